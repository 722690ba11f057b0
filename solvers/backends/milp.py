"""Hands a Pyomo model, or a matrix, to the solver of a given name."""

from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ...formulations.models.building import without_collecting
from ...formulations.models.components import between, row_list, weighted_sum
from ...network.support.arrays import Floats
from ...network.support.errors import UnsupportedError
from ..core.run import Run
from .dialects import PYSCIPOPT
from .highs import check_highs_options, solve_matrix
from .libraries import by_scip, scip_with
from .matrices import Linear
from .other_milp import by_library, check_other, solve_with_other
from .request import Request, SolverOptions, Termination, one_line, termination_for, too_nonlinear


def _is_own_scip(solver: str) -> bool:
    return solver.lower() == "scip" and find_spec("pyscipopt") is not None


def check_solver(solver: str, options: SolverOptions) -> None:
    """Fails before a model is built."""
    if solver.lower() == "highs":
        check_highs_options(options)
    elif _is_own_scip(solver):
        scip_with(import_module("pyscipopt"), options)
    else:
        check_other(solver.lower(), options)


def solve_milp(model: pyo.ConcreteModel, solver: str, request: Request, run: Run) -> Termination:
    if solver.lower() == "highs":
        return solve_with_highs(model, request, run)
    if run.interrupted:
        return Termination(False, None, "interrupted")
    run.report(f"{solver} is solving")
    if _is_own_scip(solver):
        with suppress(UnsupportedError):  # it is too nonlinear for an LP file
            answer = by_library("pyscipopt", by_scip, PYSCIPOPT, model, request, run)
            return termination_for(*answer, request, run)
    return solve_with_other(model, solver.lower(), request, run)


def solve_with_highs(model: pyo.ConcreteModel, request: Request, run: Run) -> Termination:
    deadline_s = run.elapsed_s + request.seconds
    run.report("handing the model to HiGHS")
    try:
        form: Any = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
        )
    except InfeasibleConstraintException:
        return termination_for(False, None, "infeasible", request, run)
    except (ValueError, AttributeError) as error:  # Pyomo trips over some conditions
        raise too_nonlinear(one_line(error)) from None
    start = np.array([var.value for var in form.columns], dtype=float)
    request = replace(request, seconds=max(deadline_s - run.elapsed_s, 0.0))
    termination, values = solve_matrix(_linear(form), start, request, run)
    for var, value in zip(form.columns, values.tolist() if termination.found else (), strict=False):
        var.set_value(value, skip_validation=True)
    return termination


def _linear(form: Any) -> Linear:
    """A row's side is −1 for a lower limit, 1 for an upper one, and 0 for both."""
    sides, limits = np.array([int(side) for _, side in form.rows]), np.array(form.rhs, dtype=float)
    ranges = np.array([var.bounds for var in form.columns], dtype=float).reshape(-1, 2)
    x_lower, x_upper = np.where(np.isnan(ranges), [-np.inf, np.inf], ranges).T.copy()
    return Linear(
        objective=form.c.toarray().sum(axis=0),
        constant=float(np.sum(form.c_offset)),
        matrix=form.A,
        lower=np.where(sides > 0, -np.inf, limits),
        upper=np.where(sides < 0, np.inf, limits),
        x_lower=x_lower,
        x_upper=x_upper,
        integer=np.array([var.is_integer() for var in form.columns], dtype=bool),
        sense="max" if any(own.sense == pyo.maximize for own in form.objectives) else "min",
    )


def solve_in_pyomo(
    solver: str, linear: Linear, start: Floats, request: Request, run: Run
) -> tuple[Termination, Floats]:
    """`solve_matrix` for any solver."""
    model = _pyomo_model(linear, start)
    termination = solve_milp(model, solver, request, run)
    return termination, np.array([var.value or 0.0 for var in model.x.values()], dtype=float)


@without_collecting()
def _pyomo_model(linear: Linear, start: Floats) -> Any:
    model: Any = pyo.ConcreteModel("p2mp_core")
    model.x = pyo.Var(range(len(linear.objective)))
    x, matrix = np.fromiter(model.x.values(), dtype=object), linear.matrix.tocsr()
    for j, var in enumerate(x):
        var.domain = pyo.Integers if linear.integer[j] else pyo.Reals
        var.bounds = float(linear.x_lower[j]), float(linear.x_upper[j])
        var.set_value(None if np.isnan(start[j]) else round(start[j]), skip_validation=True)
    spans = map(slice, matrix.indptr[:-1], matrix.indptr[1:])
    sums = (weighted_sum(matrix.data[own], x[matrix.indices[own]]) for own in spans)
    model.rows = row_list(map(between, linear.lower.tolist(), sums, linear.upper.tolist()))
    used = np.flatnonzero(linear.objective)
    total = weighted_sum(linear.objective[used], x[used]) + linear.constant
    model.objective = pyo.Objective(expr=total, sense=pyo.maximize)
    return model
