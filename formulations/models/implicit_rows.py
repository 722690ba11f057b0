"""The implicit models of 34 and 48, for instances that are too large to write out.

Rates and powers are free-standing variables here. The method `model` reads the rows in them, and
its column generation ties them to the patterns.
"""

from collections.abc import Iterable
from typing import Any

from ...network.support.errors import UnsupportedError
from ..base import Problem
from ..robust import is_robust
from .choice_rows import DirectModel, PatternModel
from .components import Expressions, Rows, amounts, expressions, rows
from .power_rows import PowerModel
from .tone_model import binaries_of


class NotWrittenOutError(UnsupportedError, AttributeError):
    """Someone asked an implicit model for a part that only the explicit one has."""


class ImplicitModel(PatternModel, DirectModel):
    """It has the binaries of either. Only 48 has any powers."""

    only_p2mp_can_solve_it: Rows
    power_mw: Expressions
    wire_power_mw: Expressions

    def __getattr__(self, name: str) -> Any:
        if "layout" in vars(self) and (cause := _why_it_lacks(self.layout.problem, name)):
            raise NotWrittenOutError(f"model: {cause}")
        return super().__getattr__(name)


def _why_it_lacks(problem: Problem, name: str) -> str | None:
    if name in ("pattern_used", "patterns"):
        return (
            f"this model of {problem.number} has too many patterns to list, so it has no `{name}`. "
            "Use its holds and rate_mbps, or raise profile.tone_step."
        )
    if not problem.has_budgets:
        return None
    if name == "wire_power_mw" and is_robust(problem):
        return (
            "the power on the wires changes with the channel, so with the variant Robust no row "
            "can limit it."
        )
    if name in (*PowerModel.__annotations__, "slots", "slot_table"):
        return (
            f"this model of 48 is too large to write out, so it has no `{name}`. Use its power_mw "
            "and rate_mbps, or build it with problem.model(shortlist(problem))."
        )
    return None


def untied(model: ImplicitModel, name: str, *index: Iterable[object]) -> Expressions:
    """Expressions, as in the explicit model, that each hold a variable of `<name>_value`."""
    values = amounts(*index)
    model.add_component(f"{name}_value", values)
    return expressions(lambda *member: values[member], *index)


def refusal(model: ImplicitModel) -> Rows:
    """A row that cannot hold. Handed this model as it is, a solver would find any rate."""
    first: Any = next(iter(binaries_of(model).values()))
    return rows(lambda _: first <= -1, [0])
