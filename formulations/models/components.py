"""Pyomo's components, made from plain functions and arrays."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.core.expr import LinearExpression

from ...network.support.arrays import Floats

Variables = IndexedVar
Rows = IndexedConstraint
# Pyomo's named expressions and lists of rows carry no useful types.
Expressions = Any
RowList = Any
# A comparison of expressions, or NO_ROW.
Row = object
NO_ROW = pyo.Constraint.Skip


def binaries(*index: Iterable[object]) -> Variables:
    return cast(Variables, pyo.Var(*index, domain=pyo.Binary))


def amounts(*index: Iterable[object], whole: bool = False) -> Variables:
    """Variables that are not negative."""
    domain = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals
    return cast(Variables, pyo.Var(*index, domain=domain))


def rows(rule: Callable[..., Row], *index: Iterable[object]) -> Rows:
    """A constraint for each member of the index sets, which `rule` takes as its arguments."""
    return cast(Rows, pyo.Constraint(*index, rule=_by_member(rule, index)))


def between(lower: float, body: Any, upper: float) -> Row:
    """Either limit may be infinite."""
    if lower == upper:
        return body == upper
    return lower if lower > -math.inf else None, body, upper if upper < math.inf else None


def row_list(given: Iterable[Row]) -> RowList:
    """Rows that are counted from 1, and to which more can be added."""
    listed: Any = pyo.ConstraintList()
    listed.construct()
    for row in given:
        listed.add(row)
    return listed


def expressions(rule: Callable[..., object], *index: Iterable[object]) -> Expressions:
    return pyo.Expression(*index, rule=_by_member(rule, index))


def _by_member(rule: Callable[..., object], index: Sequence[Iterable[object]]) -> dict[Any, object]:
    """A component keeps its rule. As a table, that can be pickled, which a closure cannot."""
    if len(index) > 1:
        return {member: rule(*member) for member in itertools.product(*index)}
    return {own: rule(*own) if isinstance(own, tuple) else rule(own) for own in index[0]}


def active_objective(model: Any) -> Any:
    return next(model.component_data_objects(pyo.Objective, active=True))


def members(variables: Variables) -> list[VarData]:
    return cast(list[VarData], list(variables.values()))


def weighted_sum(
    coefficients: Floats | Sequence[float], variables: Iterable[VarData]
) -> LinearExpression:
    return LinearExpression(
        constant=0, linear_coefs=np.asarray(coefficients).tolist(), linear_vars=list(variables)
    )
