"""The compiled tabu search. A move gives one unit to one line."""

from typing import NamedTuple

import numpy as np

from ...network.support.arrays import (
    F1,
    I1,
    I2,
    IDLE,
    Floats,
    Ints,
    OutF1,
    OutF2,
    OutF3,
    OutI1,
    OutI2,
)
from ...network.support.jit import kernel, step
from ...network.vectoring.gains import Pattern, find_gains, new_pattern, squared
from ..core.lagrangian import Lagrangian, bits_and_payment, line_cost

# A line that keeps less than this share of its best case is drowned by the other groups.
_DROWNED = 0.01


class MoveTable(NamedTuple):
    """An allocation, and where each move would lead. The line N stands for no move.

    Attributes:
        active: [units, slots], the present patterns.
        bits: [units, N + 1, slots], of the pattern that would result.
        value: [units, N + 1], that pattern's Lagrangian.
        alone: [units, N + 1], 1 where the line would also silence the other groups.
    """

    active: OutI2
    bits: OutF3
    value: OutF2
    alone: OutI2


class Targets(NamedTuple):
    """Each line needs its floor, and its tier times an objective that cannot exceed `bound`."""

    tiers: F1
    floors: F1
    bound: float


class Round(NamedTuple):
    """One run of the search.

    Attributes:
        candidates: [N, any], the units that each line may take, padded with −1.
        ambition: how far the target lies on the way from the best value so far to the bound.
        stiffness: how much shortfalls from the target count against the Lagrangian.
    """

    candidates: I2
    ambition: float
    stiffness: float


class Memory(NamedTuple):
    """What a round carries from one call to the next.

    Attributes:
        totals: [N + 1], each line's bits. The index of an idle slot finds the last entry.
        free_at: [units], the step from which each may move again.
        seed: [1].
    """

    totals: OutF1
    free_at: OutI1
    seed: OutI1


@step
def _evaluate_unit(
    at: Lagrangian, table: MoveTable, unit: int, pattern: Pattern, bits: Floats
) -> None:
    """`pattern` and `bits` are scratch space."""
    no_move = len(at.slot_of_line)
    for line in range(no_move + 1):
        table.value[unit, line] = -np.inf
        slot = at.slot_of_line[line] if line < no_move else -1
        if line < no_move and slot < 0:
            continue  # the line is off
        for alone in range(2):
            for i in range(len(bits)):
                pattern.lines[i] = IDLE if alone else table.active[unit, i]
            if slot >= 0:
                pattern.lines[slot] = line
            value, drowned = _rate_pattern(at, unit, slot, pattern, bits)
            if value > table.value[unit, line]:
                table.value[unit, line], table.alone[unit, line] = value, alone
                for i in range(len(bits)):
                    table.bits[unit, line, i] = bits[i]
            if not drowned:
                break


@step
def _rate_pattern(
    at: Lagrangian, unit: int, slot: int, pattern: Pattern, bits: Floats
) -> tuple[float, bool]:
    """Fills `bits`. Returns the Lagrangian, and whether the others drown the line in `slot`."""
    link, lines, gain = at.link, pattern.lines, pattern.gain
    value = kept = best_case = 0.0
    for i in range(len(bits)):
        bits[i] = 0.0
    for tone in range(at.edges[unit], at.edges[unit + 1]):
        find_gains(link, tone, pattern)
        for i in range(len(bits)):
            cost = line_cost(at, tone, i, pattern.charge[i])
            loaded, payment = bits_and_payment(at, lines[i], cost, gain[i])
            bits[i] += loaded
            value -= payment
            value += float(at.weights[lines[i]]) * loaded
        if slot >= 0:
            kept += gain[slot]
            line = lines[slot]
            for d in range(link.vectors.shape[2]):
                best_case += link.scale[tone, line] * squared(link.vectors[tone, line, d])
    return value, kept < _DROWNED * best_case


@step
def _add_up_bits(table: MoveTable, totals: Floats) -> None:
    units, slots = table.active.shape
    for unit in range(units):
        for i in range(slots):
            totals[table.active[unit, i]] += table.bits[unit, -1, i]


@step
def _copy(source: Ints, target: Ints) -> None:
    """A slice assignment takes seconds to compile."""
    for unit in range(source.shape[0]):
        for i in range(source.shape[1]):
            target[unit, i] = source[unit, i]


@step
def _objective(at: Lagrangian, targets: Targets, totals: Floats) -> float:
    """Below zero by as much as a floor is missed."""
    value, missing = np.inf, 0.0
    for n in range(len(at.slot_of_line)):
        if at.slot_of_line[n] >= 0:
            value = min(value, totals[n] / targets.tiers[n])
            missing = max(missing, targets.floors[n] * (1 - 1e-11) - totals[n])
    return -missing if missing > 0 else min(value, targets.bound)


@step
def _neediest(
    at: Lagrangian, targets: Targets, target: float, totals: Floats, short: Floats
) -> int:
    """Fills `short` with each line's shortfall. Returns the line with the most, or −1 for none."""
    taker = -1
    for n in range(len(at.slot_of_line)):
        if at.slot_of_line[n] >= 0:
            short[n] = max(targets.tiers[n] * target, targets.floors[n]) - totals[n]
            if short[n] > 0 and (taker < 0 or short[n] > short[taker]):
                taker = n
    return taker


@step
def _penalty(shortfall: float) -> float:
    return shortfall * shortfall if shortfall > 0 else 0.0


@step
def _move_cost(
    table: MoveTable, unit: int, taker: int, slot: int, short: Floats, softness: float
) -> float:
    """The rise in the squared shortfalls, plus `softness` times the loss in the Lagrangian."""
    active, bits, value, _ = table
    held = bits[unit, -1, slot] if active[unit, slot] == taker else 0.0
    if bits[unit, taker, slot] <= held:
        return np.inf
    cost = 0.0
    for i in range(active.shape[1]):
        holder, gained = active[unit, i], bits[unit, taker, i]
        if i == slot and holder != taker:
            cost += _penalty(short[taker] - gained) - _penalty(short[taker])
            gained = 0.0
        if holder >= 0:
            after = short[holder] + bits[unit, -1, i] - gained
            cost += _penalty(after) - _penalty(float(short[holder]))
    return cost + softness * (value[unit, -1] - value[unit, taker])


@step
def _give(table: MoveTable, unit: int, taker: int, slot: int, totals: Floats) -> None:
    active, bits, _, alone = table
    for i in range(active.shape[1]):
        totals[active[unit, i]] -= bits[unit, -1, i]
        if i == slot:
            active[unit, i] = taker
        elif alone[unit, taker]:
            active[unit, i] = IDLE
        totals[active[unit, i]] += bits[unit, taker, i]


@kernel
def evaluate_moves(at: Lagrangian, table: MoveTable, units: I1) -> None:
    slots = table.active.shape[1]
    pattern, bits = new_pattern(at.link, slots), np.empty(slots)
    for unit in units:
        _evaluate_unit(at, table, unit, pattern, bits)


@kernel
def tabu_search(
    at: Lagrangian,
    table: MoveTable,
    targets: Targets,
    plan: Round,
    memory: Memory,
    steps: I1,
    record: float,
    best: OutI2,
) -> float:
    """The line furthest below a target takes the unit that hurts least, again and again.

    `steps` has the first and the last. It writes each allocation that beats the value `record` to
    `best`, and returns the new record.
    """
    units, slots = table.active.shape
    pattern, bits = new_pattern(at.link, slots), np.empty(slots)
    (totals, free_at, seed), short = memory, np.zeros(len(at.weights))
    if steps[0] == 0:
        _add_up_bits(table, totals)
    for now in range(steps[0], steps[1] + 1):
        value = _objective(at, targets, totals)
        if value > record + 1e-12 * targets.bound:
            record = value
            _copy(table.active, best)
        room = targets.bound - max(record, 0.0)
        target = targets.bound - (1 - plan.ambition) * room if record >= 0 else 0.0
        taker = _neediest(at, targets, target, totals, short)
        if taker < 0 or now == steps[1]:
            break
        softness = (room if record >= 0 else -record) / plan.stiffness
        least, chosen = np.inf, -1
        for unit in plan.candidates[taker]:
            if unit < 0:
                break
            if free_at[unit] <= now:
                cost = _move_cost(table, unit, taker, at.slot_of_line[taker], short, softness)
                if cost < least:
                    least, chosen = cost, unit
        if chosen >= 0:
            _give(table, chosen, taker, at.slot_of_line[taker], totals)
            _evaluate_unit(at, table, chosen, pattern, bits)
            seed[0] = (seed[0] * 1_103_515_245 + 12_345) % (1 << 31)
            free_at[chosen] = now + 2 + (seed[0] >> 16) % min(10, 1 + units // 2)
    return record
