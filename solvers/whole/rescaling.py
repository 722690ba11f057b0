"""Puts presolved and scaled rows, variables and objective in the place of a user's, for a while."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...formulations.linear.formulation import BINARY_KINDS
from ...formulations.linear.presolve import Presolved
from ...formulations.linear.propagation import sides_of
from ...formulations.linear.rational import Inequality, exact
from ...formulations.linear.scales import SIZE, power_of_two
from ...formulations.models.coefficients import Coefficients
from ...formulations.models.components import active_objective, between
from ...formulations.models.power_rows import PowerModel, slot_variables
from ...formulations.models.terms import expression_of
from ...formulations.models.tone_model import ToneModel, added_constraints, own_sustains
from ...formulations.models.values import named_variables
from ...formulations.objectives import Number, Quantity, Terms
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import Bools
from ..backends.request import FINE_FEASIBILITY

_BLOCK = "p2mp_rescaled"
# The problem's own objective is scaled up only if it is below the first, and above the second.
_SMALL_OBJECTIVE, _ZERO = 0.1, 1e-10
# Tangents cannot follow the logarithm to a power below this many masks.
_LOW_POWER = 1e-3
_FEW_SWITCHES = 4
# A variable of this scale is about 0.1, which a solver still resolves.
_LEAST_PLAIN = 1e-4
# In multiples of the size of its row. A solver takes 1e-6 for an integer.
_LARGEST_M = 3e5


class _Copy(NamedTuple):
    """The `user`'s variable is `offset` + `scale` × the `solver`'s."""

    user: Any
    solver: Any
    offset: float
    scale: float


def flipped(program: Presolved, only_if_large: bool) -> Bools:
    """The integers that count down from their upper end: −M × (1 − b) would cost its digits."""
    flips = program.z_integer & (program.objective_z > 0) & (program.z_upper < math.inf)
    large = SIZE * program.scales.least_term
    if only_if_large:
        return flips & (program.objective_z > large) & (abs(program.objective_constant) > large)
    return flips


class Rescaled:
    """The solver's objective is `factor` times the model's.

    Attributes:
        is_tied: whether the user's variables stay beside their `copies`.
        names: by their ids, those of the rows that the new ones stand for.
    """

    def __init__(
        self,
        model: ToneModel,
        stated: StatedProblem,
        bound: float | None,
        factor: float | None = None,
    ) -> None:
        """`bound` is the certified one, which tells the size of the objective.

        A file for people gives its own `factor`. Its variables stay as they are where they can.
        """
        self._model, self._stated = model, stated
        self._block: Any = pyo.Block(concrete=True)
        self.copies: dict[Quantity, _Copy] = {}
        self._program = (stated.strengthened or stated).presolved
        self._is_for_people = factor is not None
        is_linear = not (stated.objective.logarithmic or stated.formulation.hides_objective)
        self._has_read_objective = bool(stated.formulation) and is_linear
        self.factor = factor or self._objective_factor(abs(bound or 0.0))
        self.is_tied = bool(stated.formulation.unread)
        self.names: dict[int, str] = {}

    @property
    def resolution(self) -> float:
        """What the solver's tolerances may add to its bound, in the objective's units."""
        return (1e-6 if self._stated.formulation else 2 * FINE_FEASIBILITY) / self.factor

    @property
    def has_big_m(self) -> bool:
        """Whether one is left that is so large that a solver's claims mean nothing."""
        return bool(self._stated.formulation) and self._program.big_m > _LARGEST_M

    @contextmanager
    def in_place(self) -> Iterator[Any]:
        """Yields the block that holds the new parts."""
        model, formulation = self._model, self._stated.formulation
        replaced = [active_objective(model)] if formulation or self.factor != 1 else []
        if formulation:
            names = {row.name for row in formulation.rows}
            replaced += [row for row in added_constraints(model) if row.name in names]
            replaced += own_sustains(model)
        model.add_component(_BLOCK, self._block)
        try:
            if formulation:
                self._add_variables()
                self._add_rows()
            if replaced:
                self._add_objective(replaced[0])
            for part in replaced:
                part.deactivate()
            yield self._block
        finally:
            model.del_component(_BLOCK)
            for part in replaced:
                part.activate()

    def write_start(self, values: Mapping[str, float] | None) -> None:
        for (_, name), copy in self.copies.items():
            if copy.solver.is_integer() and values and name in values:
                start = (values[name] - copy.offset) / copy.scale
                copy.solver.set_value(start, skip_validation=True)

    def read_values(self) -> None:
        """Gives the user's variables the solver's values."""
        for user, solver, offset, scale in self.copies.values():
            if not user.fixed and solver.value is not None:
                user.set_value(offset + scale * solver.value, skip_validation=True)

    def _objective_factor(self, size: float) -> float:
        if self._has_read_objective:
            return float(power_of_two(SIZE / self._program.scales.objective_size(size)))
        is_small = _ZERO < size < _SMALL_OBJECTIVE and not self._stated.objective.logarithmic
        return float(power_of_two(100 / size)) if is_small else 1.0

    def _add_variables(self) -> None:
        """Rows that could not be read keep the user's variables, so there the two are tied."""
        block, program = self._block, self._program
        by_name = {var.name: var for var in named_variables(self._model)}
        is_flipped = flipped(program, self._is_for_people)
        block.add_component("z", pyo.Var(range(len(program.variables))))
        block.add_component("rows", pyo.ConstraintList())
        for j, (name, lower, upper, whole) in enumerate(program.variables):
            copy = _Copy(by_name[name], block.z[j], 0.0, float(program.scales.z[j]))
            if self._is_for_people and _LEAST_PLAIN < copy.scale < SIZE:
                copy = copy._replace(scale=1.0)
            if is_flipped[j]:
                copy, lower, upper = copy._replace(offset=upper, scale=-1.0), upper, lower
            copy.solver.domain = pyo.Integers if whole else pyo.Reals
            copy.solver.bounds = tuple((end - copy.offset) / copy.scale for end in (lower, upper))
            self.copies["variable", name] = copy
            if self.is_tied:
                self._add_row(f"{name} tied", (copy.user - copy.offset) / copy.scale == copy.solver)

    def _add_rows(self) -> None:
        program = self._program
        scales = program.scales.row.tolist()
        for row, scale in zip(program.rows[: program.stated_row_count], scales, strict=False):
            lower, upper = (scale * float(limit) for limit in (row.lower, row.upper))
            if lower > -math.inf or upper < math.inf:
                self._add_row(row.name, between(lower, self._sum(row.terms, scale), upper))
        if isinstance(self._model, PowerModel):
            self._add_bit_caps(self._model)

    def _add_row(self, name: str, row: Any) -> None:
        self.names[id(self._block.rows.add(row))] = name

    def _add_objective(self, own: Any) -> None:
        objective, expression = self._program.objective, self.factor * own.expr
        if self._has_read_objective:
            expression = self._sum(objective.terms or {}, self.factor, objective.constant)
        sense = pyo.minimize if own.is_minimizing() == (self.factor > 0) else pyo.maximize
        self._block.objective = pyo.Objective(expr=expression, sense=sense)
        self.names[id(self._block.objective)] = "objective"

    def _sum(self, terms: Terms, factor: float, constant: Number = 0) -> Any:
        """The zero term keeps it an expression where no variable is left in it."""
        parts, constant = [pyo.expr.MonomialTermExpression((0, self._block.z[0]))], exact(constant)
        for quantity, value in terms.items():
            if copy := self.copies.get(quantity):
                parts.append(float(value) * factor * copy.scale * copy.solver)
                constant += exact(value) * exact(copy.offset)
            else:
                parts.append(float(value) * factor * expression_of(self._model, quantity))
        return pyo.expr.SumExpression([*parts, factor * float(constant)])

    def _add_bit_caps(self, model: PowerModel) -> None:
        """Where a row holds a slot's power very low, so it does its bits: an implied bound cut.

        Without it, the tangents would give a notched tone some bits for no power.
        """
        program, slots, choices = self._program, model.slot_table, model.layout.choices
        of_power = Coefficients(choices, program.quantities).of_power[:, slots.index].tocsr()
        most_bits = np.log2(1 + slots.gain * choices.most_power.ravel()[slots.index]).tolist()
        variables = slot_variables(model)
        for r, row in enumerate(program.rows[: program.stated_row_count]):
            has_power = any(quantity[0].endswith("_mw") for quantity in row.terms)
            for sign, side in sides_of(row) if has_power else ():
                if (found := self._room_and_switches(side)) is None:
                    continue
                room, switched = found
                use = (sign * program.on_q[[r]] @ of_power).tocoo()
                for slot, own in zip(use.col.tolist(), use.data.tolist(), strict=True):
                    if room < _LOW_POWER * own:
                        bits = math.log2(1 + slots.gain[slot] * room / own) + 1e-9 * bool(room)
                        cap = bits + most_bits[slot] * switched
                        self._add_row(f"{row.name} bit cap", variables[slot].bits <= cap)

    def _room_and_switches(self, side: Inequality) -> tuple[float, Any] | None:
        """What is left for the powers with each integer at its worst, and the steps from there."""
        program, room, steps = self._program, side.most, []
        for quantity, value in side.terms.items():
            ends = program.ranges.get(quantity, (0, 1 if quantity[0] in BINARY_KINDS else math.inf))
            is_copy = quantity in self.copies
            is_switch = self.copies[quantity].solver.is_integer() if is_copy else ends[1] == 1
            end = ends[(value > 0) == is_switch]
            room -= value * end
            if is_switch:
                steps.append((quantity, 1 if value < 0 else -1, float(end)))
        if not abs(room) < math.inf or len(steps) > _FEW_SWITCHES:
            return None
        away = (self._sum({quantity: sign}, 1.0) - sign * end for quantity, sign, end in steps)
        return max(float(room), 0.0), sum(away)
