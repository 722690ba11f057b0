"""Refuses, by name, what is attached to a Pyomo model in a way that Pyomo itself passes over."""

from types import GeneratorType
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr.base import ExpressionBase
from pyomo.core.kernel.base import ICategorizedObject

from ...network.support.errors import InputError, UnsupportedError
from .containers import contents
from .refusals import BLOCKS
from .tone_model import ToneModel

# A member of an indexed variable has these. On the whole variable, they are plain attributes.
_OF_MEMBERS = {"bounds", "lb", "ub", "lower", "upper", "fixed"}
_ROWS = (pyo.Constraint, pyo.LogicalConstraint)


def refuse_attachments(model: ToneModel) -> None:
    # The reference is weak, so the enclosing model and its rows may be gone already.
    if vars(model.parent_component())["_parent"] is not None:
        raise UnsupportedError(
            f"model: it is the block {model.local_name} of another model, whose rows p2mp would "
            "not see. Add your rows and blocks to the model that problem.model() returns."
        )
    for name, component in model.origin.components.items():
        if model.component(name) is not component:
            raise InputError(
                f"model: the name {name} is taken by a part of the problem, which was replaced or "
                "deleted. Start again from problem.model(), and give yours another name."
            )
    blocks: Any = model.block_data_objects(active=True, descend_into=BLOCKS)
    for block in blocks:
        prefix = "" if block is model else f"{block.name}."
        for name, value in vars(block).items():
            refuse_stray_rows(model, prefix + name, value)
        if prefix and isinstance(block, ToneModel):
            _refuse_if_inexact(block)
    for variable in model.component_objects(pyo.Var, descend_into=BLOCKS):
        if variable.is_indexed() and (names := vars(variable).keys() & _OF_MEMBERS):
            raise InputError(
                f"model: {variable.name}.{min(names)} has no effect on an indexed variable. Delete "
                f"it, and set it on each of {variable.name}.values()."
            )


def refuse_stray_rows(model: ToneModel, name: str, value: Any) -> None:
    """A row that is kept only for a disjunct looks the same, so none is taken as meant."""
    loose = [own for own in contents(value) if own is not model and _is_loose(own)]
    if not loose:
        return
    if any(isinstance(own, ICategorizedObject) for own in loose):
        raise UnsupportedError(
            f"model: {name} is of pyomo.kernel, which this model does not take. Use Var, Param and "
            "Constraint of pyomo.environ."
        )
    rows = model.component_data_objects(_ROWS, descend_into=BLOCKS)
    if not set(map(id, loose)) <= {id(row.expr) for row in rows}:
        raise InputError(
            f"model: {name} holds a row that is no component of the model, so Pyomo would drop it. "
            "Write model.name = Constraint(expr=row), or add each row to a ConstraintList. If it "
            "is not meant to hold, keep it elsewhere."
        )


def _is_loose(value: Any) -> bool:
    if isinstance(value, ComponentBase):
        kinds = (*_ROWS, pyo.SOSConstraint, pyo.Objective, *BLOCKS)
        part: Any = value
        return part.ctype in kinds and part.parent_block() is None
    if isinstance(value, ExpressionBase):
        return not value.is_numeric_type()
    if isinstance(value, tuple) and len(value) == 3:  # Pyomo's (lower, body, upper)
        is_number = [own is None or isinstance(own, int | float) for own in value]
        return is_number == [True, False, True] and isinstance(value[1], ExpressionBase)
    return isinstance(value, ICategorizedObject | GeneratorType)


def _refuse_if_inexact(inner: ToneModel) -> None:
    """Inside another model, its rows are all that is known of it."""
    problem = inner.layout.problem
    is_implicit = inner.component("only_p2mp_can_solve_it") is not None
    if is_implicit or (problem.has_budgets and not problem.rules.whole_bits):
        raise UnsupportedError(
            f"model: {inner.name} is a model of {problem.number} whose rows do not give the true "
            "rates, so it cannot be a block of another. Use problem 40 or 61 there."
        )
