"""A primal-dual interior-point method for the convex case of 18.

Tones are coupled only through a few rows, one for each subset of lines. So a Newton step needs
one small system per tone, and one for the rows. Its cost grows linearly with the tones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import Bools, Complexes, Floats
from ..core.instance import Instance
from ..core.multiple_access import subset_capacities
from ..core.run import Run

_MOST_STEPS = 150
_TO_BOUNDARY = 0.95


class Optimum(NamedTuple):
    """Powers [K, N] in masks, each line's multiplier, and the bits that each line is due."""

    power: Floats
    weights: Floats
    demands: Floats


class _Powers:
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


def _membership(instance: Instance) -> Floats:
    """[groups, N]. A line that is off gets a group of its own, where it does no harm."""
    slots = np.where(instance.on, instance.slot_of_line, -1 - np.arange(instance.line_count))
    return (np.unique(slots)[:, None] == slots).astype(float)


def _reach(array: Floats, change: Floats, axis: int | None = None) -> Floats:
    return _TO_BOUNDARY / np.maximum((-change / array).max(axis=axis), _TO_BOUNDARY)


def maximise_weighted_rate(
    instance: Instance, columns: Complexes, weights: Floats, run: Run, tolerance: float
) -> tuple[Floats, float]:
    """The inner problem (24): its powers, and its value plus its Frank-Wolfe gap, an upper bound.

    The best order decodes the highest weight last, which makes Σ w b a sum of log-determinants.
    """
    levels = np.unique(weights[weights > 0])
    subsets, steps = [weights >= level for level in levels], np.diff(levels, prepend=0)
    tones, member = len(columns), _membership(instance)
    count = tones * sum(member.shape)
    powers, best = _Powers(member, tones, 1.0), (np.zeros(0), np.inf)
    length = np.ones(tones)
    for index in range(_MOST_STEPS):
        values, gradients, curvature = subset_capacities(columns, powers.power, subsets, steps)
        value, slope = float(values @ steps), gradients @ steps
        if index == 0:
            powers = _Powers(member, tones, max(value, 1e-200) / count)
        corner = (slope[:, None] * member).max(axis=2).sum()
        gap = max(float(corner - (slope * powers.power).sum()), 0.0)
        if value + gap < best[1]:
            best = (powers.power * instance.on, value + gap)
        if gap <= tolerance * value or powers.slackness < 1e-3 * tolerance * value or run.stopped:
            break
        run.report("certifying the bound")
        barrier = powers.slackness / count * max(0.1, (1 - length.mean()) ** 2)
        step = powers.solve(curvature, slope, gradients[..., :0], barrier)[..., 0]
        pairs = powers.pairs(step, barrier)
        length = np.min([_reach(*pair, axis=1) for pair in pairs], axis=0)
        for array, change in pairs:
            array += length[:, None] * change
    return best


def _linear_part(instance: Instance, subsets: Sequence[Bools]) -> tuple[Floats, Floats, Floats]:
    """Maximise cost·v with usage·v ≤ capacity + offset, where v is the rates and the objective."""
    on = np.flatnonzero(instance.on)
    rates = np.eye(len(on), len(on) + (not instance.summed))
    usage = [np.array(subsets)[:, on] @ rates]
    if instance.summed:
        cost, floored = instance.tiers[on], np.ones(len(on), dtype=bool)
    else:
        cost, floored = np.eye(len(on) + 1)[-1], instance.floors[on] > 0
        usage.append(np.outer(instance.tiers[on], cost) - rates)
    usage = np.vstack([*usage, -rates[floored]])
    offset = np.zeros(len(usage))
    offset[len(usage) - floored.sum() :] = -instance.floors[on][floored]
    return cost, usage, offset


def maximise_objective(
    instance: Instance, columns: Complexes, subsets: Sequence[Bools], run: Run, tolerance: float
) -> Optimum:
    """The objective, with the rates of each of `subsets` within their joint capacity."""
    cost, usage, offset = _linear_part(instance, subsets)
    tones, member, sets = len(columns), _membership(instance), len(subsets)
    # A row's barrier counts as much as one of each tone, which keeps the two in step.
    count = tones * (sum(member.shape) + len(usage))
    first = subset_capacities(columns, _Powers(member, tones, 1).power, subsets, np.ones(sets))[0]
    fair = (first / (np.array(subsets) @ instance.tiers)).min()
    rates = 0.5 * fair * instance.tiers[instance.on]
    point = rates if instance.summed else np.append(rates, 0.25 * fair)
    worth = max(float(cost @ point), 1e-200) * 4
    slack = np.abs(np.pad(first, (0, len(usage) - sets)) + offset - usage @ point) + 1e-3 * fair
    powers = _Powers(member, tones, worth / count)
    prices, length = worth / count * tones / slack, 0.0
    for _ in range(_MOST_STEPS):
        values, rows, curvature = subset_capacities(columns, powers.power, subsets, prices)
        spare = np.pad(values, (0, len(usage) - sets)) + offset - usage @ point
        slackness = powers.slackness + prices @ slack
        astray = prices @ np.abs(spare - slack) + np.abs((cost - prices @ usage) * point).sum()
        worth = abs(float(cost @ point))
        if max(slackness, astray) <= tolerance * worth or slackness < 1e-3 * tolerance * worth:
            break
        if run.stopped:
            break
        run.report("allocating power")
        # The barrier must not fall faster than the curved rows are met.
        barrier = slackness / count * max(0.15, (1 - length) ** 2, min(astray / slackness, 1) ** 2)
        steps = powers.solve(curvature, rows @ prices[:sets], rows, barrier)
        moved = np.zeros((len(usage), 1 + len(usage)))
        moved[:sets, : 1 + sets] = rows.reshape(-1, sets).T @ steps.reshape(-1, 1 + sets)
        system = np.block(
            [[moved[:, 1:] + np.diag(slack / prices), -usage], [usage.T, np.zeros([len(cost)] * 2)]]
        )
        wanted = barrier * tones / prices - spare - moved[:, 0]
        solution = np.linalg.solve(system, np.append(wanted, cost - prices @ usage))
        price_step, point_step = np.split(solution, [len(usage)])
        pairs = powers.pairs(steps @ np.append(1, price_step[:sets]), barrier)
        pairs += [(prices, price_step)]
        pairs += [(slack, (barrier * tones - slack * (prices + price_step)) / prices)]
        length = float(min(_reach(*pair) for pair in pairs))
        for array, change in [*pairs, (point, point_step)]:
            array += length * change
    demands = np.zeros(instance.line_count)
    demands[instance.on] = point if instance.summed else point[-1] * instance.tiers[instance.on]
    weights = prices[:sets] @ np.array(subsets)
    return Optimum(powers.power * instance.on, weights, np.maximum(demands, instance.floors))
