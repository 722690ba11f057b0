"""Refuses, by name, each part of a Pyomo model that a solver would drop or misread in silence.

Only the types and domains that are listed here pass, so one that Pyomo adds later is refused too.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunct
from pyomo.network import Port

from ...network.support.errors import InputError, UnsupportedError
from ..linear.formulation import Variable
from ..linear.records import without_huge
from ..objectives import Number
from .tone_model import ToneModel

# The first three are read. The others limit nothing by themselves.
_HARMLESS = {pyo.Constraint, pyo.SOSConstraint, pyo.Objective, pyo.Var, pyo.Expression, pyo.Block}
_HARMLESS |= {pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck}
_HARMLESS |= {pyo.BooleanVar, pyo.ExternalFunction, pyo.Suffix, ContinuousSet, Port}
# Some solvers read special ordered sets from suffixes of these names.
_LIMITING_SUFFIXES = ("sosno", "ref")
# A variable may lie in a disjunct, which stays in the model once it is transformed.
BLOCKS: Any = (pyo.Block, Disjunct)


def refuse_other_components(model: ToneModel) -> None:
    for part in model.component_objects(active=True):
        is_limiting = part.ctype is pyo.Suffix and part.local_name in _LIMITING_SUFFIXES
        kind = MatrixConstraint if isinstance(part, MatrixConstraint) else part.ctype
        if is_limiting or kind not in _HARMLESS:
            raise UnsupportedError(
                f"model: {part.name} is a {kind.__name__}, which p2mp can neither solve nor "
                "check. Transform it into constraints, or deactivate it."
            )
    for boolean in model.component_data_objects(pyo.BooleanVar, active=True):
        binary = boolean.get_associated_binary() if boolean.fixed else None
        if binary is not None and range_of(binary) != (boolean.value, boolean.value):
            raise InputError(f"model: {boolean.name} is fixed, and {binary.name} is not. Fix both.")


def refuse_odd_leaves(model: ToneModel, name: str, expression: Any) -> None:
    """Of the row or objective `name`: a parameter with no value, or an odd or foreign variable."""
    for parameter in identify_mutable_parameters(expression):
        if pyo.value(parameter, exception=False) is None:
            raise InputError(f"model: the parameter {parameter.name} has no value. Give it one.")
    for var in identify_variables(expression):
        # A solver would take it as free.
        if not var.is_component_type() or var.model() is not model:
            raise InputError(
                f"model: {name} uses {var.name} of another model, or of none. Write it in this "
                "model's own components: a clone has new ones, and pyomo.kernel has none."
            )
        refuse_odd_variable(var)


def refuse_odd_variable(var: Any) -> None:
    if var.fixed and var.value is None:
        raise InputError(f"model: {var.name} is fixed, but has no value. Call fix(value).")
    if not has_plain_domain(var):
        raise UnsupportedError(
            f"model: the domain of {var.name} is neither an interval nor the integers in one. "
            "State it with an integer variable, or with binaries."
        )
    try:
        lower, upper = range_of(var)
    except ValueError:  # Pyomo's answer to NaN
        lower = upper = math.nan
    if math.isnan(lower):
        raise InputError(f"model: a bound or the fixed value of {var.name} is NaN. Give a number.")
    if var.is_integer() and math.isfinite(lower):
        lower = math.ceil(lower - 1e-9) - 1e-9
    if not lower <= upper or math.inf in (lower, -upper):
        raise InputError(f"model: the bounds of {var.name} leave it no value. Widen them.")


def refuse_single_precision(name: str, numbers: Iterable[Number]) -> None:
    """Two float32 tenths exceed 0.2. Pyomo forgets their type, so they are known by their digits.

    Measured data in float32 has no round numbers that it was meant to be, and passes.
    """
    singles = [own for own in set(numbers) if isinstance(own, float) and _has_24_bits(own)]
    meant = [_round_number_near(own) for own in singles]
    if singles and None not in meant:
        raise InputError(
            f"model: {name} holds {singles[0]!r}, which is {meant[0]} in single precision "
            "(float32). A sum of such numbers misses a limit that it is meant to meet. Make them "
            "with dtype=float, or round them after astype(float)."
        )


def _has_24_bits(number: float) -> bool:
    """Whether it fills most of a float32, and no more. Exact halves and quarters do not count."""
    numerator, denominator = number.as_integer_ratio() if math.isfinite(number) else (0, 1)
    return 2**14 < abs(numerator) < 2**24 and denominator > 2**8


def _round_number_near(single: float) -> Number | None:
    near = float(f"{single:.5g}"), Fraction(single).limit_denominator(100)
    return next((own for own in near if float(np.float32(float(own))) == single), None)


def has_plain_domain(var: Any) -> bool:
    start, end, step = var.domain.get_interval()
    if step == 1:
        return all(own is None or own == int(own) for own in (start, end))
    return step == 0


def range_of(var: Any) -> tuple[float, float]:
    lower, upper = (var.value, var.value) if var.fixed else var.bounds
    return without_huge(-math.inf if lower is None else lower, math.inf if upper is None else upper)


def variable_of(var: Any) -> Variable:
    return Variable(var.name, *range_of(var), var.is_integer())
