"""The choices that a model offers on each tone, and the way to and from an allocation."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....formulations.linear.objectives import counts_wire_power
from ....formulations.linear.program import Program
from ....formulations.models.offered_patterns import every_pattern
from ....formulations.problem_link import link_of
from ....formulations.results.allocation import Allocation, active_of, by_line, power_in_masks
from ....network.support.arrays import IDLE, Bools, Floats, Ints
from ....network.vectoring.link import Link
from ....network.vectoring.pattern_tables import gain_table, wire_table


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

    def slots_of(self, choice: Ints) -> Ints:
        """[K, G], flat indices of the chosen slots."""
        tones, count, groups = self.gain.shape
        first = (np.arange(tones) * count + choice[self.unit_of_tone[:tones]]) * groups
        return first[:, None] + np.arange(groups)

    def pick_of(self, choice: Ints, power: Floats) -> Pick:
        """From the powers [K, P, G] of every choice."""
        return Pick(choice, power.ravel()[self.slots_of(choice)])

    def bits(self, slots: Ints, power: Floats) -> Floats:
        return self.link.load(self.gain.ravel()[slots] * power)

    @cached_property
    def link(self) -> Link:
        return link_of(self.program.problem)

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
