"""Water-filling in one slot: the power with the most weighted bits, less what that power costs."""

import math

from ...network.support.arrays import Floats
from ...network.support.jit import step
from ...network.vectoring.link import LN2, WHOLE_BIT_ROUNDING

# In masks, for a power that has no limit.
ANY_POWER = 1e150
_MOST_STEPS = 100


@step
def bits_at(snr: float, whole_bits: bool) -> float:
    bits = (math.log(1 + snr) if snr > 1e-3 else math.log1p(snr)) * (1 / LN2)
    return math.floor(bits + WHOLE_BIT_ROUNDING) if whole_bits else bits


@step
def water_filled(
    weight: float, gain: float, cost: float, most: float, top_snr: float, whole_bits: bool
) -> tuple[float, float]:
    """(53) and (60): the best power up to `most`, and its weight × bits − cost × power."""
    power = value = 0.0
    if weight > 0 and weight * gain > max(LN2 * cost, 0.0):
        top = min(most * gain, top_snr)
        snr = min(weight * gain / (LN2 * cost) - 1, top) if cost > 0 else top
        bits = bits_at(snr, whole_bits)
        if whole_bits:
            steps = float(1 << min(int(bits), 62))
            rises = 2 * steps <= (1 + top) * (1 + 1e-9) and weight * gain > cost * steps
            bits, snr = (bits + 1, 2 * steps - 1) if rises else (bits, steps - 1)
        power = snr / gain
        value = weight * bits - cost * power
    if cost < 0 < gain:  # where power is wanted, the far end competes
        weight = max(weight, 0.0) if whole_bits else weight
        far = weight * bits_at(min(gain * most, top_snr), whole_bits) - cost * most
        if far > value:
            return most, far
    return power, value


@step
def common_power(
    weights: Floats, gains: Floats, cost: float, most: float, top_snr: float
) -> tuple[float, float]:
    """The same for one power on several channels, whose weighted bits are concave in it.

    The reciprocal of their slope is concave too and nearly straight, so Newton's method on that
    rises to the water level in a few steps. A step ends where a channel reaches the bit cap.
    """
    power = most if cost < 0 else 0.0
    for _ in range(_MOST_STEPS):
        slope, bend, end = 0.0, 0.0, most
        for c in range(len(gains)):
            if weights[c] > 0 and gains[c] > 0 and power < top_snr / gains[c]:
                rise = gains[c] / (1 + gains[c] * power)
                slope += weights[c] * rise
                bend += weights[c] * rise * rise
                end = min(end, top_snr / gains[c])
        if power >= most or slope <= cost * LN2 * (1 + 1e-14):
            break
        power = min(power + (slope / (cost * LN2) - 1) * slope / bend, end) if cost > 0 else end
    value = -cost * power
    for c in range(len(gains) if power > 0 else 0):
        value += max(weights[c], 0.0) * bits_at(min(gains[c] * power, top_snr), False)
    return power, value
