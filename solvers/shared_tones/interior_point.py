"""A primal-dual interior-point method for the convex case of 18.

Tones are coupled only through a few rows, one for each subset of lines. So a Newton step needs
one small system per tone, and one for the rows. Its cost grows linearly with the tones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import Bools, Floats
from ..core.instance import Instance
from ..core.multiple_access import capacities_in_time
from ..core.run import Run
from ..core.weighted_rate import MOST_STEPS, InteriorPowers, membership, reach


class Optimum(NamedTuple):
    """Powers [K, N] in masks, each line's multiplier, and the bits that each line is due."""

    power: Floats
    weights: Floats
    demands: Floats


def _linear_part(instance: Instance, subsets: Sequence[Bools]) -> tuple[Floats, Floats, Floats]:
    """Maximise cost·v with usage·v ≤ capacity + offset, where v is the rates and the objective."""
    on = np.flatnonzero(instance.on)
    rates = np.eye(len(on), len(on) + instance.objective.has_level)
    usage = [np.array(subsets)[:, on] @ rates]
    if not instance.objective.has_level:
        cost, floored = instance.tiers[on], np.ones(len(on), dtype=bool)
    else:
        cost, floored = np.eye(len(on) + 1)[-1], instance.floors[on] > 0
        usage.append(np.outer(instance.tiers[on], cost) - rates)
    usage = np.vstack([*usage, -rates[floored]])
    offset = np.zeros(len(usage))
    offset[len(usage) - floored.sum() :] = -instance.floors[on][floored]
    return cost, usage, offset


def maximise_objective(
    instance: Instance, subsets: Sequence[Bools], run: Run, tolerance: float
) -> Optimum:
    """The objective, with the rates of each of `subsets` within their joint capacity."""
    columns = instance.link.vectors
    cost, usage, offset = _linear_part(instance, subsets)
    tones, member, sets = len(columns), membership(instance), len(subsets)
    # A row's barrier counts as much as one of each tone, which keeps the two in step.
    count = tones * (sum(member.shape) + len(usage))
    even = InteriorPowers(member, tones, 1).power
    if (found := capacities_in_time(columns, even, subsets, np.ones(sets), run)) is None:
        return Optimum(even * instance.on, instance.on.astype(float), instance.floors)
    first = found[0]
    fair = (first / (np.array(subsets) @ instance.tiers)).min()
    rates = 0.5 * fair * instance.tiers[instance.on]
    point = np.append(rates, 0.25 * fair) if instance.objective.has_level else rates
    # The logarithm of a geometric mean has a slope that moves with the rates.
    shares = instance.shares[instance.on] if instance.objective.logarithmic else None
    cost = cost if shares is None else shares / point
    size = max(float(cost @ point), 1e-200) * 4
    slack = np.abs(np.pad(first, (0, len(usage) - sets)) + offset - usage @ point) + 1e-3 * fair
    powers = InteriorPowers(member, tones, size / count)
    prices, length = size / count * tones / slack, 0.0
    for _ in range(MOST_STEPS):
        cost = cost if shares is None else shares / point
        if (found := capacities_in_time(columns, powers.power, subsets, prices, run)) is None:
            break
        values, rows, curvature = found
        spare = np.pad(values, (0, len(usage) - sets)) + offset - usage @ point
        slackness = powers.slackness + prices @ slack
        astray = prices @ np.abs(spare - slack) + np.abs((cost - prices @ usage) * point).sum()
        # A row with next to no price must hold too, or no decoding orders deliver the rates.
        size = abs(float(cost @ point))
        astray = max(astray, size * (-spare[:sets] / (usage[:sets] @ point)).max())
        if max(slackness, astray) <= tolerance * size or slackness < 1e-3 * tolerance * size:
            break
        if run.stopped:
            break
        run.report("allocating power", subsets=sets, residual=max(slackness, astray))
        # The barrier must not fall faster than the curved rows are met.
        barrier = slackness / count * max(0.15, (1 - length) ** 2, min(astray / slackness, 1) ** 2)
        steps = powers.solve(curvature, rows @ prices[:sets], rows, barrier)
        moved = np.zeros((len(usage), 1 + len(usage)))
        moved[:sets, : 1 + sets] = rows.reshape(-1, sets).T @ steps.reshape(-1, 1 + sets)
        bend = np.diag(0 * cost if shares is None else cost / point)
        system = np.block([[moved[:, 1:] + np.diag(slack / prices), -usage], [usage.T, bend]])
        wanted = barrier * tones / prices - spare - moved[:, 0]
        solution = np.linalg.solve(system, np.append(wanted, cost - prices @ usage))
        price_step, point_step = np.split(solution, [len(usage)])
        pairs = powers.pairs(steps @ np.append(1, price_step[:sets]), barrier)
        pairs += [(prices, price_step)]
        pairs += [(slack, (barrier * tones - slack * (prices + price_step)) / prices)]
        length = float(min(reach(*pair) for pair in pairs))
        if shares is not None:
            length = min(length, float(reach(point, 2 * point_step)))
        for array, change in [*pairs, (point, point_step)]:
            array += length * change
    demands = np.zeros(instance.line_count)
    has_level = instance.objective.has_level
    demands[instance.on] = point[-1] * instance.tiers[instance.on] if has_level else point
    weights = prices[:sets] @ np.array(subsets)
    return Optimum(powers.power * instance.on, weights, np.maximum(demands, instance.floors))
