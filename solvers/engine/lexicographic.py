"""Lexicographic max-min: maximise the sum of the j lowest rates for j = 2, 3, …, keeping each.

These are the ordered outcomes of Ogryczak and Śliwiński (2006), doi:10.1007/11751595_85.
"""

from collections.abc import Callable

import numpy as np

from ...formulations.base import objective_of
from ..backends.request import Termination
from ..core.incumbent import Solution
from .search import Search

# Takes the sums of the 1, …, j − 1 lowest rates that must be kept, and the allocation so far.
Level = Callable[[list[float], Solution], tuple[Termination, Solution | None]]


def maximise_further_levels(search: Search, level: Level, slack: float) -> None:
    """Under that objective, replaces the incumbent. The bounds stay those of the lowest rate.

    Each sum is kept at what was really reached, less the share `slack` that the solver needs.
    """
    problem, run, best = search.job.problem, search.job.run, search.incumbent.feasible
    if best is None or not objective_of(problem).has_further_levels:
        return
    kept: list[float] = []
    rules, lines = problem.rules, int(problem.rules.on.sum())
    for count in range(2, lines + 1):
        rates_mbps = (best.usage.rates_mbps / rules.tiers)[rules.on]
        sums = np.cumsum(np.sort(rates_mbps))[: count - 1] * (1 - slack)
        kept = [*np.minimum(kept, sums[:-1]).tolist(), float(sums[-1])]
        run.report(f"raising the {count} lowest rates", count / lines)
        termination, found = (None, None) if run.stopped else level(kept, best)
        feasible = found is not None and not found.violation
        if found and feasible and not np.array_equal(found.usage.power_mw, best.usage.power_mw):
            best = search.incumbent.best = found
        if termination is None or termination.stop or not feasible:
            search.outcome.unproven = True
            note = f"Only the {count - 1} lowest rates of {lines} are maximised in turn."
            search.outcome.note(note)
            return
    search.outcome.note("That the later levels are optimal is the solver's claim." * (lines > 1))
