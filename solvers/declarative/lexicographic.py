"""Lexicographic max-min: maximise the sum of the j lowest rates for j = 2, 3, …, keeping each."""

from collections.abc import Callable

import numpy as np

from ...formulations.results.allocation import Allocation
from ..core.outcome import Outcome
from ..core.rates import line_rates_mbps
from .job import Job

# Takes the sums of the 1, …, j − 1 lowest rates that must be kept, and the allocation so far.
Level = Callable[[list[float], Allocation], Outcome]


def raise_the_rest(job: Job, lines: list[int], best: Outcome, level: Level, slack: float) -> None:
    """Updates the allocation of `best`, whose bounds stay those of the lowest rate.

    Each sum is kept at what was really reached, less the share `slack` that the solver needs.
    """
    problem, run = job.problem, job.run
    kept: list[float] = []
    for count in range(2, len(lines) + 1):
        assert best.allocation is not None
        rates_mbps = line_rates_mbps(problem, best.allocation) / problem.rules.tiers
        sums = np.cumsum(np.sort(rates_mbps[lines]))[: count - 1] * (1 - slack)
        kept = [*np.minimum(kept, sums[:-1]).tolist(), float(sums[-1])]
        run.report(f"raising the {count} lowest rates", count / len(lines))
        found = Outcome(status="time-limit") if run.stopped else level(kept, best.allocation)
        best.allocation = found.allocation or best.allocation
        if found.status is not None or found.allocation is None:
            best.unproven = True
            best.note(f"Only the {count - 1} lowest rates of {len(lines)} are maximised in turn.")
            return
