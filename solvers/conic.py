"""Hands a cvxpy problem to a conic solver, and passes on only accurate answers."""

import math
import time
import warnings
from dataclasses import dataclass
from typing import Any

from ..formulations.problems import DownstreamPower
from ..formulations.results import Status
from ..network.arrays import Ints
from ..network.errors import InputError, choose
from .answers import OUT_OF_TIME, Answer

# Clarabel's default steps stall on many exponential cones. The tolerances stay its own.
_CLARABEL_STEPS = (
    {"min_switch_step_length": 1e-2, "max_step_fraction": 0.95},
    {"min_switch_step_length": 1e-3, "max_step_fraction": 0.7},
)


def solve_conic(model: Any, solver: str, seconds: float) -> Answer:
    """`found` means that the variables hold a point. Only an accurate solve has a `bound`."""
    name = choose("solver", solver, ["clarabel"]).upper()
    deadline_s = time.perf_counter() + seconds
    answer = _attempt(model, name, _CLARABEL_STEPS[0], seconds)
    if answer.stop == "failed":
        answer = _attempt(model, name, _CLARABEL_STEPS[1], deadline_s - time.perf_counter())
    return answer


def _attempt(model: Any, solver: str, options: dict[str, Any], seconds: float) -> Answer:
    import cvxpy as cp

    options = options | ({} if math.isinf(seconds) else {"time_limit": max(seconds, 1e-3)})
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status says the same
            model.solve(solver=solver, warm_start=False, **options)
    except cp.SolverError:
        return Answer(False, None, "failed", f"{solver} failed on this model.")
    found = all(variable.value is not None for variable in model.variables())
    if model.status == cp.OPTIMAL:
        return Answer(found, float(model.solution.opt_val))
    if model.status == cp.INFEASIBLE:
        return Answer(False, None, "infeasible", f"{solver} says that the model is infeasible.")
    if model.status == cp.USER_LIMIT and (model.solver_stats.solve_time or 0) >= seconds:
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
) -> Relaxation:
    """The continuous relaxation of 48, or its power allocation for the patterns `active`."""
    if not isinstance(problem, DownstreamPower):
        raise InputError("problem: only 48 has a conic relaxation. Pass a DownstreamPower.")
    started_s = time.perf_counter()
    limit_s = math.inf if time_limit_s is None else time_limit_s
    answer = solve_conic(problem.relaxation(active), solver, limit_s)
    seconds = time.perf_counter() - started_s
    return Relaxation(answer.stop or "optimal", answer.bound, seconds, answer.message)
