"""The outline of 48, for instances whose powers and tangents are too many to write out.

Rates and powers are plain variables here. The method `model` reads the rows in them, and ties
them to the patterns itself.
"""

from collections.abc import Iterable
from typing import Any

from .components import Expressions, Rows, amounts, expressions, rows
from .pattern_rows import PatternModel


class OutlineModel(PatternModel):
    power_mw: Expressions
    wire_power_mw: Expressions
    only_p2mp_can_solve_an_outline: Rows


def untied(model: OutlineModel, name: str, *index: Iterable[object]) -> Expressions:
    """Expressions, as in the whole model, that each hold a variable of `<name>_value`."""
    values = amounts(*index)
    model.add_component(f"{name}_value", values)
    return expressions(lambda *member: values[member], *index)


def refusal(model: OutlineModel) -> Rows:
    """A row that cannot hold. Handed the outline as it is, a solver would find any rate."""
    first: Any = model.pattern_used[0, 0]
    return rows(lambda _: first <= -1, [0])
