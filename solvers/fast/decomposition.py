"""`fast` for 34, 40, 48 and 61: minimise the Lagrangian dual, round, and repair.

The dual falls apart by tone, as in optimal spectrum balancing: Cendrillon, Yu, Moonen, Verlinden
and Bostoen (2006), IEEE Transactions on Communications 54(5).
"""

import math
from dataclasses import replace

import numpy as np

from ...formulations.allocation import Allocation
from ...formulations.base import Problem
from ...formulations.results.result import Result
from ...formulations.robust import is_robust
from ...network.support.arrays import Floats
from ..core.bounds import INFEASIBLE, Bound, DualSolution
from ..core.incumbent import Candidate, Incumbent
from ..core.instance import Instance
from ..core.outcome import Outcome, merge_groups
from ..core.run import Run
from ..core.table import Table
from .guarantees import prove_guarantees_infeasible
from .relaxation import (
    DUAL_TOLERANCE,
    is_slow_to_converge,
    kept_table,
    listable,
    relax,
    valid_bound,
)
from .repair import BRIEF, HASTY, THOROUGH, Rounds
from .resolving import carried_over, warm_start_of
from .rounding import candidate_of, recover_primal, rounded
from .tightening.driver import tightened

# A first try on a rough dual seldom closes a gap narrower than this.
_NARROW_GAP = 5e-4


def solve_fast(
    problem: Problem,
    run: Run,
    start: Result | None = None,
    tighten_s: float | None = None,
    tighten_steps: int | None = None,
) -> Outcome:
    """With `start`, its patterns, its multipliers and its scenario's rate table are used again."""
    if is_robust(problem):
        from .robust import solve_robust  # only then should its kernel be compiled

        return solve_robust(problem, run, start)
    instance = Instance.of(problem)
    if problem.vectoring is None:
        parts = [instance.group_alone(g) for g in range(len(instance.groups))]
        answers = []
        for index, part in enumerate(parts):
            with run.for_a_share(1 / (len(parts) - index)):
                answers.append(solve_instance(part, run))
    else:
        parts, answers = [instance], [_solve_from(start, problem, instance, run)]
    allocation, bound = merge_groups(instance, answers)
    if bound.value == INFEASIBLE or not (tighten_s or tighten_steps):
        return Outcome.of(instance, allocation, bound)
    if not instance.objective.has_level:  # only with one does each group's bound hold for all
        parts, answers = [instance], [(allocation, bound)]
    with run.for_at_most(tighten_s or math.inf):
        return tightened(instance, parts, answers, run, tighten_steps)


def _solve_from(
    start: Result | None, problem: Problem, instance: Instance, run: Run
) -> tuple[Allocation, Bound]:
    if not listable(instance):
        return solve_instance(instance, run)
    table = kept_table(problem.scenario, instance, reuse=start is not None)
    warm = warm_start_of(start, instance)
    # With these objectives a re-solve tries a rough dual first. Only a level starts from `warm`.
    if warm is None or not (instance.objective.has_level or instance.objective.sums_rates):
        return solve_instance(instance, run, table)
    answer = carried_over(table, warm, run) if instance.objective.has_level else None
    return answer or solve_instance(instance, run, table, warm.multipliers)


def solve_instance(
    instance: Instance, run: Run, table: Table | None = None, warm: Floats | None = None
) -> tuple[Allocation, Bound]:
    """`table` may hold the instance's every pattern, and `warm` multipliers to start from."""
    if not instance.on.any():
        value = 0.0 if instance.objective.sums_rates else math.inf
        no_weights = instance.unpriced(np.zeros(instance.line_count))
        return instance.silence(), instance.with_proof(DualSolution(no_weights, value, value))
    if infeasibility := prove_guarantees_infeasible(instance, run, table):
        return instance.silence(), infeasibility
    if instance.dead.any():
        return _beside_dead_lines(instance, run)
    incumbent, bounds = Incumbent[Candidate](), []
    # A search of the patterns could take all the time, and its rounding alone can starve a line.
    share = 1.0 if listable(instance) else 0.5
    for tolerance, rounds in _tries(instance, run.gap, warm is not None):
        with run.for_a_share(share):
            pool, dual = relax(instance, run, tolerance, table, warm)
        with run.for_a_share(share):
            allocation, closed = recover_primal(instance, dual, rounded(pool, dual), run, rounds)
        bounds.append(valid_bound(pool, dual, run))
        if incumbent.best is None and closed:
            return allocation, bounds[0]
        incumbent.offer(candidate_of(instance, allocation))
        if closed or run.stopped:
            break
    return incumbent.allocation, min(bounds)


def _tries(instance: Instance, gap: float, resolving: bool) -> list[tuple[float, Rounds]]:
    """The dual's tolerance and the repair's effort. A first try does what the gap calls for."""
    exact = (DUAL_TOLERANCE, THOROUGH)
    if resolving and listable(instance) and not instance.floors.any():
        return [(max(gap / (100 if instance.price_count else 8), DUAL_TOLERANCE), HASTY), exact]
    if is_slow_to_converge(instance) and gap >= _NARROW_GAP:
        return [(gap / 30, BRIEF), exact]
    return [exact]


def _beside_dead_lines(instance: Instance, run: Run) -> tuple[Allocation, Bound]:
    """A dead line proves that the least rate is zero. The others are still served."""
    allocation, bound = solve_instance(instance.without(instance.dead), run)
    on_the_dead = instance.dead * instance.tiers
    if instance.objective.needs_every_line:
        dual = DualSolution(instance.unpriced(on_the_dead), 0.0, 0.0)
        return allocation, instance.with_proof(dual)
    proof = replace(bound.root, weights=bound.root.weights + on_the_dead)
    return allocation, replace(bound, proof=proof)
