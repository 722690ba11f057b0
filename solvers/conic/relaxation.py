"""The continuous relaxation of 48 in a conic solver, as an independent check on the dual."""

import sys
from dataclasses import dataclass

from ...formulations.problems.downstream_power import DownstreamPower
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.result_keys import Status
from ...network.support.arrays import Ints
from ...network.support.errors import InputError, UnsupportedError
from ..backends.conic import solve_conic
from ..backends.request import SolverOptions
from ..core.run import Run


@dataclass(frozen=True)
class Relaxation:
    """What a conic solver claims, unchecked. `value_mbps` is None unless the solve was accurate."""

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
    solver_options: SolverOptions | None = None,
    log: bool = False,
) -> Relaxation:
    """The continuous relaxation of 48, or its power allocation for the patterns `active`.

    `log` streams the solver's log to standard error.
    """
    if not isinstance(problem, DownstreamPower):
        raise InputError("problem: only 48 has a conic relaxation. Pass a DownstreamPower.")
    if StatedProblem.of(problem).edited:
        raise UnsupportedError("48 in cvxpy cannot honour a changed model(). Use the method model.")
    run = Run.limited(0.0, time_limit_s, None)
    run.log = sys.stderr if log else None
    termination = solve_conic(problem.relaxation(active), solver, run, solver_options or {})
    status = termination.stop or ("feasible" if termination.bound is None else "optimal")
    return Relaxation(status, termination.bound, run.elapsed_s, termination.message)
