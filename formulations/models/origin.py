"""Where a model comes from, and what it was when `problem.model()` handed it out."""

import copy
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ...network.scenario_records import record_scenario
from ...network.support.errors import InputError
from ..base import Problem, Usage
from ..linear.formulation import Formulation
from ..robust import record_other_channels


@dataclass(eq=False)
class Origin:
    """The model's own parts, from before any variant or user added to them.

    Attributes:
        parts: each row and named expression, with what it stood for. In cvxpy that is None, or
            for each entry the name of a program's row and the sign of its multiplier.
        variables: in Pyomo, each component with the range that all its members had.
        objective: the expression that was optimised, and in which sense.
        components: in Pyomo, the sets, variables and named expressions, which must stay.
        stated: what the problem's variants then added.
        of_variants: in Pyomo, the names of the components that they added.
        unpickled: whether `problem` is a copy, which is known by what it holds.
    """

    problem: Problem
    parts: list[tuple[Any, Any]]
    variables: list[Any]
    objective: tuple[Any, Any]
    components: dict[str, Any] = field(default_factory=dict)
    stated: Formulation = field(default_factory=Formulation)
    of_variants: frozenset[str] = frozenset()
    unpickled: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, unpickled=True)

    def is_of(self, problem: Problem) -> bool:
        if problem is self.problem:
            return True
        return self.unpickled and _identity(problem) == _identity(self.problem)

    def plain_values(self, usage: Usage) -> dict[str, float]:
        """Without added rows, the only variable beside an allocation is its sustained rate."""
        rules = self.problem.rules
        counted = rules.on & (rules.tiers > 0)
        return {"sustained_mbps": (usage.rates_mbps[counted] / rules.tiers[counted]).min()}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A clone's origin names the clone's parts, and the same problem."""
        own = {key: vars(self)[key] for key in ("parts", "variables", "objective", "components")}
        return replace(self, **copy.deepcopy(own, memo))


def origin_of(problem: Problem, model: object) -> Origin:
    """A cvxpy problem is edited by making a new one, so there a variable carries the origin."""
    carriers = getattr(model, "variables", list)() if problem.shares_tones else [model]
    origins = (getattr(carrier, "origin", None) for carrier in carriers)
    origin = next((own for own in origins if isinstance(own, Origin) and own.is_of(problem)), None)
    if origin is None:
        raise InputError("model: it does not come from this problem. Start from problem.model().")
    return origin


def _identity(problem: Problem) -> object:
    variants = [(variant.name, repr(vars(variant))) for variant in problem.variants]
    records = [record_scenario(problem.scenario), *record_other_channels(problem)]
    scenarios = [(record["scenario"], record["channel_hash"]["sha256"]) for record in records]
    return problem.label, variants, scenarios
