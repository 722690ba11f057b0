"""`fast` for 34, 40, 48 and 61: minimise the dual, round, repair."""

import math
from dataclasses import replace

import numpy as np

from ...formulations.base import Problem
from ...formulations.results.allocation import Allocation
from ...formulations.results.result import Result
from ...network.support.arrays import Floats
from ..core.instance import Instance
from ..core.outcome import Outcome, Proof, side_by_side
from ..core.run import Run
from ..core.table import Table
from .allocating import allocated
from .guarantees import disprove_guarantees
from .relaxation import DUAL_TOLERANCE, has_costly_digits, kept_table, listable, proved, relax
from .repair import BRIEF, HASTY, THOROUGH, Rounds
from .rounding import rounded
from .standing import Standing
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
    """With `start`, its multipliers and its scenario's rate table are used again."""
    instance = Instance.of(problem)
    if problem.vectoring is None:
        parts = [instance.group_alone(g) for g in range(len(instance.groups))]
        answers = []
        for index, part in enumerate(parts):
            with run.for_a_share(1 / (len(parts) - index)):
                answers.append(solve_instance(part, run))
    else:
        parts, answers = [instance], [_solve_from(start, problem, instance, run)]
    outcome = side_by_side(instance, answers)
    if outcome.status == "infeasible" or not (tighten_s or tighten_steps):
        return outcome
    if instance.objective != "max-min":  # only there does one group's bound hold for all
        assert outcome.allocation is not None and isinstance(outcome.proof, Proof)
        parts, answers = [instance], [(outcome.allocation, outcome.proof)]
    with run.for_at_most(tighten_s or math.inf):
        return tightened(problem, parts, answers, run, tighten_steps)


def _solve_from(
    start: Result | None, problem: Problem, instance: Instance, run: Run
) -> tuple[Allocation, Proof]:
    table = warm = None
    if listable(instance):
        table = kept_table(problem.scenario, instance, reuse=start is not None)
    if start is not None and start.certificate is not None and _takes_a_start(instance, start):
        warm, prices = start.certificate.weights, start.certificate.prices_bits_per_mw
        if prices is not None:
            warm = np.append(warm, prices * instance.budget_mw)
    return solve_instance(instance, run, table, warm)


def _takes_a_start(instance: Instance, start: Result) -> bool:
    """A certificate's weights add up to 1, which is the scale of only some objectives' duals."""
    return instance.objective in ("max-min", "sum") and start.formulation is None


def solve_instance(
    instance: Instance, run: Run, table: Table | None = None, warm: Floats | None = None
) -> tuple[Allocation, Proof]:
    """`table` may hold the instance's every pattern, and `warm` multipliers to start from."""
    if not instance.on.any():
        bound = 0.0 if instance.summed else math.inf
        no_weights = instance.unpriced(np.zeros(instance.line_count))
        return instance.silence(), Proof(no_weights, bound, relaxation=bound)
    if disproof := disprove_guarantees(instance, run, table):
        return instance.silence(), disproof
    if instance.dead.any():
        return _beside_dead_lines(instance, run)
    best: Standing | None = None
    # A search of the patterns could take all the time, and its rounding alone can starve a line.
    share = 1.0 if listable(instance) else 0.5
    for tolerance, rounds in _tries(instance, run.gap, warm is not None):
        with run.for_a_share(share):
            pool, dual = relax(instance, run, tolerance, table, warm)
        with run.for_a_share(share):
            allocation, closed = allocated(instance, dual, rounded(pool, dual), run, rounds)
        proof = dual if listable(instance) else proved(pool, dual, run)
        if best is None and closed:
            return allocation, proof
        best = best or Standing(instance, allocation, proof)
        best.offer(allocation)
        best.prove(proof)
        if closed or run.stopped:
            break
    assert best is not None
    return best.allocation, best.proof


def _tries(instance: Instance, gap: float, resolving: bool) -> list[tuple[float, Rounds]]:
    """The dual's tolerance and the repair's effort. A first try does what the gap calls for."""
    exact = (DUAL_TOLERANCE, THOROUGH)
    if resolving and listable(instance):
        return [(max(gap / (30 if instance.price_count else 8), DUAL_TOLERANCE), HASTY), exact]
    if has_costly_digits(instance) and gap >= _NARROW_GAP:
        return [(gap / 30, BRIEF), exact]
    return [exact]


def _beside_dead_lines(instance: Instance, run: Run) -> tuple[Allocation, Proof]:
    """A dead line proves that the least rate is zero. The others still get their due."""
    allocation, proof = solve_instance(instance.without(instance.dead), run)
    on_the_dead = instance.unpriced(instance.dead * instance.tiers)
    if not instance.needs_every_line:
        return allocation, replace(proof, multipliers=proof.multipliers + on_the_dead)
    return allocation, Proof(on_the_dead, bound=0.0, relaxation=0.0)
