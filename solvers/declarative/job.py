"""What the method `model` does alike for every problem, around the solver's own work."""

from dataclasses import dataclass
from typing import Self

from ...formulations.base import Problem, adds_rows
from ...formulations.models.edits import Edits, edits_of
from ...formulations.results.allocation import Allocation
from ...network.support.errors import InputError
from ..backends.request import SolverOptions
from ..core.outcome import Outcome
from ..core.rates import known_feasible
from ..core.run import Run

NOT_BETTERED = "The warm start was not bettered."


@dataclass(frozen=True)
class Job:
    """A problem, the solver to hand it to, and what the user did to its model."""

    problem: Problem
    run: Run
    solver: str
    options: SolverOptions
    edits: Edits

    @classmethod
    def of(
        cls, problem: Problem, run: Run, solver: str, options: SolverOptions | None, model: object
    ) -> Self:
        """`model` is the user's, or None."""
        edits = Edits() if model is None else edits_of(problem, model)
        if edits.new_objective and problem.rules.objective == "lexicographic":
            raise InputError(
                "model: it has a new objective. Drop that, or the variant Lexicographic."
            )
        return cls(problem, run, solver, options or {}, edits)

    @property
    def edited(self) -> bool:
        return any(self.edits)

    @property
    def has_added_rows(self) -> bool:
        """Whether the model may hold limits that the problem's rules do not tell."""
        return self.edited or any(map(adds_rows, self.problem.all_variants))

    def can_fall_back_on(self, allocation: Allocation | None) -> bool:
        """Whether this allocation, which is not the solver's, is sure to fit the model."""
        if allocation is None or self.edited:
            return False
        return known_feasible(self.problem, allocation)

    def disclose(self, outcome: Outcome) -> Outcome:
        """Records the edits, and withdraws the bounds that they void."""
        outcome.edited = self.edited
        if not self.edits.keep_the_bound:
            outcome.proof = outcome.solver_bound_mbps = None
            what = (
                "objective is new" if self.edits.new_objective else "own constraints were changed"
            )
            outcome.note(f"The model's {what}, so no bound is shown.")
            if outcome.allocation is not None and outcome.status is None:
                outcome.note("The solver says that it reached the gap asked for.")
        elif self.edited:
            outcome.note("The model has added constraints. The certificate's bound ignores them.")
        return outcome
