"""Lexicographic max-min: maximise the sum of the j lowest rates for j = 2, 3, …, keeping each."""

from collections.abc import Callable

import numpy as np

from ..backends.request import Verdict
from ..core.judge import Judged
from .job import Job, Search

# Takes the sums of the 1, …, j − 1 lowest rates that must be kept, and the allocation so far.
Level = Callable[[list[float], Judged], tuple[Verdict, Judged | None]]


def raise_the_rest(job: Job, search: Search, level: Level, slack: float) -> None:
    """Under that objective, updates the allocation. The bounds stay those of the lowest rate.

    Each sum is kept at what was really reached, less the share `slack` that the solver needs.
    """
    rules, run, best = job.problem.rules, job.run, search.best
    if rules.objective != "lexicographic" or best is None or best.fault:
        return
    kept: list[float] = []
    lines = int(rules.on.sum())
    for count in range(2, lines + 1):
        rates_mbps = (best.usage.rates_mbps / rules.tiers)[rules.on]
        sums = np.cumsum(np.sort(rates_mbps))[: count - 1] * (1 - slack)
        kept = [*np.minimum(kept, sums[:-1]).tolist(), float(sums[-1])]
        run.report(f"raising the {count} lowest rates", count / lines)
        verdict, found = (None, None) if run.stopped else level(kept, best)
        sound = found is not None and not found.fault
        if found and sound and not np.array_equal(found.usage.power_mw, best.usage.power_mw):
            best = found
            search.outcome.take(best)
        if verdict is None or verdict.stop or not sound:
            search.outcome.unproven = True
            search.outcome.note(
                f"Only the {count - 1} lowest rates of {lines} are maximised in turn."
            )
            return
