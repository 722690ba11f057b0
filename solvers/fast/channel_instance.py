"""Under `Robust`: an instance that has every line once for each channel."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...formulations.allocation import Allocation
from ...formulations.base import Problem
from ...formulations.problem_link import link_of
from ...formulations.robust import channels_of
from ...network.support.arrays import IDLE, Bools, Floats, Ints
from ..core.instance import Instance


@dataclass(frozen=True, eq=False)
class ChannelInstance(Instance):
    """Its line c × N + n is line n on channel c. Its groups and slots repeat in the same way.

    So each of those has a weight of its own. Patterns, powers and budgets are the same on all.
    """

    @classmethod
    def of(cls, problem: Problem, at_mask: bool = False) -> Self:
        own, links = super().of(problem, at_mask), [*map(link_of, channels_of(problem))]
        vectors = np.concatenate([link.vectors for link in links], axis=1)
        scale = np.concatenate([link.scale for link in links], axis=1)
        turns = np.tile(own.link.turns, len(links))
        firsts = range(0, len(links) * own.line_count, own.line_count)
        return replace(
            own,
            link=own.link._replace(vectors=vectors, scale=scale, turns=turns),
            groups=tuple(tuple(at + n for n in group) for at in firsts for group in own.groups),
            tiers=np.tile(own.tiers, len(links)),
            floors=np.tile(own.floors, len(links)),
            channel_count=len(links),
        )

    @cached_property
    def own(self) -> Instance:
        """The instance on the problem's own channel, which knows the objective."""
        link, lines = self.link, self.line_count // self.channel_count
        vectors, scale = link.vectors[:, :lines], link.scale[:, :lines]
        return Instance(
            link._replace(vectors=vectors, scale=scale, turns=link.turns[:lines]),
            self.groups[: len(self.groups) // self.channel_count],
            self.edges,
            self.tiers[:lines],
            self.floors[:lines],
            self.objective,
            self.mask_share,
            self.mbps_per_bit,
            self.budget_mw,
            self.tone_step,
        )

    @property
    def price_count(self) -> int:
        return self.own.price_count

    def by_channel(self, values: Floats) -> Floats:
        """Splits the last axis, of lines or of slots, into [C, any]."""
        return values.reshape(*values.shape[:-1], self.channel_count, -1)

    def on_every_channel(self, patterns: Ints) -> Ints:
        """From patterns [..., G] to this instance's [..., C × G]."""
        firsts = range(0, self.line_count, self.own.line_count)
        return np.concatenate([np.where(patterns < 0, IDLE, at + patterns) for at in firsts], -1)

    def summed(self, multipliers: Floats) -> Floats:
        """The multipliers of `own`, in which a line has its weights on all channels together."""
        weights, prices = np.split(multipliers, [self.line_count])
        return np.append(self.by_channel(weights).sum(axis=0), prices)

    def group_alone(self, slot: int) -> Self:
        slots = len(self.own.groups)
        floors = self.floors * (self.slot_of_line % slots == slot)
        return replace(self, groups=self.groups[slot::slots], floors=floors)

    def without(self, lines: Bools) -> Self:
        """A line that is left out on one channel is left out on all."""
        return super().without(np.tile(self.by_channel(lines).any(axis=0), self.channel_count))

    def allocation(self, active: Ints, power: Floats | None = None) -> Allocation:
        slots = len(self.own.groups)
        return self.own.allocation(active[:, :slots], None if power is None else power[:, :slots])

    def value(self, bits: Floats, spent: float = 0.0) -> float:
        return self.own.value(self.by_channel(bits).min(axis=0), spent)

    def bound(self, multipliers: Floats, dual_value: float) -> float:
        """A least rate is at most any weighted mean of the channels' rates."""
        return self.own.bound(self.summed(multipliers), dual_value)
