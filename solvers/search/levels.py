"""Lexicographic max-min by progressive filling, with each further level as rows.

The lines that hold a level down keep it, and the least of the others is raised next. Whole tones
seldom meet a level twice to the last digit, so they may give up half the gap that was asked for.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...formulations.linear.formulation import Formulation, Row, Variable
from ...formulations.objectives import LinearObjective
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import Bools, Floats
from ..core.evaluation import evaluate
from ..core.incumbent import Solution
from ..core.instance import Instance
from ..engine.job import Job
from ..engine.search import Start, Starts
from .patterns import PatternSearch

_LEVEL = Variable("p2mp_level", 0.0)
# A line holds a level down if its weighted rate is at least this share of the greatest.
_BINDS = 0.1
# A later level is sought to so many times the gap, and must gain as much to cost an earlier one.
_GAPS, _WIDEST_GAP = 50, 0.05


def fill_further_levels(
    search: PatternSearch, solve: Callable[[Job, Starts], PatternSearch]
) -> None:
    """Under that objective, replaces the incumbent. The bound stays that of the lowest rate."""
    job, best, relaxation = search.job, search.incumbent.feasible, search.root
    if best is None or not job.stated.objective.has_further_levels:
        return
    rules, instance = job.problem.rules, Instance.of(job.problem)
    free, floors_mbps = rules.on.copy(), np.zeros(len(rules.on))
    gap = max(min(_GAPS * job.run.gap, _WIDEST_GAP), job.run.gap)

    def levels(solution: Solution) -> list[float]:
        return sorted((solution.usage.rates_mbps / rules.tiers)[rules.on].tolist())

    while not job.run.stopped:
        rates_mbps = best.usage.rates_mbps
        worth = (rates_mbps == 0) * 1.0 * free
        if not worth.any() and relaxation is not None and relaxation.y is not None:
            weights = instance.multipliers_for(relaxation.pricer.program, relaxation.y)
            worth = weights[: len(free)] * rates_mbps * free
        binds = free & (worth >= _BINDS * worth.max())
        kept_mbps = (rates_mbps / rules.tiers)[free].min() * rules.tiers * (1 - job.run.gap / 2)
        free, floors_mbps = free & ~binds, np.where(binds, kept_mbps, floors_mbps)
        if not free.any():
            break
        job.run.report("raising the next lowest rates", 1 - free.sum() / rules.on.sum())
        stated = replace(job.stated, formulation=_with_level(job.stated, free, floors_mbps))
        own = replace(job, stated=stated, method="fast", model=None, needs_bound=False)
        with job.run.aside(gap):
            level = solve(own, [Start("fast", best.allocation)])
        found, relaxation = level.incumbent.feasible, level.root
        found = found and evaluate(job.stated, found.allocation, job.run, found.variable_values)
        if found is None or found.violation:
            continue
        before, after = ((own.usage.rates_mbps / rules.tiers)[free].min() for own in (best, found))
        if levels(found) > levels(best) or after > (1 + gap) * before:
            found_by = None if job.method == "fast" else "fast"
            best = search.incumbent.best = replace(found, found_by=found_by)
    if rules.on.sum() > 1:
        search.outcome.unproven = True
        search.outcome.note("The later levels are raised in turn, and are not proved optimal.")


def _with_level(stated: StatedProblem, free: Bools, floors_mbps: Floats) -> Formulation:
    formulation, tiers = stated.formulation, stated.problem.rules.tiers
    level = ("variable", _LEVEL.name)
    rows = [
        Row(
            f"p2mp_level[{n}]",
            {("rate_mbps", n): 1.0, level: -float(tiers[n] * free[n])},
            floor_mbps,
        )
        for n, floor_mbps in enumerate(floors_mbps.tolist())
        if free[n] or floor_mbps
    ]
    return replace(
        formulation,
        rows=(*formulation.rows, *rows),
        variables=(*formulation.variables, _LEVEL),
        objective=LinearObjective({level: 1.0}),
    )
