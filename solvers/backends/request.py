"""What a back end is asked, and what it answers."""

import difflib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...formulations.results.result_keys import Status
from ...network.support.errors import InputError, UnsupportedError
from ..core.run import Run

# By the names in the solver's manual.
SolverOptions = Mapping[str, object]

# For a gap below the first, a MILP solver must meet its rows to the second. HiGHS takes 1e-9 for
# zero, and errs more often with that.
FINE_GAP, FINE_FEASIBILITY = 1e-5, 1e-8
OUT_OF_TIME = "The solver ran out of time."
OPTION_LIMIT = "The solver reached a limit of its options."
# Two ends that are failures, in the same words for each solver.
UNBOUNDED = "it finds the model unbounded"
UNDECIDED = "it finds the model unbounded or infeasible, and cannot tell which"


@dataclass(frozen=True)
class Request:
    """`seconds` includes the hand-over. With `warm`, the binaries hold a first solution."""

    gap: float
    seconds: float
    warm: bool = False
    options: SolverOptions = field(default_factory=dict)
    # The simplex method takes minutes for a relaxation that is made of tangents.
    interior_point: bool = False
    # Asks for rows to be met closely, whatever the gap.
    strict: bool = False
    # Ends a search whose gap may be out of reach, at the same point on every machine.
    nodes: int | None = None

    @property
    def fine(self) -> bool:
        return self.strict or self.gap < FINE_GAP


@dataclass(frozen=True)
class Termination:
    """With `found`, the model's variables hold the solver's best point.

    `bound` is what the solver claims for the model's objective. `stop` is None if it finished.
    """

    found: bool
    bound: float | None
    stop: Status | None = None
    message: str = ""


def seconds_in(key: str, value: Any) -> float:
    """Solvers read a number from text too, and some take a negative one for no limit."""
    with suppress(TypeError, ValueError):
        if float(value) >= 0:
            return float(value)
    raise InputError(f"solver option {key}: {value!r} is no time. Give seconds, from 0 up.")


def unknown_option(solver: str, name: str, known: Iterable[str]) -> InputError:
    near = difflib.get_close_matches(name, list(known), n=1)
    cure = f"Did you mean '{near[0]}'?" if near else "See its manual."
    return InputError(f"solver option {name}: {solver} does not know it. {cure}")


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__


def too_nonlinear(cause: str) -> UnsupportedError:
    return UnsupportedError(
        f"model: {cause}. Write abs, max, min and Expr_if as linear rows: abs(x) <= t is the two "
        "rows x <= t and -x <= t. For products, powers, log, exp and special ordered sets, use the "
        "solver scip."
    )


def termination_for(
    found: bool, bound: float | None, end: str, request: Request, run: Run
) -> Termination:
    """`end` is optimal, nodes, limit, time, interrupted or infeasible. Any other is a failure."""
    bound = bound if bound is not None and abs(bound) < 1e19 else None
    run.interrupted |= end == "interrupted"  # some solvers catch Ctrl-C themselves
    if end == "optimal" or (end == "nodes" and request.nodes is not None):
        return Termination(found, bound)
    if run.interrupted:
        return Termination(found, bound, "interrupted")
    if end == "time":
        return Termination(found, bound, "time-limit", OUT_OF_TIME)
    if end in ("nodes", "limit"):
        return Termination(found, bound, "time-limit", OPTION_LIMIT)
    if end == "infeasible":
        message = "The solver says that the model is infeasible."
        return Termination(False, None, "infeasible", message)
    return Termination(found, None, "failed", f"The solver stopped: {end}.")
