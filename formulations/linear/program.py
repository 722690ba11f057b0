"""A problem and its formulation together, as the matrices of a MILP. Only solvers rely on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...network.support.arrays import IDLE, Bools, Floats, Ints
from ..base import Problem, Usage, objective_of, spent_mw
from ..objectives import SIGN, SUSTAINED, LinearObjective, Quantity, Terms
from .formulation import (
    BINARY_KINDS,
    Formulation,
    Row,
    Variable,
    budget_name,
    guarantee_name,
    sustain_name,
)

# SciPy's sparse arrays carry no types.
Sparse = Any


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise objective_q · q + objective_z · z + objective_constant.

    The rows are lower ≤ on_q @ q + on_z @ z ≤ upper. An allocation determines the quantities q,
    which start with the rates. The variables z start with `sustained_mbps`. The rows are the
    formulation's, then the problem's own that tie tones together. Guarantees and budgets come
    last, from `stated_row_count` on, since they have checks of their own.
    """

    problem: Problem
    rows: Sequence[Row]
    stated_row_count: int
    quantities: Sequence[Quantity]
    variables: Sequence[Variable]
    objective: LinearObjective

    @classmethod
    def of(cls, problem: Problem, formulation: Formulation) -> Self:
        scenario, rules = problem.scenario, problem.rules
        tiers, rows = rules.tiers.tolist(), list(formulation.rows)
        for n in sorted(set(sum(problem.groups_on, ())) - set(formulation.unsustained)):
            terms = {SUSTAINED: tiers[n], ("rate_mbps", n): -1}
            rows.append(Row(sustain_name(scenario.lines[n]), terms, upper=0))
        stated_row_count = len(rows)
        for n in np.flatnonzero(rules.guaranteed_mbps).tolist():
            name, floor_mbps = guarantee_name(scenario.lines[n]), float(rules.guaranteed_mbps[n])
            rows.append(Row(name, {("rate_mbps", n): 1}, lower=floor_mbps))
        for g in range(len(scenario.groups) if problem.has_budgets else 0):
            rows.append(Row(budget_name(g), {("spent_mw", g): 1}, upper=scenario.budget_mw))
        objective = formulation.objective or linear_objective(problem)
        all_terms = [*(row.terms for row in rows), objective.terms or {}]
        rates = [("rate_mbps", n) for n in range(len(scenario.lines))]
        used = (q for terms in all_terms for q in terms if q[0] != "variable")
        quantities = list(dict.fromkeys([*rates, *used]))
        variables = [Variable(SUSTAINED[1], 0.0), *formulation.variables]
        return cls(problem, rows, stated_row_count, quantities, variables, objective)

    @property
    def sign(self) -> int:
        return int(SIGN[self.objective.sense])

    @property
    def columns(self) -> list[Quantity]:
        return [*self.quantities, *(variable.key for variable in self.variables)]

    @cached_property
    def _matrix(self) -> Sparse:
        """The rows, and then the objective as it is maximised."""
        gains = {q: self.sign * gain for q, gain in (self.objective.terms or {}).items()}
        all_terms = [*(row.terms for row in self.rows), gains]
        return _matrix(all_terms, self.columns)

    def on_q_with_objective(self, rows: Ints) -> Sparse:
        """These rows of `on_q`, and then `objective_q`."""
        return self._matrix[np.append(rows, len(self.rows))][:, : len(self.quantities)]

    @cached_property
    def on_q(self) -> Sparse:
        return self._matrix[:-1, : len(self.quantities)]

    @cached_property
    def on_z(self) -> Sparse:
        return self._matrix[:-1, len(self.quantities) :]

    @cached_property
    def objective_q(self) -> Floats:
        return self._matrix[-1:].toarray()[0, : len(self.quantities)]

    @cached_property
    def objective_z(self) -> Floats:
        return self._matrix[-1:].toarray()[0, len(self.quantities) :]

    @property
    def objective_constant(self) -> float:
        return self.sign * float(self.objective.constant)

    @cached_property
    def lower(self) -> Floats:
        return np.array([row.lower for row in self.rows], dtype=float)

    @cached_property
    def upper(self) -> Floats:
        return np.array([row.upper for row in self.rows], dtype=float)

    @cached_property
    def z_lower(self) -> Floats:
        return np.array([variable.ends[0] for variable in self.variables], dtype=float)

    @cached_property
    def z_upper(self) -> Floats:
        return np.array([variable.ends[1] for variable in self.variables], dtype=float)

    @cached_property
    def z_integer(self) -> Bools:
        return np.array([variable.whole for variable in self.variables], dtype=bool)

    @cached_property
    def q_binary(self) -> Bools:
        return np.array([quantity[0] in BINARY_KINDS for quantity in self.quantities])

    @cached_property
    def line_of_rate(self) -> Ints:
        """For each quantity that is a rate on any channel, its line. The others have −1."""
        return np.array([q[-1] if q[0].endswith("rate_mbps") else -1 for q in self.quantities])

    @cached_property
    def integers(self) -> set[Quantity]:
        """The variables and quantities that take only whole values."""
        binaries = (quantity for quantity in self.quantities if quantity[0] in BINARY_KINDS)
        return {*binaries, *(variable.key for variable in self.variables if variable.whole)}

    def unit_of(self, quantity: Quantity) -> float:
        """The mask for a tone's power in mW, the budget for a group's, and otherwise 1."""
        kind, scenario = quantity[0], self.problem.scenario
        if kind == "spent_mw":
            return scenario.budget_mw
        return float(scenario.mask_mw[quantity[1]]) if kind.endswith("_mw") else 1.0

    def values_in(self, usage: Usage) -> Floats:
        """The q of an allocation."""
        return np.array([_value(q, usage, self.problem) for q in self.quantities], dtype=float)

    def by_name(self, z: Floats) -> dict[str, float]:
        return {v.name: value for v, value in zip(self.variables, z.tolist(), strict=True)}

    def multipliers_by_name(self, y: Floats) -> dict[str, float]:
        return {self.rows[r].name: float(y[r]) for r in np.flatnonzero(y).tolist()}

    def multipliers_from(self, named: Mapping[str, float]) -> Floats:
        return np.array([named.get(row.name, 0.0) for row in self.rows], dtype=float)

    def signed(self, y: Floats) -> Floats:
        """Multipliers, with zero for any that would price a side that its row does not have."""
        return np.where(np.isfinite(np.where(y > 0, self.upper, self.lower)), y, 0.0)

    def from_names(self, values: Mapping[str, float] | None) -> Floats | None:
        """None unless every variable has a value."""
        if values is None or any(variable.name not in values for variable in self.variables):
            return None
        return np.array([values[variable.name] for variable in self.variables], dtype=float)


def linear_objective(problem: Problem) -> LinearObjective:
    """The problem's own objective. Each tone's power stands for `tone_step` tones."""
    objective, scenario = objective_of(problem), problem.scenario
    tiers, step = problem.rules.tiers.tolist(), float(scenario.tone_step)
    rates = ((("rate_mbps", n), tiers[n]) for n in sum(problem.groups_on, ()))
    power = ((("spent_mw", g), step) for g in range(len(scenario.groups)))
    return LinearObjective(objective.linear_terms(rates, power), objective.sense)


def _matrix(all_terms: Sequence[Terms], columns: Sequence[Quantity]) -> Sparse:
    from scipy import sparse

    column_of = {quantity: index for index, quantity in enumerate(columns)}
    values = np.array([value for terms in all_terms for value in terms.values()], dtype=float)
    indices = np.array([column_of[quantity] for terms in all_terms for quantity in terms], int)
    starts = np.cumsum([0, *map(len, all_terms)])
    matrix = sparse.csr_array((values, indices, starts), shape=(len(all_terms), len(columns)))
    matrix.eliminate_zeros()
    return matrix


def _value(quantity: Quantity, usage: Usage, problem: Problem) -> Floats | float:
    kind, *index = quantity
    if kind == "spent_mw":
        return spent_mw(problem, usage)[index[0]]
    if kind == "rate_mbps":
        return usage.rates_mbps[index[0]]
    if kind in ("holds", "power_mw", "wire_power_mw"):
        return getattr(usage, kind)[tuple(index)]
    if kind == "pattern_used":
        return _has_pattern(usage, index[0], index[1:])
    tone, line, *pattern = index
    per_line = usage.bits if kind == "bits" else usage.power_mw
    assert per_line is not None
    return per_line[tone, line] * _has_pattern(usage, tone, pattern)


def _has_pattern(usage: Usage, tone: int, pattern: Sequence[int]) -> bool:
    return set(usage.holds[tone].nonzero()[0].tolist()) == set(pattern) - {IDLE}
