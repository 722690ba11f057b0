"""Heuristic pricing where patterns are too many to list: a local search on each unit."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import I1, IDLE, Floats, Ints, OutF2, OutI2
from ...network.support.jit import kernel, step
from ...network.support.threads import in_slices
from ...network.vectoring.gains import Pattern, new_pattern, squared
from ..core.instance import Instance
from ..core.lagrangian import Lagrangian, true_value

# A line that keeps less than this share of its best case is drowned by the other groups.
_DROWNED = 0.01


class Changes(NamedTuple):
    """A pattern on each unit, and what it is worth if one line takes its group's place.

    Attributes:
        active: [units, slots].
        values: [units, N + 1], the Lagrangian. The last is that with no change.
        alone: [units, N + 1], 1 where the line would also silence the other groups.
    """

    active: OutI2
    values: OutF2
    alone: OutI2


@step
def _rate_pattern(at: Lagrangian, unit: int, slot: int, pattern: Pattern) -> tuple[float, bool]:
    """The Lagrangian, and whether the others drown the line in `slot`."""
    link, line = at.link, pattern.lines[slot]
    value = kept = best_case = 0.0
    for tone in range(at.edges[unit], at.edges[unit + 1]):
        value += true_value(at, tone, pattern)
        kept += pattern.gain[slot]
        for d in range(link.vectors.shape[2] if slot >= 0 else 0):
            best_case += link.scale[tone, line] * squared(link.vectors[tone, line, d])
    return value, kept < _DROWNED * best_case


@kernel
def _rate_changes(at: Lagrangian, changes: Changes, units: I1) -> None:
    slots, no_change = changes.active.shape[1], len(at.slot_of_line)
    pattern = new_pattern(at.link, slots)
    for unit in units:
        for line in range(no_change + 1):
            changes.values[unit, line] = -np.inf
            slot = at.slot_of_line[line] if line < no_change else -1
            for alone in range(2 if slot >= 0 or line == no_change else 0):
                for i in range(slots):
                    own = IDLE if alone else changes.active[unit, i]
                    pattern.lines[i] = line if i == slot else own
                value, drowned = _rate_pattern(at, unit, slot, pattern)
                if value > changes.values[unit, line]:
                    changes.values[unit, line], changes.alone[unit, line] = value, alone
                if not drowned:
                    break


def searched(instance: Instance, multipliers: Floats, active: Ints, steps: int) -> Changes:
    """On each unit, takes the best change of one line, `steps` times or until none helps."""
    at, shape = Lagrangian.of(instance, multipliers), (len(active), instance.line_count + 1)
    changes = Changes(active.copy(), np.empty(shape), np.zeros(shape, dtype=np.int64))
    work = instance.tone_count / len(active) * shape[1] * instance.link.pattern_work
    (active, values, alone), units = changes, np.arange(len(active))
    for left in range(steps, -1, -1):
        in_slices(partial(_rate_slice, at, changes, units), len(units), len(units) * work)
        lines = values[:, :-1].argmax(axis=1)
        units = np.flatnonzero(values[np.arange(len(lines)), lines] > values[:, -1] * (1 + 1e-9))
        if not (units.size and left):
            break
        active[units[alone[units, lines[units]] > 0]] = IDLE
        active[units, instance.slot_of_line[lines[units]]] = lines[units]
    return changes


def _rate_slice(at: Lagrangian, changes: Changes, units: Ints, first: int, last: int) -> None:
    _rate_changes(at, changes, units[first:last])


def variations(instance: Instance, changes: Changes, each: int) -> list[Ints]:
    """Patterns [units, slots]. Each slot in turn is idle, or has its `each` likeliest lines."""
    best, units, varied = changes.active, np.arange(len(changes.active)), []
    for slot, group in enumerate(map(np.array, instance.groups)):
        if not group.size:
            continue
        values = np.where(group == best[:, slot, None], -np.inf, changes.values[:, group])
        count = min(each, max(len(group) - 1, 1))
        others = group[np.argsort(-values, axis=1, kind="stable")[:, :count]]
        for line in (np.full(len(best), IDLE), *others.T):
            alone = (line != IDLE) & (changes.alone[units, line] > 0)
            varied.append(np.where(alone[:, None], IDLE, best))
            varied[-1][:, slot] = line
    return varied
