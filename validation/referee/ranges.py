"""The range that the rows leave each variable, and each row with its big M cut down to those.

A certificate's multipliers are for the tightened rows. Every step here is in rational arithmetic,
and keeps every point that meets the stated rows.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from .checks import INF, LARGEST, LN2, Number, Quantity
from .listed import least_charges
from .problem import Problem
from .rows import (
    BINARY,
    LAST_DIGITS,
    OF_SMALLEST,
    Formulation,
    Side,
    double_above,
    exact,
    whole_below,
)

_ROUNDS = 8
# With more patterns on all tones, a symbol power that the wires pay for has no upper end.
_MOST_PATTERNS = 1_500_000
# The upper end of a quantity that is computed is raised by far more than its rounding.
_MARGIN = 1 + 1e-6


class Box:
    """`is_empty` says that the `sides` leave no point at all."""

    def __init__(self, f: Formulation, sides: list[Side]) -> None:
        self.f, self.ranges = f, dict(f.ranges)
        self.is_empty = any(lower > upper for lower, upper in f.ranges.values())
        sides = [side for side in sides if not f.ranges.keys().isdisjoint(side.terms)]
        moved = dict.fromkeys(f.ranges, 0)  # when each last moved, counted in visits to a side
        for visit, side in enumerate(sides * _ROUNDS, start=1):
            is_news = any(moved.get(q, -INF) >= visit - len(sides) for q in side.terms)
            if is_news and not self.is_empty:
                moved.update((variable, visit) for variable in self._narrow(side))

    def ends(self, q: Quantity) -> tuple[Number, Number]:
        if q in self.ranges or q[0] in BINARY:
            return self.ranges.get(q, (0, 1))
        return _kept(self.f.p, q, lambda: (0, exact(_MARGIN * float(_most(self.f.p, q)))))

    def is_fixed(self, q: Quantity) -> bool:
        return q in self.ranges and self.ranges[q][0] == self.ranges[q][1]

    def tightened(self, side: Side) -> Side | None:
        """The same side without its fixed variables. None if no point breaks it, but by rounding.

        The most by which the side can be exceeded is its excess. One step of an integer whose
        coefficient is larger satisfies it outright, and so does a coefficient equal to the excess.
        """
        terms = {q: a for q, a in side.terms.items() if not self.is_fixed(q)}
        most = side.most - sum(a * self.ends(q)[0] for q, a in side.terms.items() if q not in terms)
        peaks = {q: self.ends(q)[a > 0] for q, a in terms.items()}
        if any(type(peak) is float for peak in peaks.values()):  # an infinite one
            return side._replace(terms=terms, most=most)
        excess = sum(a * peaks[q] for q, a in terms.items() if peaks[q]) - most
        if excess <= 0 or self._is_rounding(excess, side):
            return None
        for q, a in terms.items():
            if self.f.is_integer(q) and abs(a) > excess:
                terms[q] = excess if a > 0 else -excess
                most -= (a - terms[q]) * peaks[q]
        return side._replace(terms=terms, most=most)

    def _is_rounding(self, excess: Number, side: Side) -> bool:
        """Else a row that misses its highest point by a last digit would cut that point off."""
        size = abs(side.most)
        for q, a in side.terms.items():
            lower, upper = ends = self.ends(q)
            size += abs(a * ends[a > 0])
            step = 1 if self.f.is_integer(q) else upper - lower or upper
            if 0 < OF_SMALLEST * abs(a * step) < excess:
                return False
        return excess <= 2 * LAST_DIGITS * size

    def _narrow(self, stated: Side) -> Iterator[Quantity]:
        """Each variable gets what is left when all other terms are at their least."""
        if (side := self.tightened(stated)) is None:
            return
        lowest = {q: self.ends(q)[a < 0] for q, a in side.terms.items()}
        endless = {q for q, end in lowest.items() if type(end) is float}
        least = {q: side.terms[q] * end for q, end in lowest.items() if end and q not in endless}
        room = side.most - sum(least.values())
        if room < 0 and not endless:
            size = sum(abs(a * self.ends(q)[a < 0]) for q, a in stated.terms.items())
            self.is_empty = -room > 2 * LAST_DIGITS * (size + abs(stated.most))
        for q, a in side.terms.items():
            if q in self.ranges and endless <= {q} and self._move(q, a, room + least.get(q, 0)):
                yield q

    def _move(self, q: Quantity, a: Number, left: Number) -> bool:
        """Narrows a variable's range to a × variable ≤ `left`, and says whether it moved."""
        lower, upper = before = self.ranges[q]
        most = Fraction(left) / abs(a)
        if most < (upper if a > 0 else -lower) and abs(most) <= 1e200:
            most = whole_below(most) if q in self.f.integers else exact(double_above(most))
            end = min(max(most if a > 0 else -most, lower), upper)
            self.ranges[q] = (lower, end) if a > 0 else (end, upper)
        return self.ranges[q] != before


def _kept(p: Problem, key: Any, make: Callable[[], Any]) -> Any:
    if key not in p.tables:
        p.tables[key] = make()
    return p.tables[key]


def _most(p: Problem, q: Quantity) -> float:
    """With no crosstalk and no bit cap, and in 48 with all the budgets on one tone."""
    link, all_mw = p.links[0], p.budget_mw * len(p.groups)
    if q[0] in ("wire_power_mw", "spent_mw", "held"):
        return len(p.starts) if q[0] == "held" else all_mw
    if q[0].endswith("_mw") and p.chooses_precoders:
        return all_mw
    if q[0].endswith("_mw") and p.wire_budgets:
        if p.shape[0] * p.pattern_count > _MOST_PATTERNS:
            return INF
        return min(p.budget_mw / _kept(p, "charges", lambda: least_charges(p))[q[2], q[1]], LARGEST)
    if q[0].endswith("_mw"):
        return p.budget_mw if p.number == 48 else p.mask_mw[q[1]]
    line, tones = (q[2], q[1]) if q[0] == "bits" else (q[1], slice(None))
    power_mw = all_mw if p.number == 48 else p.mask_mw[tones]
    snr = (link.alone if p.vectoring else link.direct)[line, tones] * power_mw / p.gap
    return np.log1p(snr).sum() / LN2 * (1 if q[0] == "bits" else p.mbps_per_bit)
