"""The exhaustive search of the paper's listings: every pattern on every tone, one after another.

It shares nothing with the engine's pricing but the tables of bits and gains.
"""

import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ...network.patterns import all_patterns
from ...network.support.arrays import F1, F3, F4, I2, Floats, Ints, OutI1
from ...network.support.jit import kernel, step
from ...network.support.threads import over_chunks
from ...network.vectoring.link import LN2
from ...network.vectoring.pattern_tables import bit_table, gain_table
from .instance import Instance


class Searched(NamedTuple):
    """The dual function q of (37) or (50), and each tone's best pattern with what it carries.

    Attributes:
        lines: [K, G].
        entries: [K, G], bits at the mask, or in 48 SINR/Γ there.
        power: [K, G] in masks, by (53) or (60).
        bits: [N], and `spent` [G] the share of each budget. Only 48 has any powers or budgets.
    """

    value: float
    lines: Ints
    entries: Floats
    power: Floats
    bits: Floats
    spent: Floats


class _Grid(NamedTuple):
    patterns: I2
    entries: F3
    charges: F4


class _Multipliers(NamedTuple):
    """`weights` end with a zero, for an idle slot. `prices` are those of whole budgets."""

    weights: F1
    prices: F1
    mask_share: F1
    bit_cap: float


@step
def _water_filled(at: _Multipliers, grid: _Grid, tone: int, p: int, slot: int) -> float:
    """A slot's weighted bits, less what their power costs. That power is as in (53) and (60)."""
    weight, gain = at.weights[grid.patterns[p, slot]], grid.entries[tone, p, slot]
    cost = 0.0 if grid.charges.shape[3] else at.prices[slot]
    for g in range(grid.charges.shape[3]):
        cost += at.prices[g] * grid.charges[tone, p, slot, g]
    cost *= at.mask_share[tone]
    if weight * gain <= LN2 * cost:
        return 0.0
    level = weight * gain / (LN2 * cost)
    bits = math.log(level) / LN2
    if bits > at.bit_cap:
        return weight * at.bit_cap - cost * (2.0**at.bit_cap - 1) / gain
    return weight * bits - cost * (level - 1) / gain


@kernel
def _search(at: _Multipliers, grid: _Grid, best: OutI1, first: int, last: int) -> float:
    (count, slots), total = grid.patterns.shape, 0.0
    weights = np.empty(count * slots)
    for place in range(len(weights)):
        weights[place] = at.weights[grid.patterns[place // slots, place % slots]]
    for tone in range(first, last):
        top = -1.0
        for p in range(count):
            value = 0.0
            for i in range(0 if len(at.prices) else slots):
                # An unsigned index spares the test for a negative one, in the hottest loop of all.
                value += weights[np.uint64(p * slots + i)] * grid.entries[tone, p, i]
            for i in range(slots if len(at.prices) else 0):
                value += _water_filled(at, grid, tone, p, i)
            if value > top:
                top, best[tone] = value, p
        total += top
    return total


class Exhaustive(NamedTuple):
    """`patterns` [P, G], their bits or in 48 gains [K, P, G], and any charges of (58)."""

    instance: Instance
    patterns: Ints
    entries: Floats
    charges: Floats

    @classmethod
    def of(cls, instance: Instance, idle: bool = True) -> Self:
        """Every pattern but the all-idle one, of value 0. Without `idle`, the paper's grid."""
        patterns = all_patterns(instance.groups, idle)
        if instance.price_count:
            return cls(instance, patterns, *gain_table(instance.link, patterns))
        return cls(instance, patterns, bit_table(instance.link, patterns), np.empty((0, 0, 0, 0)))

    def search(self, multipliers: Floats) -> Searched:
        instance, (tones, _, slots) = self.instance, self.entries.shape
        weights, prices = np.split(multipliers[: instance.multiplier_count], [instance.line_count])
        at = _Multipliers(np.append(weights, 0), prices, instance.mask_share, instance.link.bit_cap)
        best = np.empty(tones, dtype=np.int64)
        work = self.entries.size * (5 if instance.price_count else 1)
        value = sum(over_chunks(partial(_search, at, _Grid(*self[1:]), best), tones, work))
        lines, entries = self.patterns[best], self.entries[np.arange(tones), best]
        if not instance.price_count:
            return Searched(
                value, lines, entries, lines[:0], instance.line_totals(lines, entries), at.prices
            )
        charges = self.charges[np.arange(tones), best] if self.charges.size else np.eye(slots)
        spend = charges * instance.mask_share[:, None, None]
        cost, worth = LN2 * spend @ at.prices, at.weights[lines] * entries
        level = worth / np.where(worth > cost, np.maximum(cost, 1e-280), np.inf)
        snr = np.clip(level - 1, 0, instance.link.top_snr)
        power = snr / np.where(worth > cost, entries, 1)
        bits = instance.line_totals(lines, np.log2(1 + snr))
        spent = np.einsum("ks,ksg->g", power, spend)
        return Searched(value + at.prices.sum(), lines, entries, power, bits, spent)
