"""Under `Robust` in 48: the power that is best for a slot's weighted bits on all channels.

Their sum is concave in the power. The reciprocal of its slope is a harmonic mean, which is concave
too and nearly straight, so Newton's method on that rises to the water level in a few steps.
"""

import math

import numpy as np

from ...network.support.arrays import F1, F2, Floats, OutF1
from ...network.support.jit import kernel, step
from ...network.support.threads import over_chunks
from ...network.vectoring.link import LN2

_MOST_STEPS = 100


@step
def _level(weight: F2, gain: F2, slot: int, cost: float, most: float, top_snr: float) -> float:
    """A step ends where a channel reaches the bit cap, since that one then drops out."""
    power = 0.0
    for _ in range(_MOST_STEPS):
        slope, bend, end = 0.0, 0.0, most
        for c in range(len(gain)):
            if weight[c, slot] > 0 and gain[c, slot] > 0 and power < top_snr / gain[c, slot]:
                rise = gain[c, slot] / (1 + gain[c, slot] * power)
                slope += weight[c, slot] * rise
                bend += weight[c, slot] * rise * rise
                end = min(end, top_snr / gain[c, slot])
        if power >= most or slope <= cost * LN2 * (1 + 1e-14):
            break
        power = min(power + (slope / (cost * LN2) - 1) * slope / bend, end)
    return power


@kernel
def _water_fill(
    weight: F2,
    gain: F2,
    cost: F1,
    most: F1,
    top_snr: float,
    first: int,
    last: int,
    power: OutF1,
    value: OutF1,
) -> None:
    for slot in range(first, last):
        own = most[slot]
        if cost[slot] >= 0:
            own = _level(weight, gain, slot, cost[slot], own, top_snr)
        power[slot], value[slot] = own, -cost[slot] * own
        for c in range(len(gain)):
            if own > 0 and weight[c, slot] > 0:
                value[slot] += weight[c, slot] * math.log1p(min(gain[c, slot] * own, top_snr)) / LN2


def best_common_power(
    weight: Floats, gain: Floats, cost: Floats, most: Floats, bit_cap: float
) -> tuple[Floats, Floats]:
    """The power and its value. `weight` and `gain` have a first axis for the channel."""
    power, value = np.empty(cost.size), np.empty(cost.size)
    weight, gain = (own.reshape(len(gain), -1) for own in (weight, gain))
    arrays = weight, gain, cost.ravel(), most.ravel()

    def fill(first: int, last: int) -> None:
        _water_fill(*arrays, 2.0**bit_cap - 1, first, last, power, value)

    over_chunks(fill, cost.size, gain.size)
    return power.reshape(cost.shape), value.reshape(cost.shape)
