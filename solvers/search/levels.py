"""Lexicographic max-min in `fast`: progressive filling, with each further level as rows.

The lines that hold a level down keep their rates, and the least of the others is raised next.
"""

from dataclasses import replace

import numpy as np

from ...formulations.linear.formulation import Formulation, Row, Variable
from ...formulations.objectives import LinearObjective
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import Bools, Floats
from ..core.evaluation import evaluate
from ..core.incumbent import Solution
from ..core.instance import Instance
from ..engine.search import Start
from .patterns import PatternSearch

_LEVEL = Variable("p2mp_level", 0.0)
# A line holds a level down if its weighted rate is at least this share of the greatest.
_BINDS = 0.1


def fill_further_levels(search: PatternSearch) -> None:
    """Under that objective, replaces the incumbent. The bound stays that of the lowest rate."""
    job, best, relaxation = search.job, search.incumbent.feasible, search.root
    if best is None or not job.stated.objective.has_further_levels:
        return
    rules, instance = job.problem.rules, Instance.of(job.problem)
    free, floors_mbps = rules.on.copy(), np.zeros(len(rules.on))

    def levels(solution: Solution) -> list[float]:
        return sorted((solution.usage.rates_mbps / rules.tiers)[rules.on].tolist())

    while not job.run.stopped:
        rates_mbps = best.usage.rates_mbps
        worth = (rates_mbps == 0) * 1.0 * free
        if not worth.any() and relaxation is not None and relaxation.y is not None:
            weights = instance.multipliers_for(relaxation.pricer.program, relaxation.y)
            worth = weights[: len(free)] * rates_mbps * free
        binds = free & (worth >= _BINDS * worth.max())
        free, floors_mbps = free & ~binds, np.where(binds, rates_mbps, floors_mbps)
        if not free.any():
            break
        job.run.report("raising the next lowest rates", 1 - free.sum() / rules.on.sum())
        stated = replace(job.stated, formulation=_with_level(job.stated, free, floors_mbps))
        level = PatternSearch(replace(job, stated=stated), [Start(job.method, best.allocation)])
        with job.run.aside(job.run.gap):
            found, relaxation = level.run().incumbent.feasible, level.root
        found = found and evaluate(job.stated, found.allocation, job.run, found.variable_values)
        if found and not found.violation and levels(found) > levels(best):
            best = search.incumbent.best = found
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
