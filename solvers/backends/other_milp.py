"""Any other MILP solver that Pyomo finds, through its new interface or its classic one."""

import io
import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt.solver import shellcmd
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from ...network.support.errors import InputError, UnsupportedError
from ..core.run import Run
from .dialects import Answer, Dialect, dialect_of
from .installed import pyomo_solver, silenced
from .request import NONLINEAR, Request, SolverOptions, Termination, one_line, termination_for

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
    solver = pyomo_solver(name)
    model: Any = pyo.ConcreteModel()
    x: Any = pyo.Var(within=pyo.Binary)
    model.x = x
    model.row, model.objective = pyo.Constraint(expr=x <= 1), pyo.Objective(expr=-x)
    try:
        _solve(solver, name, model, Request(0.0, _CORE_S, options=options), Run())
    except InputError:
        raise
    except Exception as error:  # each solver has its own
        cure = f"Check {', '.join(options)}, and its licence." if options else "Check its licence."
        raise InputError(f"solver: {name} cannot run: {one_line(error)}. {cure}") from None


def solve_with_other(
    model: pyo.ConcreteModel, name: str, request: Request, run: Run
) -> Termination:
    solver = pyomo_solver(name)
    if request.seconds == 0:
        return termination_for(False, None, "time", request, run)
    in_place_of_nodes = request.nodes is not None and not dialect_of(name).nodes
    if in_place_of_nodes and request.seconds > _CORE_S:
        termination = solve_with_other(model, name, replace(request, seconds=_CORE_S), run)
        is_cut_short = termination.stop == "time-limit"
        return Termination(termination.found, termination.bound) if is_cut_short else termination
    try:
        return _solve(solver, name, model, request, run)
    except Exception as error:  # such as the size limit of a free edition
        if run.interrupted:  # a program of its own gets Ctrl-C too, and may die of it
            return Termination(False, None, "interrupted")
        if "expression type" in str(error):
            raise UnsupportedError(f"model: {name} says: {one_line(error)}. {NONLINEAR}") from None
        return Termination(False, None, "failed", f"{name} failed: {one_line(error)}.")


def _solve(solver: Any, name: str, model: Any, request: Request, run: Run) -> Termination:
    from pyomo.contrib.solver.common.base import SolverBase

    dialect, said = dialect_of(name), io.StringIO()
    by_interface = _by_new_interface if isinstance(solver, SolverBase) else _by_classic_interface
    try:
        with silenced(said, run.log), _minimised(model) as sign:
            found, bound, end = by_interface(solver, dialect, model, request, run)
    finally:
        dialect.raise_complaint(said.getvalue())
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
    objective = next(iter(model.component_data_objects(pyo.Objective, active=True)))
    expression, sense = objective.expr, objective.sense
    sign = -1.0 if sense == pyo.maximize else 1.0
    objective.expr, objective.sense = sign * expression, pyo.minimize
    try:
        yield sign
    finally:
        objective.expr, objective.sense = expression, sense


def _by_new_interface(
    solver: Any, dialect: Dialect, model: Any, request: Request, run: Run
) -> Answer:
    options, limit_s = dialect.options_for(request)
    wanted = {"rel_gap": request.gap, "abs_gap": 0.0}
    wanted |= dict.fromkeys(("warmstart_discrete_vars", "warmstart"), request.warm)
    dialect.listen(solver, run)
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
    # There is none if Pyomo itself finds a row that cannot be met.
    own_model = getattr(results.solution_loader, "_solver_model", None)
    if dialect.read_status and own_model is not None:
        return dialect.read_status(own_model)
    return found, results.objective_bound, results.termination_condition.name


def _by_classic_interface(
    solver: Any, dialect: Dialect, model: Any, request: Request, run: Run
) -> Answer:
    warm = request.warm and getattr(solver, "warm_start_capable", lambda: False)()
    extras: dict[str, object] = {"warmstart": True} if warm else {}
    own_model = None
    if isinstance(solver, PersistentSolver):
        deadline_s = run.elapsed_s + request.seconds
        solver.set_instance(model)
        request = replace(request, seconds=max(deadline_s - run.elapsed_s, 0.0))
        if run.interrupted or request.seconds == 0:
            return False, None, "time"
        dialect.listen(solver, run)
        own_model = getattr(solver, "_solver_model", None)
    options, limit_s = dialect.options_for(request)
    if isinstance(solver, shellcmd.SystemCallSolver):
        extras["timelimit"] = limit_s
    try:
        with TempfileManager, _patient():  # Pyomo removes its files only after a solve that ends
            results = solver.solve(model, load_solutions=False, options=options, tee=True, **extras)
    except subprocess.TimeoutExpired:
        return False, None, "time"
    end = str(results.solver.termination_condition)
    found = len(results.solution) > 0 and end not in ("infeasible", "intermediateNonInteger")
    bound = None
    if dialect.read_status and own_model is not None:
        found, bound, end = dialect.read_status(own_model)
    if found:
        results.solver.status = pyo.SolverStatus.ok  # Pyomo would not load after a limit
        model.solutions.load_from(results)
    return found, bound, end


@contextmanager
def _patient() -> Iterator[None]:
    """A longer `timelimit` would not do, since Pyomo passes that on to the program."""
    before = shellcmd.SUBPROCESS_TIMEOUT_ABS_ADJUST
    shellcmd.SUBPROCESS_TIMEOUT_ABS_ADJUST = _OVERRUN_S
    try:
        yield
    finally:
        shellcmd.SUBPROCESS_TIMEOUT_ABS_ADJUST = before
