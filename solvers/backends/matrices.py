"""A linear problem given as arrays: for HiGHS directly, or as a Pyomo model for any solver."""

from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from ...formulations.linear.program import Sparse
from ...formulations.models.building import without_collecting
from ...formulations.models.components import row_list
from ...network.support.arrays import Bools, Floats
from ..core.run import Run
from .milp import solve_milp
from .request import Request, Termination


class Linear(NamedTuple):
    """Maximise objective · x + constant, with lower ≤ matrix @ x ≤ upper and x in its range."""

    objective: Floats
    constant: float
    matrix: Sparse
    lower: Floats
    upper: Floats
    x_lower: Floats
    x_upper: Floats
    integer: Bools


def highs_lp(linear: Linear) -> highspy.Highs:
    """As an LP. Unlike a Pyomo model, it takes new columns and keeps its basis."""
    highs, none = highspy.Highs(), np.empty(0, dtype=np.int32)
    highs.silent()
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.addRows(len(linear.lower), linear.lower, linear.upper, 0, none, none, np.empty(0))
    add_columns(highs, linear.objective, linear.matrix, linear.x_lower, linear.x_upper)
    return highs


def add_columns(
    highs: highspy.Highs, objective: Floats, matrix: Sparse, lower: Floats, upper: Floats
) -> None:
    columns = matrix.tocsc()
    starts, rows = columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
    highs.addCols(len(objective), objective, lower, upper, columns.nnz, starts, rows, columns.data)


def solves(highs: highspy.Highs, run: Run) -> bool:
    """Whether the LP reaches its optimum. A basis that has gone bad gets a fresh start."""
    for _ in range(2):
        # The limit counts all the runs of one object.
        highs.setOptionValue("time_limit", highs.getRunTime() + run.lp_limit_s)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return True
        if run.stopped or is_unbounded(highs):
            break
        highs.clearSolver()
    return False


def is_unbounded(highs: highspy.Highs) -> bool:
    return highs.getModelStatus() == highspy.HighsModelStatus.kUnbounded


def solve_linear(
    linear: Linear, solver: str, request: Request, run: Run, start: Floats
) -> tuple[Termination, Floats]:
    """With `request.warm`, `start` holds the integer variables' first values, or else NaN."""
    model = _pyomo_model(linear)
    variables = list(model.x.values())
    for index in np.flatnonzero(~np.isnan(start)).tolist():
        variables[index].set_value(round(start[index]), skip_validation=True)
    termination = solve_milp(model, solver, request, run)
    x = np.array([var.value or 0.0 for var in variables], dtype=float)
    x = np.where(linear.integer, x.round(), x)
    return termination, np.clip(x, linear.x_lower, linear.x_upper)


@without_collecting()
def _pyomo_model(linear: Linear) -> Any:
    model: Any = pyo.ConcreteModel("p2mp_core")
    model.x = pyo.Var(range(len(linear.objective)))
    variables: list[Any] = list(model.x.values())
    ranges = zip(linear.x_lower.tolist(), linear.x_upper.tolist(), strict=True)
    for var, bounds, integer in zip(variables, ranges, linear.integer.tolist(), strict=True):
        var.domain, var.bounds = pyo.Integers if integer else pyo.Reals, bounds

    def weighted(values: Floats, indices: Any, constant: float = 0.0) -> LinearExpression:
        own = [variables[index] for index in indices.tolist()]
        return LinearExpression(constant=constant, linear_coefs=values.tolist(), linear_vars=own)

    matrix = linear.matrix.tocsr()
    model.rows = rows = row_list([])
    for r, (lower, upper) in enumerate(
        zip(linear.lower.tolist(), linear.upper.tolist(), strict=True)
    ):
        own = slice(matrix.indptr[r], matrix.indptr[r + 1])
        body = weighted(matrix.data[own], matrix.indices[own])
        if lower == upper:
            rows.add(body == upper)
        else:
            rows.add((lower if lower > -np.inf else None, body, upper if upper < np.inf else None))
    used = np.flatnonzero(linear.objective)
    total = weighted(linear.objective[used], used, linear.constant)
    model.objective = pyo.Objective(expr=total, sense=pyo.maximize)
    return model
