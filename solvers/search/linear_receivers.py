"""The bound of 18 under linear MMSE or no vectoring, with or without added rows."""

import math
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ...formulations.linear.formulation import Formulation
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.proofs import DualProof
from ...network.support.arrays import Floats
from ..core.bounds import INFEASIBLE, Bound
from ..core.evaluation import evaluate
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from ..engine.gap_history import GapHistory
from ..engine.search import Search
from ..pricing.proofs import with_ceilings
from ..shared_tones.balancing import balanced_powers
from ..shared_tones.columns import Pool
from ..shared_tones.master import dual_at
from ..shared_tones.proofs import named_multipliers, priced_bound
from ..shared_tones.spectrum_balancing import FEW_BOXES, MANY_BOXES, ToneCeilings, next_share

FULL = "Tightening ended early, since more boxes would make the certificate too slow to check."
# The share of the gap that is left by the allocation, which the ceilings may use.
_AIM = 0.9


class Tightening(NamedTuple):
    """The options of that name. Without them, only the case of no vectoring gets any boxes."""

    seconds: float | None = None
    steps: int | None = None

    @property
    def is_wanted(self) -> bool:
        return bool(self.seconds or self.steps)

    def uses_ceilings(self, vectoring: str | None) -> bool:
        return vectoring == "none" or (vectoring == "mmse" and self.is_wanted)

    @property
    def work(self) -> int:
        return MANY_BOXES if self.is_wanted else FEW_BOXES

    def rounds(self) -> "range | count[int]":
        return range(self.steps) if self.steps else count()


def balance_optimally(outcome: Outcome, pool: Pool, effort: Tightening, run: Run) -> None:
    """Lowers the bound. Where the boxes hold better powers, it renews weights and allocation."""
    problem, share, ceilings = pool.instance.problem, None, None
    instance, stated = Instance.of(problem), StatedProblem(problem, Formulation())
    assert outcome.allocation is not None and outcome.bound is not None
    best, gaps = evaluate(stated, outcome.allocation, run), GapHistory(stated, run)
    weights = _with_dead_lines(instance, pool.weights)
    with run.for_at_most(effort.seconds or math.inf), gaps.shown():
        gaps.note(-math.inf if best.violation else best.value, outcome.bound.value)
        for _ in effort.rounds():
            known = pool.values(weights).max(axis=1)
            least = instance.bound(weights, known.sum()) * instance.mbps_per_bit
            left = run.gap - (1 - best.value / least if least > 0 else 0.0)
            if gaps.is_over or (share := next_share(share, _AIM * left)) is None:
                break
            ceilings = ceilings or ToneCeilings(instance, weights, 0.0 * pool.power[:, 0], known)
            has_room = ceilings.lower(share * known.sum(), effort.work, run)
            dual = dual_at(instance, weights, float(ceilings.levels.sum()))
            bound = instance.converted(Bound(dual.bound, DualProof(weights)))
            guide = ceilings.levels * instance.unit, ceilings.mean_boxes
            outcome.bound = min(outcome.bound, with_ceilings(problem, bound, *guide))
            if outcome.bound.value == INFEASIBLE:
                break
            pool.add(*pool.searched(ceilings.better, weights, sweeps=4))
            ceilings.known = np.maximum(ceilings.known, pool.values(weights).max(axis=1))
            if ceilings.known.sum() > known.sum() * (1 + share / 10) and not run.stopped:
                found = evaluate(
                    stated, balanced_powers(pool, [], run).allocation(problem.scenario), run
                )
                if not found.violation and (best.violation or found.value > best.value):
                    best, outcome.allocation = found, found.allocation
                if has_room and instance.objective.needs_every_line:
                    pool.weights, ceilings = pool.solved(run, share / 100).weights, None
                    weights = _with_dead_lines(instance, pool.weights)
            gaps.note(-math.inf if best.violation else best.value, outcome.bound.value)
            if not has_room:
                outcome.note(FULL * (effort.is_wanted and not gaps.is_over))
                break
    outcome.history = gaps.history if effort.is_wanted else []


def _with_dead_lines(instance: Instance, weights: Floats) -> Floats:
    """A dead line holds a least rate at zero. In a sum, its weight costs nothing."""
    if instance.dead.any() and instance.objective.needs_every_line:
        return instance.dead * 1.0
    return np.where(instance.dead, instance.tiers * (weights / instance.tiers).max(), weights)


def bound_under_rows(search: Search, pool: Pool, y: Floats, effort: Tightening) -> None:
    """From the multipliers of the pool's master. Rows on a single tone's powers go unpriced."""
    stated, run, share, found = search.job.stated, search.job.run, None, list[ToneCeilings]()
    gaps, has_room = GapHistory(stated, run), True

    def ceiling(weights: Floats, costs: Floats) -> float:
        nonlocal has_room
        if not found:
            pool.costs = costs
            found.append(
                ToneCeilings(pool.instance, weights, costs, pool.values(weights).max(axis=1))
            )
        size = max(
            abs(search.incumbent.value) if search.incumbent.feasible else 0.0, stated.resolution
        )
        has_room = found[0].lower((share or 0.0) * (size or 1.0), effort.work, run)
        return float(found[0].levels.sum())

    with run.for_at_most(effort.seconds or math.inf), gaps.shown():
        for _ in effort.rounds():
            gaps.note(search.incumbent.value, math.inf if search.bound is None else search.bound)
            if gaps.is_over or not has_room or (share := next_share(share, run.gap / 2)) is None:
                break
            before = search.bound
            if bound := priced_bound(stated, *named_multipliers(stated, y), ceiling):
                guide = found[0].levels, found[0].mean_boxes
                search.offer_bound(with_ceilings(stated.problem, bound, *guide))
            if share < run.gap / 2 and search.bound == before:
                break
    gaps.note(search.incumbent.value, math.inf if search.bound is None else search.bound)
    search.outcome = replace(search.outcome, history=gaps.history if effort.is_wanted else [])
