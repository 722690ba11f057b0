"""Reads what variants and users did to a Pyomo model, as a formulation."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo

from ...network.support.errors import InputError
from ..base import adds_rows
from ..linear.formulation import Formulation, Row, Variable
from ..objectives import LinearObjective
from .attachments import refuse_attachments, refuse_stray_rows
from .building import without_collecting
from .disjunctions import logical_parts, transform_disjunctions
from .offered_patterns import INTEGRALITY
from .origin import Origin
from .refusals import (
    BLOCKS,
    has_plain_domain,
    range_of,
    refuse_odd_variable,
    refuse_other_components,
    variable_of,
)
from .terms import TermReader, UnreadableError
from .tone_model import ToneModel, added_constraints


def add_variants(model: ToneModel) -> None:
    """Ends a model: notes what is its own, then lets each variant add to that."""
    problem = model.layout.problem
    parts = model.component_data_objects((pyo.Constraint, pyo.Expression))
    filled = [part for part in model.component_objects(pyo.Var) if len(part)]
    objective: Any = model.objective
    built: Any = dict(model.component_map())
    replaceable = (pyo.Constraint, pyo.Objective)
    model.origin = Origin(
        problem,
        parts=[(part, part.expr) for part in parts],
        variables=[(part, variable_of(next(iter(part.values())))) for part in filled],
        objective=(objective.expr, objective.sense),
        components={name: part for name, part in built.items() if part.ctype not in replaceable},
    )
    for variant in problem.all_variants:
        returned = variant.constrain(model, problem)
        refuse_stray_rows(model, f"what {variant.name}.constrain returns", returned)
        added = (name for name, own in model.component_map().items() if own is not built.get(name))
        model.origin.of_variants = frozenset(added)
    if any(map(adds_rows, problem.all_variants)):
        model.origin.stated = read_formulation(prepared(model, in_place=True))


def prepared(model: ToneModel, in_place: bool = False) -> ToneModel:
    """The model as it is read and solved.

    Disjunctions are transformed on a clone, so that they can be edited again.
    """
    refuse_attachments(model)
    _round_fixed_integers(model)
    if logical_parts(model):
        model = model if in_place else cast(ToneModel, model.clone())
        transform_disjunctions(model)
    return model


def _round_fixed_integers(model: ToneModel) -> None:
    """One that is fixed at a solver's 0.9999999 is meant to be 1."""
    components = model.component_objects(pyo.Var, descend_into=BLOCKS)
    for var in (var for component in components for var in component.values() if var.fixed):
        if var.is_integer() and var.value is not None:
            if not abs(var.value - np.round(var.value)) <= INTEGRALITY:
                raise InputError(
                    f"model: {var.name} is an integer, and is fixed at {var.value}. Round that."
                )
            var.set_value(round(var.value), skip_validation=True)


@without_collecting()
def read_formulation(model: ToneModel) -> Formulation:
    model = prepared(model)
    refuse_other_components(model)
    reader, rows, unread = TermReader(model), list[Row](), list[str]()
    changed, unsustained = _parts_gone(model, reader)
    for constraint in added_constraints(model):
        try:
            rows.append(reader.constraint(constraint))
        except UnreadableError:
            unread.append(constraint.parent_component().name)
    for component, built in model.origin.variables:
        for var in _changed(component, built):
            _, lower, upper, whole = variable_of(var)
            if lower < built.lower or upper > built.upper or whole < built.whole:
                changed.append(component.name)
            elif whole == built.whole and (row := _range_as_row(reader, var)):
                rows.append(row)
            else:
                unread.append(component.name)
    objective = _new_objective(model, reader)
    if objective is not None and objective.terms is None:
        unread.append("the objective")
    unread += _ordered_sets(model, reader)
    unread += [f"the changes to {name}" for name in changed]
    return Formulation(
        rows=tuple(rows),
        variables=tuple(reader.own.values()),
        objective=objective,
        unsustained=tuple(unsustained),
        unread=tuple(dict.fromkeys(unread)),
        loosened=bool(changed),
    )


def _parts_gone(model: ToneModel, reader: TermReader) -> tuple[list[str], list[int]]:
    """The names of its own parts that were changed, and the lines that need not sustain a rate."""
    kinds, changed, unsustained = (pyo.Constraint, pyo.Expression), [], []
    present = set(map(id, model.component_data_objects(kinds, active=True)))
    for part, built in model.origin.parts:
        if id(part) in present and part.expr is built:
            continue
        component = part.parent_component()
        name = "the problem's own rows" if component is None else component.local_name
        if name == "every_line_sustains":
            unsustained += [line for _, line in reader.linear(name, built.args[1])[0]]
        else:
            changed.append(name)
    return changed, unsustained


def _range_as_row(reader: TermReader, var: Any) -> Row | None:
    """For a variable of the model's that was fixed or tightened. None if it is no quantity."""
    lower, upper = range_of(var)
    with suppress(UnreadableError):
        return reader.row(f"{var.name} {'fixed' if var.fixed else 'bounds'}", lower, var, upper)


def _new_objective(model: ToneModel, reader: TermReader) -> LinearObjective | None:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"model: it has {len(objectives)} active objectives. Keep one: to replace the "
            "problem's own, call model.objective.deactivate()."
        )
    expression, sense = model.origin.objective
    if objectives[0].expr is expression and objectives[0].sense == sense:
        return None
    terms, constant = None, 0.0
    with suppress(UnreadableError):
        terms, constant = reader.linear(objectives[0].name, objectives[0].expr)
    return LinearObjective(terms, "min" if objectives[0].is_minimizing() else "max", constant)


def _ordered_sets(model: ToneModel, reader: TermReader) -> Iterator[str]:
    """A solver gets them, unchecked. It must know their variables, even if no row has them."""
    for ordered_set in model.component_data_objects(pyo.SOSConstraint, active=True):
        yield ordered_set.parent_component().name
        for var in ordered_set.get_variables():
            if not var.is_variable_type() or var.fixed:  # Pyomo would write a broken file
                raise InputError(
                    f"model: {ordered_set.name} has {var.name}, which is fixed or no variable. "
                    "Use a free variable, and give it its value by a row."
                )
            with suppress(UnreadableError):
                reader.linear(ordered_set.name, var)


def _changed(component: Any, built: Variable) -> list[Any]:
    """The members that are no longer as they were built."""
    bounds = tuple(None if math.isinf(end) else end for end in (built.lower, built.upper))
    members, plain = [], None
    for var in component.values():
        if var.domain is not plain:  # nearly all share one, and to look into it takes time
            is_as_built = has_plain_domain(var) and var.is_integer() == built.whole
            plain = var.domain if is_as_built else None
        if var.fixed or plain is None or var.bounds != bounds:
            refuse_odd_variable(var)
            members.append(var)
    return members
