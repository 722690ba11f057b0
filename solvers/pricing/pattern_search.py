"""Heuristic pricing where patterns are too many to list: a local search on each unit."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import I1, IDLE, Groups, Ints, OutF2, OutI2
from ...network.support.jit import kernel, step
from ...network.support.threads import in_slices
from ...network.vectoring.gains import squared
from .lagrangian import Lagrangian, Rating, new_rating, true_value

# A line that keeps less than this share of its best case is drowned by the other groups.
_DROWNED = 0.01


class Changes(NamedTuple):
    """A pattern on each unit, and what it is worth after a change to one slot.

    Change n gives line n its group's slot, change N + g leaves slot g idle, and the last is none.

    Attributes:
        active: [units, slots].
        values: [units, changes], the Lagrangian.
        alone: [units, changes], 1 where the line would also silence the other groups.
    """

    active: OutI2
    values: OutF2
    alone: OutI2


@step
def _rate_pattern(at: Lagrangian, unit: int, slot: int, rating: Rating) -> tuple[float, bool]:
    """The Lagrangian, and whether the others drown the line in `slot`."""
    link, line = at.link, rating.pattern.lines[slot] if slot >= 0 else IDLE
    value = kept = best_case = 0.0
    for tone in range(at.edges[unit], at.edges[unit + 1]):
        value += true_value(at, tone, rating)
        kept += rating.gains[slot, 0]
        for d in range(link.vectors.shape[2] if line != IDLE else 0):
            best_case += link.scale[tone, line] * squared(link.vectors[tone, line, d])
    return value, kept < _DROWNED * best_case


@kernel
def _rate_changes(at: Lagrangian, changes: Changes, units: I1) -> None:
    slots, lines = changes.active.shape[1], len(at.slot_of_line)
    rating = new_rating(at, slots)
    for unit in units:
        for change in range(lines + slots + 1):
            changes.values[unit, change] = -np.inf
            slot = at.slot_of_line[change] if change < lines else change - lines
            slot, line = slot if slot < slots else -1, change if change < lines else IDLE
            is_new = slot >= 0 and changes.active[unit, slot] != line
            for alone in range(2 if is_new or change == lines + slots else 0):
                for i in range(slots):
                    own = IDLE if alone else changes.active[unit, i]
                    rating.pattern.lines[i] = line if i == slot else own
                value, drowned = _rate_pattern(at, unit, slot, rating)
                if value > changes.values[unit, change]:
                    changes.values[unit, change], changes.alone[unit, change] = value, alone
                if not drowned:
                    break


def searched(at: Lagrangian, active: Ints, steps: int) -> Changes:
    """On each unit, takes the best change, `steps` times or until none helps."""
    lines, slots = len(at.slot_of_line), active.shape[1]
    shape = len(active), lines + slots + 1
    changes = Changes(active.copy(), np.empty(shape), np.zeros(shape, dtype=np.int64))
    work = len(at.link.scale) / len(active) * shape[1] * at.link.pattern_work
    (active, values, alone), units = changes, np.arange(len(active))
    slot_of_change = np.append(at.slot_of_line, np.arange(slots))
    for left in range(steps, -1, -1):
        in_slices(partial(_rate_slice, at, changes, units), len(units), len(units) * work)
        gains = values[:, :-1].max(axis=1) - values[:, -1]
        units = np.flatnonzero(gains > 1e-9 * abs(values[:, -1]))
        if not (units.size and left):
            break
        best = values[units, :-1].argmax(axis=1)
        active[units[alone[units, best] > 0]] = IDLE
        active[units, slot_of_change[best]] = np.where(best < lines, best, IDLE)
    return changes


def _rate_slice(at: Lagrangian, changes: Changes, units: Ints, first: int, last: int) -> None:
    _rate_changes(at, changes, units[first:last])


def variations(groups: Groups, changes: Changes, each: int) -> list[Ints]:
    """Patterns [units, slots]. Each slot in turn is idle, or has its `each` likeliest lines."""
    best, units, varied = changes.active, np.arange(len(changes.active)), []
    for slot, group in enumerate(map(np.array, groups)):
        if not group.size:
            continue
        ranks = np.argsort(-changes.values[:, group], axis=1, kind="stable")
        others = group[ranks[:, :each]]
        for line in (np.full(len(best), IDLE), *others.T):
            alone = (line != IDLE) & (changes.alone[units, line] > 0)
            varied.append(np.where(alone[:, None], IDLE, best))
            varied[-1][:, slot] = line
    return varied
