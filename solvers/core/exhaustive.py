"""The exhaustive search of the paper's listings: every pattern on every tone, one after another.

It shares nothing with the engine's pricing but the tables of bits and gains.
"""

from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ...network.patterns import all_patterns
from ...network.support.arrays import F3, F4, I2, Floats, Ints, OutI1
from ...network.support.jit import kernel
from ...network.support.threads import over_chunks
from ...network.vectoring.link import LN2
from ...network.vectoring.pattern_tables import bit_table, gain_table
from .instance import Instance
from .lagrangian import Lagrangian, line_cost, line_value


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


@kernel
def _search(at: Lagrangian, grid: _Grid, best: OutI1, first: int, last: int) -> float:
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
                cost = line_cost(at, tone, i, grid.charges[tone, p, i])
                value += line_value(at, grid.patterns[p, i], cost, grid.entries[tone, p, i])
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
        at, best = Lagrangian.of(instance, multipliers), np.empty(tones, dtype=np.int64)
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
