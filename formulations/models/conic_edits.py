"""Reads what variants and users did to the cvxpy model of 18, as a formulation."""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from ...network.support.errors import InputError, UnsupportedError
from ..linear.formulation import Formulation, Row, Variable
from ..linear.records import LARGEST, without_huge
from ..objectives import SUSTAINED, LinearObjective, Quantity, Terms
from .conic_attachments import (
    attributes_of,
    bound_rows,
    ends_of,
    refuse_missing_values,
    refuse_stray_rows,
    renew,
)
from .conic_terms import linear_form
from .origin import Origin

# The range of each linear kind of constraint's `expr`. By name, since cvxpy means to drop NonPos.
_SIDES = {
    "Inequality": (-math.inf, 0.0),
    "NonPos": (-math.inf, 0.0),
    "NonNeg": (0.0, math.inf),
    "Equality": (0.0, 0.0),
    "Zero": (0.0, 0.0),
}
# A solver gets these kinds of constraint and variable, and they are shown as not checked. Any
# that is listed nowhere here is refused, so one that cvxpy adds later is too.
_CONES = {"SOC", "PSD", "SvecPSD", "ExpCone", "PowCone3D", "PowCone3DApprox", "PowConeND"}
_CONES |= {"RSOC", "RelEntrConeQuad", "OpRelEntrConeQuad", "FiniteSet"}
_RANGES = {"nonneg", "nonpos", "pos", "neg", "bounds"}
_OTHER_ATTRIBUTES = {"boolean", "integer", "complex", "imag", "sparsity"}
_OTHER_ATTRIBUTES |= {"symmetric", "diag", "PSD", "NSD", "hermitian"}


def read_conic_formulation(origin: Origin, model: cp.Problem) -> Formulation:
    """A constraint has no name in cvxpy, so rows are called `added_0`, `added_1` and so on."""
    refuse_stray_rows(model)
    present = set(map(id, model.variables()))
    if missing := [v.name() for v in origin.variables if id(v) not in present]:
        raise InputError(
            f"model: no row has {missing[0]}. Keep the problem's own rows, as in "
            "cp.Problem(model.objective, [*model.constraints, row])."
        )
    reader, rows, unread = _Reader(origin), [], []
    for name, row in added_rows(origin, model):
        _refuse_odd_parts(origin, name, row)
        entries = reader.read(row.expr) if _kind(row) in _SIDES else None
        if entries is None:
            unread.append(name)
            continue
        for label, (terms, constant) in zip(entry_names(name, row), entries, strict=True):
            rows.append(_row(label, terms, constant, _SIDES[_kind(row)]))
    objective = None
    if model.objective is not origin.objective[0]:
        _refuse_odd_parts(origin, "the objective", model.objective)
        sense = "min" if isinstance(model.objective, cp.Minimize) else "max"
        entries = reader.read(model.objective.expr)
        terms, constant = (None, 0.0) if entries is None else entries[0]
        _row("the objective", terms or {}, constant, (0.0, 0.0))
        objective = LinearObjective(terms, sense, constant)
        unread += ["the objective"] * (entries is None)
    loosened = not {id(row) for row, _ in origin.parts} <= set(map(id, model.constraints))
    unread += ["the changes to the problem's own rows"] * loosened
    variables = tuple(reader.own.values())
    return Formulation(tuple(rows), variables, objective, (), tuple(unread), loosened)


def added_rows(origin: Origin, model: cp.Problem) -> list[tuple[str, Any]]:
    own = {id(row) for row, _ in origin.parts}
    added = (row for row in model.constraints if id(row) not in own)
    named = [(f"added_{index}", row) for index, row in enumerate(added)]
    return named + [pair for variable in origin.variables for pair in bound_rows(variable)]


def entry_names(name: str, row: Any) -> list[str]:
    """Column by column."""
    return [f"{name}[{place}]" for place in range(row.size)] if row.size != 1 else [name]


def sign_of(row: Any) -> int:
    """cvxpy's multiplier of a linear row is this times the certificate's."""
    return -1 if _kind(row) == "NonNeg" else 1


def integer_parts(origin: Origin, model: cp.Problem) -> list[str]:
    """The variables and rows that need a mixed-integer solver, each in a few words."""
    integers = (v for v in model.variables() if v.attributes["boolean"] or v.attributes["integer"])
    sets = (name for name, row in added_rows(origin, model) if _kind(row) == "FiniteSet")
    return [f"the integer variable {v.name()}" for v in integers] + [f"the set {n}" for n in sets]


def _kind(part: Any) -> str:
    """The name of its class, if that is one of cvxpy's own."""
    return type(part).__name__ if type(part).__module__.startswith("cvxpy.") else ""


def _row(name: str, terms: Terms, constant: float, sides: tuple[float, float]) -> Row:
    """An infinite cap is no cap."""
    lower, upper = (side if math.isinf(side) else side - constant for side in sides)
    is_sound = lower < LARGEST and upper > -LARGEST
    if not is_sound or not all(abs(value) <= LARGEST for value in terms.values()):
        raise InputError(f"model: {name} holds a number that is NaN or too large. Correct it.")
    return Row(name, terms, *without_huge(lower, upper))


def _refuse_odd_parts(origin: Origin, name: str, part: Any) -> None:
    if _kind(part) not in {*_SIDES, *_CONES, "Maximize", "Minimize"}:
        kind = type(part).__name__
        raise UnsupportedError(
            f"model: {name} is a {kind}, which p2mp can neither solve nor check. Drop it."
        )
    built = {variable.name(): variable for variable in origin.variables}
    for variable in part.variables():
        if built.get(variable.name(), variable) is not variable:
            raise InputError(
                f"model: {name} uses a variable {variable.name()} that is not this model's. Take "
                "it from model.var_dict, or give yours another name."
            )
        if variable.name() not in built:
            renew(variable)
        if unknown := attributes_of(variable).keys() - _RANGES - _OTHER_ATTRIBUTES:
            raise UnsupportedError(
                f"model: {variable.name()} is {min(unknown)}, which p2mp does not know. Drop that."
            )
    refuse_missing_values(part)


def quantities_of(origin: Origin, variable: cp.Variable) -> list[tuple[Quantity, float]]:
    """Returns each entry's quantity, column by column, and the factor between their units."""
    scenario = origin.problem.scenario
    tones, lines, _ = scenario.shape
    power, rate_mbps, sustained_mbps = origin.variables
    if variable is power:
        mask_mw = scenario.mask_mw.tolist()
        return [(("power_mw", k, n), mask_mw[k]) for n in range(lines) for k in range(tones)]
    if variable is rate_mbps:
        return [(("rate_mbps", n), 1.0) for n in range(lines)]
    if variable is sustained_mbps:
        return [(SUSTAINED, 1.0)]
    places = [f"[{place}]" for place in range(variable.size)] if variable.ndim else [""]
    return [(("variable", variable.name() + place), 1.0) for place in places]


class _Reader:
    def __init__(self, origin: Origin) -> None:
        self.own: dict[str, Variable] = {}
        self._origin, self._by_name = origin, {v.name(): v for v in origin.variables}
        # Listing every power takes longer than reading a short row.
        self._quantities = {id(v): quantities_of(origin, v) for v in origin.variables}

    def read(self, expression: Any) -> list[tuple[Terms, float]] | None:
        """Each entry's terms and constant, or None if they cannot be had."""
        if not expression.size:
            return []
        if not expression.is_affine() or expression.is_complex():
            return None
        if not all(map(self._admit, expression.variables())):
            return None
        if (form := linear_form(expression)) is None:
            return None
        constants, slopes = form
        entries: list[dict[Quantity, float]] = [{} for _ in constants]
        for variable, slope in slopes:
            quantities = self._quantities.get(id(variable)) or quantities_of(self._origin, variable)
            for place, entry, value in zip(*slope.coords, slope.data.tolist(), strict=True):
                quantity, size = quantities[place]
                if value:
                    entries[entry][quantity] = value / size
        return list(zip(entries, constants.tolist(), strict=True))

    def _admit(self, variable: cp.Variable) -> bool:
        if self._by_name.setdefault(variable.name(), variable) is not variable:
            return False
        if any(variable is built for built in self._origin.variables):
            return True
        given = attributes_of(variable)
        if not given.keys() <= _RANGES:
            return False
        lower, upper = (end.ravel(order="F") for end in ends_of(variable.bounds, variable.shape))
        lower = np.maximum(lower, 0.0 if given.keys() & {"nonneg", "pos"} else -math.inf).tolist()
        upper = np.minimum(upper, 0.0 if given.keys() & {"nonpos", "neg"} else math.inf).tolist()
        for place, ((_, name), _) in enumerate(quantities_of(self._origin, variable)):
            self.own[name] = Variable(name, *without_huge(lower[place], upper[place]))
        return True
