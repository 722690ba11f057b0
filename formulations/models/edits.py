"""Tells what a user did to a model since `problem.model()` built it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

from ...network.support.errors import InputError
from ..base import Problem

_Model = TypeVar("_Model")


class Edits(NamedTuple):
    """`narrowed`: constraints added or variables fixed. `loosened`: any other change to them."""

    narrowed: bool = False
    loosened: bool = False
    new_objective: bool = False

    @property
    def keep_the_bound(self) -> bool:
        return not self.loosened and not self.new_objective


class _Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf
    whole: bool = False

    def lies_within(self, other: "_Range") -> bool:
        return self.low >= other.low and self.high <= other.high and self.whole >= other.whole


@dataclass(frozen=True, eq=False)
class _Snapshot:
    """A model's parts by their ids. Holding on to them keeps the ids from being reused."""

    problem: Problem
    rows: Mapping[object, object]
    objectives: Mapping[object, object]
    ranges: Mapping[int, _Range]

    def __deepcopy__(self, memo: object) -> Self:
        return self


def mark_as_built(problem: Problem, model: _Model) -> _Model:
    _carrier(model).origin = _snapshot(problem, model)
    return model


def edits_of(problem: Problem, model: object) -> Edits:
    """Where it cannot tell, as with a clone, it assumes the most."""
    built = getattr(_carrier(model), "origin", None)
    if not isinstance(built, _Snapshot) or built.problem is not problem:
        raise InputError("model: it does not come from this problem. Start from problem.model().")
    now = _snapshot(problem, model)
    narrowed = bool(now.rows.keys() - built.rows.keys())
    loosened = bool(built.rows.keys() - now.rows.keys())
    for key, before in built.ranges.items():
        after = now.ranges.get(key, _Range())
        if not after.lies_within(before):
            loosened = True
        elif after != before:
            narrowed = True
    return Edits(narrowed, loosened, now.objectives.keys() != built.objectives.keys())


def _is_conic(model: object) -> bool:
    return type(model).__module__.startswith("cvxpy")


def _carrier(model: Any) -> Any:
    """A cvxpy problem is edited by making a new one, so there a variable carries the origin."""
    return model.var_dict.get("power") if _is_conic(model) else model


def _snapshot(problem: Problem, model: Any) -> _Snapshot:
    if _is_conic(model):
        rows: dict[object, object] = {id(row): row for row in model.constraints}
        return _Snapshot(problem, rows, {id(model.objective): model.objective}, {})
    import pyomo.environ as pyo

    named = model.component_data_objects((pyo.Constraint, pyo.Expression), active=True)
    goals = model.component_data_objects(pyo.Objective, active=True)
    ranges = {}
    for var in model.component_data_objects(pyo.Var):
        low, high = (var.value, var.value) if var.fixed else var.bounds
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        ranges[id(var)] = _Range(low, high, var.is_integer())
    return _Snapshot(
        problem,
        rows={(id(row), id(row.expr)): (row, row.expr) for row in named},
        objectives={(id(goal.expr), goal.sense): goal.expr for goal in goals},
        ranges=ranges,
    )
