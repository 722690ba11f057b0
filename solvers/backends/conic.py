"""Hands a cvxpy problem to a conic solver, and passes on only accurate answers."""

import math
import re
import warnings
from typing import TYPE_CHECKING, Any, cast

from ...network.support.errors import InputError, UnsupportedError
from ..core.run import Run
from .background import in_background
from .installed import conic_solver
from .request import OPTION_LIMIT, OUT_OF_TIME, SolverOptions, Termination, one_line, seconds_in

if TYPE_CHECKING:
    import cvxpy as cp

# Clarabel's default steps stall on many exponential cones. The tolerances stay its own.
_CLARABEL_STEPS = (
    {"min_switch_step_length": 1e-2, "max_step_fraction": 0.95},
    {"min_switch_step_length": 1e-3, "max_step_fraction": 0.7},
)
_OWN_SETTINGS = {"CLARABEL": _CLARABEL_STEPS, "SCS": ({"eps_abs": 1e-7, "eps_rel": 1e-7},)}
_SCS_SIGINT = -5
# For each figure of a solve, by cvxpy's name, the option that limits it.
_LIMIT_KEYS = {
    "CLARABEL": {"num_iters": "max_iter", "solve_time": "time_limit"},
    "SCS": {"num_iters": "max_iters", "solve_time": "time_limit_secs"},
}
# The options behind each claim. The bound is the objective of the solver's last point, so with a
# looser tolerance than this it can lie well below the optimum.
_ACCURATE = 1e-7
_TOLERANCES = {
    "optimal": ("tol_gap_abs", "tol_gap_rel", "tol_feas", "eps", "eps_abs", "eps_rel"),
    "infeasible": ("tol_infeas_rel", "eps_infeas"),
}


def solve_conic(model: "cp.Problem", solver: str, run: Run, options: SolverOptions) -> Termination:
    """`found` means that the variables hold a point. Only an accurate solve has a `bound`."""
    name, termination = conic_solver(solver), Termination(False, None)
    for own in _OWN_SETTINGS.get(name, ({},)):
        with run.logging_output():
            termination = _attempt(model, name, {**own, **options}, run)
        if termination.stop != "failed":
            break
    return termination


def _solve(model: "cp.Problem", solver: str, options: dict[str, Any], run: Run) -> Termination:
    """Only this thread writes to the model, so a solver can be left behind after Ctrl-C."""
    verbose = bool(options.pop("verbose", run.log is not None))
    if solver == "SCS" and options.get("time_limit_secs") in (0, "0"):  # its way to say no limit
        del options["time_limit_secs"]
    data, chain, inverse = cast(Any, model.get_problem_data(solver, solver_opts=options))
    timed = dict(options)
    if solver in _LIMIT_KEYS and run.remaining_s < math.inf:
        key, most_s = _LIMIT_KEYS[solver]["solve_time"], max(run.remaining_s, 1e-3)
        timed[key] = min(most_s, seconds_in(key, options.get(key, most_s)))

    def work() -> Any:
        if solver == "CLARABEL":
            return _by_clarabel(data, verbose, timed, run)
        return chain.solver.solve_via_data(data, False, verbose, timed, {})

    answer = None if run.interrupted else in_background(work, run, f"{solver} is solving")
    # SCS may catch Ctrl-C itself.
    if solver == "SCS" and answer and answer["info"]["status_val"] == _SCS_SIGINT:
        run.interrupted = True
    if run.interrupted:
        return Termination(False, None, "interrupted")
    if answer is None:
        return Termination(False, None, "time-limit", OUT_OF_TIME)
    return _read(model, chain.invert(answer, inverse), solver, options, run)


def _read(
    model: "cp.Problem", solution: Any, solver: str, options: dict[str, Any], run: Run
) -> Termination:
    """Writes any point to the model, and tells how the solver ended."""
    import cvxpy as cp

    status, found = solution.status, False
    if status != cp.SOLVER_ERROR:
        model.unpack(solution)
        found = all(variable.value is not None for variable in model.variables())
    if loose := [key for key in _TOLERANCES.get(status, ()) if options.get(key, 0) > _ACCURATE]:
        message = f"With {loose[0]} above {_ACCURATE:g}, no claim of {solver} is shown."
        return Termination(found, None, None if found else "failed", message)
    if status == cp.OPTIMAL:
        return Termination(found, float(solution.opt_val))
    if status == cp.INFEASIBLE:
        message = f"{solver} says that the model is infeasible."
        return Termination(False, None, "infeasible", message)
    if run.stopped:
        return Termination(found, None, "time-limit", OUT_OF_TIME)
    # At a limit, both solvers may give a guess for a status. So it goes by what they used up.
    limits = _LIMIT_KEYS.get(solver, {}).items()
    is_used_up = any(solution.attr[used] >= options.get(key, math.inf) for used, key in limits)
    if is_used_up or (status == cp.USER_LIMIT and options and not limits):
        return Termination(found, None, "time-limit", OPTION_LIMIT)
    if status == cp.SOLVER_ERROR:
        return Termination(False, None, "failed", f"{solver} failed on this model.")
    status = "iteration_limit" if status == cp.USER_LIMIT and limits else status
    return Termination(found, None, "failed", f"{solver} ended with the status {status}.")


def _by_clarabel(data: dict[str, Any], verbose: bool, options: dict[str, Any], run: Run) -> Any:
    """cvxpy has no way to pass on a callback."""
    import clarabel
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL, dims_to_solver_cones
    from scipy import sparse

    quadratic = sparse.triu(data.get("P", sparse.csc_array((data["c"].size,) * 2))).tocsc()
    cones = dims_to_solver_cones(data["dims"])
    settings = CLARABEL.parse_solver_opts(verbose, options)
    solver = cast(Any, clarabel).DefaultSolver(
        quadratic, data["c"], data["A"], data["b"], cones, settings
    )
    solver.set_termination_callback(lambda _: run.interrupted)
    return solver.solve()


def _attempt(model: "cp.Problem", solver: str, options: dict[str, Any], run: Run) -> Termination:
    import cvxpy as cp

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status says the same
            return _solve(model, solver, dict(options), run)
    except cp.DCPError:
        raise InputError(
            "model: it is no longer convex by cvxpy's rules. Check the edit."
        ) from None
    except (cp.SolverError, TypeError, ValueError) as error:
        if options.keys() & re.findall(r"[\w.]*\w", str(error)) or isinstance(error, TypeError):
            raise InputError(f"solver option: {solver} says: {error}. See its manual.") from None
        if "cannot solve this problem" in str(error):
            raise UnsupportedError(
                f"solver: {solver} lacks this model's cones. Use clarabel."
            ) from None
        return Termination(False, None, "failed", f"{solver} failed on this model.")
    except Exception as error:  # each solver has its own, as for a missing licence
        raise UnsupportedError(f"solver: {solver} cannot run: {one_line(error)}.") from None
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is no Exception, and its class has no import
        return Termination(False, None, "failed", f"{solver} crashed: {one_line(error)}.")
