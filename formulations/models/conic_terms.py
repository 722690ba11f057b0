"""Reads an affine cvxpy expression as constants and slopes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints.zero import Zero
from cvxpy.reductions.complex2real.complex2real import Complex2Real
from cvxpy.reductions.eval_params import EvalParams
from scipy import sparse

from ...network.support.arrays import Floats
from ..linear.program import Sparse

# The share of its terms by which a linear form may miss the expression's own value.
_ROUNDING = 1e-9


def linear_form(expression: Any) -> tuple[Floats, list[tuple[cp.Variable, Sparse]]] | None:
    """The constants, and each variable's slopes [its entries, the expression's], column by column.

    None if cvxpy has no gradient for it, or one that does not give the expression's values.
    """
    variables, random = expression.variables(), np.random.default_rng(0)
    with _at(variables, [np.zeros(variable.shape) for variable in variables]):
        constants = _value(expression)
    # At zero, x**1 has no gradient.
    point = [np.array(random.uniform(1, 2, variable.shape)) for variable in variables]
    with _at(variables, point):
        try:
            values, gradient = _value(expression), _in_real_atoms(expression).grad
        except NotImplementedError:
            return None
    slopes, found, size = [], np.zeros(len(constants)), abs(constants)
    for variable, own in zip(variables, point, strict=True):
        if (slope := gradient.get(variable, sparse.coo_array((own.size, len(found))))) is None:
            return None
        slope = sparse.coo_array(slope if sparse.issparse(slope) else np.atleast_2d(slope))
        found, size = found + own.ravel("F") @ slope, size + own.ravel("F") @ abs(slope)
        slopes.append((variable, slope))
    with np.errstate(invalid="ignore"):  # a cap may be infinite
        is_wrong = (abs(constants + found - values) > _ROUNDING * size).any()
    return None if is_wrong else (constants, slopes)


def _value(expression: Any) -> Floats:
    value = expression.value
    return np.ravel(value.toarray() if sparse.issparse(value) else value, order="F").astype(float)


def _in_real_atoms(expression: Any) -> Any:
    """Such atoms as `real` have a gradient only once cvxpy has rewritten them."""
    if {cp.real, cp.imag, cp.conj}.isdisjoint(expression.atoms()):
        return expression
    problem: Any = cp.Problem(cp.Minimize(0), [Zero(expression)])
    for reduction in (EvalParams(), Complex2Real()):
        problem = reduction.apply(problem)[0]
    return problem.constraints[0].expr


@contextmanager
def _at(variables: Sequence[cp.Variable], point: Sequence[Floats]) -> Iterator[None]:
    values = [variable.value for variable in variables]
    for variable, value in zip(variables, point, strict=True):
        variable.save_value(value)
    try:
        yield
    finally:
        for variable, value in zip(variables, values, strict=True):
            variable.save_value(value)  # pyright: ignore[reportArgumentType]
