"""Our decomposition for 34, 40, 48 and 61: minimise the dual, round, repair."""

from dataclasses import replace

import numpy as np

from ...formulations.problems.catalogue import DirectProblem, Problem
from ...formulations.results.result import Result
from ...network.support.arrays import IDLE, Floats
from ..core.instance import Instance
from ..core.outcome import INFEASIBLE, Part, joined, sparsest_proof
from ..core.run import Outcome, Run
from ..core.table import Table
from .powers import allocate_powers
from .relaxation import kept_table, listable, proved, relax
from .repair import repaired, rounded

DUAL_TOLERANCE = 1e-7


def solve_fast(problem: Problem, run: Run, start: Result | None = None) -> Outcome:
    """With `start`, its multipliers and its scenario's rate table are used again."""
    instance, warm = Instance.of(problem), None
    if isinstance(problem, DirectProblem):
        groups = range(len(instance.groups))
        return joined(instance, [solve_instance(instance.group_alone(g), run) for g in groups])
    if start is not None and start.certificate is not None:
        prices = start.certificate.prices_bits_per_mw
        warm = np.append(
            start.certificate.weights, [] if prices is None else prices * instance.budget_mw
        )
    table = (
        kept_table(problem.scenario, instance, reuse=start is not None)
        if listable(instance)
        else None
    )
    return joined(instance, [solve_instance(instance, run, table, warm)])


def solve_instance(
    instance: Instance, run: Run, table: Table | None = None, warm: Floats | None = None
) -> Part:
    """`table` may hold the instance's every pattern, and `warm` multipliers to start from."""
    no_prices = np.zeros(instance.price_count)
    idle = np.full((instance.unit_count, len(instance.groups)), IDLE)
    if not instance.on.any():
        bound = 0.0 if instance.summed else np.inf
        return Part(idle, np.append(np.zeros(instance.line_count), no_prices), bound, bound)
    if instance.floors.any() and (proof := _disprove_guarantees(instance, run, table)) is not None:
        return proof
    if instance.dead.any():
        # A dead line proves that the least rate is zero. The others still get their due.
        others = solve_instance(instance.without(instance.dead), run)
        proof = np.append(instance.dead * instance.tiers, no_prices)
        if instance.summed:
            return replace(others, multipliers=others.multipliers + proof)
        return replace(
            others, multipliers=proof, bound=0.0, relaxation=0.0, ceilings=None, order=None
        )
    if warm is not None and listable(instance):
        # A re-solve first tries with no more work than the gap calls for.
        part, closed = _decompose(instance, run, table, warm, hasty=True)
        if closed or run.stopped:
            return part
    return _decompose(instance, run, table, warm, hasty=False)[0]


def _decompose(
    instance: Instance, run: Run, table: Table | None, warm: Floats | None, hasty: bool
) -> tuple[Part, bool]:
    """The answer, and whether it comes within the gap of the dual's minimum."""
    rough = run.gap / (30 if instance.price_count else 8)
    pool, dual = relax(instance, run, max(rough * hasty, DUAL_TOLERANCE), table, warm)
    active, power, enough = rounded(pool, dual), None, dual.bound * (1 - run.gap)
    if instance.price_count:
        active, power, value, _ = allocate_powers(instance, dual, active, run, enough, hasty)
        closed = value >= enough
    else:
        active, closed = repaired(instance, dual, active, run, enough, hasty)
    dual = dual if listable(instance) else proved(pool, dual, run)
    return Part(
        active, dual.multipliers, dual.bound, dual.relaxation, power, dual.ceilings, dual.order
    ), closed


def _disprove_guarantees(instance: Instance, run: Run, table: Table | None) -> Part | None:
    """Multipliers under which the guarantees outweigh the dual function, if there are any."""
    alone, idle = (
        instance.guarantees_alone(),
        np.full((instance.unit_count, len(instance.groups)), IDLE),
    )
    if alone.dead.any():
        return Part(idle, np.append(alone.dead, np.zeros(instance.price_count)), INFEASIBLE)
    if listable(alone):
        every = Table.complete(alone) if table is None else table.restricted(alone)
        multipliers = relax(alone, run, DUAL_TOLERANCE, every)[1].multipliers
        proof = sparsest_proof(instance, multipliers, lambda trial: every.price(trial).hard)
        return None if proof is None else Part(idle, proof, INFEASIBLE)
    pool, dual = relax(alone, run, DUAL_TOLERANCE)
    if dual.bound > instance.floors.max() or (
        dual := proved(pool, dual, run)
    ).bound >= instance.floors.max() * (1 - 1e-6):
        return None
    return Part(idle, dual.multipliers, INFEASIBLE, ceilings=dual.ceilings, order=dual.order)
