"""What a unit of each quantity adds to a Lagrangian, and the best power at such prices."""

from collections import defaultdict
from functools import reduce
from typing import Any

import numpy as np

from .checks import INF, LN2, NO_BOUND, Array, Number, Quantity, Terms, require
from .problem import Problem

# The tones are added up in doubles. Each price is first raised by this share of itself.
RAISE = 1e-12
# A fraction is compared with an integer far more quickly than with a double.
_HUGE = 10**200


def raised(price: Number) -> float:
    """No quantity is negative, so huge multipliers that cancel can only raise the bound.

    Nor can a tiny one underflow.
    """
    require(price < _HUGE, NO_BOUND)
    own = max(float(price), 1e-100) if price > 0 else float(max(price, -_HUGE))
    return own + RAISE * abs(own)


class Prices:
    """Arrays by line end with a zero, for an idle slot.

    Attributes:
        per_bit: [channel, line].
        per_tone: by kind, [line or group, tone].
        spent_mw: [group], for the power that its budget counts.
        of_patterns: by tone, the prices of quantities of one pattern.
        local_rows: the band, block, terms and limit of each row that takes choices away.
        by_rows: whether they come from any rows, and not from the paper's weights and prices.
        by_group: whether each line counts with the bits that it has alone, so groups choose alone.
    """

    def __init__(self, p: Problem, reduced: Terms, by_rows: bool) -> None:
        tones, lines = p.shape
        self.per_bit, self.spent_mw = np.zeros((1, lines + 1)), np.zeros(len(p.groups))
        self.per_tone = defaultdict[str, Array](lambda: np.zeros((lines + 1, tones)))
        self.of_patterns = defaultdict[int, list[tuple[Quantity, float]]](list)
        self.local_rows: list[Any] = []
        self.by_rows, self.by_group = by_rows, p.vectoring is None
        for q, cost in reduced.items():
            if q[0] == "rate_mbps":
                self.per_bit[0, q[1]] = raised(cost) * p.mbps_per_bit
            elif q[0] == "spent_mw":
                self.spent_mw[q[1]] = raised(cost)
            elif q[0] == "held":  # of the lowest tones. A band counts once.
                self.per_tone["holds"][q[1], p.starts[p.starts < q[2]]] += raised(cost)
            elif q[0] in ("holds", "power_mw", "wire_power_mw"):
                self.per_tone[q[0]][q[2], q[1]] += raised(cost)
            elif q[0] != "variable":
                self.of_patterns[q[1]].append((q, raised(cost)))

    def spread_over_bands(self, p: Problem) -> None:
        """A line holds all of a band or none, so its tones may as well share the price."""
        if p.has_bands and "holds" in self.per_tone:
            shares = np.add.reduceat(self.per_tone["holds"], p.starts, axis=1) / np.diff(p.edges)
            self.per_tone["holds"] = shares[:, p.band_of]

    def at(self, kind: str, rows: Array, tones: Array) -> Any:
        return self.per_tone[kind][rows, tones] if kind in self.per_tone else 0.0


def water_level_mw(p: Problem, weight: Array, cost: Array, gain: Array, most_mw: Any) -> Array:
    """(53) and (60). `gain` is the SINR of 1 mW, over the gap."""
    floor_mw = 1 / np.maximum(gain, 1e-300)
    power_mw = np.minimum(weight / LN2 / np.maximum(cost, 1e-300) - floor_mw, most_mw)
    if p.bit_cap < INF:
        power_mw = np.minimum(power_mw, np.expm1(p.bit_cap * LN2) * floor_mw)
    return np.maximum(power_mw, 0)


def water_filled(p: Problem, weight: Array, cost: Array, gain: Array, most_mw: Any) -> Array:
    """The most of weight × bits − cost × mW, for either sign of each.

    It is concave in the power for a positive weight, and convex for a negative one. So it peaks
    at the water level or at an end. A staircase is neither, but its bits are never negative.
    """
    weight = np.maximum(weight, 0) if p.whole_bits else weight
    tried = [water_level_mw(p, weight, cost, gain, most_mw)]
    if p.whole_bits:
        bits = p.bits(gain * tried[0])
        tried = [np.fmin(np.expm1(own * LN2) / gain, most_mw) for own in (bits, bits + 1)]
    tried += [most_mw] * bool(np.any(cost < 0))
    return reduce(np.maximum, (weight * p.bits(gain * mw) - cost * mw for mw in tried), 0.0)


def on_channels(p: Problem, weights: Array, cost: Array, gains: Array) -> Array:
    """No less than that for a sum over channels, which is the first axis. No weight is negative.

    The sum is concave, so it lies under its tangents at any power. The search needs no trust.
    """
    nats, capped_mw = weights / LN2, np.expm1(p.bit_cap * LN2) / gains
    # Beyond this power the slope is negative, whatever the gains.
    most_mw = np.where(cost > 0, np.minimum(nats.sum(axis=0) / cost, p.budget_mw), p.budget_mw)
    mw = np.where(cost > 0, 0 * gains[0], most_mw)
    for _ in range(100):  # Newton's method on the slope's reciprocal, from cap to cap
        rises = (mw < capped_mw) * gains / (1 + gains * mw)
        slope, bend = (nats * rises).sum(axis=0), (nats * rises**2).sum(axis=0)
        if not (moves := (slope > cost * (1 + 1e-11)) & (mw < most_mw)).any():
            break
        end_mw = np.minimum(np.where(mw < capped_mw, capped_mw, INF).min(axis=0), most_mw)
        mw = np.where(moves, np.minimum(mw + (slope / cost - 1) * slope / bend, end_mw), mw)
    slopes = nats * gains / (1 + gains * mw)
    above, below = ((slopes * own).sum(axis=0) - cost for own in (mw < capped_mw, mw <= capped_mw))
    tangents = np.maximum(above.clip(0) * (most_mw - mw), -below.clip(max=0) * mw)
    return (weights * p.bits(gains * mw)).sum(axis=0) - cost * mw + tangents
