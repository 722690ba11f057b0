"""Primal recovery in 18: rounds the pool's relaxation, and repairs the lines that fall short."""

import numpy as np

from ....network.support.arrays import Floats
from ....network.support.jit import SLICE_WORK
from ...core.instance import Instance
from ...core.run import Run
from ..relaxation import DUAL_TOLERANCE
from ..rounding import rounded_choice
from .columns import Pool
from .master import pool_minimum
from .power_search import Merit, search_powers

# Each pass searches this many tones. The penalty rises, and the steps in power shrink.
_TONES_IN_A_PASS, _PASSES_EACH = 128, 6
_STAGES = ((0.01, 1.25), (0.1, 1.25), (1.0, 1.1), (10.0, 1.03), (100.0, 1.01), (1000.0, 1.002))


def balanced_powers(pool: Pool, run: Run) -> tuple[Floats, float]:
    """Powers [K, N] in masks for the pool's order, and their value."""
    instance, table, tones = pool.instance, pool.table, np.arange(pool.instance.tone_count)
    dual = pool_minimum(table, pool.weights, run, DUAL_TOLERANCE)
    choice = rounded_choice(table, dual)
    power, bits = pool.power[tones, choice], pool.bits[tones, choice]
    best, record = power.copy(), instance.value(bits.sum(axis=0))

    aimed, random = instance.aimed_by(dual.multipliers), np.random.default_rng(0)
    relaxed_bits = table.price(dual.multipliers, dual.temperature).gradient
    targets, margins = _targets(aimed, relaxed_bits), np.zeros(instance.line_count)
    sizes = np.where(targets > 0, targets, np.inf)
    stiffness = len(tones) * dual.value / instance.on.sum() / sizes**2
    at_once = max(SLICE_WORK // (100 * instance.line_count * instance.link.pattern_work), 1)
    for index, (penalty, factor) in enumerate(np.repeat(_STAGES, _PASSES_EACH, axis=0)):
        if run.stopped or record >= dual.bound * (1 - run.gap / 50):
            break
        moves = pool.moves(np.array([2, 0.5, factor, 1 / factor]), sweeps=3)
        merit = Merit(dual.multipliers, penalty * stiffness, targets + margins - bits.sum(axis=0))
        chosen = random.permutation(tones)[:_TONES_IN_A_PASS]
        for first in range(0, len(chosen), at_once):
            if not run.stopped:
                search_powers(instance.link, moves, merit, power, bits, chosen[first:][:at_once])
        totals = bits.sum(axis=0)
        if (value := instance.value(totals)) > record:
            best, record = power.copy(), value
        # As in the method of multipliers, a line that is short asks for more the next time.
        short = _targets(aimed, totals, dual.multipliers) * (1 + 1e-6 * (instance.floors > 0))
        margins = np.maximum(margins + short - totals, 0)
        done = index / (len(_STAGES) * _PASSES_EACH)
        run.report("repairing the allocation", done, best_mbps=instance.in_mbps(record))
    return best, record


def _targets(instance: Instance, bits: Floats, weights: Floats | None = None) -> Floats:
    """Each line's floor, or more if that takes it to the level that `bits` have on average."""
    on, tiers = instance.on, instance.tiers
    if not instance.objective.has_level:
        return instance.floors
    level = instance.objective.of_rates(bits[on], tiers[on])
    if weights is not None:
        level = instance.bound(weights, float(weights @ bits))
    return np.maximum(level * tiers * on, instance.floors)
