"""What the method `model` does alike for every problem, around the solver's own work."""

from typing import Any

from ...formulations.models.edits import Edits, edits_of
from ...formulations.problems.catalogue import Problem
from ...network.support.errors import InputError
from ..core.run import Outcome

NOT_BETTERED = "The warm start was not bettered."


def examined(problem: Problem, model: Any) -> Edits:
    edits = Edits() if model is None else edits_of(problem, model)
    if edits.new_objective and problem.rules.objective == "lexicographic":
        raise InputError("model: it has a new objective. Drop that, or the variant Lexicographic.")
    return edits


def disclose(edits: Edits, outcome: Outcome) -> Outcome:
    """Records the edits, and withdraws the bounds that they void."""
    outcome.edited = any(edits)
    if not edits.keep_the_bound:
        outcome.certificate = outcome.bound_mbps = outcome.solver_bound_mbps = None
        what = "objective is new" if edits.new_objective else "own constraints were changed"
        outcome.note(f"The model's {what}, so no bound is shown.")
        if outcome.found and outcome.status is None:
            outcome.note("The solver says that it reached the gap asked for.")
    elif outcome.edited:
        outcome.note("The model has added constraints. The certificate's bound ignores them.")
    return outcome
