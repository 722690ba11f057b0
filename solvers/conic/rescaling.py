"""The rows and the objective that a user added to 18, presolved and scaled for a conic solver."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...formulations.linear.scales import SIZE, power_of_two
from ...formulations.models.capacity_rows import CapacityVariables
from ...formulations.models.conic_edits import added_rows
from ...formulations.models.conic_values import users_variables, write_multipliers, write_variables
from ...formulations.models.origin import origin_of
from ...formulations.problems.stated import StatedProblem

# What the objective comes to at most. The model's own rows are in Mbit/s, and its powers in masks.
_OBJECTIVE_SIZE = 100.0


class RescaledRows:
    """`rows` replace `replaced`. The solver's `objective` is `factor` times the model's."""

    def __init__(self, stated: StatedProblem, model: cp.Problem) -> None:
        self._model, self._origin = model, origin_of(stated.problem, model)
        self._stated, self._program = stated, stated.presolved
        added = added_rows(self._origin, model)
        self.replaced = {name: row for name, row in added if name not in stated.formulation.unread}
        self.objective, self.factor = model.objective, 1.0
        self.rows: list[Any] = []
        self._sides: list[tuple[Any, Any, Any]] = []
        self._z = cp.hstack([CapacityVariables.of(model).sustained_mbps])
        if stated.formulation:
            self._restate()

    def values(self) -> dict[str, float]:
        """Of `sustained_mbps` and the user's own variables, which are also given them."""
        found = self._program.by_name(np.asarray(self._z.value))
        write_variables(self._origin, self._model, found)
        return found

    def duals(self) -> dict[str, float]:
        """The multipliers of the added rows, which are also given them, and of those on rates."""
        y = np.zeros(len(self._program.rows))
        for row, places, scales in self._sides:
            y[places] += 0.0 if row.dual_value is None else row.dual_value * scales / self.factor
        duals = self._program.multipliers_by_name(y)
        write_multipliers(self.replaced.items(), duals)
        for row, signs in self._origin.parts:
            if signs and row.dual_value is not None:
                values = np.ravel(row.dual_value) * list(signs.values()) / self.factor
                duals.update(zip(signs, values.tolist(), strict=True))
        return duals

    def _restate(self) -> None:
        program, formulation = self._program, self._stated.formulation
        power, rate_mbps, sustained_mbps = CapacityVariables.of(self._model)
        scenario, unit = program.problem.scenario, program.scales.z * SIZE
        unit[0], lines = 1.0, len(scenario.lines)
        scaled = cp.hstack(
            [sustained_mbps, *([cp.Variable(len(unit) - 1)] if unit[1:].size else [])]
        )
        self._z, q = cp.multiply(unit, scaled), rate_mbps
        if powers := [quantity[1:] for quantity in program.quantities[lines:]]:
            tones, owners = np.array(powers).T
            q = cp.hstack([q, cp.multiply(scenario.mask_mw[tones], power[tones, owners])])
        for sign, limits, ends in (
            (1, program.upper, program.z_upper),
            (-1, program.lower, program.z_lower),
        ):
            places = np.flatnonzero(np.isfinite(limits[: len(formulation.rows)]))
            scales = sign * program.scales.row[places] / SIZE
            if places.size:
                on_q, on_z = (
                    sparse.diags_array(scales) @ m[places] for m in (program.on_q, program.on_z)
                )
                self._sides.append(
                    (on_q @ q + on_z @ self._z <= scales * limits[places], places, scales)
                )
            if (limited := np.flatnonzero(np.isfinite(ends))).size:
                self.rows.append(sign * scaled[limited] <= sign * (ends / unit)[limited])
        self.rows += [row for row, _, _ in self._sides]
        if formulation.unread:  # those rows keep the user's variables, so the two are tied
            place = {variable.name: j for j, variable in enumerate(program.variables)}
            for variable, names in users_variables(self._origin, self._model, place):
                own = [place[name] for name in names]
                self.rows.append(cp.vec(variable, order="F") / unit[own] == scaled[own])
        if formulation.objective is not None and not formulation.hides_objective:
            self.factor = float(power_of_two(_OBJECTIVE_SIZE / program.scales.objective_range))
            gain = program.objective_q @ q + program.objective_z @ self._z
            value = program.sign * self.factor * (gain + program.objective_constant)
            self.objective = cp.Maximize(value) if program.sign > 0 else cp.Minimize(value)
