"""Added rows, variables and objective, in the quantities that an allocation determines."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..objectives import LinearObjective, Number, Quantity, Terms

# The kinds of quantity that are 0 or 1.
BINARY_KINDS = ("holds", "pattern_used")
# An integer's limit may be missed by this much, as 0.3 / 0.1 misses 3.
INTEGER_ROUNDING = 1e-9


class Variable(NamedTuple):
    """`whole` means integer."""

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    whole: bool = False

    @property
    def key(self) -> Quantity:
        return "variable", self.name

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the most that it can be."""
        lower, upper = self.lower, self.upper
        if self.whole and math.isfinite(lower):
            lower = math.ceil(lower - INTEGER_ROUNDING)
        if self.whole and math.isfinite(upper):
            upper = math.floor(upper + INTEGER_ROUNDING)
        return lower, upper


class Row(NamedTuple):
    name: str
    terms: Terms
    lower: Number = -math.inf
    upper: Number = math.inf


@dataclass(frozen=True, repr=False)
class Formulation:
    """How a model differs from its problem's rules. Its truth value is whether it differs.

    Attributes:
        variables: the user's own. `sustained_mbps` is always there, and is not listed.
        objective: None if it is still that of the rules.
        unsustained: the lines whose row of `every_line_sustains` was taken out.
        unread: names for whatever could not be turned into data, such as a nonlinear row.
        loosened: whether the problem's own rows were changed, so that no bound of it holds.
    """

    rows: tuple[Row, ...] = ()
    variables: tuple[Variable, ...] = ()
    objective: LinearObjective | None = None
    unsustained: tuple[int, ...] = ()
    unread: tuple[str, ...] = ()
    loosened: bool = False

    def __bool__(self) -> bool:
        return bool(self.rows or self.variables or self.unread) or not self.narrows

    def __repr__(self) -> str:
        return f"<Formulation of {len(self.rows)} rows and {len(self.variables)} variables>"

    @property
    def narrows(self) -> bool:
        """Whether it only restricts the problem, so that the problem's own bounds hold."""
        return self.objective is None and not self.unsustained and not self.loosened

    @property
    def hides_objective(self) -> bool:
        return self.objective is not None and self.objective.terms is None

    @property
    def can_be_bounded(self) -> bool:
        """Whether any multipliers can prove a bound on it."""
        return not self.loosened and not self.hides_objective


NO_ROWS = Formulation()
# This stands for the edits to a model whose result holds no rows, as in format 1.
LOST_EDITS = Formulation(unread=("the edits to the model",))


# The names of the problem's own rows, by which a certificate has their multipliers.
def sustain_name(line: str) -> str:
    return f"every_line_sustains[{line}]"


def guarantee_name(line: str) -> str:
    return f"guaranteed_rate[{line}]"


def least_rate_name(channel: int, line: str) -> str:
    return f"rate_on_every_channel[{channel},{line}]"


def budget_name(group: int) -> str:
    return f"group_budget[{group}]"
