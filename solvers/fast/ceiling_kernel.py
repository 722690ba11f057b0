"""Compiled branch and bound over one tone's patterns.

Groups are fixed one after another. A line's gain with only the fixed lines active bounds its gain
in any pattern that completes them, since a further line never raises it. Where budgets count wire
power, signatures are first divided by the root of each transceiver's price.
"""

import math

import numpy as np

from ...network.support.jit import C3, F1, F2, I1, I2, OutF1, kernel
from ...network.vectoring.gains import (
    GDFE,
    MMSE,
    ZF_POSTCODER,
    ZF_PRECODER,
    loaded_bits,
    pattern_gains,
)
from ..core.pricing_kernel import water_fill

# A line with less than this share of its squared norm left is taken to disturb no one.
_NEARLY_DEPENDENT = 1e-6
# Each pass leaves this share of the last one's slack.
_TIGHTENING = 0.75


@kernel
def _worth(weight: float, cost: float, gain: float, cap: float, whole: bool) -> float:
    """A line's part of the Lagrangian. A negative cost means that power is fixed."""
    if cost < 0:
        return weight * loaded_bits(gain, cap, whole)
    bits, power = water_fill(weight, cost, gain, cap)
    return weight * bits - cost * power


@kernel
def branch_and_bound(
    mode: int,
    vectors: C3,
    scale: F2,
    cap: float,
    whole: bool,
    share: F1,
    z: F1,
    order: I1,
    members: I2,
    best: I2,
    tolerance: float,
    budget: int,
    first: int,
    last: int,
    ceilings: OutF1,
) -> None:
    """An upper bound on each tone's Lagrangian, as tight as `budget` nodes or `tolerance` allow.

    `members[depth]` are the lines of the group `order[depth]`, padded with −1.
    """
    _, lines, size = vectors.shape
    slots, widest = members.shape
    noise = 1.0 if mode <= GDFE else 0.0
    mutual = mode in (MMSE, ZF_POSTCODER, ZF_PRECODER)
    gram, rows = np.empty((lines, lines), np.complex128), np.empty((slots, lines), np.complex128)
    inverse = np.empty((slots, slots), np.complex128)
    left, harm = np.empty((slots + 1, lines)), np.zeros((slots + 1, slots))
    pivots, cost, metric = np.empty(slots), np.empty(slots), np.ones(size)
    tried, chosen, pattern = (
        np.empty(slots, np.int64),
        np.empty(slots, np.int64),
        np.empty(slots, np.int64),
    )
    gain, charge, work = (
        np.empty(slots),
        np.empty((slots, size)),
        np.empty((2, size, size), np.complex128),
    )
    for k in range(first, last):
        for g in range(slots):
            metric[g] = 1 / z[lines + g] if mode >= ZF_PRECODER else 1.0
            cost[g] = -1.0
            if len(share):
                cost[g] = share[k] * (1.0 if mode >= ZF_PRECODER else z[lines + order[g]])
        for n in range(lines):
            for m in range(n + 1):
                entry = 0j
                for d in range(size):
                    entry += vectors[k, n, d] * vectors[k, m, d].conjugate() * metric[d]
                gram[n, m], gram[m, n] = entry, entry.conjugate()
            left[0, n] = gram[n, n].real
        ceiling = 0.0
        for depth in range(slots):
            top = 0.0
            for i in range(widest):
                n = members[depth, i]
                if n >= 0:
                    top = max(top, _worth(z[n], cost[depth], left[0, n] * scale[k, n], cap, whole))
            ceiling += top
        # The first "pass" only evaluates the best pattern known, as a leaf.
        known, level, nodes, depth, highest = 0.0, -1.0, 0, 0, 0.0
        tried[0] = 0
        while budget:
            leaf = level < 0
            if not leaf:
                if depth < 0:  # a pass is complete
                    ceiling = min(ceiling, max(highest, known))
                    if ceiling <= known * (1 + tolerance):
                        break
                    level, nodes, depth, highest = (
                        known + _TIGHTENING * (ceiling - known),
                        0,
                        0,
                        0.0,
                    )
                    tried[0] = 0
                if tried[depth] > widest:
                    depth -= 1
                    continue
                c = members[depth, tried[depth]] if tried[depth] < widest else -1
                tried[depth] = tried[depth] + 1 if c >= 0 else widest + 1
                chosen[depth], nodes = c, nodes + 1
                if nodes > budget:
                    break
                # One more row of the Cholesky factor of the fixed lines, and of its inverse.
                pivots[depth] = max(left[depth, c], 0.0) if c >= 0 else 0.0
                counts = c >= 0 and pivots[depth] > _NEARLY_DEPENDENT * left[0, c]
                root = 1 / math.sqrt(pivots[depth] + noise) if counts else 0.0
                inverse[depth, depth], harm[depth + 1, depth] = root, 0.0
                bound = 0.0
                for j in range(depth + 1):
                    if j < depth:
                        entry = 0j
                        for r in range(j, depth if mutual and counts else 0):
                            entry -= rows[r, c] * inverse[r, j]
                        inverse[depth, j] = entry * root
                        harm[depth + 1, j] = (
                            harm[depth, j] + (entry.real**2 + entry.imag**2) * root**2
                        )
                    n = chosen[j]
                    if n >= 0:
                        below = harm[depth + 1, j] * (pivots[j] + noise)
                        own = max(pivots[j] - noise * below, 0.0) / (1 + below)
                        bound += _worth(z[n], cost[j], own * scale[k, n], cap, whole)
                for later in range(depth + 1, slots):
                    top = 0.0
                    for i in range(widest):
                        m = members[later, i]
                        if m >= 0:
                            entry = gram[m, c] if counts else 0j
                            for r in range(depth if counts else 0):
                                entry -= rows[r, m] * rows[r, c].conjugate()
                            rows[depth, m] = entry * root
                            rest = left[depth, m] - (entry.real**2 + entry.imag**2) * root**2
                            left[depth + 1, m] = rest
                            top = max(
                                top,
                                _worth(z[m], cost[later], max(rest, 0.0) * scale[k, m], cap, whole),
                            )
                    bound += top
                if bound <= max(level, known):
                    highest = max(highest, bound)
                elif depth + 1 < slots:
                    depth += 1
                    tried[depth] = 0
                else:
                    leaf = True
            if leaf:
                for j in range(slots):
                    pattern[order[j]] = best[k, order[j]] if level < 0 else chosen[j]
                pattern_gains(mode, vectors, scale, k, pattern, gain, charge, work)
                value = 0.0
                for i in range(slots):
                    price = (
                        -1.0
                        if len(share) == 0
                        else 0.0
                        if mode >= ZF_PRECODER
                        else z[lines + i] * share[k]
                    )
                    for g in range(size if mode >= ZF_PRECODER else 0):
                        price += z[lines + g] * charge[i, g] * share[k]
                    value += _worth(z[pattern[i]], price, gain[i], cap, whole)
                known = max(known, value)
                if level < 0:
                    level, depth, highest = 0.0, -1, ceiling
        ceilings[k] = ceiling
