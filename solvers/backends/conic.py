"""Hands a cvxpy problem to a conic solver, and passes on only accurate answers."""

import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...formulations.problems.catalogue import DownstreamPower
from ...formulations.results.result import Status
from ...network.support.arrays import Ints
from ...network.support.errors import InputError, UnsupportedError
from .installed import conic_solver
from .request import OUT_OF_TIME, Answer

# Clarabel's default steps stall on many exponential cones. The tolerances stay its own.
_CLARABEL_STEPS = (
    {"min_switch_step_length": 1e-2, "max_step_fraction": 0.95},
    {"min_switch_step_length": 1e-3, "max_step_fraction": 0.7},
)


_TIME_LIMIT_KEY = {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}


def solve_conic(
    model: Any, solver: str, seconds: float, options: Mapping[str, Any] | None = None
) -> Answer:
    """`found` means that the variables hold a point. Only an accurate solve has a `bound`."""
    name, deadline_s = conic_solver(solver), time.perf_counter() + seconds
    settings = {"CLARABEL": _CLARABEL_STEPS, "SCS": ({"eps_abs": 1e-7, "eps_rel": 1e-7},)}
    answer = Answer(False, None)
    for own in settings.get(name, ({},)):
        answer = _attempt(model, name, own | dict(options or {}), deadline_s - time.perf_counter())
        if answer.stop != "failed":
            break
    return answer


def _attempt(model: Any, solver: str, options: dict[str, Any], seconds: float) -> Answer:
    import cvxpy as cp

    if solver in _TIME_LIMIT_KEY and seconds < math.inf:
        options = {_TIME_LIMIT_KEY[solver]: max(seconds, 1e-3)} | options
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status says the same
            model.solve(solver=solver, warm_start=False, **options)
    except cp.DCPError:
        raise InputError(
            "model: it is no longer convex by cvxpy's rules. Check the edit."
        ) from None
    except (cp.SolverError, TypeError, ValueError) as error:
        if any(f"'{name}'" in str(error) for name in options) or isinstance(error, TypeError):
            raise InputError(f"solver option: {solver} says: {error}. See its manual.") from None
        if "cannot solve this problem" in str(error):
            raise UnsupportedError(
                f"solver: {solver} lacks this model's cones. Use clarabel."
            ) from None
        return Answer(False, None, "failed", f"{solver} failed on this model.")
    found = all(variable.value is not None for variable in model.variables())
    if model.status == cp.OPTIMAL:
        return Answer(found, float(model.solution.opt_val))
    if model.status == cp.INFEASIBLE:
        return Answer(False, None, "infeasible", f"{solver} says that the model is infeasible.")
    if (model.solver_stats.solve_time or 0) >= 0.9 * seconds:
        return Answer(found, None, "time-limit", OUT_OF_TIME)
    return Answer(found, None, "failed", f"{solver} ended with the status {model.status}.")


@dataclass(frozen=True)
class Relaxation:
    """A conic solver's word. `value_mbps` is None unless the solve was accurate."""

    status: Status
    value_mbps: float | None
    seconds: float
    message: str = ""


def solve_relaxation(
    problem: DownstreamPower,
    active: Ints | None = None,
    *,
    solver: str = "clarabel",
    time_limit_s: float | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Relaxation:
    """The continuous relaxation of 48, or its power allocation for the patterns `active`."""
    if not isinstance(problem, DownstreamPower):
        raise InputError("problem: only 48 has a conic relaxation. Pass a DownstreamPower.")
    started_s = time.perf_counter()
    limit_s = math.inf if time_limit_s is None else time_limit_s
    answer = solve_conic(problem.relaxation(active), solver, limit_s, solver_options)
    seconds = time.perf_counter() - started_s
    return Relaxation(answer.stop or "optimal", answer.bound, seconds, answer.message)
