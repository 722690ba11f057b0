"""The dual function of 18, by a barrier method with one small system per tone.

The Frank-Wolfe gap turns any point into a bound: Jaggi (2013), PMLR 28(1).
"""

import numpy as np

from ...network.support.arrays import Floats
from .instance import Instance
from .multiple_access import capacities_in_time
from .run import Run

MOST_STEPS = 150
_TO_BOUNDARY = 0.95


class InteriorPowers:
    """Powers and unused masks, with their multipliers. All stay positive."""

    def __init__(self, member: Floats, tones: int, barrier: float) -> None:
        self.member = member
        self.power = np.tile(1 / (1 + member.sum(axis=1)) @ member, (tones, 1))
        self.room = 1 - self.power @ member.T
        self.power_price, self.room_price = barrier / self.power, barrier / self.room

    @property
    def slackness(self) -> float:
        return float((self.power * self.power_price).sum() + (self.room * self.room_price).sum())

    def solve(self, curvature: Floats, slope: Floats, rows: Floats, barrier: float) -> Floats:
        """[K, N, 1 + rows]: the Newton step for `slope`, then its change per row multiplier."""
        member, power = self.member, self.power
        system = curvature + member.T * (self.room_price / self.room)[:, None] @ member
        np.einsum("knn->kn", system)[:] += self.power_price / power
        pull = slope + barrier / power - (barrier / self.room) @ member
        sides = np.concatenate([pull[..., None], rows], axis=2)
        scale = np.einsum("knn->kn", system)[..., None] ** -0.5
        return scale * np.linalg.solve(system * scale * scale.swapaxes(1, 2), sides * scale)

    def pairs(self, step: Floats, barrier: float) -> list[tuple[Floats, Floats]]:
        """Each array, and its full change."""
        room_step = -step @ self.member.T
        return [
            (self.power, step),
            (self.room, room_step),
            (self.power_price, (barrier - self.power_price * (self.power + step)) / self.power),
            (self.room_price, (barrier - self.room_price * (self.room + room_step)) / self.room),
        ]


def membership(instance: Instance) -> Floats:
    """[groups, N]. A line that is off gets a group of its own, where it does no harm."""
    slots = np.where(instance.on, instance.slot_of_line, -1 - np.arange(instance.line_count))
    return (np.unique(slots)[:, None] == slots).astype(float)


def reach(array: Floats, change: Floats, axis: int | None = None) -> Floats:
    """How much of the change keeps the array well above zero."""
    return _TO_BOUNDARY / np.maximum((-change / array).max(axis=axis), _TO_BOUNDARY)


def maximise_weighted_rate(
    instance: Instance, weights: Floats, run: Run, tolerance: float, costs: Floats | float = 0.0
) -> tuple[Floats, float]:
    """The inner problem (24): its powers, and its value plus its Frank-Wolfe gap, an upper bound.

    The best order decodes the highest weight last, which makes Σ w b a sum of log-determinants.
    A mask's worth of power takes `costs[K, N]` off it. With no time at all, the powers are empty.
    """
    levels = np.unique(weights[weights > 0])[::-1]
    subsets, steps = [weights >= level for level in levels], -np.diff(levels, append=0)
    columns = instance.link.vectors
    tones, member = len(columns), membership(instance)
    count = tones * sum(member.shape)
    powers, best = InteriorPowers(member, tones, 1.0), (np.zeros(0), np.inf)
    length = np.ones(tones)
    for index in range(MOST_STEPS):
        if (found := capacities_in_time(columns, powers.power, subsets, steps, run)) is None:
            break
        values, gradients, curvature = found
        value, slope = float(values @ steps), gradients @ steps - costs
        size = value + float(np.abs(costs).sum())
        if index == 0:
            powers = InteriorPowers(member, tones, max(size, 1e-200) / count)
        corner = (slope[:, None] * member).max(axis=2, initial=0).sum()
        gap = max(float(corner - (slope * powers.power).sum()), 0.0)
        bound = value - float((costs * powers.power).sum()) + gap
        if bound < best[1]:
            best = (powers.power * instance.on, bound)
        if gap <= tolerance * size or powers.slackness < 1e-3 * tolerance * size or run.stopped:
            break
        run.report("certifying the bound")
        barrier = powers.slackness / count * max(0.1, (1 - length.mean()) ** 2)
        step = powers.solve(curvature, slope, gradients[..., :0], barrier)[..., 0]
        pairs = powers.pairs(step, barrier)
        length = np.min([reach(*pair, axis=1) for pair in pairs], axis=0)
        for array, change in pairs:
            array += length[:, None] * change
    return best
