"""Turns disjunctions and logical constraints into rows, by Pyomo's own big-M transformation."""

import math
import textwrap
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.gdp import Disjunct, Disjunction

from ...network.support.errors import UnsupportedError
from ..linear.formulation import Formulation
from ..linear.presolve import implied_box
from ..linear.program import Program
from ..linear.propagation import sides_of
from .refusals import BLOCKS
from .terms import TermReader, UnreadableError
from .tone_model import ToneModel, added_constraints, own_sustains

_LOGICAL = (Disjunct, Disjunction, pyo.LogicalConstraint)


def logical_parts(model: ToneModel) -> list[str]:
    """Their names."""
    parts = model.component_data_objects(_LOGICAL, active=True)
    return list(dict.fromkeys(part.parent_component().name for part in parts))


def transform_disjunctions(model: ToneModel) -> None:
    names = logical_parts(model)
    transformation: Any = pyo.TransformationFactory
    try:
        transformation("contrib.logical_to_disjunctive").apply_to(model)
        transformation("gdp.bigm").apply_to(model, bigM=_big_ms(model))
    except PyomoException as error:
        cause = textwrap.shorten(str(error), 200).partition(". ")[0].rstrip(".")
        raise UnsupportedError(
            f"model: Pyomo cannot turn {', '.join(names)} into rows. It says: {cause}. Give "
            "each variable in a disjunct bounds, and put comparisons in a Disjunction."
        ) from None


def _big_ms(model: ToneModel) -> dict[Any, tuple[float | None, float | None]]:
    """From the ranges of rates and powers, which Pyomo cannot know. It estimates any others."""
    reader, rows = TermReader(model), {}
    for constraint in added_constraints(model, descend_into=BLOCKS):
        with suppress(UnreadableError):
            rows[constraint] = reader.constraint(constraint)
    always = set(map(id, model.component_data_objects(pyo.Constraint, active=True)))
    problem, active = model.layout.problem, {row.index() for row in own_sustains(model)}
    formulation = Formulation(
        rows=tuple(row for constraint, row in rows.items() if id(constraint) in always),
        variables=tuple(reader.own.values()),
        unsustained=tuple(n for n, name in enumerate(problem.scenario.lines) if name not in active),
    )
    box, found = implied_box(Program.of(problem, formulation), loosened=False), {}
    for constraint, row in rows.items():
        excess = {}
        for sign, (terms, most) in () if id(constraint) in always else sides_of(row):
            peak = sum(value * box[quantity][value > 0] for quantity, value in terms.items())
            excess[sign] = sign * 2 * max(float(peak - most), 0.0)  # twice, against rounding
        if excess and all(map(math.isfinite, excess.values())):
            found[constraint] = excess.get(-1), excess.get(1)
    return found
