"""The objectives. Each says what it is made of, so that no other code tests for one by name."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from ..network.support.arrays import Floats

ObjectiveName = Literal["max-min", "sum", "lexicographic", "proportional", "least-power"]
Sense = Literal["max", "min"]
# Internally everything is maximised: a value is the objective times this sign.
SIGN = {"max": 1.0, "min": -1.0}

# A kind and its indices, with lines counted from 0. A pattern is a line or −1 for each group.
#     ("rate_mbps", line)             ("holds", tone, line)
#     ("power_mw", tone, line)        ("wire_power_mw", tone, group)
#     ("pattern_used", tone, *pattern)
#     ("pattern_power_mw", tone, line, *pattern), ("bits", tone, line, *pattern)
#     ("variable", name)
#     ("channel_rate_mbps", channel, line) and ("spent_mw", group), only in the solvers
Quantity = tuple[Any, ...]
# A fraction stands where a double would lose a small number beside a big M.
Number = float | Fraction
Terms = Mapping[Quantity, Number]
SUSTAINED: Quantity = ("variable", "sustained_mbps")

# A tier of zero counts as this share of the greatest, so its line gets what no other wants.
# It is no round number, which tells it from a user's own tiny tier.
NEGLIGIBLE_TIER = 2.0**-36
_Pairs = Iterable[tuple[Quantity, float]]


class Objective:
    """What a problem optimises. Arrays have an entry for each line that is on.

    Attributes:
        has_level: whether it is a variable t with t × tier ≤ rate for each line (epigraph form).
        has_further_levels: whether the next lowest rates are then maximised in turn.
        sums_rates: whether it is Σ tier × rate.
        logarithmic: whether models and duals maximise its logarithm, Σ share × ln(rate).
        counts_power: whether it is the total power.
    """

    sense: Sense = "max"
    has_level = has_further_levels = sums_rates = logarithmic = counts_power = False

    @property
    def unit(self) -> str:
        """The unit of its value, or an empty string if that is not known."""
        return "mW" if self.counts_power else "Mbit/s"

    @property
    def needs_every_line(self) -> bool:
        """Whether it is zero as soon as one rate is."""
        return self.has_level or self.logarithmic

    def of_rates(self, rates: Floats, tiers: Floats) -> float:
        """Its value at these rates. An objective that is no rate gives the least one."""
        return float((rates / tiers).min())

    def linear_terms(self, weighted_rates: _Pairs, power: _Pairs) -> Terms | None:
        """Its terms, chosen from those given, or None if it is not linear."""
        return None

    def bound(self, w: Floats, tiers: Floats, floors: Floats, dual_value: float) -> float:
        """The most that it can be if Σ w × rate ≤ `dual_value` and each rate is above its floor.

        This is for the solvers. Validation derives the same bounds by formulas of its own.
        """
        raise NotImplementedError


class MaxMin(Objective):
    """The paper's objective: the least of rate / tier."""

    has_level = True

    def linear_terms(self, weighted_rates: _Pairs, power: _Pairs) -> Terms:
        return {SUSTAINED: 1.0}

    def bound(self, w: Floats, tiers: Floats, floors: Floats, dual_value: float) -> float:
        # A line needs the greater of its floor and tier × level. Try each dividing point.
        order = np.argsort(floors / tiers)
        shares = np.cumsum((w * tiers)[order])
        spare = dual_value - w @ floors + np.cumsum((w * floors)[order])
        return float((spare[shares > 0] / shares[shares > 0]).min(initial=math.inf))


class LexicographicMaxMin(MaxMin):
    """The least rate, then the next, and so on. Its value and bound are those of the least."""

    has_further_levels = True


class SumRate(Objective):
    sums_rates = True

    def of_rates(self, rates: Floats, tiers: Floats) -> float:
        return float((rates * tiers).sum())

    def linear_terms(self, weighted_rates: _Pairs, power: _Pairs) -> Terms:
        return dict(weighted_rates)

    def bound(self, w: Floats, tiers: Floats, floors: Floats, dual_value: float) -> float:
        counted = tiers != NEGLIGIBLE_TIER * tiers.max()
        stretch = (tiers[counted] / w[counted]).max() if w[counted].all() else math.inf
        return float(stretch * (dual_value - w @ floors) + tiers @ floors)


class GeometricMean(Objective):
    """Proportional fairness, of Kelly (1997), doi:10.1002/ett.4460080106. Tiers weigh the lines."""

    logarithmic = True

    def of_rates(self, rates: Floats, tiers: Floats) -> float:
        return float(np.prod(rates ** (tiers / tiers.sum())))

    def bound(self, w: Floats, tiers: Floats, floors: Floats, dual_value: float) -> float:
        if dual_value <= 0 or not (w > 0).all():
            return 0.0 if dual_value <= 0 else math.inf
        # Lines above their floors split what the others leave, in proportion to their shares.
        free, rates, shares = np.ones(len(w), dtype=bool), floors, tiers / tiers.sum()
        while free.any():
            left = dual_value - w[~free] @ floors[~free]
            rates = np.where(free, shares / shares[free].sum() * left / w, floors)
            if (rates >= floors).all():
                break
            free &= rates >= floors
        return self.of_rates(np.maximum(rates, floors), tiers)


class TotalPower(Objective):
    """The power that delivers the guarantees. The solvers maximise the budgets left unspent."""

    sense, counts_power = "min", True

    def linear_terms(self, weighted_rates: _Pairs, power: _Pairs) -> Terms:
        return dict(power)

    def bound(self, w: Floats, tiers: Floats, floors: Floats, dual_value: float) -> float:
        """The bound is on the unspent budgets, and each price in `dual_value` must be 1 or more."""
        return float(dual_value - w @ floors)


@dataclass(frozen=True)
class LinearObjective(Objective):
    """An objective as data, such as a user's own. `terms` is None if it could not be read."""

    terms: Terms | None
    sense: Sense = "max"
    constant: Number = 0.0

    @property
    def unit(self) -> str:
        """Rates with weights are in Mbit/s. A factor of a thousand on all of them is a new unit."""
        terms = self.terms or {}
        are_rates = all(q == SUSTAINED or q[0] == "rate_mbps" for q in terms)
        return "Mbit/s" if are_rates and any(1e-3 < abs(a) < 1e3 for a in terms.values()) else ""


OBJECTIVES: Mapping[str, Objective] = {
    "max-min": MaxMin(),
    "lexicographic": LexicographicMaxMin(),
    "sum": SumRate(),
    "proportional": GeometricMean(),
    "least-power": TotalPower(),
}
