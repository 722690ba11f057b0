"""Compiled pricing over a table of patterns.

`z` holds the weights, then any prices, then a zero, which the index of an idle slot finds.
With power fixed, `table[unit, p, slot]` holds bits. With prices it holds each tone's SINR/Γ at
the mask, and `share[tone]` is that mask as a share of a group's budget.
"""

import math

import numpy as np

from ...network.support.jit import F1, F3, F4, I1, I3, OutF1, OutF2, OutI1, kernel
from ...network.vectoring.gains import LN2

# A pattern this many temperatures below the best has a share under 1e-13.
_NEGLIGIBLE = 30.0


@kernel
def water_fill(weight: float, cost: float, gain: float, cap: float) -> tuple[float, float]:
    """(53) and (60): the bits, and the power as a multiple of the mask, that pay best."""
    if weight * gain <= LN2 * cost:
        return 0.0, 0.0
    level = weight * gain / (LN2 * cost)
    bits = math.log(level) / LN2
    if bits > cap:
        return cap, (2.0**cap - 1) / gain
    return bits, (level - 1) / gain


@kernel
def price_table(
    patterns: I3,
    table: F3,
    charges: F4,
    edges: I1,
    share: F1,
    cap: float,
    z: F1,
    temperature: float,
    first: int,
    last: int,
    choice: OutI1,
    gradient: OutF1,
    hessian: OutF2,
    values: OutF2,
) -> tuple[float, float]:
    """The inner maximum (38) or (54) on the units `first` to `last`, and its soft maximum.

    The soft maximum at `temperature` is smooth, and its derivatives are added to `gradient` and
    `hessian`. `choice` gets each unit's best pattern. If `values` has rows, it gets the
    Lagrangian of every pattern.
    """
    _, count, slots = patterns.shape
    priced = len(share) > 0
    prices_at = len(z) - 1 - slots
    width = 2 * slots if priced else slots
    value, mean = np.empty(count), np.zeros(len(z))
    index, slope = np.empty(2 * slots, np.int64), np.empty(2 * slots)
    spend, weights = np.empty(slots), np.empty(count * slots)
    hard = soft = 0.0
    for u in range(first, last):
        row = u if len(patterns) > 1 else 0
        top = -1.0
        if not priced:
            # Units that share their patterns also share these weights.
            if u == first or len(patterns) > 1:
                for cell in range(count * slots):
                    weights[cell] = z[patterns[row, cell // slots, cell % slots]]
            for p in range(count):
                total = 0.0
                for i in range(slots):
                    total += weights[np.uint64(p * slots + i)] * table[u, p, i]
                value[p] = total
        for p in range(count if priced else 0):
            total = 0.0
            for i in range(slots):
                weight = z[patterns[row, p, i]]
                if weight > 0:
                    for k in range(edges[u], edges[u + 1]):
                        cost = z[prices_at + i] if charges.shape[3] == 0 else 0.0
                        for g in range(charges.shape[3]):
                            cost += z[prices_at + g] * charges[k, p, i, g]
                        bits, power = water_fill(weight, cost * share[k], table[k, p, i], cap)
                        total += weight * bits - cost * share[k] * power
            value[p] = total
        best = 0
        for p in range(count):
            if value[p] > top:
                top, best = value[p], p
        choice[u] = best
        mass, near = 0.0, 0
        for p in range(count):
            if len(values):
                values[u, p] = value[p]
            if p == best:
                value[p] = 1.0
            elif top - value[p] < _NEGLIGIBLE * temperature:
                value[p] = math.exp((value[p] - top) / temperature)
            else:
                value[p] = 0.0
                continue
            mass += value[p]
            near += 1
        hard += top
        soft += top + temperature * math.log(mass) if near > 1 else top
        for p in range(count):
            if value[p] == 0:
                continue
            part = value[p] / mass
            for i in range(slots):
                index[i], index[slots + i] = patterns[row, p, i], prices_at + i
                slope[i], slope[slots + i] = 0.0 if priced else table[u, p, i], 0.0
            for i in range(slots if priced else 0):
                n = index[i]
                for k in range(edges[u], edges[u + 1]):
                    cost = 0.0
                    for g in range(slots):
                        spend[g] = share[k] * (charges[k, p, i, g] if charges.shape[3] else g == i)
                        cost += z[prices_at + g] * spend[g]
                    bits, power = water_fill(z[n], cost, table[k, p, i], cap)
                    slope[i] += bits
                    for g in range(slots):
                        slope[slots + g] -= power * spend[g]
                    if 0 < bits < cap:  # the water level itself moves with the multipliers
                        hessian[n, n] += part / (LN2 * z[n])
                        for g in range(slots):
                            cross = part * spend[g] / (LN2 * cost)
                            hessian[n, prices_at + g] -= cross
                            hessian[prices_at + g, n] -= cross
                            for h in range(slots if cross > 0 else 0):
                                hessian[prices_at + g, prices_at + h] += (
                                    cross * z[n] * spend[h] / cost
                                )
            for a in range(width):
                gradient[index[a]] += part * slope[a]
                if near > 1:
                    mean[index[a]] += part * slope[a]
                    scaled = part * slope[a] / temperature
                    for b in range(width):
                        hessian[index[a], index[b]] += scaled * slope[b]
        if near > 1:
            for a in range(len(z)):
                scaled = mean[a] / temperature
                for b in range(len(z) if scaled != 0 else 0):
                    hessian[a, b] -= scaled * mean[b]
            for a in range(len(z)):
                mean[a] = 0.0
    return hard, soft
