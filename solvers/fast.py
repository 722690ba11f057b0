"""Our decomposition for 34, 40, 48 and 61: minimise the dual, round, repair."""

from dataclasses import replace

import numpy as np

from ..formulations.problems import DirectProblem, Problem
from ..network.arrays import IDLE, Floats
from .dual import Dual, minimise_dual
from .instance import Instance
from .parts import INFEASIBLE, Part, joined, sparsest_proof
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
    idle = np.full((instance.unit_count, len(instance.groups)), IDLE)
    if not instance.on.any():
        bound = 0.0 if instance.summed else np.inf
        return Part(idle, np.append(np.zeros(instance.line_count), no_prices), bound, bound)
    if instance.floors.any() and (proof := _disprove_guarantees(instance, run)) is not None:
        return Part(idle, proof, INFEASIBLE)
    if instance.dead.any():
        # A dead line proves that the least rate is zero. The others still get their due.
        others = solve_instance(instance.without(instance.dead), run)
        proof = np.append(instance.dead * instance.tiers, no_prices)
        if instance.summed:
            return replace(others, multipliers=others.multipliers + proof)
        return replace(others, multipliers=proof, bound=0.0, relaxation=0.0)
    table, dual = relax(instance, run, DUAL_TOLERANCE)
    active, power, enough = rounded(table, dual), None, dual.bound * (1 - run.gap)
    if instance.price_count:
        active, power = allocate_powers(instance, dual, active, run, enough)
    else:
        active = repaired(instance, dual, active, run, enough)
    return Part(active, dual.multipliers, dual.bound, dual.relaxation, power)


def relax(instance: Instance, run: Run, tolerance: float) -> tuple[Table, Dual]:
    run.report("tabulating rates")
    table = Table.complete(instance)
    return table, minimise_dual(table, run, tolerance)


def _disprove_guarantees(instance: Instance, run: Run) -> Floats | None:
    """Multipliers under which the guarantees outweigh the dual function, if there are any."""
    alone = instance.guarantees_alone()
    if alone.dead.any():
        return np.append(alone.dead, np.zeros(instance.price_count))
    table = Table.complete(alone)
    multipliers = minimise_dual(table, run, DUAL_TOLERANCE).multipliers
    return sparsest_proof(instance, multipliers, lambda trial: table.price(trial).hard)
