"""The dual function of 18, by a barrier method with one small system per tone.

The Frank-Wolfe gap turns any point into a bound: Jaggi (2013), PMLR 28(1).
"""

from typing import NamedTuple

import numpy as np

from ...network.support.arrays import Bools, Floats
from .instance import Instance
from .multiple_access import capacities_in_time, subset_capacities
from .run import Run

MOST_STEPS = 150
_TO_BOUNDARY = 0.95


class PowerLimits(NamedTuple):
    """Rows on each tone's powers in masks: `use[K, R, N]` times those is at most `most[K, R]`."""

    use: Floats
    most: Floats

    @classmethod
    def none(cls, tones: int, lines: int) -> "PowerLimits":
        return cls(np.zeros((tones, 0, lines)), np.zeros((tones, 0)))

    def with_masks(self, member: Floats) -> "PowerLimits":
        """The groups' masks (18d) come first."""
        masks = np.broadcast_to(member, (len(self.most), *member.shape))
        most = np.hstack([np.ones(masks.shape[:2]), self.most])
        return PowerLimits(np.concatenate([masks, self.use], axis=1), most)

    def used(self, power: Floats) -> Floats:
        return np.einsum("krn,kn->kr", self.use, power)

    def costs(self, multipliers: Floats) -> Floats:
        return np.einsum("krn,kr->kn", self.use, multipliers)


class InnerOptimum(NamedTuple):
    """Powers [K, N], an upper bound on the optimum, and the limits' multipliers [K, R] in it."""

    power: Floats
    bound: float
    multipliers: Floats


class InteriorPowers:
    """Powers and the room that their limits leave, with their multipliers. All stay positive.

    The start need not meet the limits. `missed` is by how much the room is then overstated.
    """

    def __init__(
        self, member: Floats, tones: int, barrier: float, limits: PowerLimits | None = None
    ) -> None:
        self.limits = (limits or PowerLimits.none(tones, member.shape[1])).with_masks(member)
        use, most = self.limits
        # Each cap is shared evenly among its lines, with one share to spare.
        is_cap = (use >= 0).all(axis=2) & (most > 0)
        even = (most / (1 + (use > 0).sum(axis=2)))[..., None] / np.maximum(use, 1e-100)
        self.power = np.where(is_cap[..., None] & (use > 0), even, 1.0).min(axis=1)
        left = most - self.limits.used(self.power)
        size = np.einsum("krn,kn->kr", abs(use), self.power) + abs(most)
        self.room = np.where(left > 1e-2 * size, left, size / 2)
        self.missed = self.room - left
        self.power_price, self.room_price = barrier / self.power, barrier / self.room

    @property
    def slackness(self) -> float:
        return float((self.power * self.power_price).sum() + (self.room * self.room_price).sum())

    def solve(
        self, curvature: Floats, slope: Floats, rows: Floats, barrier: float, mended: float = 0.0
    ) -> Floats:
        """[K, N, 1 + rows]: the Newton step for `slope`, then its change per row multiplier.

        The step makes up for the share `mended` of what is missed.
        """
        use, power, stiffness = self.limits.use, self.power, self.room_price / self.room
        system = curvature + use.swapaxes(1, 2) * stiffness[:, None] @ use
        np.einsum("knn->kn", system)[:] += self.power_price / power
        push = self.limits.costs(barrier / self.room + stiffness * mended * self.missed)
        sides = np.concatenate([(slope + barrier / power - push)[..., None], rows], axis=2)
        scale = np.einsum("knn->kn", system)[..., None] ** -0.5
        system *= scale
        system *= scale.swapaxes(1, 2)
        # Along an equality the barrier's curvature swamps all else, and can leave a pivot of zero.
        np.einsum("knn->kn", system)[:] += 1e-15
        sides *= scale
        return scale * np.linalg.solve(system, sides)

    def pairs(
        self, step: Floats, barrier: float, mended: float = 0.0
    ) -> list[tuple[Floats, Floats]]:
        """Each array, and its full change."""
        room_step = -self.limits.used(step) - mended * self.missed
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

    A mask's worth of power takes `costs[K, N]` off it. With no time at all, the powers are empty.
    """
    run.report("certifying the bound")
    limits = PowerLimits.none(*instance.link.scale.shape)
    return maximise_within_limits(instance, weights, run, tolerance, costs, limits)[:2]


def maximise_within_limits(
    instance: Instance,
    weights: Floats,
    run: Run,
    tolerance: float,
    costs: Floats | float,
    limits: PowerLimits,
) -> InnerOptimum:
    """The same under further limits on each tone, which the powers meet to about the tolerance."""
    (subsets, steps), columns = _chain(weights), instance.link.vectors
    tones, member = len(columns), membership(instance)
    count = tones * sum(member.shape) + limits.most.size
    powers = InteriorPowers(member, tones, 1.0, limits)
    best = InnerOptimum(np.zeros(0), np.inf, np.zeros(limits.most.shape))
    length, unmended, first_size = np.ones(tones), 1.0 * powers.missed.any(axis=1), 1.0
    for index in range(MOST_STEPS):
        if (found := capacities_in_time(columns, powers.power, subsets, steps, run)) is None:
            break
        values, gradients, curvature = found
        value, slope = float(values @ steps), gradients @ steps - costs
        spent = costs * powers.power
        size = value + float(abs(spent).sum())
        if index == 0:
            first_size = max(size, 1e-200) if size or not limits.most.size else 1.0
            powers.power_price *= first_size / count
            powers.room_price *= first_size / count
        size = max(size, 1e-6 * first_size)
        # A slack limit's multiplier is mere barrier, and a certificate is shorter without it.
        binds = powers.room_price > np.minimum(powers.room, 10 * tolerance) * size / tones
        multipliers = (powers.room_price * binds)[:, len(member) :]
        unused = multipliers * (limits.most - limits.used(powers.power))
        gap = _frank_wolfe_gap(member, slope - limits.costs(multipliers), powers.power)
        bound = value - float(spent.sum()) + float(unused.sum()) + gap
        is_solved = gap + abs(unused).sum() <= tolerance * size and unmended.max() <= tolerance
        if bound < best.bound or is_solved:
            best = InnerOptimum(powers.power * instance.on, bound, multipliers)
        if is_solved or powers.slackness < 1e-3 * tolerance * size or run.stopped:
            break
        # What is missed falls in step with the barrier. Faster, and an equality's prices blow up.
        shrink = max(0.1, (1 - length.mean()) ** 2)
        barrier = powers.slackness / count * shrink
        step = powers.solve(curvature, slope, gradients[..., :0], barrier, 1 - shrink)[..., 0]
        pairs = powers.pairs(step, barrier, 1 - shrink)
        length = np.min([reach(*pair, axis=1) for pair in pairs], axis=0)
        for array, change in pairs:
            array += length[:, None] * change
        powers.missed *= 1 - length[:, None] * (1 - shrink)
        unmended *= 1 - length * (1 - shrink)
    return best


def tangent_bound(instance: Instance, weights: Floats, costs: Floats, power: Floats) -> float:
    """The bound on the inner problem that its tangent plane at these powers gives."""
    subsets, steps = _chain(weights)
    values, gradients, _ = subset_capacities(instance.link.vectors, power, subsets, 0 * steps)
    gap = _frank_wolfe_gap(membership(instance), gradients @ steps - costs, power)
    return float(values @ steps - (costs * power).sum()) + gap


def _chain(weights: Floats) -> tuple[list[Bools], Floats]:
    """The best order decodes the highest weight last, so Σ w b is a sum of log-determinants.

    Returns their nested subsets, and the factor of each.
    """
    levels = np.unique(weights[weights > 0])[::-1]
    return [weights >= level for level in levels], -np.diff(levels, append=0)


def _frank_wolfe_gap(member: Floats, slope: Floats, power: Floats) -> float:
    corner = sum(slope[:, own > 0].max(axis=1, initial=0).sum() for own in member)
    return max(float(corner - (slope * power).sum()), 0.0)
