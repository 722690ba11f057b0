"""Primal recovery in 18: rounds the pool's relaxation, and repairs the lines that fall short."""

from collections.abc import Sequence

import numpy as np

from ...network.support.arrays import Floats
from ...network.support.threads import SLICE_WORK
from ...network.vectoring.link import GDFE
from ..core.bounds import DualSolution
from ..core.run import Run
from ..core.time_sharing import Schedule
from ..pricing.rounding import rounded
from .columns import Pool
from .power_search import Merit, search_powers

# From stage to stage the penalty rises, and the factor by which a power may change shrinks.
_STAGES = ((0.01, 1.25), (0.1, 1.25), (1.0, 1.1), (10.0, 1.03), (100.0, 1.01), (1000.0, 1.002))
_PASSES_IN_A_STAGE, _TONES_IN_A_PASS = 6, 128
# The repair aims this much above a guarantee, which it would otherwise only approach.
_MARGIN, _STIFFER = 1e-4, 2.0
_DUAL_TOLERANCE = 1e-6


def balanced_powers(pool: Pool, others: Sequence[Floats], run: Run) -> Schedule:
    """The best powers that it finds for the pool's order.

    On few tones, rounding can lose more than sharing gains. So `others`, which are balanced
    already, are repaired too, without the first stages that would upset them.
    """
    repair, tones = _Repair(pool, run), np.arange(pool.instance.tone_count)
    found = [repair.repaired(pool.power[tones, repair.choice], _STAGES)]
    found += [repair.repaired(power, _STAGES[2:]) for power in others]
    power, value = max(found, key=lambda own: own[1])
    if pool.instance.link.mode != GDFE:
        return Schedule(power, None, None, value)
    return Schedule(power, pool.order[None], np.ones(1), value)


class _Repair:
    """The local search on an augmented Lagrangian, which aims at the rates of the relaxation."""

    def __init__(self, pool: Pool, run: Run) -> None:
        self._pool, self._run, instance = pool, run, pool.instance
        with run.for_at_most(run.remaining_s / 2):
            solved = pool.solved(run, _DUAL_TOLERANCE)
        value = float((pool.bits @ solved.weights).max(axis=1).sum())
        self._dual = DualSolution(solved.weights, instance.bound(solved.weights, value))
        self._aimed = instance.aimed_by(solved.weights)
        self.choice, self._targets = rounded(solved.table, solved), self._due(value)
        sizes = np.where(self._targets > 0, self._targets, np.inf)
        self._stiffness = instance.tone_count * value / self._aimed.on.sum() / sizes**2

    def repaired(
        self, start: Floats, stages: Sequence[tuple[float, float]]
    ) -> tuple[Floats, float]:
        instance, weights, run = self._pool.instance, self._dual.multipliers, self._run
        power, bits = self._pool.searched(start, weights)
        best, record = power.copy(), instance.value(bits.sum(axis=0))
        margins, random = np.zeros(instance.line_count), np.random.default_rng(0)
        stiffness = self._stiffness
        for penalty, factor in np.repeat(stages, _PASSES_IN_A_STAGE, axis=0):
            if run.stopped or record >= self._dual.bound * (1 - run.gap / 50):
                break
            lacking = self._targets + margins - bits.sum(axis=0)
            merit = Merit(weights, penalty * stiffness, lacking)
            self._search(merit, factor, power, bits, random)
            totals = bits.sum(axis=0)
            if (value := instance.value(totals)) > record:
                best, record = power.copy(), value
            # As in the method of multipliers, a line that is short asks for more the next time.
            margins = np.maximum(margins + self._due(float(weights @ totals)) - totals, 0)
            # A guarantee comes before the objective.
            stiffness = stiffness * np.where(totals < instance.floors, _STIFFER, 1.0)
            run.report("repairing the allocation", best_mbps=instance.in_mbps(record))
        return best, record

    def _due(self, weighted_bits: float) -> Floats:
        """[N]: each line's guarantee, or more if a common level with this Σ w b is above that."""
        aimed, floors = self._aimed, self._aimed.floors * (1 + _MARGIN)
        if not aimed.objective.has_level:
            return floors
        level = aimed.bound(self._dual.multipliers, weighted_bits)
        return np.maximum(level * aimed.tiers * aimed.on, floors)

    def _search(
        self, merit: Merit, factor: float, power: Floats, bits: Floats, random: np.random.Generator
    ) -> None:
        """One pass over some of the tones, which heeds the time limit."""
        link = self._pool.instance.link
        moves = self._pool.moves(np.array([2, 0.5, factor, 1 / factor]), sweeps=3)
        tones = random.permutation(len(power))[:_TONES_IN_A_PASS]
        at_once = max(SLICE_WORK // (100 * power.shape[1] * link.pattern_work), 1)
        for first in range(0, len(tones), at_once):
            if not self._run.stopped:
                search_powers(link, moves, merit, power, bits, tones[first : first + at_once])
