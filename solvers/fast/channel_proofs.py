"""Under `Robust`: between the dual's multipliers and those of the problem's rows, by name."""

import numpy as np

from ...formulations.base import Problem
from ...formulations.linear.formulation import (
    budget_name,
    guarantee_name,
    least_rate_name,
    sustain_name,
)
from ...formulations.results.proofs import Certificate, FarkasProof, RowProof
from ...network.support.arrays import Floats
from ..core.bounds import INFEASIBLE, Bound
from .channel_instance import ChannelInstance
from .dual import DualMinimum


def row_bound(problem: Problem, instance: ChannelInstance, dual: DualMinimum) -> Bound:
    """The dual's bound, in the instance's units, with its proof."""
    own, lines, objective = instance.own, problem.scenario.lines, instance.objective
    weights, prices = np.split(instance.summed(dual.multipliers), [own.line_count])
    sustained, guaranteed, scale, paid = 0 * weights, weights, 1.0, prices
    if dual.bound == INFEASIBLE:
        pass
    elif objective.has_level:
        sustained = _on_the_level(instance, weights, dual.value)
        guaranteed, scale = weights - sustained, 1 / (sustained @ own.tiers)
    elif objective.sums_rates:
        tiers = problem.rules.tiers * own.on  # the instance has a stand-in for a tier of zero
        scale = float((tiers[tiers > 0] / weights[tiers > 0]).max(initial=0.0)) or 1.0
        guaranteed = (weights - tiers / scale).clip(0)
    elif objective.logarithmic:  # the proof's own weights stand for the objective
        guaranteed, scale = 0 * weights, 1 / weights.sum()
    else:
        # Power's own price is in the objective. No multipliers at all prove a power of zero.
        scale = own.budget_mw * own.tone_step / own.mbps_per_bit * (dual.bound < own.price_count)
        paid = (prices - 1).clip(0)
    each = instance.by_channel(dual.multipliers[: instance.line_count])
    named = {least_rate_name(c, lines[n]): y for (c, n), y in np.ndenumerate(each)}
    named |= zip(map(sustain_name, lines), sustained, strict=True)
    named |= zip(map(guarantee_name, lines), -guaranteed * (own.floors > 0), strict=True)
    named |= {budget_name(g): y * own.mbps_per_bit / own.budget_mw for g, y in enumerate(paid)}
    named = {name: float(scale * y) for name, y in named.items() if scale * y}
    shown = own.weights_and_prices(np.append(weights, prices) / (weights.sum() or 1.0))
    if dual.bound == INFEASIBLE:
        return Bound(INFEASIBLE, FarkasProof(*shown, row_multipliers=named, conflicting_rows=()))
    return Bound(dual.bound, RowProof(*shown, row_multipliers=named), dual.relaxation_value)


def _on_the_level(instance: ChannelInstance, weights: Floats, dual_value: float) -> Floats:
    """The weights that go to the level's rows, at the dividing point of `MaxMin.bound`."""
    tiers, floors = instance.own.tiers, instance.own.floors
    options = [weights * (floors / tiers <= level) for level in np.unique(floors / tiers)]
    return min(
        (own for own in options if own.any()),
        key=lambda own: (dual_value - (weights - own) @ floors) / (own @ tiers),
    )


def multipliers_from(problem: Problem, instance: ChannelInstance, earlier: Certificate) -> Floats:
    """An earlier result's. Each line's weight is shared out as it was there, or else evenly."""
    named, channels = earlier.row_multipliers or {}, range(instance.channel_count)
    lines = problem.scenario.lines
    shares = np.array([[named.get(least_rate_name(c, n), 0.0) for n in lines] for c in channels])
    shares = shares.clip(0) + 1e-9 * (shares.max(axis=0).clip(0) + 1e-100)
    prices = np.empty(0) if earlier.prices_bits_per_mw is None else earlier.prices_bits_per_mw
    return np.append(earlier.weights * shares / shares.sum(axis=0), prices * instance.budget_mw)
