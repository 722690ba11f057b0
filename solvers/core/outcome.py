"""What every method hands back: an allocation, and a bound with its proof."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...formulations.allocation import Allocation, active_of
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.proofs import EnumerationProof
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


def merge_groups(
    instance: Instance, groups: Sequence[tuple[Allocation, Bound]]
) -> tuple[Allocation, Bound]:
    """Joins the answers for each group alone, in 40 and 61. A single answer stands as it is."""
    if len(groups) == 1:
        return groups[0]
    allocation = Allocation(np.hstack([active_of(own) for own, _ in groups]))
    bounds = [bound for _, bound in groups]
    lowest, objective = min(bounds), instance.objective
    if lowest.value == INFEASIBLE or (objective.logarithmic and lowest.value == 0):
        return allocation, lowest
    if objective.logarithmic:
        shares = [instance.shares[list(group)].sum() for group in instance.groups]
        return allocation, _joint_bound(instance, bounds, shares)
    reached = [bound.relaxation_value for bound in bounds if bound.relaxation_value is not None]
    reached = reached if len(reached) == len(bounds) else []
    if objective.has_level:  # the lowest group's bound holds for all
        return allocation, replace(lowest, relaxation_value=min(reached, default=None))
    joint = _joint_bound(instance, bounds, [1.0] * len(bounds))
    return allocation, replace(joint, relaxation_value=sum(reached) if reached else None)


def _joint_bound(instance: Instance, bounds: Sequence[Bound], shares: Sequence[float]) -> Bound:
    """What the groups' weights prove together, when each group's count with its share."""
    groups = [list(group) for group in instance.groups]
    weights = np.array(shares) @ np.array([bound.root.weights for bound in bounds])
    values = np.add.reduceat(instance.link.best_case_bits(), instance.edges[:-1]) * weights
    dual_value = sum(values[:, group].max(axis=1, initial=0.0).sum() for group in groups)
    return Bound(instance.bound(weights, float(dual_value)), EnumerationProof(weights))
