"""Any other MILP solver: through its own library, or Pyomo's new or classic interface to it."""

import io
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.tempfiles import TempfileManager
from pyomo.contrib.solver.common.base import SolverBase
from pyomo.opt.solver import shellcmd
from pyomo.repn.plugins.lp_writer import LPWriter

from ...formulations.models.components import active_objective
from ...network.support.errors import InputError, UnsupportedError
from ..core.run import Run
from .dialects import Dialect, dialect_of
from .installed import pyomo_solver, silenced
from .libraries import Library
from .request import Request, SolverOptions, Termination, one_line, termination_for, too_nonlinear

# Whether the model holds a point, the bound, and how it ended.
_Answer = tuple[bool, float | None, str]
# Pyomo's words for an end, in either interface.
_ENDS = {
    "convergenceCriteriaSatisfied": "optimal",
    "maxTimeLimit": "time",
    "provenInfeasible": "infeasible",
    "userInterrupt": "interrupted",
    **dict.fromkeys(("iterationLimit", "maxIterations", "maxEvaluations"), "nodes"),
    **dict.fromkeys(("objectiveLimit", "minFunctionValue", "feasible"), "limit"),
}
# A search whose gap may be out of reach ends by its nodes. A solver with no such limit gets this.
_CORE_S = 20.0
# CBC can go a minute without looking at its clock. A program is ended this long after its limit.
_OVERRUN_S = 3
# With such an option a solver skips points, and then calls what is left optimal or infeasible.
_CUTOFF = re.compile("cuto|objdifference|^inc", re.IGNORECASE)


def check_other(name: str, options: SolverOptions) -> None:
    """A model of one binary shows a missing licence or library, and a bad option."""
    model: Any = pyo.ConcreteModel()
    x: Any = pyo.Var(within=pyo.Binary)
    model.x = x
    model.row, model.objective = pyo.Constraint(expr=x <= 1), pyo.Objective(expr=-x)
    try:
        _solve(name, model, Request(0.0, _CORE_S, options=options), Run())
    except InputError:
        raise
    except Exception as error:  # each solver has its own
        cure = f"Check {', '.join(options)}, and its licence." if options else "Check its licence."
        raise InputError(f"solver: {name} cannot run: {one_line(error)}. {cure}") from None


def solve_with_other(
    model: pyo.ConcreteModel, name: str, request: Request, run: Run
) -> Termination:
    if request.seconds == 0:
        return termination_for(False, None, "time", request, run)
    in_place_of_nodes = request.nodes is not None and not dialect_of(name).nodes
    if in_place_of_nodes and request.seconds > _CORE_S:
        termination = solve_with_other(model, name, replace(request, seconds=_CORE_S), run)
        is_cut_short = termination.stop == "time-limit"
        return Termination(termination.found, termination.bound) if is_cut_short else termination
    try:
        return _solve(name, model, request, run)
    except UnsupportedError:
        raise
    except Exception as error:  # such as the size limit of a free edition
        if run.interrupted:  # a program of its own gets Ctrl-C too, and may die of it
            return Termination(False, None, "interrupted")
        if re.search("expression type|nonlinear terms", str(error)):
            raise too_nonlinear(f"{name} says: {one_line(error)}") from None
        return Termination(False, None, "failed", f"{name} failed: {one_line(error)}.")


def _solve(name: str, model: Any, request: Request, run: Run) -> Termination:
    dialect, said = dialect_of(name), io.StringIO()
    if dialect.library and find_spec(dialect.library[0]):
        interface = partial(by_library, *dialect.library, run=run)
    else:
        is_new = isinstance(solver := pyomo_solver(name), SolverBase)
        interface = partial(_by_new_interface if is_new else _by_classic_interface, solver)
    try:
        with silenced(said, run.log), _minimised(model) as sign:
            found, bound, end = interface(dialect, model, request)
    finally:
        if dialect.complaint and (complaint := re.search(dialect.complaint, said.getvalue())):
            raise ValueError(complaint[0])
    end, bound = dialect.read_log(said.getvalue()) or (_ENDS.get(end, end), bound)
    if cutoff := next(filter(_CUTOFF.search, request.options), None):
        end = "limit" if end == "infeasible" else end
        termination = termination_for(found, None, end, request, run)
        message = f"{termination.message} With {cutoff}, no claim of {name} is shown."
        return replace(termination, message=message.strip())
    return termination_for(found, None if bound is None else sign * bound, end, request, run)


@contextmanager
def _minimised(model: Any) -> Iterator[float]:
    """Yields the objective's factor. In a maximum, CBC mistakes the value of a warm start."""
    objective = active_objective(model)
    expression, sense = objective.expr, objective.sense
    sign = -1.0 if sense == pyo.maximize else 1.0
    objective.expr, objective.sense = sign * expression, pyo.minimize
    try:
        yield sign
    finally:
        objective.expr, objective.sense = expression, sense


def by_library(
    package: str, library: Library, dialect: Dialect, model: Any, request: Request, run: Run
) -> _Answer:
    deadline_s = run.elapsed_s + request.seconds
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "model.lp")).open("w", encoding="utf-8") as file:
            try:
                symbols = LPWriter().write(model, file).symbol_map.bySymbol
            except (ValueError, AttributeError) as error:  # Pyomo trips over some conditions
                raise too_nonlinear(one_line(error)) from None
        variables = {name: own for name, own in symbols.items() if own.ctype is pyo.Var}
        start = {
            name: float(var.value)
            for name, var in variables.items()
            if request.warm and var.is_integer() and var.value is not None
        }
        seconds = max(deadline_s - run.elapsed_s, 0.0)
        options, _ = dialect.options_for(replace(request, seconds=seconds))
        point, bound, end = library(import_module(package), str(path), options, start, run)
    for name in point.keys() & variables.keys():
        variables[name].set_value(point[name], skip_validation=True)
    return bool(point), bound, end


def _by_new_interface(solver: Any, dialect: Dialect, model: Any, request: Request) -> _Answer:
    options, limit_s = dialect.options_for(request)
    wanted = {"rel_gap": request.gap, "abs_gap": 0.0}
    wanted |= dict.fromkeys(("warmstart_discrete_vars", "warmstart"), request.warm)
    results = solver.solve(
        model,
        load_solutions=False,
        tee=True,
        raise_exception_on_nonoptimal_result=False,
        time_limit=limit_s,
        solver_options=options,
        **{key: value for key, value in wanted.items() if key in solver.config},
    )
    found = results.solution_status.name in ("optimal", "feasible")
    if found:
        results.solution_loader.load_vars()
    return found, results.objective_bound, results.termination_condition.name


def _by_classic_interface(solver: Any, dialect: Dialect, model: Any, request: Request) -> _Answer:
    warm = request.warm and getattr(solver, "warm_start_capable", lambda: False)()
    extras: dict[str, object] = {"warmstart": True} if warm else {}
    options, limit_s = dialect.options_for(request)
    if isinstance(solver, shellcmd.SystemCallSolver):
        extras["timelimit"] = limit_s
    # A longer `timelimit` would not do, since Pyomo passes that on to the program.
    usual_s = shellcmd.SUBPROCESS_TIMEOUT_ABS_ADJUST
    shellcmd.SUBPROCESS_TIMEOUT_ABS_ADJUST = _OVERRUN_S
    try:
        with TempfileManager:  # Pyomo removes its files only after a solve that ends
            results = solver.solve(model, load_solutions=False, options=options, tee=True, **extras)
    except subprocess.TimeoutExpired:
        return False, None, "time"
    finally:
        shellcmd.SUBPROCESS_TIMEOUT_ABS_ADJUST = usual_s
    end = str(results.solver.termination_condition)
    found = len(results.solution) > 0 and end not in ("infeasible", "intermediateNonInteger")
    if found:
        results.solver.status = pyo.SolverStatus.ok  # Pyomo would not load after a limit
        model.solutions.load_from(results)
    return found, None, end
