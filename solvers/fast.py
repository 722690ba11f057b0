"""Our decomposition for 34, 40, 48 and 61: minimise the dual, round, repair."""

from dataclasses import replace

import numpy as np

from ..formulations.problems import DirectProblem, Problem
from ..network.arrays import IDLE
from .dual import minimise_dual
from .instance import Instance
from .parts import Part, joined
from .powers import allocate_powers
from .repair import repaired, rounded
from .run import Outcome, Run
from .table import Table

DUAL_TOLERANCE = 1e-7


def solve_fast(problem: Problem, run: Run) -> Outcome:
    instance = Instance.of(problem)
    if isinstance(problem, DirectProblem):
        groups = range(len(instance.groups))
        return joined(instance, [solve_instance(instance.group_alone(g), run) for g in groups])
    return joined(instance, [solve_instance(instance, run)])


def solve_instance(instance: Instance, run: Run) -> Part:
    no_prices = np.zeros(instance.price_count)
    if not instance.on.any():
        idle = np.full((instance.unit_count, len(instance.groups)), IDLE)
        return Part(idle, np.append(np.zeros(instance.line_count), no_prices), np.inf, np.inf)
    if instance.dead.any():
        # The dead line proves that the optimum is zero. The others still get their due.
        others = solve_instance(instance.without(instance.dead), run)
        proof = np.append(instance.dead, no_prices)
        return replace(others, multipliers=proof, bound=0.0, relaxation=0.0)
    run.report("tabulating rates")
    table = Table.complete(instance)
    dual = minimise_dual(table, run, DUAL_TOLERANCE)
    active, power, enough = rounded(table, dual), None, dual.bound * (1 - run.gap)
    if instance.price_count:
        active, power = allocate_powers(instance, dual, active, run, enough)
    else:
        active = repaired(instance, dual, active, run, enough)
    return Part(active, dual.multipliers, dual.bound, dual.relaxation, power)
