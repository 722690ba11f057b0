"""The extension point for variants of a problem."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from ..network.scenario import Direction
from ..network.support.arrays import Bools, Floats
from .rules import Rules

if TYPE_CHECKING:
    from .problems.catalogue import Problem


@dataclass(frozen=True, eq=False)
class Usage:
    """What an allocation does, for a variant to check.

    Attributes:
        holds: [K, N], whether a line has the tone. In 18, whether it has any power there.
        power_mw: [K, N], symbol power.
        rates_mbps: [N].
        wire_power_mw: [K, G], the power on each of a group's wires. Only in 48.
    """

    holds: Bools
    power_mw: Floats
    rates_mbps: Floats
    wire_power_mw: Floats | None = None


class Variant:
    """A change to a problem. Override `adjust`, or `constrain` and `check`, or all three."""

    # If set, a problem of the other direction refuses the variant.
    direction: ClassVar[Direction | None] = None

    @property
    def name(self) -> str:
        return type(self).__name__

    def adjust(self, rules: Rules, problem: "Problem") -> Rules:
        """Returns changed rules. Models, certificates and validation all follow those."""
        return rules

    def constrain(self, model: Any, problem: "Problem") -> Any:
        """Adds constraints to a Pyomo model, or returns a list of them for a cvxpy problem.

        They may only take allocations away, so that the bound still holds. Of the methods, only
        `model` can honour them.
        """

    def check(self, usage: Usage, problem: "Problem") -> str | None:
        """Says what breaks the constraints, or returns None if they hold."""

    @property
    def _constrains(self) -> bool:
        return type(self).constrain is not Variant.constrain

    @property
    def _checks(self) -> bool:
        return type(self).check is not Variant.check
