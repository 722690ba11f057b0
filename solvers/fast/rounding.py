"""From the relaxation's optimum to a first integer allocation."""

import numpy as np

from ...network.support.arrays import F2, F3, I3, Ints, OutI1
from ...network.support.jit import kernel
from ..core.table import Table
from .dual import DualMinimum


def rounded(table: Table, dual: DualMinimum) -> Ints:
    """[units, slots]: each unit's best pattern, with near ties shared out as the relaxation does.

    Taking the best pattern everywhere would hand all nearly tied tones to one line.
    """
    instance = table.instance
    priced = table.price(dual.multipliers, values=True)
    active = table.lines(priced.choice)
    below = priced.values.max(axis=1, keepdims=True) - priced.values
    near = below < 7 * dual.temperature
    tied = np.flatnonzero(near.sum(axis=1) > 1)
    if not tied.size:
        return active
    rivals = np.argsort(~near[tied], axis=1, kind="stable")[:, : near.sum(axis=1).max()]
    shares = np.exp(-np.minimum(below[tied[:, None], rivals] / dual.temperature, 50))
    shares *= near[tied[:, None], rivals]
    patterns = table.patterns[tied[:, None] if len(table.patterns) > 1 else 0, rivals]
    choice = np.zeros(len(tied), dtype=np.int64)
    bits = table.bits(dual.multipliers, tied, rivals)
    _diffuse(
        patterns, bits, shares / shares.sum(axis=1, keepdims=True), instance.line_count, choice
    )
    active[tied] = patterns[np.arange(len(tied)), choice]
    return active


@kernel
def _diffuse(patterns: I3, bits: F3, shares: F2, line_count: int, choice: OutI1) -> None:
    """Rounds each unit's shares to one pattern, and carries the error over to the next unit."""
    owed = np.zeros(line_count + 1)
    _, count, slots = patterns.shape
    for u in range(len(shares)):
        for p in range(count):
            for i in range(slots):
                owed[patterns[u, p, i]] += shares[u, p] * bits[u, p, i]
        least = np.inf
        for p in range(count):
            error = 0.0
            for i in range(slots):
                error += bits[u, p, i] * (bits[u, p, i] - 2 * owed[patterns[u, p, i]])
            if shares[u, p] > 0 and error < least:
                least, choice[u] = error, p
        for i in range(slots):
            owed[patterns[u, choice[u], i]] -= bits[u, choice[u], i]
