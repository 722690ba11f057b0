"""What each choice, bit and mask of power adds to each quantity.

This is the one statement of those coefficients. A Pyomo model's `holds`, `rate_mbps`, `power_mw`
and `wire_power_mw` are rows of these matrices, and column generation prices their columns.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ...network.support.arrays import IDLE, Floats, Ints
from ..linear.program import Sparse
from ..objectives import Quantity
from ..robust import channels_of
from .choices import Assignment, Choices

# Rows, columns and values of a sparse matrix.
_Entries = tuple[Ints, Ints, Floats | float]


class Coefficients:
    """Sparse matrices with a row for each of Q quantities."""

    def __init__(self, choices: Choices, quantities: Sequence[Quantity]) -> None:
        self.choices, self._problem, self.quantities = choices, choices.problem, quantities

    @cached_property
    def of_choice(self) -> Sparse:
        """[Q, C × P]."""
        problem, (blocks, count) = self._problem, self.choices.shape
        block, choice, group = np.nonzero(self.choices.lines != IDLE)
        line, column = self.choices.lines[block, choice, group], block * count + choice
        entries, edges = [], problem.rules.band_edges
        if not problem.has_budgets:
            for rows, table in zip(self._rate_rows, self.choices.rates_at_mask_mbps, strict=True):
                entries.append((rows[line], column, table[block, choice, group]))
        # A band holds several tones, so this goes through the unit.
        rows, tones, lines = self._of_kind("holds")
        line_count, units = len(problem.scenario.lines), len(edges) - 1
        places = self.choices.unit_of_tone[tones] * line_count + lines
        held = _entries((rows, places, 1.0), (len(self.quantities), units * line_count))
        places = self.choices.unit[block] * line_count + line
        holder = _entries((places, column, 1.0), (held.shape[1], blocks * count))
        rows, tones, *pattern = self._of_kind("pattern_used")
        if rows.size:
            at, choice = self._places_of(tones, np.stack(pattern, axis=1))
            entries.append((rows[at], self.choices.unit_of_tone[tones[at]] * count + choice, 1.0))
        shape = (held.shape[0], blocks * count)
        return (held @ holder + _added_up(entries, shape)).tocsc()

    @cached_property
    def of_bits(self) -> list[Sparse]:
        """[Q, K × P × G] for each channel."""
        slots, mbps_per_bit = self.choices.slots, self._problem.scenario.mbps_per_bit
        entries = [[(rows[slots.line], slots.index, mbps_per_bit)] for rows in self._rate_rows]
        entries[0].append((*self._slot_entries("bits")[:2], 1.0))
        return [self._over_slots(own) for own in entries]

    @cached_property
    def of_power(self) -> Sparse:
        """[Q, K × P × G], for a power in masks."""
        scenario, live = self._problem.scenario, self.choices.slots
        slots, lines, tones = live.index, live.line, live.tone
        rows, own, own_tones = self._slot_entries("pattern_power_mw")
        mask_mw = scenario.mask_mw[tones]
        entries = [(rows, own, scenario.mask_mw[own_tones])]
        entries.append((self._lookup("power_mw")[tones, lines], slots, mask_mw))
        wires = self._lookup("wire_power_mw")
        for g in np.flatnonzero((wires >= 0).any(axis=0)):
            sent_mw = self.choices.sent[..., g].ravel()[slots] * mask_mw
            entries.append((wires[tones, g], slots, sent_mw))
        for row, g in self._of_kind("spent_mw").T[:, :2]:
            entries.append((row, slots, self.choices.slot_charges[:, g] * mask_mw))
        return self._over_slots(entries)

    @cached_property
    def block_of_quantity(self) -> Ints:
        """[Q], the block that each quantity is about, or −1 for a sum over all."""
        problem, quantities = self._problem, self.quantities
        per_unit = len(self.choices.unit) // (self.choices.unit[-1] + 1)
        place_of_group = self.choices.groups_of_block[:per_unit].argmax(axis=0)
        place = place_of_group[problem.scenario.group_of_line]
        first = self.choices.unit_of_tone * per_unit

        def block_of(kind: str, *index: int) -> int:
            if kind.endswith("rate_mbps") or kind == "spent_mw":
                return -1
            return first[index[0]] + (place[index[1]] if kind == "holds" else 0)

        return np.array([block_of(*quantity) for quantity in quantities])

    def totals(self, blocks: Ints, assignment: Assignment, column: Ints, count: int) -> Sparse:
        """[Q, count], what the choices of `blocks` add up to, each in its `column`."""
        place = np.full(len(self.choices.unit), -1)
        place[blocks] = column
        chosen = (blocks * self.choices.shape[1] + assignment.choice[blocks], column, 1.0)
        totals = self.of_choice @ _entries(chosen, (self.of_choice.shape[1], count)).tocsc()
        if self.choices.gain.size:
            slots = self.choices.slots_of(assignment.choice)
            place = np.broadcast_to(place[self.choices.unit_of_tone, None], slots.shape)
            bits = zip(
                self.of_bits, self.choices.channel_bits(slots, assignment.power), strict=True
            )
            shape = (self.choices.gain.size, count)
            for matrix, amounts in (*bits, (self.of_power, assignment.power)):
                totals += matrix @ _entries((slots, place, amounts), shape).tocsc()
        return totals

    @cached_property
    def _rate_rows(self) -> Ints:
        """[channels, N], the row of each line's rate, or −1. A least rate is not linear."""
        table = np.full((len(channels_of(self._problem)), len(self._problem.scenario.lines)), -1)
        for row, (kind, *index) in enumerate(self.quantities):
            if kind == "channel_rate_mbps" or (kind == "rate_mbps" and len(table) == 1):
                table[(0, *index)[-2:]] = row
        return table

    def _of_kind(self, kind: str) -> Ints:
        """The rows of the quantities of one kind, and then each of their indices."""
        found = [(i, *q[1:]) for i, q in enumerate(self.quantities) if q[0] == kind]
        return np.array(found or np.empty((0, 3)), dtype=int).T

    def _lookup(self, kind: str) -> Ints:
        """[K, N], the place of each such quantity that is in use, or −1."""
        table = np.full(self._problem.scenario.shape[:2], -1)
        rows, tones, second = self._of_kind(kind)
        table[tones, second] = rows
        return table

    def _places_of(self, tones: Ints, patterns: Ints) -> tuple[Ints, Ints]:
        """Which of `patterns` are on offer on their tones, and as which choice."""
        base = len(self._problem.scenario.lines) + 1
        digits = base ** np.arange(patterns.shape[1])
        offered = (self.choices.lines + 1) @ digits
        wanted = (patterns + 1) @ digits
        at, choice = np.nonzero(offered[self.choices.unit_of_tone[tones]] == wanted[:, None])
        return at, choice

    def _slot_entries(self, kind: str) -> tuple[Ints, Ints, Ints]:
        """For the quantities that are about one slot: their places, slots and tones."""
        rows, tones, lines, *pattern = self._of_kind(kind)
        if not rows.size:
            return rows, rows, rows
        at, choice = self._places_of(tones, np.stack(pattern, axis=1))
        group = self._problem.scenario.group_of_line[lines[at]]
        slots = np.ravel_multi_index((tones[at], choice, group), self.choices.gain.shape)
        return rows[at], slots, tones[at]

    def _over_slots(self, entries: Sequence[_Entries]) -> Sparse:
        return _added_up(entries, (len(self.quantities), self.choices.gain.size))


def _added_up(entries: Sequence[_Entries], shape: tuple[int, int]) -> Sparse:
    total: Sparse = sparse.csc_array(shape)
    for own in entries:
        total = total + _entries(own, shape)
    return total


def _entries(entries: _Entries, shape: tuple[int, int]) -> Sparse:
    """A row or a column of −1 is left out."""
    rows, columns, values = (array.ravel() for array in np.broadcast_arrays(*entries))
    kept = (rows >= 0) & (columns >= 0)
    return sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape=shape)
