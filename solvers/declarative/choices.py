"""The model's own coefficients: what each choice on each tone adds to each quantity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...formulations.linear.objectives import counts_wire_power
from ...formulations.linear.program import Program, Sparse
from ...formulations.models.offered_patterns import every_pattern
from ...formulations.problem_link import link_of
from ...formulations.results.allocation import Allocation, active_of, by_line, power_in_masks
from ...network.support.arrays import IDLE, Bools, Floats, Ints
from ...network.vectoring.link import Link
from ...network.vectoring.pattern_tables import bit_table, gain_table, wire_table

# Rows, columns and values of a sparse matrix.
_Entries = tuple[Ints, Ints, Floats | float]


class Pick(NamedTuple):
    """A choice for each cell. In 48, `power` is [K, G] in masks. At the mask it is empty."""

    choice: Ints
    power: Floats


@dataclass(frozen=True, eq=False)
class Choices:
    """A cell makes one choice: it is a unit, or on direct bits one group on one unit.

    Choice 0 is idle. A slot is one group of one choice on one tone, and only 48 has any.

    Attributes:
        shortlist: [units, P, G], if not every pattern is on offer.
    """

    program: Program
    shortlist: Ints | None = None

    @cached_property
    def speaks_for(self) -> Bools:
        """[C, G], the groups of each cell."""
        problem = self.program.problem
        own = np.ones((1, len(problem.groups_on)), dtype=bool)
        if problem.vectoring is None:
            own = np.eye(own.size, dtype=bool)[[bool(group) for group in problem.groups_on]]
        return np.tile(own, (len(problem.rules.band_edges) - 1, 1))

    @cached_property
    def unit(self) -> Ints:
        """[C]."""
        units = len(self.program.problem.rules.band_edges) - 1
        return np.repeat(np.arange(units), len(self.speaks_for) // units)

    @cached_property
    def unit_of_tone(self) -> Ints:
        edges = self.program.problem.rules.band_edges
        return np.repeat(np.arange(len(edges) - 1), np.diff(edges))

    @cached_property
    def lines(self) -> Ints:
        """[C, P, G]."""
        problem = self.program.problem
        if problem.vectoring is None:
            members = np.full((max(map(len, problem.groups_on)), len(problem.groups_on)), IDLE)
            for g, group in enumerate(problem.groups_on):
                members[: len(group), g] = group
            offered = np.where(self.speaks_for[:, None], members, IDLE)
        else:
            offered = every_pattern(problem) if self.shortlist is None else self.shortlist
        return np.pad(offered, ((0, 0), (1, 0), (0, 0)), constant_values=IDLE)

    @property
    def shape(self) -> tuple[int, int]:
        return self.lines.shape[0], self.lines.shape[1]

    @cached_property
    def gain(self) -> Floats:
        """[K, P, G], SINR/Γ at the mask. Without budgets there are no slots."""
        problem = self.program.problem
        if not problem.has_budgets:
            return np.empty((0, *self.lines.shape[1:]))
        return gain_table(link_of(problem), self.lines[self.unit_of_tone])[0]

    @cached_property
    def sent(self) -> Floats:
        """[K, P, slot, group], the power on the wires."""
        return wire_table(link_of(self.program.problem), self.lines[self.unit_of_tone])

    @cached_property
    def most_power(self) -> Floats:
        """[K, P, G], in masks: what a slot could send with every budget to itself."""
        problem = self.program.problem
        charge = self.sent.max(axis=3) if counts_wire_power(problem) else 1.0
        masks = problem.scenario.budget_mw / problem.scenario.mask_mw[:, None, None]
        return masks / np.where(self.gain > 0, charge, np.inf)

    @cached_property
    def of_choice(self) -> Sparse:
        """[Q, C × P]."""
        problem, (cells, count) = self.program.problem, self.shape
        cell, choice, group = np.nonzero(self.lines != IDLE)
        line, column = self.lines[cell, choice, group], cell * count + choice
        entries, edges = [], problem.rules.band_edges
        if not problem.has_budgets:
            bits = self._bits_at_mask(cell, choice, group)
            entries.append((line, column, bits * problem.scenario.mbps_per_bit))
        # A band holds several tones, so this goes through the unit.
        rows, tones, lines = self._of_kind("holds")
        line_count, units = len(problem.scenario.lines), len(edges) - 1
        places = self.unit_of_tone[tones] * line_count + lines
        held = _entries((rows, places, 1.0), (len(self.program.quantities), units * line_count))
        holder = _entries(
            (self.unit[cell] * line_count + line, column, 1.0), (held.shape[1], cells * count)
        )
        rows, tones, *pattern = self._of_kind("pattern_used")
        if rows.size:
            at, choice = self._places_of(tones, np.stack(pattern, axis=1))
            entries.append((rows[at], self.unit_of_tone[tones[at]] * count + choice, 1.0))
        shape = (held.shape[0], cells * count)
        return (held @ holder + _added_up(entries, shape)).tocsc()

    @cached_property
    def of_bits(self) -> Sparse:
        """[Q, K × P × G]."""
        slots, lines, _ = self._live_slots
        entries = [(lines, slots, self.program.problem.scenario.mbps_per_bit)]
        return self._over_slots([*entries, self._slot_entries("bits")[:2] + (1.0,)])

    @cached_property
    def of_power(self) -> Sparse:
        """[Q, K × P × G], for a power in masks."""
        scenario, (slots, lines, tones) = self.program.problem.scenario, self._live_slots
        rows, own, own_tones = self._slot_entries("pattern_power_mw")
        mask_mw = scenario.mask_mw[tones]
        entries = [(rows, own, scenario.mask_mw[own_tones])]
        entries.append((self._lookup("power_mw")[tones, lines], slots, mask_mw))
        wires = self._lookup("wire_power_mw")
        for g in np.flatnonzero((wires >= 0).any(axis=0)):
            entries.append((wires[tones, g], slots, self.sent[..., g].ravel()[slots] * mask_mw))
        return self._over_slots(entries)

    @cached_property
    def cell_of_quantity(self) -> Ints:
        """[Q], or −1 for a rate."""
        problem, quantities = self.program.problem, self.program.quantities
        per_unit = len(self.unit) // (self.unit[-1] + 1)
        place = self.speaks_for[:per_unit].argmax(axis=0)[problem.scenario.group_of_line]
        first = self.unit_of_tone * per_unit
        return np.array(
            [
                -1 if q[0] == "rate_mbps" else first[q[1]] + (place[q[2]] if q[0] == "holds" else 0)
                for q in quantities
            ]
        )

    def slots_of(self, choice: Ints) -> Ints:
        """[K, G], flat indices of the chosen slots."""
        tones, count, groups = self.gain.shape
        first = (np.arange(tones) * count + choice[self.unit_of_tone[:tones]]) * groups
        return first[:, None] + np.arange(groups)

    def bits(self, slots: Ints, power: Floats) -> Floats:
        return self.link.load(self.gain.ravel()[slots] * power)

    @cached_property
    def link(self) -> Link:
        return link_of(self.program.problem)

    def totals(self, cells: Ints, pick: Pick, column: Ints, count: int) -> Sparse:
        """[Q, count], what the picks of `cells` add up to, each in its `column`."""
        place = np.full(len(self.unit), -1)
        place[cells] = column
        chosen = (cells * self.shape[1] + pick.choice[cells], column, 1.0)
        totals = self.of_choice @ _entries(chosen, (self.of_choice.shape[1], count)).tocsc()
        if self.gain.size:
            slots = self.slots_of(pick.choice)
            place = np.broadcast_to(place[self.unit_of_tone, None], slots.shape)
            bits, shape = self.bits(slots, pick.power), (self.gain.size, count)
            for matrix, amounts in ((self.of_bits, bits), (self.of_power, pick.power)):
                totals += matrix @ _entries((slots, place, amounts), shape).tocsc()
        return totals

    def active(self, choice: Ints) -> Ints:
        """[units, G]."""
        lines = self.lines[np.arange(len(choice)), choice]
        return lines.reshape(self.unit[-1] + 1, -1, lines.shape[1]).max(axis=1)

    def allocation(self, pick: Pick) -> Allocation:
        scenario, active = (
            self.program.problem.scenario,
            self.active(pick.choice)[self.unit_of_tone],
        )
        if not self.gain.size:
            return Allocation(active)
        power_mw = pick.power * scenario.mask_mw[:, None]
        return Allocation(active, by_line(active, power_mw, len(scenario.lines)))

    def choice_for(self, active: Ints) -> Ints:
        """[C], for patterns [units, G]. A cell that does not offer its pattern is idle."""
        agrees = (self.lines == active[self.unit, None]) | ~self.speaks_for[:, None]
        return agrees.all(axis=2).argmax(axis=1)

    def pick_for(self, allocation: Allocation) -> Pick:
        problem, active = self.program.problem, active_of(allocation)
        choice = self.choice_for(active[problem.rules.band_edges[:-1]])
        power = (active != IDLE) * 1.0
        if allocation.power_mw is not None:
            power = power_in_masks(problem.scenario, active, allocation.power_mw)
        return Pick(choice, power[: len(self.gain)])

    def _bits_at_mask(self, cell: Ints, choice: Ints, group: Ints) -> Floats:
        problem = self.program.problem
        edges = problem.rules.band_edges[:-1]
        if problem.vectoring is None:
            bits = np.add.reduceat(self.link.best_case_bits(), edges)
            return bits[self.unit[cell], self.lines[cell, choice, group]]
        bits = bit_table(self.link, self.lines[self.unit_of_tone])
        return np.add.reduceat(bits, edges)[cell, choice, group]

    @cached_property
    def _live_slots(self) -> tuple[Ints, Ints, Ints]:
        """Those that can carry bits: their flat indices, their lines and their tones."""
        slots = np.flatnonzero(self.gain > 0)
        lines = self.lines[self.unit_of_tone].ravel()[slots]
        return slots, lines, slots // self.gain[0].size

    def _of_kind(self, kind: str) -> Ints:
        """Those quantities' places, and then each of their indices."""
        found = [(i, *q[1:]) for i, q in enumerate(self.program.quantities) if q[0] == kind]
        return np.array(found or np.empty((0, 3)), dtype=int).T

    def _lookup(self, kind: str) -> Ints:
        """[K, N], the place of each such quantity that is in use, or −1."""
        table = np.full(self.program.problem.scenario.shape[:2], -1)
        rows, tones, second = self._of_kind(kind)
        table[tones, second] = rows
        return table

    def _places_of(self, tones: Ints, patterns: Ints) -> tuple[Ints, Ints]:
        """Those of `patterns` that are on offer on their tones, and as which choice."""
        base = len(self.program.problem.scenario.lines) + 1
        digits = base ** np.arange(patterns.shape[1])
        offered = (self.lines + 1) @ digits
        at, choice = np.nonzero(
            offered[self.unit_of_tone[tones]] == ((patterns + 1) @ digits)[:, None]
        )
        return at, choice

    def _slot_entries(self, kind: str) -> tuple[Ints, Ints, Ints]:
        """For the quantities that are about one slot: their places, slots and tones."""
        rows, tones, lines, *pattern = self._of_kind(kind)
        if not rows.size:
            return rows, rows, rows
        at, choice = self._places_of(tones, np.stack(pattern, axis=1))
        group = self.program.problem.scenario.group_of_line[lines[at]]
        return (
            rows[at],
            np.ravel_multi_index((tones[at], choice, group), self.gain.shape),
            tones[at],
        )

    def _over_slots(self, entries: Sequence[_Entries]) -> Sparse:
        return _added_up(entries, (len(self.program.quantities), self.gain.size))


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
