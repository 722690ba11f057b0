"""Added rows, variables and objectives, in rational arithmetic."""

import math
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .checks import INF, LARGEST, Check, Json, Number, Quantity, Terms, expect
from .problem import Problem

SUSTAINED, BINARY = ("variable", "sustained_mbps"), ("holds", "pattern_used")
# The last digits of a row's numbers, and the most that they may be of its smallest term.
LAST_DIGITS, OF_SMALLEST = Fraction(1, 2**50), Fraction(1, 10**8)
# By what share a quantity may be off: one that comes from a logarithm or a filter, and a power.
INEXACT = dict.fromkeys(("rate_mbps", "bits", "wire_power_mw", "spent_mw"), Fraction(1, 10**8))
INEXACT |= dict.fromkeys(("power_mw", "pattern_power_mw"), Fraction(1, 10**12))


class Side(NamedTuple):
    """One limit of a row, as Σ terms ≤ most. `sign` is −1 if it was the lower one."""

    name: str
    sign: int
    terms: Terms
    most: Number


class Row(NamedTuple):
    """lower ≤ Σ terms ≤ upper"""

    name: str
    terms: Terms
    lower: Number = -INF
    upper: Number = INF

    def sides(self) -> Iterator[Side]:
        if self.upper != INF:
            yield Side(self.name, 1, self.terms, self.upper)
        if self.lower != -INF:
            yield Side(self.name, -1, {q: -a for q, a in self.terms.items()}, -self.lower)


def exact(value: Any) -> Number:
    """A double as the rational that it is. An integer is far quicker than a fraction."""
    if abs(value) == INF:
        return float(value)
    return int(value) if value == int(value) else Fraction(value)


def whole_below(limit: Number) -> Number:
    """The greatest integer within an upper limit, which may be missed as 0.3 / 0.1 misses 3."""
    return limit if abs(limit) == INF else math.floor(limit + Fraction(1, 10**9))


def double_above(value: Number) -> float:
    return float(value) if float(value) >= value else math.nextafter(float(value), INF)


class Formulation:
    """What was added to the problem. The objective is kept as one to maximise.

    Attributes:
        users_rows: those of `rows` that no built-in variant means.
        only_restricts: whether the problem's own bounds still hold.
        find_values: an untrusted search for the variables, beside an allocation without them.
        own_checks: any further checks of an allocation, by a user's code.
    """

    find_values: Callable[[Any], Json] | None = None
    own_checks: Callable[[Any], list[Check]] | None = None

    def __init__(self, p: Problem, record: Json | None) -> None:
        empty = dict.fromkeys(("rows", "variables", "unsustained", "unread", "loosened"), ())
        record = empty | {"objective": None} if record is None else record
        self.p, self.integers, self._denominator = p, set[Quantity](), 1
        self.ranges: dict[Quantity, tuple[Number, Number]] = {SUSTAINED: (0, INF)}
        for item in record["variables"]:
            variable, (lower, upper) = ("variable", str(item["name"])), self._limits(item)
            expect(variable not in self.ranges, "variables")
            if item["whole"]:
                self.integers.add(variable)
                lower, upper = -whole_below(-lower), whole_below(upper)
            self.ranges[variable] = lower, upper
        self.rows = [
            Row(str(r["name"]), self._terms(r["terms"]), *self._limits(r)) for r in record["rows"]
        ]
        self.users_rows, self.unsustained = self.rows, [*map(int, record["unsustained"])]
        self._read_objective(record["objective"])
        self.can_be_bounded = not (record["loosened"] or self.is_hidden)
        self.only_restricts = not (self.is_users or self.unsustained or record["loosened"])
        unnamed = () if self.can_be_bounded else ("the objective, or changed rows",)
        self.not_checked = tuple(map(str, record["unread"])) or unnamed

    @property
    def has_rows(self) -> bool:
        """Or variables, or another objective."""
        return bool(self.rows) or len(self.ranges) > 1 or not self.only_restricts

    def _read_objective(self, own: Json | None) -> None:
        p, self.is_users = self.p, own is not None
        self.is_hidden = own is not None and own["terms"] is None
        self.is_mean = own is None and p.objective == "proportional"
        self.objective: Terms = {} if self.is_mean else {SUSTAINED: 1}
        self.sign, self.constant, self.in_mbps = 1, 0, True
        if own is not None:
            self.sign, terms = {"max": 1, "min": -1}[own["sense"]], self._terms(own["terms"] or [])
            self.objective = {quantity: self.sign * a for quantity, a in terms.items()}
            self.constant = self.sign * self._number(own["constant"])
            of_rates = all(q == SUSTAINED or q[0] == "rate_mbps" for q in terms)
            self.in_mbps = of_rates and any(1e-3 < abs(a) < 1e3 for a in terms.values())
        elif p.objective == "sum":
            self.objective = {("rate_mbps", n): exact(t) for n, t in enumerate(p.tiers * p.on) if t}
        elif p.objective == "least-power":
            self.objective = {("spent_mw", g): -int(p.tone_step) for g in range(len(p.groups))}
            self.sign, self.in_mbps = -1, False
        self.sense: Any = "max" if self.sign > 0 else "min"

    def _number(self, given: Any) -> Number:
        if type(given) is str and re.fullmatch(r"-?\d+/[1-9]\d*", given):
            given = Fraction(given)
            self._denominator = math.lcm(self._denominator, given.denominator)
            self.p.work.within("bits in a common denominator", self._denominator.bit_length())
        expect(not isinstance(given, str) and abs(given) <= LARGEST, "a number")
        return exact(given)

    def _limits(self, item: Json) -> tuple[Number, Number]:
        lower = -INF if item["lower"] is None else self._number(item["lower"])
        return lower, INF if item["upper"] is None else self._number(item["upper"])

    def _terms(self, listed: list[list[Any]]) -> Terms:
        terms: Terms = {}
        for a, kind, *index in listed:
            if (quantity := (kind, *index)) not in self.ranges:
                pairs = zip(index, self._kinds[kind], strict=True)
                expect(all(type(i) is int and i in own for i, own in pairs), f"a {kind}")
            a = self._number(a)
            terms[quantity] = terms[quantity] + a if quantity in terms else a
        return {quantity: a for quantity, a in terms.items() if a}

    @cached_property
    def _kinds(self) -> Json:
        """The quantities that this problem has, with the values that each index can take."""
        p = self.p
        (tones, lines), pattern = map(range, p.shape), [[*group, -1] for group in p.groups_on]
        kinds: Json = {"rate_mbps": [lines]}
        kinds["power_mw" if p.number == 18 else "holds"] = [tones, lines]
        if p.number in (34, 48):
            kinds["pattern_used"] = [tones, *pattern]
        if p.number == 48:
            kinds["power_mw"] = [tones, lines]
        if p.number == 48 and len(p.links) == 1:
            kinds["wire_power_mw"] = [tones, range(len(pattern))]
            kinds["bits"] = kinds["pattern_power_mw"] = [tones, lines, *pattern]
        return kinds

    def sustains(self) -> Iterator[Row]:
        """(34b) and its twins."""
        for n, line in enumerate(self.p.names):
            if self.p.on[n] and self.p.tiers[n] and n not in self.unsustained:
                terms = {SUSTAINED: exact(self.p.tiers[n]), ("rate_mbps", n): -1}
                yield Row(f"every_line_sustains[{line}]", terms, upper=0)

    def guarantees(self) -> Iterator[Row]:
        for n in np.flatnonzero(self.p.guaranteed_mbps).tolist():
            floor_mbps = exact(self.p.guaranteed_mbps[n])
            yield Row(f"guaranteed_rate[{self.p.names[n]}]", {("rate_mbps", n): 1}, floor_mbps)

    def budgets(self) -> Iterator[Row]:
        """(48e) or (58)."""
        for g in range(len(self.p.groups) if self.p.number == 48 else 0):
            yield Row(f"group_budget[{g}]", {("spent_mw", g): 1}, upper=exact(self.p.budget_mw))

    def is_integer(self, quantity: Quantity) -> bool:
        return quantity[0] in BINARY or quantity in self.integers

    def unit(self, quantity: Quantity) -> Number:
        """The size of a quantity that is zero. A user's continuous variable has none."""
        if quantity[0].endswith("_mw"):
            mask_mw = self.p.mask_mw
            return exact(mask_mw.min() if quantity[0] == "spent_mw" else mask_mw[quantity[1]])
        return int(quantity[0] != "variable" or quantity in self.integers or quantity == SUSTAINED)

    @cached_property
    def nearly_zero(self) -> float:
        """An objective this near to zero counts as zero: a tiny share of a unit of any one term."""
        sizes = []
        for q, a in self.objective.items():
            share = 1e-10 if q[0].endswith("_mw") else 1e-7
            tier = max(self.p.tiers.max(), 1) if q == SUSTAINED else 1
            sizes.append(share * float(abs(a) * self.unit(q)) / tier)
        return float(min(sizes, default=0 if self.is_users else 1e-7))
