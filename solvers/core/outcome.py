"""What every method hands back: an allocation, and a bound with its proof."""

from dataclasses import dataclass, field
from typing import Self

from ...formulations.allocation import Allocation
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.result_keys import Status
from .bounds import INFEASIBLE, Bound
from .incumbent import Solution
from .instance import Instance

# A row for each iteration.
History = list[dict[str, float | None]]


@dataclass
class Outcome:
    """A method's answer, in the objective's units. `result_of` adds the rates, gap and status.

    Attributes:
        solver_bound: the upper bound that a general solver claims. It has no proof.
        solver_resolution: what that solver's tolerances may have added to it.
        status: set only where the gap does not tell it.
        stated: the problem with any edits to its model, if the method has read those.
        solution: the allocation as evaluated on that problem.
        unproven: whether the gap covers only a part of the objective, and the rest is open.
        why_open: the reason to give if the method ended by itself with its gap open.
    """

    allocation: Allocation | None = None
    bound: Bound | None = None
    solver_bound: float | None = None
    status: Status | None = None
    history: History = field(default_factory=list)
    message: str = ""
    stated: StatedProblem | None = None
    solution: Solution | None = None
    unproven: bool = False
    solver_resolution: float = 2e-8
    why_open: str = ""

    @classmethod
    def of(
        cls,
        instance: Instance,
        allocation: Allocation | None,
        bound: Bound,
        history: History | None = None,
    ) -> Self:
        """`bound` is in the instance's units."""
        outcome = cls(allocation, instance.converted(bound), history=history or [])
        if bound.value == INFEASIBLE:
            outcome.allocation, outcome.status = None, "infeasible"
        return outcome

    def note(self, sentence: str) -> None:
        if sentence not in self.message:
            self.message = f"{self.message} {sentence}".strip()
