"""What a MILP back end is asked, and what it answers."""

from dataclasses import dataclass

from ..formulations.results import Status

OUT_OF_TIME = "The solver ran out of time."


@dataclass(frozen=True)
class Request:
    """`seconds` includes the hand-over. With `warm`, the binaries hold a first solution."""

    gap: float
    seconds: float
    warm: bool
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
