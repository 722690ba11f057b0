"""The implicit models of 34 and 48, for instances that are too large to write out.

Rates and powers are free-standing variables here. The method `model` reads the rows in them, and
its column generation ties them to the patterns.
"""

from collections.abc import Iterable
from typing import Any

from ...network.support.errors import UnsupportedError
from ..robust import is_robust
from .choice_rows import DirectModel, PatternModel
from .components import Expressions, Rows, amounts, expressions, rows
from .power_rows import PowerModel
from .tone_model import ToneModel, binaries_of


class NotWrittenOutError(UnsupportedError, AttributeError):
    """Someone asked an implicit model for a part that only the explicit one has."""


class ImplicitModel(ToneModel):
    only_p2mp_can_solve_it: Rows


class ImplicitFdmaModel(ImplicitModel, DirectModel):
    """It has a binary for each line, as in 40, since the patterns are too many."""

    def __getattr__(self, name: str) -> Any:
        if name in ("pattern_used", "patterns"):
            raise NotWrittenOutError(
                f"model: this model of 34 has too many patterns to list, so it has no `{name}`. "
                "Use its holds and rate_mbps, or raise profile.tone_step."
            )
        return super().__getattr__(name)


class ImplicitPowerModel(ImplicitModel, PatternModel):
    power_mw: Expressions
    wire_power_mw: Expressions

    def __getattr__(self, name: str) -> Any:
        if name == "wire_power_mw" and is_robust(self.layout.problem):
            raise NotWrittenOutError(
                "model: the power on the wires changes with the channel, so with the variant "
                "Robust no row can limit it."
            )
        if name in (*PowerModel.__annotations__, "slots", "slot_table"):
            raise NotWrittenOutError(
                f"model: this model of 48 is too large to write out, so it has no `{name}`. Use "
                "its power_mw and rate_mbps, or build it with problem.model(shortlist(problem))."
            )
        return super().__getattr__(name)


def untied(model: ImplicitModel, name: str, *index: Iterable[object]) -> Expressions:
    """Expressions, as in the explicit model, that each hold a variable of `<name>_value`."""
    values = amounts(*index)
    model.add_component(f"{name}_value", values)
    return expressions(lambda *member: values[member], *index)


def refusal(model: ImplicitModel) -> Rows:
    """A row that cannot hold. Handed this model as it is, a solver would find any rate."""
    first: Any = next(iter(binaries_of(model).values()))
    return rows(lambda _: first <= -1, [0])
