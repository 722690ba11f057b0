"""Reads what variants and users did to a Pyomo model, as a formulation."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from ...network.support.errors import InputError
from ..base import adds_rows
from ..linear.formulation import Formulation, Row
from ..objectives import LinearObjective
from .attachments import refuse_attachments, refuse_stray_rows
from .disjunctions import has_disjunctions, transform_disjunctions
from .offered_patterns import INTEGRALITY
from .origin import Origin
from .refusals import (
    BLOCKS,
    has_plain_domain,
    range_of,
    refuse_odd_variable,
    refuse_other_components,
)
from .terms import TermReader, UnreadableError
from .tone_model import ToneModel


class _Range(NamedTuple):
    lower: float
    upper: float
    whole: bool


def add_variants(model: ToneModel) -> None:
    """Ends a model: notes what is its own, then lets each variant add to that."""
    problem = model.layout.problem
    parts: Any = model.component_data_objects((pyo.Constraint, pyo.Expression))
    filled: list[Any] = [part for part in model.component_objects(pyo.Var) if len(part)]
    firsts = [next(iter(part.values())) for part in filled]
    ranges = [_Range(*range_of(var), var.is_integer()) for var in firsts]
    objective: Any = model.objective
    built: Any = dict(model.component_map())
    replaceable = (pyo.Constraint, pyo.Objective)
    model.origin = Origin(
        problem,
        parts=[(part, part.expr) for part in parts],
        variables=list(zip(filled, ranges, strict=True)),
        objective=(objective.expr, objective.sense),
        components={name: part for name, part in built.items() if part.ctype not in replaceable},
    )
    for variant in problem.all_variants:
        returned = variant.constrain(model, problem)
        refuse_stray_rows(model, f"what {variant.name}.constrain returns", returned)
        names = (
            name for name, part in model.component_map().items() if part is not built.get(name)
        )
        model.origin.of_variants = frozenset(names)
    if any(map(adds_rows, problem.all_variants)):
        model.origin.stated = read_formulation(prepared(model, in_place=True))


def prepared(model: ToneModel, in_place: bool = False) -> ToneModel:
    """The model as it is read and solved.

    Disjunctions are transformed on a clone, so that they can be edited again.
    """
    refuse_attachments(model)
    _round_fixed_integers(model)
    if has_disjunctions(model):
        model = model if in_place else cast(ToneModel, model.clone())
        transform_disjunctions(model)
    return model


def _round_fixed_integers(model: ToneModel) -> None:
    """One that is fixed at a solver's 0.9999999 is meant to be 1."""
    components: Any = model.component_objects(pyo.Var, descend_into=BLOCKS)
    for var in (var for component in components for var in component.values() if var.fixed):
        if var.is_integer() and var.value is not None:
            if not abs(var.value - np.round(var.value)) <= INTEGRALITY:
                raise InputError(
                    f"model: {var.name} is an integer, and is fixed at {var.value}. Round that."
                )
            var.set_value(round(var.value), skip_validation=True)


def read_formulation(model: ToneModel) -> Formulation:
    with PauseGC():
        return _Reading(prepared(model)).formulation()


class _Reading:
    def __init__(self, model: ToneModel) -> None:
        self._model, self._origin = model, model.origin
        self._terms = TermReader(model)
        self._rows: list[Row] = []
        self._unread: list[str] = []
        self._changed: list[str] = []
        self._unsustained: list[int] = []

    def formulation(self) -> Formulation:
        refuse_other_components(self._model)
        self._read_rows()
        for component, built in self._origin.variables:
            self._read_ranges(component, built)
        objective = self._objective()
        self._note_ordered_sets()
        changes = (f"the changes to {name}" for name in self._changed)
        return Formulation(
            rows=tuple(self._rows),
            variables=tuple(self._terms.own.values()),
            objective=objective,
            unsustained=tuple(self._unsustained),
            unread=tuple(dict.fromkeys([*self._unread, *changes])),
            loosened=bool(self._changed),
        )

    def _read_rows(self) -> None:
        kinds = (pyo.Constraint, pyo.Expression)
        parts: Any = self._model.component_data_objects(kinds, active=True)
        present = {id(part): part for part in parts}
        for part, built in self._origin.parts:
            if id(part) in present and part.expr is built:
                del present[id(part)]
            else:
                self._note_gone(part, built)
        for row in present.values():
            if row.ctype is pyo.Constraint:
                with self._unless_unreadable(row.parent_component().name):
                    self._rows.append(self._terms.constraint(row))

    def _note_ordered_sets(self) -> None:
        """A solver gets them, unchecked. It must know their variables, even if no row has them."""
        ordered_sets: Any = self._model.component_data_objects(pyo.SOSConstraint, active=True)
        for ordered_set in ordered_sets:
            self._unread.append(ordered_set.parent_component().name)
            for var in ordered_set.get_variables():
                if not var.is_variable_type() or var.fixed:  # Pyomo would write a broken file
                    raise InputError(
                        f"model: {ordered_set.name} has {var.name}, which is fixed or no variable. "
                        "Use a free variable, and give it its value by a row."
                    )
                with suppress(UnreadableError):
                    self._terms.linear(ordered_set.name, var)

    def _note_gone(self, part: Any, built: Any) -> None:
        component = part.parent_component()
        name = "the problem's own rows" if component is None else component.local_name
        if name != "every_line_sustains":
            self._changed.append(name)
            return
        terms, _ = self._terms.linear(name, built.args[1])
        self._unsustained += [quantity[1] for quantity in terms]

    @contextmanager
    def _unless_unreadable(self, family: str) -> Iterator[None]:
        try:
            yield
        except UnreadableError:
            self._unread.append(family)

    def _read_ranges(self, component: Any, built: _Range) -> None:
        """A fixed or tightened variable of the model's becomes a row."""
        for var in _changed(component, built):
            lower, upper = range_of(var)
            if lower < built.lower or upper > built.upper or var.is_integer() < built.whole:
                self._changed.append(component.name)
            elif var.is_integer() > built.whole:
                self._unread.append(component.name)
            else:
                name = f"{var.name} {'fixed' if var.fixed else 'bounds'}"
                with self._unless_unreadable(component.name):
                    self._rows.append(self._terms.row(name, lower, var, upper))

    def _objective(self) -> LinearObjective | None:
        objectives: list[Any] = list(self._model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"model: it has {len(objectives)} active objectives. Keep one: to replace the "
                "problem's own, call model.objective.deactivate()."
            )
        expression, sense = self._origin.objective
        if objectives[0].expr is expression and objectives[0].sense == sense:
            return None
        sense = "min" if objectives[0].is_minimizing() else "max"
        try:
            terms, constant = self._terms.linear(objectives[0].name, objectives[0].expr)
        except UnreadableError:
            self._unread.append("the objective")
            return LinearObjective(None, sense)
        return LinearObjective(terms, sense, constant)


def _changed(component: Any, built: _Range) -> list[Any]:
    """The members that are no longer as they were built."""
    bounds = tuple(None if math.isinf(end) else end for end in built[:2])
    members, plain = [], None
    for var in component.values():
        if var.domain is not plain:  # nearly all share one, and to look into it takes time
            is_as_built = has_plain_domain(var) and var.is_integer() == built.whole
            plain = var.domain if is_as_built else None
        if var.fixed or plain is None or var.bounds != bounds:
            refuse_odd_variable(var)
            members.append(var)
    return members
