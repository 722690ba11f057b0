"""The values in a Pyomo model: those of a user's variables, and those of a whole allocation."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo

from ..base import Usage
from .power_rows import PowerModel, slot_variables
from .refusals import BLOCKS
from .tone_model import ToneModel


def variable_values(model: ToneModel) -> dict[str, float]:
    """`sustained_mbps` and the user's own, by name."""
    return {var.name: var.value or 0.0 for var in named_variables(model)}


def write_usage(model: ToneModel, usage: Usage, values: Mapping[str, float] | None) -> None:
    """Beside binaries that are already set, so that the model reads as if it had been solved."""
    scenario, values = model.layout.problem.scenario, values or model.origin.plain_values(usage)
    for var in named_variables(model):
        _set(var, values.get(var.name, var.value))
    if isinstance(model, PowerModel):
        slots = model.slot_table
        assert usage.bits is not None
        power = usage.power_mw[slots.tone, slots.line] / scenario.mask_mw[slots.tone]
        bits = usage.bits[slots.tone, slots.line]
        for slot, masks, count in zip(slot_variables(model), power, bits, strict=True):
            _set(slot.power, masks * (slot.used.value or 0))
            _set(slot.bits, count * (slot.used.value or 0))
    # An implicit model, and one for several channels, have these quantities as variables.
    tables: dict[str, Any] = {
        "least_rate_mbps": usage.rates_mbps,
        "rate_mbps_value": usage.rates_mbps,
        "power_mw_value": usage.power_mw,
        "wire_power_mw_value": usage.wire_power_mw,
    }
    for name, table in tables.items():
        for index, var in model.origin.components.get(name, {}).items():
            _set(var, table[model.layout.counted(index)])


def write_booleans(model: ToneModel, transformed: ToneModel, values: Mapping[str, float]) -> None:
    """Each takes the value of its binary, which may be only in the model's transformed clone."""
    parts = (own.component_data_objects(pyo.BooleanVar) for own in (model, transformed))
    booleans, twins = ({boolean.name: boolean for boolean in own} for own in parts)
    for name, boolean in booleans.items():
        binary = twins[name].get_associated_binary()
        if binary is not None and binary.name in values and not boolean.fixed:
            boolean.set_value(bool(values[binary.name]))


def named_variables(model: ToneModel) -> Iterator[Any]:
    built = {id(component) for component, _ in model.origin.variables}
    yield model.sustained_mbps
    for component in model.component_objects(pyo.Var, descend_into=BLOCKS):
        if id(component) not in built:
            yield from component.values()


def _set(var: Any, value: Any) -> None:
    if not var.fixed and value is not None:
        var.set_value(float(value), skip_validation=True)
