"""Writes an answer into the cvxpy model of 18, where its user looks for values and multipliers."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ..base import Usage
from ..objectives import SUSTAINED
from .capacity_rows import CapacityVariables
from .conic_edits import added_rows, entry_names, quantities_of, sign_of
from .origin import Origin


def users_variables(
    origin: Origin, model: cp.Problem, known: Collection[str]
) -> list[tuple[cp.Variable, list[str]]]:
    """Those whose entries are all `known`, each with the names of its entries."""
    found: dict[str, tuple[cp.Variable, list[str]]] = {}
    for variable in model.variables():
        if not any(variable is built for built in origin.variables):
            names = [quantity[1] for quantity, _ in quantities_of(origin, variable)]
            if all(name in known for name in names):
                found.setdefault(variable.name(), (variable, names))
    return list(found.values())


def write_variables(origin: Origin, model: cp.Problem, values: Mapping[str, float]) -> None:
    for variable, names in users_variables(origin, model, values):
        own = np.array([values[name] for name in names])
        variable.save_value(own.reshape(variable.shape, order="F"))


def write_multipliers(rows: Iterable[tuple[str, Any]], multipliers: Mapping[str, float]) -> None:
    """`rows` are added ones, with their names."""
    for name, row in rows:
        own = np.array([multipliers.get(entry, 0.0) for entry in entry_names(name, row)])
        row.save_dual_value(sign_of(row) * own.reshape(row.shape, order="F"))


def write_point(
    origin: Origin, model: cp.Problem, usage: Usage, values: Mapping[str, float] | None
) -> None:
    """An allocation's powers and true rates, and the `values` of the other variables."""
    variables, values = CapacityVariables(*origin.variables), values or origin.plain_values(usage)
    variables.power.save_value(usage.power_mw / origin.problem.scenario.mask_mw[:, None])
    variables.rate_mbps.save_value(usage.rates_mbps.copy())
    variables.sustained_mbps.save_value(np.array(values[SUSTAINED[1]]))
    write_variables(origin, model, values)


def write_every_multiplier(
    origin: Origin, model: cp.Problem, multipliers: Mapping[str, float]
) -> None:
    """Of the added rows, and of the problem's own rows on rates."""
    write_multipliers(added_rows(origin, model), multipliers)
    for row, signs in origin.parts:
        if signs:
            own = [sign * multipliers.get(name, 0.0) for name, sign in signs.items()]
            row.save_dual_value(np.array(own))
