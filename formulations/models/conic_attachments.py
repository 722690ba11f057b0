"""What is attached to a cvxpy model or variable in a way that cvxpy itself passes over."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from ...network.support.arrays import Floats
from ...network.support.errors import InputError, UnsupportedError
from ..base import Problem, Variant
from .containers import contents

_CURE = "Make a new one: cp.Problem(model.objective, [*model.constraints, row])."


class ConicModel(cp.Problem):
    """A cvxpy problem hands out copies of its constraints. This one can tell if any is changed."""

    def __init__(self, objective: Any, constraints: list[Any] | None = None) -> None:
        self.copies: list[list[cp.Constraint]] = []
        super().__init__(objective, constraints)

    @property
    def constraints(self) -> list[cp.Constraint]:
        self.copies.append(super().constraints)
        return self.copies[-1]

    @property
    def total_power_mw(self) -> Any:
        """[N]. Each tone in use stands for `tone_step` tones, as it does in a rate."""
        power = self.var_dict["power"]
        scenario = vars(power)["origin"].problem.scenario
        return scenario.tone_step * scenario.mask_mw @ power


def refuse_stray_rows(model: cp.Problem) -> None:
    rows = list(map(id, model.constraints))
    copies = model.copies if isinstance(model, ConicModel) else []
    if any(list(map(id, copy)) != rows for copy in copies):
        raise InputError(
            f"model: its list of constraints was changed, but that is only a copy. {_CURE} For the "
            "model as it was, call problem.model() again."
        )
    present = {*rows, id(model.objective)}
    kinds = cp.Constraint | cp.Maximize | cp.Minimize
    for name, value in (item for own in (model, *model.variables()) for item in vars(own).items()):
        if any(isinstance(own, kinds) and id(own) not in present for own in contents(value)):
            raise InputError(f"model: {name} is only an attribute, so cvxpy would drop it. {_CURE}")


def rows_of_variant(variant: Variant, model: ConicModel, problem: Problem) -> list[cp.Constraint]:
    returned = variant.constrain(model, problem)
    rows = [returned] if isinstance(returned, cp.Constraint) else returned or []
    try:
        refuse_stray_rows(model)
        return cp.Problem(model.objective, list(rows)).constraints
    except (TypeError, ValueError) as error:
        raise InputError(
            f"variants: in problem 18, {variant.name}.constrain must leave the model as it is, and "
            "return a list of constraints. Correct it."
        ) from error


def renew(variable: cp.Variable) -> None:
    """cvxpy reads a variable's bounds and attributes in its constructor, so that runs again."""
    value = vars(variable)["_value"]
    vars(variable).update(vars(_made_anew(variable)), _value=value)


def bound_rows(built: cp.Variable) -> Iterator[tuple[str, Any]]:
    """Bounds that were set on one of the model's own variables, which are all at least zero."""
    name, fresh = built.name(), _made_anew(built)
    if odd := attributes_of(fresh).keys() - {"nonneg", "bounds"}:
        raise UnsupportedError(
            f"model: {name} was made {min(odd)}, which the model's own variables cannot be. Tie a "
            "variable of yours to it by a row."
        )
    lower, upper = ends_of(fresh.bounds, built.shape)
    if not (lower <= 0).all():
        yield f"{name}_lower", built >= lower
    if not (upper == np.inf).all():
        yield f"{name}_upper", built <= upper


def attributes_of(variable: cp.Variable) -> dict[str, Any]:
    given = variable.attributes.items()
    return {key: value for key, value in given if value is not False and value is not None}


def ends_of(bounds: Any, shape: tuple[int, ...]) -> Floats:
    """[2, *shape], the lower and the upper bounds at the present values of any parameters."""
    ends = []
    for end, none in zip(bounds or (None, None), (-np.inf, np.inf), strict=True):
        if isinstance(end, cp.Expression):
            refuse_missing_values(end)
            end = end.value
        ends.append(np.broadcast_to(none if end is None else end, shape))
    return np.array(ends, dtype=float)


def refuse_missing_values(part: Any) -> None:
    for parameter in part.parameters():
        if parameter.value is None:
            raise InputError(f"model: the parameter {parameter.name()} has no value. Give it one.")


def _made_anew(variable: cp.Variable) -> cp.Variable:
    """With what has been set since, as by `variable.bounds = …` or `variable.nonneg = True`."""
    name, shape, bounds = variable.name(), variable.shape, variable.attributes["bounds"]
    attributes = {key: getattr(variable, key, own) for key, own in variable.attributes.items()}
    # The constructor leaves arrays in `bounds`, so plain numbers show which of the two was set.
    in_doubt = _has_numbers(bounds) and not _has_numbers(variable.bounds)
    if in_doubt and (ends_of(bounds, shape) != ends_of(variable.bounds, shape)).any():
        raise InputError(
            f"model: the bounds of {name} differ from those in its attributes. Make the variable "
            "anew, or write its bounds as rows."
        )
    try:
        return cp.Variable(shape, name, variable.id, **attributes)
    except (TypeError, ValueError) as error:
        raise InputError(f"model: cvxpy refuses the variable {name}. It says: {error}") from None


def _has_numbers(bounds: Any) -> bool:
    return isinstance(bounds, list | tuple) and any(map(np.isscalar, bounds))
