"""A program as solvers get it: fixed variables taken out, each big M cut down, and with scales."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...network.patterns import all_patterns, pattern_count
from ...network.support.arrays import Floats
from ..base import Problem, chooses_precoders, counts_wire_power
from ..objectives import LinearObjective, Number, Quantity
from ..problem_link import MAX_PATTERNS, link_of
from .formulation import BINARY_KINDS, Row, Variable
from .program import Program
from .propagation import Box, sides_of
from .rational import dual_feasible, exact, exact_terms
from .scales import SIZE, Scales

# A reduced cost that cancels to this share of its terms is zero, until a bound is certified.
_CANCELLED = 1e-9
# These are twice what validation allows: for a quantity's upper end, and for a limit's last digits.
_RANGE_MARGIN, _LIMIT_ROUNDING = 1 + 2e-6, 2.0**-48
# What a certified bound adds to a reduced cost: a share of itself, and one of its terms.
_OF_THE_COST, _OF_ITS_TERMS = 2e-12, 1e-15


@dataclass(frozen=True, eq=False)
class Presolved(Program):
    """It has the points of the stated program, and its rows keep their names and places.

    An LP gets narrower ranges only for integer and fixed variables, so that shadow prices stay
    with the rows.

    Attributes:
        implied: the range that the rows leave each variable, where that is known.
        premises: for each row, the names of those that the ranges of its variables rest on.
        absorbed: the names of the rows that an LP gets as a narrower range.
        conflict: the names of rows that leave no point, if their ranges alone show it.
        log_shares: for a geometric mean, by the name of the row in which a rate fills the segments
            of its logarithm, that line's exponent.
    """

    implied: Mapping[Quantity, tuple[Number, Number]] = field(default_factory=dict)
    premises: Mapping[str, frozenset[str]] = field(default_factory=dict)
    absorbed: frozenset[str] = frozenset()
    conflict: frozenset[str] | None = None
    log_shares: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def unchanged(cls, program: Program) -> Self:
        return cls(*(getattr(program, item.name) for item in fields(Program)))

    @cached_property
    def scales(self) -> Scales:
        return Scales.of(self, self.implied_ends)

    @cached_property
    def log_weights(self) -> Floats:
        return self.multipliers_from(self.log_shares)

    def in_mbps(self, value: float) -> float | None:
        """For the log: a value of its objective as a rate, if that is one."""
        if self.log_shares:
            return math.exp(min(value, 700))
        return self.sign * value if self.objective.unit == "Mbit/s" else None

    @cached_property
    def ranges(self) -> dict[Quantity, tuple[Number, Number]]:
        declared = {v.key: (exact(v.lower), exact(v.upper)) for v in self.variables}
        return declared | dict(self.implied)

    @cached_property
    def implied_ends(self) -> Floats:
        """[2, variables]."""
        return np.array(list(self.ranges.values()), dtype=float).T

    @cached_property
    def big_m(self) -> float:
        """The most times that a row's integer terms are its size, beside a continuous variable."""
        return float((self.on_integers * self.scales.row / SIZE).max(initial=0.0))

    @cached_property
    def on_integers(self) -> Floats:
        """[rows]: the size of the integers' coefficients, in a row with a continuous variable."""
        sizes = abs(self.on_q) @ self.q_binary + abs(self.on_z) @ self.z_integer
        return sizes * (abs(self.on_z) @ ~self.z_integer > 0)

    def lagrangian_without_tones(self, y: Floats, objective_weight: float) -> float:
        """The Lagrangian's terms in the limits and in z, maximised over z, in floating point.

        A positive multiplier prices a row's upper side, and a negative one its lower side. The
        `objective_weight` is 1, or 0 for a Farkas proof. It is infinite if y proves nothing.
        """
        sides = y * np.where(y > 0, self.upper, np.where(y < 0, self.lower, 0.0))
        reduced = objective_weight * self.objective_z - self.on_z.T @ y
        size = abs(objective_weight * self.objective_z) + abs(self.on_z).T @ abs(y)
        ends = np.where(reduced > 0, self.implied_ends[1], self.implied_ends[0])
        ends[abs(reduced) <= _CANCELLED * size] = 0.0
        return float(sides.sum() + reduced @ ends + objective_weight * self.objective_constant)

    def reduced_rounded_up(self, y: Floats, objective_weight: float) -> Floats:
        """The quantities' reduced costs, as high as validation can find them."""
        reduced = objective_weight * self.objective_q - self.on_q.T @ y
        return reduced + _OF_THE_COST * abs(reduced) + _OF_ITS_TERMS * (abs(self.on_q).T @ abs(y))

    def certified(self, y: Floats, objective_weight: float) -> tuple[Floats, float, list[str]]:
        """The same terms in rational arithmetic, for multipliers corrected to be dual feasible.

        Returns those multipliers, the terms, and the variables that make them infinite.
        """
        priced = np.flatnonzero(self.signed(y)).tolist()
        signs = [1 if y[r] > 0 else -1 for r in priced]
        rows = map(self._on_variables, priced)
        sides = [dict(sides_of(row))[sign] for row, sign in zip(rows, signs, strict=True)]
        weight = int(objective_weight * self.sign)
        reduced = exact_terms(self.objective.terms or {}, weight)
        sizes = dual_feasible([*map(exact, abs(y[priced]).tolist())], sides, reduced, self.ranges)
        value, endless = weight * exact(self.objective.constant), []
        for size, (terms, most) in zip(sizes, sides, strict=True):
            value += size * (most + abs(most) * exact(_LIMIT_ROUNDING))
            for variable in terms.keys() & self.ranges.keys():
                reduced[variable] = reduced.get(variable, 0) - size * terms[variable]
        for variable, ends in self.ranges.items():
            if cost := reduced.get(variable):
                value += cost * ends[cost > 0]
                endless += [variable[1]] * math.isinf(ends[cost > 0])
        y = np.zeros(len(y))
        y[priced] = np.array(sizes, dtype=float) * signs
        return y, float(value), endless

    def _on_variables(self, r: int) -> Row:
        """The row with its terms in the quantities as one, of which only the size counts."""
        row, (first, last) = self.rows[r], self.on_q.indptr[r : r + 2]
        terms = {key: row.terms[key] for key in sorted(row.terms.keys() & self.ranges.keys())}
        others = float(abs(self.on_q.data[first:last]).sum())
        return row._replace(terms={**terms, ("others",): others})

    def rows_behind(self, names: list[str]) -> set[str]:
        """These rows, and those that a proof by them needs for its ranges."""
        return set(names).union(*(self.premises.get(name, ()) for name in names))


def presolved(program: Program, loosened: bool) -> Presolved:
    """`loosened` says that the problem's own limits on rates and powers may not hold."""
    box = implied_box(program, loosened)
    if box.conflict is not None:
        return replace(Presolved.unchanged(program), conflict=box.conflict)
    rows, premises, none = [_tightened(row, box) for row in program.rows], {}, frozenset[str]()
    for row in program.rows:
        premises[row.name] = none.union(*(box.premises.get(q, none) for q in row.terms))
    variables = [
        _narrowed(own, box) if own.whole or box.is_fixed(own.key) else own
        for own in program.variables
    ]
    narrowed = (own for own, old in zip(variables, program.variables, strict=True) if own != old)
    return Presolved(
        program.problem,
        rows,
        program.stated_row_count,
        program.quantities,
        variables,
        _without_fixed(program.objective, box),
        implied=box.ranges,
        premises=premises,
        absorbed=none.union(*(box.premises[own.key] for own in narrowed)),
    )


def strengthened_ranges(program: Program, loosened: bool) -> list[Variable]:
    """The variables, in ranges that still hold an optimum."""
    box = implied_box(program, loosened)
    box.probe(program.rows)
    box.strengthen_dually(program.rows, exact_terms(program.objective.terms or {}, program.sign))
    return [_narrowed(variable, box) for variable in program.variables]


def implied_box(program: Program, loosened: bool) -> Box:
    """The ranges that the program's rows imply."""
    box = Box(program.variables, UpperEnds(program.problem, loosened))
    box.propagate(program.rows)
    return box


def _tightened(row: Row, box: Box) -> Row:
    """A row with two limits that can bind keeps its coefficients."""
    fixed = {q for q in row.terms if box.is_fixed(q)}
    if not fixed and (_is_far_from_redundant(row) or not any(map(box.is_integer, row.terms))):
        return row
    sides = {sign: box.tightened(side) for sign, side in sides_of(row)}
    binding = {sign: side for sign, side in sides.items() if side is not None}
    if len(binding) == 1:
        ((sign, (terms, most)),) = binding.items()
        if sign > 0:
            return Row(row.name, terms, upper=most)
        return Row(row.name, exact_terms(terms, -1), lower=-most)
    terms = {quantity: value for quantity, value in row.terms.items() if quantity not in fixed}
    # A row on one continuous variable may be what its range comes from, so that one stays.
    if not binding and (len(terms) != 1 or box.is_integer(*terms)):
        return Row(row.name, {})
    given = sum(exact(row.terms[quantity]) * box[quantity][0] for quantity in fixed)
    return Row(row.name, terms, exact(row.lower) - given, exact(row.upper) - given)


def _is_far_from_redundant(row: Row) -> bool:
    """Whether it is on holders, and no one of them can make it hold. That needs no exact sums."""
    if not row.terms or not all(quantity[0] in BINARY_KINDS for quantity in row.terms):
        return False
    values = np.array(list(row.terms.values()), dtype=float)
    excess = np.array(
        [values.clip(0).sum() - row.upper, row.lower - values.clip(max=0).sum()], float
    )
    return bool((np.isinf(excess) | (excess > 2 * abs(values).max())).all())


def _narrowed(variable: Variable, box: Box) -> Variable:
    lower, upper = box[variable.key]
    return variable._replace(lower=float(lower), upper=float(upper))


def _without_fixed(objective: LinearObjective, box: Box) -> LinearObjective:
    terms, constant = dict(objective.terms or {}), exact(objective.constant)
    for variable in [*filter(box.is_fixed, terms)]:
        constant += exact(terms.pop(variable)) * box[variable][0]
    return replace(objective, terms=terms, constant=constant)


class UpperEnds:
    """The most that each quantity can be. Each table is made when a row first needs it."""

    def __init__(self, problem: Problem, loosened: bool) -> None:
        self._problem, self._loosened = problem, loosened
        scenario = problem.scenario
        self._all_budgets_mw = scenario.budget_mw * len(scenario.groups)

    def __call__(self, quantity: Quantity) -> float:
        kind = quantity[0]
        if kind in BINARY_KINDS:
            return 1.0
        if self._loosened:
            return math.inf
        if kind == "rate_mbps":
            most = self._rates_mbps[quantity[1]]
        elif kind in ("wire_power_mw", "spent_mw"):
            most = self._all_budgets_mw
        else:
            most = (self._bits if kind == "bits" else self._power_mw)[quantity[1:3]]
        return float(most) * _RANGE_MARGIN

    @cached_property
    def _bits(self) -> Floats:
        """[K, N], without crosstalk. In 48 a line gets every group's budget on each tone."""
        problem, gains = self._problem, link_of(self._problem).best_case_gains()
        if problem.has_budgets:
            gains = gains * self._all_budgets_mw / problem.scenario.mask_mw[:, None]
        return np.log1p(gains) / np.log(2)

    @cached_property
    def _rates_mbps(self) -> Floats:
        return self._bits.sum(axis=0) * self._problem.scenario.mbps_per_bit

    @cached_property
    def _power_mw(self) -> Floats:
        """[K, N]. Where budgets count the wires, that depends on the precoder of each pattern."""
        from ...network.vectoring.pattern_tables import wire_table  # it loads Numba

        problem, scenario = self._problem, self._problem.scenario
        most_mw = np.full(scenario.shape[:2], scenario.budget_mw)
        if not problem.has_budgets:
            return np.broadcast_to(scenario.mask_mw[:, None], most_mw.shape)
        if not counts_wire_power(problem):
            return most_mw
        if chooses_precoders(problem):
            return most_mw * len(scenario.groups)
        if len(most_mw) * pattern_count(problem.groups_on) > MAX_PATTERNS:
            return most_mw * np.inf
        patterns = all_patterns(problem.groups_on)
        every = np.broadcast_to(patterns, (len(most_mw), *patterns.shape))
        charges = wire_table(link_of(problem), every).max(axis=3)
        least = [charges[:, patterns == n].min(1, initial=np.inf) for n in range(len(most_mw.T))]
        with np.errstate(divide="ignore"):  # a line that cannot be separated is charged nothing
            return most_mw / np.stack(least, axis=1)
