"""The model's own coefficients: what each choice, bit and mask of power adds to each quantity."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ....formulations.linear.program import Sparse
from ....network.support.arrays import IDLE, Floats, Ints
from ....network.vectoring.pattern_tables import bit_table
from .choices import Choices, Pick

# Rows, columns and values of a sparse matrix.
_Entries = tuple[Ints, Ints, Floats | float]


class Coefficients:
    """Sparse matrices with a row for each of the program's Q quantities."""

    def __init__(self, choices: Choices) -> None:
        self._choices, self._program = choices, choices.program

    @cached_property
    def of_choice(self) -> Sparse:
        """[Q, C × P]."""
        problem, (cells, count) = self._program.problem, self._choices.shape
        cell, choice, group = np.nonzero(self._choices.lines != IDLE)
        line, column = self._choices.lines[cell, choice, group], cell * count + choice
        entries, edges = [], problem.rules.band_edges
        if not problem.has_budgets:
            bits = self._bits_at_mask(cell, choice, group)
            entries.append((line, column, bits * problem.scenario.mbps_per_bit))
        # A band holds several tones, so this goes through the unit.
        rows, tones, lines = self._of_kind("holds")
        line_count, units = len(problem.scenario.lines), len(edges) - 1
        places = self._choices.unit_of_tone[tones] * line_count + lines
        held = _entries((rows, places, 1.0), (len(self._program.quantities), units * line_count))
        holder = _entries(
            (self._choices.unit[cell] * line_count + line, column, 1.0),
            (held.shape[1], cells * count),
        )
        rows, tones, *pattern = self._of_kind("pattern_used")
        if rows.size:
            at, choice = self._places_of(tones, np.stack(pattern, axis=1))
            entries.append((rows[at], self._choices.unit_of_tone[tones[at]] * count + choice, 1.0))
        shape = (held.shape[0], cells * count)
        return (held @ holder + _added_up(entries, shape)).tocsc()

    @cached_property
    def of_bits(self) -> Sparse:
        """[Q, K × P × G]."""
        slots, lines, _ = self._live_slots
        entries = [(lines, slots, self._program.problem.scenario.mbps_per_bit)]
        return self._over_slots([*entries, self._slot_entries("bits")[:2] + (1.0,)])

    @cached_property
    def of_power(self) -> Sparse:
        """[Q, K × P × G], for a power in masks."""
        scenario, (slots, lines, tones) = self._program.problem.scenario, self._live_slots
        rows, own, own_tones = self._slot_entries("pattern_power_mw")
        mask_mw = scenario.mask_mw[tones]
        entries = [(rows, own, scenario.mask_mw[own_tones])]
        entries.append((self._lookup("power_mw")[tones, lines], slots, mask_mw))
        wires = self._lookup("wire_power_mw")
        for g in np.flatnonzero((wires >= 0).any(axis=0)):
            entries.append(
                (wires[tones, g], slots, self._choices.sent[..., g].ravel()[slots] * mask_mw)
            )
        return self._over_slots(entries)

    @cached_property
    def cell_of_quantity(self) -> Ints:
        """[Q], or −1 for a rate."""
        problem, quantities = self._program.problem, self._program.quantities
        per_unit = len(self._choices.unit) // (self._choices.unit[-1] + 1)
        place = self._choices.speaks_for[:per_unit].argmax(axis=0)[problem.scenario.group_of_line]
        first = self._choices.unit_of_tone * per_unit
        return np.array(
            [
                -1 if q[0] == "rate_mbps" else first[q[1]] + (place[q[2]] if q[0] == "holds" else 0)
                for q in quantities
            ]
        )

    def totals(self, cells: Ints, pick: Pick, column: Ints, count: int) -> Sparse:
        """[Q, count], what the picks of `cells` add up to, each in its `column`."""
        place = np.full(len(self._choices.unit), -1)
        place[cells] = column
        chosen = (cells * self._choices.shape[1] + pick.choice[cells], column, 1.0)
        totals = self.of_choice @ _entries(chosen, (self.of_choice.shape[1], count)).tocsc()
        if self._choices.gain.size:
            slots = self._choices.slots_of(pick.choice)
            place = np.broadcast_to(place[self._choices.unit_of_tone, None], slots.shape)
            bits, shape = self._choices.bits(slots, pick.power), (self._choices.gain.size, count)
            for matrix, amounts in ((self.of_bits, bits), (self.of_power, pick.power)):
                totals += matrix @ _entries((slots, place, amounts), shape).tocsc()
        return totals

    def _bits_at_mask(self, cell: Ints, choice: Ints, group: Ints) -> Floats:
        problem = self._program.problem
        edges = problem.rules.band_edges[:-1]
        if problem.vectoring is None:
            bits = np.add.reduceat(self._choices.link.best_case_bits(), edges)
            return bits[self._choices.unit[cell], self._choices.lines[cell, choice, group]]
        bits = bit_table(self._choices.link, self._choices.lines[self._choices.unit_of_tone])
        return np.add.reduceat(bits, edges)[cell, choice, group]

    @cached_property
    def _live_slots(self) -> tuple[Ints, Ints, Ints]:
        """Those that can carry bits: their flat indices, their lines and their tones."""
        slots = np.flatnonzero(self._choices.gain > 0)
        lines = self._choices.lines[self._choices.unit_of_tone].ravel()[slots]
        return slots, lines, slots // self._choices.gain[0].size

    def _of_kind(self, kind: str) -> Ints:
        """Those quantities' places, and then each of their indices."""
        found = [(i, *q[1:]) for i, q in enumerate(self._program.quantities) if q[0] == kind]
        return np.array(found or np.empty((0, 3)), dtype=int).T

    def _lookup(self, kind: str) -> Ints:
        """[K, N], the place of each such quantity that is in use, or −1."""
        table = np.full(self._program.problem.scenario.shape[:2], -1)
        rows, tones, second = self._of_kind(kind)
        table[tones, second] = rows
        return table

    def _places_of(self, tones: Ints, patterns: Ints) -> tuple[Ints, Ints]:
        """Those of `patterns` that are on offer on their tones, and as which choice."""
        base = len(self._program.problem.scenario.lines) + 1
        digits = base ** np.arange(patterns.shape[1])
        offered = (self._choices.lines + 1) @ digits
        at, choice = np.nonzero(
            offered[self._choices.unit_of_tone[tones]] == ((patterns + 1) @ digits)[:, None]
        )
        return at, choice

    def _slot_entries(self, kind: str) -> tuple[Ints, Ints, Ints]:
        """For the quantities that are about one slot: their places, slots and tones."""
        rows, tones, lines, *pattern = self._of_kind(kind)
        if not rows.size:
            return rows, rows, rows
        at, choice = self._places_of(tones, np.stack(pattern, axis=1))
        group = self._program.problem.scenario.group_of_line[lines[at]]
        return (
            rows[at],
            np.ravel_multi_index((tones[at], choice, group), self._choices.gain.shape),
            tones[at],
        )

    def _over_slots(self, entries: Sequence[_Entries]) -> Sparse:
        return _added_up(entries, (len(self._program.quantities), self._choices.gain.size))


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
