"""What a back end is asked, and what it answers."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...formulations.results.result import Status
from ...network.support.errors import InputError
from ..core.run import Run

OUT_OF_TIME = "The solver ran out of time."


@dataclass(frozen=True)
class Request:
    """`seconds` includes the hand-over. With `warm`, the binaries hold a first solution."""

    gap: float
    seconds: float
    warm: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    # The simplex method takes minutes for a relaxation that is made of tangents.
    interior_point: bool = False


@dataclass(frozen=True)
class Answer:
    """With `found`, the model's variables hold the solver's best point.

    `bound` is the solver's word on the model's own objective. `stop` is None if it finished.
    """

    found: bool
    bound: float | None
    stop: Status | None = None
    message: str = ""


def unknown_option(solver: str, name: str, known: Iterable[str]) -> InputError:
    near = difflib.get_close_matches(name, list(known), n=1)
    cure = f"Did you mean '{near[0]}'?" if near else "See its manual."
    return InputError(f"solver option {name}: {solver} does not know it. {cure}")


def answer_for(found: bool, bound: float | None, end: str, run: Run) -> Answer:
    bound = bound if bound is not None and abs(bound) < 1e19 else None
    run.interrupted |= end == "interrupted"  # SCIP catches Ctrl-C itself
    if end == "optimal":
        return Answer(found, bound)
    if run.interrupted:
        return Answer(found, bound, "interrupted")
    if end == "maxTimeLimit":
        return Answer(found, bound, "time-limit", OUT_OF_TIME)
    if end == "infeasible":
        return Answer(False, None, "infeasible", "The solver says that the model is infeasible.")
    return Answer(found, None, "failed", f"The solver stopped: {end}.")
