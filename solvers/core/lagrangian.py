"""What one active line adds to the paper's Lagrangian, for the searches that list no rows."""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import F1, I1, Floats
from ...network.support.jit import step
from ...network.vectoring.gains import Pattern, find_gains, loaded_bits
from ...network.vectoring.link import LN2, Link
from .instance import Instance

# The cost of a line whose power is not chosen, but is the mask.
AT_MASK = -1.0


class Lagrangian(NamedTuple):
    """An instance at given multipliers.

    Attributes:
        weights: [N + 1]. The last is zero, and is what the index of an idle slot finds.
        prices: of each whole budget. Empty if power is fixed, as is `mask_share`.
    """

    link: Link
    edges: I1
    mask_share: F1
    slot_of_line: I1
    weights: F1
    prices: F1

    @classmethod
    def of(cls, instance: Instance, multipliers: Floats) -> "Lagrangian":
        lines = instance.line_count
        return cls(
            instance.link,
            instance.edges,
            instance.mask_share,
            instance.slot_of_line,
            np.append(multipliers[:lines], 0.0),
            multipliers[lines : instance.multiplier_count].copy(),
        )


@step
def line_cost(at: Lagrangian, tone: int, slot: int, charge: Floats) -> float:
    """What a mask's worth of symbol power costs in this slot: (48e), or with a `charge` (58)."""
    if len(at.prices) == 0:
        return AT_MASK
    price = 0.0 if len(charge) else at.prices[slot]
    for g in range(len(charge)):
        price += at.prices[g] * charge[g]
    return price * at.mask_share[tone]


@step
def line_value(at: Lagrangian, line: int, cost: float, gain: float) -> float:
    """Its weighted bits, less what their power costs. That power is as in (53) and (60)."""
    weight, cap = at.weights[line], at.link.bit_cap
    if cost == AT_MASK:
        return weight * loaded_bits(at.link, gain)
    if weight * gain <= LN2 * cost:
        return 0.0
    level = weight * gain / (LN2 * cost)
    bits = math.log(level) / LN2
    if bits > cap:
        return weight * cap - cost * (2.0**cap - 1) / gain
    return weight * bits - cost * (level - 1) / gain


@step
def true_value(at: Lagrangian, tone: int, pattern: Pattern) -> float:
    find_gains(at.link, tone, pattern)
    value = 0.0
    for i in range(len(pattern.lines)):
        cost = line_cost(at, tone, i, pattern.charge[i])
        value += line_value(at, pattern.lines[i], cost, pattern.gain[i])
    return value
