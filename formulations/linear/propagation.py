"""Bound propagation and coefficient tightening for the solvers, in rational arithmetic.

A certificate's multipliers are for the tightened rows, so validation tightens them too, by code of
its own. Whatever is deduced here must be deduced there: see validation/referee/ranges.py.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from ..objectives import Number, Quantity, Terms
from .formulation import BINARY_KINDS, INTEGER_ROUNDING, Row, Variable
from .rational import Inequality, exact, exact_terms

_ROUNDS = 8
# What rounding may have done to a row: the first share of its terms, if that is no more than the
# second of its smallest.
_LAST_DIGITS, _OF_SMALLEST = 2.0**-49, 1e-8
_HUGE = 1e200
# Probing works on about this many terms in all, and a round of dual strengthening on that many.
_PROBED_TERMS, _STRENGTHENED_TERMS = 60_000, 500_000


def sides_of(row: Row) -> Iterator[tuple[int, Inequality]]:
    """Each limit that the row has, with the sign that makes it an upper one."""
    for sign, limit in ((1, row.upper), (-1, row.lower)):
        if sign * limit < math.inf:
            yield sign, Inequality(exact_terms(row.terms, sign), sign * exact(limit))


class Box:
    """A range for each variable and quantity. `most_of` gives the upper end of a quantity.

    Attributes:
        premises: for each variable, the names of the rows that its range rests on.
        conflict: the names of rows that leave no point, once `propagate` has found such.
    """

    def __init__(self, variables: Sequence[Variable], most_of: Callable[[Quantity], float]) -> None:
        self._most_of = most_of
        self.integers = {v.key for v in variables if v.whole}
        self.ranges = {v.key: (exact(v.ends[0]), exact(v.ends[1])) for v in variables}
        self.premises: dict[Quantity, frozenset[str]] = dict.fromkeys(self.ranges, frozenset())
        self.conflict: frozenset[str] | None = None

    def __getitem__(self, quantity: Quantity) -> tuple[Number, Number]:
        return self.ranges.get(quantity) or (0, exact(self._most_of(quantity)))

    def is_integer(self, quantity: Quantity) -> bool:
        return quantity[0] in BINARY_KINDS or quantity in self.integers

    def is_fixed(self, quantity: Quantity) -> bool:
        return quantity in self.ranges and self[quantity][0] == self[quantity][1]

    def propagate(self, rows: Sequence[Row]) -> None:
        """Narrows each variable to what the rest of each row leaves it."""
        self._spread(self._sides_on_variables(rows), set(self.ranges))

    def _sides_on_variables(self, rows: Sequence[Row]) -> list[tuple[str, Inequality]]:
        on_variables = (row for row in rows if not self.ranges.keys().isdisjoint(row.terms))
        return [(row.name, side) for row in on_variables for _, side in sides_of(row)]

    def _spread(self, sides: Sequence[tuple[str, Inequality]], changed: set[Quantity]) -> int:
        """Follows up the `changed` ranges. Returns how many terms it worked on."""
        work = 0
        for _ in range(_ROUNDS):
            before, changed = changed, set()
            for name, side in sides if before else ():
                if not (before.isdisjoint(side.terms) and changed.isdisjoint(side.terms)):
                    changed.update(self._narrowed_by(name, side))
                    work += len(side.terms)
                if self.conflict is not None:
                    return work
        return work

    def tightened(self, side: Inequality) -> Inequality | None:
        """Without its fixed variables, and with each big M cut down. None if it always holds.

        Where one step of an integer makes the row redundant, a smaller coefficient does the same.
        """
        terms, most, peak = {}, side.most, 0
        for quantity, value in side.terms.items():
            lower, upper = self[quantity]
            if lower == upper and quantity in self.ranges:
                most -= value * lower
            else:
                terms[quantity] = value
                peak += value * (upper if value > 0 else lower)
        excess = peak - most
        if excess == math.inf:
            return Inequality(terms, most)
        if excess <= 0 or self._is_rounding(excess, side):
            return None
        for quantity, value in terms.items():
            if abs(value) > excess and self.is_integer(quantity):
                terms[quantity] = excess if value > 0 else -excess
                most -= (value - terms[quantity]) * self[quantity][value > 0]
        return Inequality(terms, most)

    def probe(self, rows: Sequence[Row]) -> None:
        """Tries both values of each binary. A range narrows to what the two together leave."""
        sides, work = self._sides_on_variables(rows), 0
        binaries = [q for q in self.ranges if q in self.integers and self[q][1] - self[q][0] == 1]
        for binary in binaries:
            work, trials = work + len(self.ranges) + len(sides), []
            if work > _PROBED_TERMS:
                break
            for value in self[binary]:
                trial = copy.copy(self)
                trial.ranges, trial.premises = self.ranges | {binary: (value, value)}, {}
                work += trial._spread(sides, {binary})
                trials += [trial.ranges] * (trial.conflict is None)
            for variable in self.ranges if trials else ():
                lowers, uppers = zip(*(own[variable] for own in trials), strict=True)
                self.ranges[variable] = min(lowers), max(uppers)

    def strengthen_dually(self, rows: Sequence[Row], objective: Terms) -> None:
        """A variable that the objective does not want stops where no row has a use for more.

        This keeps an optimum, but not every feasible point, so no certificate may rest on it.
        """
        sides: dict[Quantity, list[Inequality]] = {variable: [] for variable in self.ranges}
        for _, side in (pair for row in rows for pair in sides_of(row)):
            for variable in sides.keys() & side.terms.keys():
                sides[variable].append(side)
        if sum(len(side.terms) for own in sides.values() for side in own) > _STRENGTHENED_TERMS:
            return
        for _ in range(_ROUNDS // 2):
            before = dict(self.ranges)
            for variable, own in sides.items():
                for sign in (1, -1):
                    if sign * objective.get(variable, 0) <= 0:
                        helped = [side for side in own if sign * side.terms[variable] < 0]
                        self._stop_at_need(variable, sign, helped)
            if self.ranges == before:
                return

    def _stop_at_need(self, variable: Quantity, sign: int, helped: Sequence[Inequality]) -> None:
        need = sign * self[variable][sign < 0]
        for terms, most in helped:
            peak = sum(a * self[q][a > 0] for q, a in terms.items() if q != variable)
            need = max(need, (peak - most) / abs(Fraction(terms[variable])))
        if abs(need) < _HUGE:
            self._limit(variable, sign, math.ceil(need) if variable in self.integers else need)

    def _is_rounding(self, excess: Number, side: Inequality) -> bool:
        size = abs(float(side.most))
        for quantity, value in side.terms.items():
            lower, upper = map(float, self[quantity])
            size += abs(float(value) * (upper if value > 0 else lower))
            step = 1.0 if self.is_integer(quantity) else upper - lower or abs(upper)
            if 0 < _OF_SMALLEST * abs(float(value)) * step < excess:
                return False
        return excess <= _LAST_DIGITS * size

    def _narrowed_by(self, name: str, stated: Inequality) -> Iterator[Quantity]:
        if (side := self.tightened(stated)) is None:
            return
        least = {q: value * self[q][value < 0] for q, value in side.terms.items()}
        endless = [quantity for quantity, value in least.items() if value == -math.inf]
        room = side.most - sum(value for value in least.values() if value != -math.inf)
        if room < 0 and not endless:
            size = abs(stated.most) + sum(abs(a * self[q][a < 0]) for q, a in stated.terms.items())
            if -room > _LAST_DIGITS * size:
                self.conflict = self._premises_of(name, stated)
                return
        for quantity, value in side.terms.items():
            if quantity not in self.ranges or endless not in ([], [quantity]):
                continue
            lower, upper = self[quantity]
            if endless or room < abs(value) * (upper - lower):
                reach = Fraction(room if endless else room + least[quantity]) / abs(value)
                if self._limit(quantity, 1 if value > 0 else -1, reach):
                    self.premises[quantity] = self._premises_of(name, stated)
                    yield quantity

    def _limit(self, variable: Quantity, sign: int, most: Number) -> bool:
        """Makes sign × variable ≤ `most`, rounded outwards. Says whether that is news."""
        if abs(most) > _HUGE:
            return False
        if variable in self.integers:
            most = math.floor(most + Fraction(INTEGER_ROUNDING))
        elif (rounded := float(most)) != most:
            most = exact(rounded if rounded > most else math.nextafter(rounded, math.inf))
        least, before = (sign * end for end in self[variable][::sign])
        most = max(most, least)
        if most < before:
            self.ranges[variable] = (least, most) if sign > 0 else (-most, -least)
        return most < before

    def _premises_of(self, name: str, side: Inequality) -> frozenset[str]:
        return frozenset([name]).union(*(self.premises.get(q, ()) for q in side.terms))
