"""Tells what a user did to a model since `problem.model()` built it."""

from typing import Any, NamedTuple

from ...network.support.errors import InputError
from ..problems.catalogue import Problem


class Edits(NamedTuple):
    """`narrowed`: constraints added or variables fixed. `loosened`: any other change to them."""

    narrowed: bool = False
    loosened: bool = False
    new_objective: bool = False

    @property
    def keep_the_bound(self) -> bool:
        return not self.loosened and not self.new_objective


class Origin:
    """A model's parts as they were built. Holding on to them keeps their ids from being reused."""

    def __init__(self, problem: Problem, model: Any) -> None:
        self.problem = problem
        self.rows, self.objectives, self.ranges = _parts(model)

    def __deepcopy__(self, memo: Any) -> "Origin":
        return self


def mark_as_built(problem: Problem, model: Any) -> Any:
    _carrier(model).origin = Origin(problem, model)
    return model


def edits_of(problem: Problem, model: Any) -> Edits:
    """Where it cannot tell, as with a clone, it assumes the most."""
    origin = getattr(_carrier(model), "origin", None)
    if not isinstance(origin, Origin) or origin.problem is not problem:
        raise InputError("model: it does not come from this problem. Start from problem.model().")
    rows, objectives, ranges = _parts(model)
    narrowed, loosened = (
        bool(rows.keys() - origin.rows.keys()),
        bool(origin.rows.keys() - rows.keys()),
    )
    for key, (low, high, whole) in origin.ranges.items():
        now = ranges.get(key, (-float("inf"), float("inf"), False))
        if now != (low, high, whole):
            inside = now[0] >= low and now[1] <= high and now[2] >= whole
            narrowed, loosened = narrowed or inside, loosened or not inside
    return Edits(narrowed, loosened, objectives.keys() != origin.objectives.keys())


def _is_conic(model: Any) -> bool:
    return type(model).__module__.startswith("cvxpy")


def _carrier(model: Any) -> Any:
    """A cvxpy problem is edited by making a new one, so there a variable carries the origin."""
    return model.var_dict.get("power") if _is_conic(model) else model


def _parts(model: Any) -> tuple[dict[Any, Any], dict[Any, Any], dict[int, tuple[Any, ...]]]:
    if _is_conic(model):
        return (
            {id(row): row for row in model.constraints},
            {id(model.objective): model.objective},
            {},
        )
    import pyomo.environ as pyo

    named = model.component_data_objects((pyo.Constraint, pyo.Expression), active=True)
    goals = model.component_data_objects(pyo.Objective, active=True)
    ranges, infinity = {}, float("inf")
    for var in model.component_data_objects(pyo.Var):
        low, high = (var.value, var.value) if var.fixed else var.bounds
        low, high = -infinity if low is None else low, infinity if high is None else high
        ranges[id(var)] = (low, high, var.is_integer())
    return (
        {(id(row), id(row.expr)): (row, row.expr) for row in named},
        {(id(goal.expr), goal.sense): goal.expr for goal in goals},
        ranges,
    )
