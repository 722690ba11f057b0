"""The rows of 48 that tie powers and bits to the patterns.

Power is counted in masks: in mW, solvers would drop coefficients as too small.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from ...network.support.arrays import Floats, Ints
from ..base import Problem
from .choice_rows import PatternModel
from .components import (
    NO_ROW,
    Expressions,
    Row,
    RowList,
    Rows,
    Variables,
    members,
    row_list,
    rows,
    weighted_sum,
)
from .offered_patterns import checked_shortlist

# Tangents never close in entirely, so guarantees are raised by this share.
TANGENT_MARGIN = 1e-7
# Where the first tangents touch, in bits from the reference power.
_FIRST_TANGENTS = np.array([-2, -0.4, 0, 0.4, 2])
# Below this power, in masks, a tangent is too steep for a solver.
_LEAST_POWER = 1e-6


class PowerModel(PatternModel):
    power: Variables
    bits: Variables
    power_only_if_used: Rows
    group_budget: Rows
    bits_under_tangent: RowList
    bits_within_cap: Rows
    power_for_bits: RowList
    bits_only_if_used: RowList
    power_mw: Expressions
    wire_power_mw: Expressions

    def __init__(self, problem: Problem, shortlist: Ints | None) -> None:
        super().__init__(problem, checked_shortlist(problem, shortlist))
        self.slot_table = slots = self.layout.choices.slots
        keys = zip(slots.tone.tolist(), slots.pattern.tolist(), slots.group.tolist(), strict=True)
        self.slots: Any = pyo.Set(initialize=list(keys), dimen=3)


class SlotVariables(NamedTuple):
    """`used` is the binary of the slot's pattern."""

    bits: VarData
    used: VarData
    power: VarData


def slot_variables(model: PowerModel) -> list[SlotVariables]:
    unit_of = model.layout.unit_of_tone
    used = (model.pattern_used[unit_of[tone], choice] for tone, choice, _ in model.slots)
    return list(map(SlotVariables, members(model.bits), used, members(model.power)))


def power_only_if_used(model: PowerModel) -> Rows:
    unit_of = model.layout.unit_of_tone
    most = dict(zip(model.slots, _most_power(model).tolist(), strict=True))

    def row(k: int, p: int, g: int) -> Row:
        return model.power[k, p, g] <= most[k, p, g] * model.pattern_used[unit_of[k], p]

    return rows(row, model.slots)


def group_budget(model: PowerModel) -> Rows:
    """(48e) or (58), in units of the mean mask."""
    scenario, slots, power = model.layout.problem.scenario, model.slot_table, members(model.power)
    (tones, _, groups), charges = scenario.shape, model.layout.choices.slot_charges

    def row(g: int) -> Row:
        spent = charges[:, g] * scenario.mask_mw[slots.tone] / scenario.mask_mw.mean()
        paying = np.flatnonzero(spent)
        if not paying.size:
            return NO_ROW
        return weighted_sum(spent[paying], (power[i] for i in paying)) <= tones

    return rows(row, range(groups))


def bits_under_tangent(model: PowerModel, reference: Floats | None) -> RowList:
    """The first tangents: a few around the power `reference[K, P, G]`, or else around the mask."""
    slots = model.slot_table
    power = 1 if reference is None else reference[slots.tone, slots.pattern, slots.group]
    level = 1 + slots.gain * power
    touch = (level * 2 ** _FIRST_TANGENTS[:, None] - 1) / slots.gain
    # One more lies at the mask, lest a reference near zero leave only steep ones.
    touch = np.sort(np.clip(np.vstack([touch, np.ones(len(slots))]), 0, _most_power(model)), axis=0)
    distinct, which = np.nonzero(np.diff(touch, axis=0, prepend=-1) > 1e-12)
    return row_list(_tangents(model, which, touch[distinct, which]))


def add_tangents(model: PowerModel, which: Ints, power: Floats) -> None:
    for row in _tangents(model, which, power):
        model.origin.parts.append((model.bits_under_tangent.add(row), row))


def bits_within_cap(model: PowerModel) -> Rows:
    cap, slots = model.layout.problem.rules.bit_cap, slot_variables(model)
    return rows(lambda i: slots[i].bits <= cap * slots[i].used, range(len(slots)))


def power_for_bits(model: PowerModel) -> RowList:
    """The power for b bits is convex in b, so its chords between whole numbers are exact."""
    chords = []
    gains = model.slot_table.gain.tolist()
    for slot, gain, most in zip(slot_variables(model), gains, _most_bits(model), strict=True):
        for b in range(int(most)):
            slope = 2**b / gain
            if slope > 1e-8:  # a solver would drop it, and that power is below its tolerance
                chords.append(weighted_sum((slope, (2**b - 1) / gain - b * slope, -1), slot) <= 0)
    return row_list(chords)


def bits_only_if_used(model: PowerModel) -> RowList:
    slots = zip(slot_variables(model), _most_bits(model), strict=True)
    return row_list(slot.bits <= most * slot.used for slot, most in slots)


def _tangents(model: PowerModel, which: Ints, power: Floats) -> Iterator[Row]:
    """Perspective cuts: tangents of x·log2(1 + gain·s/x) at s/x = `power`, for these slots."""
    gain, slots = model.slot_table.gain[which], slot_variables(model)
    power = np.maximum(power, _LEAST_POWER - 1 / gain)
    slope = gain / (np.log(2) * (1 + gain * power))
    intercept = np.log1p(gain * power) / np.log(2) - slope * power
    for i, a, b in zip(which.tolist(), intercept.tolist(), slope.tolist(), strict=True):
        yield weighted_sum((1, -a, -b), slots[i]) <= 0


def _most_power(model: PowerModel) -> Floats:
    """In masks, what the budget rows allow each slot alone."""
    return model.layout.choices.most_power.ravel()[model.slot_table.index]


def _most_bits(model: PowerModel) -> list[float]:
    return model.layout.choices.link.load(model.slot_table.gain * _most_power(model)).tolist()
