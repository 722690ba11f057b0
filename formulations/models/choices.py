"""The choices that a problem has on each tone, with their bits, gains and powers.

The Pyomo models and the solvers' pricing both take their numbers from here.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import IDLE, Bools, Floats, Ints
from ...network.vectoring.link import Link
from ...network.vectoring.pattern_tables import bit_table, gain_table, wire_table
from ..allocation import Allocation, active_of, by_line, power_in_masks
from ..base import Problem, counts_wire_power
from ..models.offered_patterns import covers_all, every_pattern
from ..problem_link import has_few_patterns, link_of
from ..robust import channels_of
from ..rules import Rules


class Assignment(NamedTuple):
    """A choice for each block. In 48, `power` is [K, G] in masks. At the mask it is empty."""

    choice: Ints
    power: Floats


@dataclass(frozen=True, eq=False)
class Slots:
    """The slots of 48 that can carry bits. Each array has an entry for each.

    Attributes:
        index: the slot's flat place in the [K, P, G] arrays of `Choices`.
        pattern: its pattern's place among those of its tone, as a Pyomo model counts them.
    """

    index: Ints
    tone: Ints
    pattern: Ints
    group: Ints
    line: Ints
    gain: Floats

    def __len__(self) -> int:
        return len(self.index)


class KeptTables(NamedTuple):
    """The tables of every pattern, without their problem, so that its scenario can keep them."""

    rules: Rules
    patterns: Ints
    tables: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class Choices:
    """The problem falls into C blocks, each of which makes one of P choices.

    A block is a unit of allocation (a tone or a band), or without crosstalk one group on one unit.
    Choice 0 is idle. A slot is one group of one choice on one tone, and only 48 has any.

    Attributes:
        shortlist: [units, P − 1, G], if not every pattern is on offer. One unit may stand for all.
    """

    problem: Problem
    shortlist: Ints | None = None

    @cached_property
    def by_group(self) -> bool:
        """Whether each group chooses alone: on direct bits, or in a model of too many patterns."""
        problem = self.problem
        return self.shortlist is None and not (problem.vectoring and has_few_patterns(problem))

    @cached_property
    def is_complete(self) -> bool:
        """Whether every pattern is on offer, so that pricing gives a bound."""
        return self.shortlist is None or covers_all(self.problem, self.shortlist)

    @cached_property
    def groups_of_block(self) -> Bools:
        """[C, G], the groups of each block."""
        problem = self.problem
        own = np.ones((1, len(problem.groups_on)), dtype=bool)
        if self.by_group:
            own = np.eye(own.size, dtype=bool)[[bool(group) for group in problem.groups_on]]
        return np.tile(own, (len(problem.rules.band_edges) - 1, 1))

    @cached_property
    def unit(self) -> Ints:
        """[C], the unit of each block."""
        units = len(self.problem.rules.band_edges) - 1
        return np.repeat(np.arange(units), len(self.groups_of_block) // units)

    @cached_property
    def unit_of_tone(self) -> Ints:
        edges = self.problem.rules.band_edges
        return np.repeat(np.arange(len(edges) - 1), np.diff(edges))

    @cached_property
    def patterns(self) -> Ints:
        """[C, P, G], the active lines of each choice. Where all blocks agree, C is 1."""
        problem = self.problem
        if self.by_group:
            members = np.full((max(map(len, problem.groups_on)), len(problem.groups_on)), IDLE)
            for g, group in enumerate(problem.groups_on):
                members[: len(group), g] = group
            blocks = 1 if sum(map(bool, problem.groups_on)) == 1 else None
            offered = np.where(self.groups_of_block[:blocks, None], members, IDLE)
        else:
            offered = every_pattern(problem)[:1] if self.shortlist is None else self.shortlist
        return np.concatenate([np.full_like(offered[:, :1], IDLE), offered], axis=1)

    @cached_property
    def lines(self) -> Ints:
        """The same with a row for each block."""
        return np.broadcast_to(self.patterns, (len(self.unit), *self.patterns.shape[1:]))

    @property
    def _on_tones(self) -> Ints:
        is_by_tone = len(self.patterns) == 1 or not self.problem.rules.has_bands
        return self.patterns if is_by_tone else self.patterns[self.unit_of_tone]

    @property
    def shape(self) -> tuple[int, int]:
        return self.lines.shape[0], self.lines.shape[1]

    @cached_property
    def rates_at_mask_mbps(self) -> Floats:
        """[channels, C, P, G], the terms of (34b), (40b) and (61b)."""
        each = [self._bits_at_mask(link_of(own)) for own in channels_of(self.problem)]
        table = _stacked(each)
        table *= self.problem.scenario.mbps_per_bit
        return table

    def _bits_at_mask(self, link: Link) -> Floats:
        rules = self.problem.rules
        bits = link.best_case_bits() if self.by_group else bit_table(link, self._on_tones)
        bits = np.add.reduceat(bits, rules.band_edges[:-1]) if rules.has_bands else bits
        if not self.by_group:
            return bits
        return bits[self.unit[:, None, None], self.lines] * (self.lines != IDLE)

    @cached_property
    def slots(self) -> Slots:
        index = np.flatnonzero(self.gain > 0)
        tone, choice, group = np.unravel_index(index, self.gain.shape)
        line = self.lines[self.unit_of_tone[tone], choice, group]
        return Slots(index, tone, choice - 1, group, line, self.gain.ravel()[index])

    @cached_property
    def slot_charges(self) -> Floats:
        """[slots, G], what a unit of symbol power takes from each budget: (48e) or (58)."""
        groups = self.gain.shape[2]
        if counts_wire_power(self.problem):
            return self.sent.reshape(-1, groups)[self.slots.index]
        return np.eye(groups)[self.slots.group]

    @cached_property
    def gains(self) -> Floats:
        """[channels, K, P, G], SINR/Γ at the mask. Without budgets there are no slots."""
        if not self.problem.has_budgets:
            return np.empty((1, 0, *self.lines.shape[1:]))
        others = map(link_of, channels_of(self.problem)[1:])
        return _stacked([self._own[0], *(gain_table(link, self._on_tones)[0] for link in others)])

    @cached_property
    def _own(self) -> tuple[Floats, Floats]:
        return gain_table(self.link, self._on_tones)

    @cached_property
    def gain(self) -> Floats:
        """[K, P, G]: on the one channel, or else the least that is not zero."""
        if len(self.gains) == 1:
            return self.gains[0]
        return np.where(self.gains > 0, self.gains, self.gains.max(axis=0)).min(axis=0)

    @cached_property
    def sent(self) -> Floats:
        """[K, P, slot, group], the power on the wires."""
        return self._own[1] if self._own[1].size else wire_table(self.link, self._on_tones)

    @cached_property
    def most_power(self) -> Floats:
        """[K, P, G], in masks: what a slot could send with every budget to itself."""
        scenario = self.problem.scenario
        charge = self.sent.max(axis=3) if counts_wire_power(self.problem) else 1.0
        masks = scenario.budget_mw / scenario.mask_mw[:, None, None]
        return masks / np.where(self.gain > 0, charge, np.inf)

    def kept_tables(self) -> KeptTables:
        """For choices that have every pattern, on one channel."""
        tables = self._own if self.problem.has_budgets else (self.rates_at_mask_mbps[0],)
        return KeptTables(self.problem.rules, self.patterns[0], tables)

    def takes_over(self, kept: KeptTables) -> bool:
        """Cuts its tables from those of the same problem with more lines on, if they fit."""
        rules, names = self.problem.rules, ("band_edges", "bit_cap", "whole_bits", "wire_budgets")
        pairs = ((getattr(rules, n), getattr(kept.rules, n)) for n in (*names, "decoding_order"))
        if (rules.on > kept.rules.on).any() or not all(np.array_equal(*pair) for pair in pairs):
            return False
        is_on = np.append(rules.on, True)[kept.patterns].all(axis=1)
        tables = [own if is_on.all() else own.compress(is_on, axis=1) for own in kept.tables]
        if self.problem.has_budgets:
            vars(self)["_own"] = tuple(tables)
        else:
            vars(self)["rates_at_mask_mbps"] = tables[0][None]
        return True

    def slots_of(self, choice: Ints) -> Ints:
        """[K, G], flat indices of the chosen slots."""
        tones, count, groups = self.gain.shape
        first = (np.arange(tones) * count + choice[self.unit_of_tone[:tones]]) * groups
        return first[:, None] + np.arange(groups)

    def assignment_of(self, choice: Ints, power: Floats) -> Assignment:
        """These choices, with their share of the powers [K, P, G]."""
        return Assignment(choice, power.ravel()[self.slots_of(choice)])

    def bits(self, slots: Ints, power: Floats) -> Floats:
        return self.link.load(self.gain.ravel()[slots] * power)

    def channel_bits(self, slots: Ints, power: Floats) -> list[Floats]:
        return [self.link.load(gain.ravel()[slots] * power) for gain in self.gains]

    @cached_property
    def link(self) -> Link:
        return link_of(self.problem)

    def active(self, choice: Ints) -> Ints:
        """[units, G], the patterns that these choices make."""
        lines = self.lines[np.arange(len(choice)), choice]
        return lines.reshape(self.unit[-1] + 1, -1, lines.shape[1]).max(axis=1)

    def allocation(self, assignment: Assignment) -> Allocation:
        scenario, active = self.problem.scenario, self.active(assignment.choice)[self.unit_of_tone]
        if not self.gain.size:
            return Allocation(active)
        power_mw = assignment.power * scenario.mask_mw[:, None]
        return Allocation(active, by_line(active, power_mw, len(scenario.lines)))

    def choice_for(self, active: Ints) -> Ints:
        """[C], for patterns [units, G]. A block that does not offer its pattern is idle."""
        agrees = (self.lines == active[self.unit, None]) | ~self.groups_of_block[:, None]
        return agrees.all(axis=2).argmax(axis=1)

    def offers(self, allocation: Allocation) -> bool:
        active = active_of(allocation)[self.problem.rules.band_edges[:-1]]
        return np.array_equal(self.active(self.choice_for(active)), active)

    def assignment_for(self, allocation: Allocation) -> Assignment:
        problem, active = self.problem, active_of(allocation)
        choice = self.choice_for(active[problem.rules.band_edges[:-1]])
        power = (active != IDLE) * 1.0
        if allocation.power_mw is not None:
            power = power_in_masks(problem.scenario, active, allocation.power_mw)
        return Assignment(choice, power[: len(self.gain)])


def _stacked(tables: list[Floats]) -> Floats:
    """A single table is not copied."""
    return tables[0][None] if len(tables) == 1 else np.array(tables)
