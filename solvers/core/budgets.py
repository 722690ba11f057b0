"""Powers in 48 that fit the budgets."""

import numpy as np

from ...formulations.allocation import by_line
from ...formulations.base import Problem
from ...network.support.arrays import IDLE, Floats, Ints
from ...network.vectoring.pattern_tables import gain_table
from .instance import Instance

# A solver's point may overspend by this much and still be meant as feasible.
_OVERSHOOT = 1e-5


def _costs(instance: Instance, active: Ints) -> tuple[Floats, Floats]:
    """Gains [K, G], and the share of each budget that a mask of each slot takes [K, G, G]."""
    gains, charges = gain_table(instance.link, active[:, None])
    charges = charges[:, 0] if charges.size else np.eye(active.shape[1])
    return gains[:, 0], charges * instance.mask_share[:, None, None]


def settled_power_mw(problem: Problem, active: Ints, power: Floats, bits: Floats) -> Floats:
    """Fits a solver's `power` in masks and its `bits`, both [K, G], to the budgets as [K, N]."""
    instance = Instance.of(problem)
    gains, costs = _costs(instance, active)
    if problem.rules.whole_bits:
        bits = bits.round()
        while True:
            power = (2**bits - 1) / np.where(gains > 0, gains, np.inf)
            spent = power[..., None] * costs
            if not 1 + 1e-10 < spent.sum(axis=(0, 1)).max() <= 1 + _OVERSHOOT:
                break
            bits.flat[spent[..., spent.sum(axis=(0, 1)).argmax()].argmax()] -= 1
    else:
        most_spent = (power[..., None] * costs).sum(axis=(0, 1)).max()
        if 1 < most_spent <= 1 + _OVERSHOOT:
            power = power / most_spent
    return by_line(active, power * problem.scenario.mask_mw[:, None], instance.line_count)


def whole_bits_near(instance: Instance, active: Ints, power: Floats) -> Floats:
    """[K, G]: rounds down, then gives the neediest line its cheapest bit while budgets allow."""
    gains, costs = _costs(instance, active)
    bits, gains = instance.link.load(gains * power).ravel(), gains.ravel()
    costs = costs.reshape(len(gains), -1) / np.where(gains > 0, gains, np.inf)[:, None]
    left, totals = 1 - (2**bits - 1) @ costs, instance.line_totals(active, bits)
    holder = np.where(gains > 0, active.ravel(), IDLE)
    slots = {n: np.flatnonzero(holder == n) for n in np.flatnonzero(instance.on)}
    while slots:
        is_served, level = totals >= instance.floors, totals / instance.tiers
        line = min(slots, key=lambda n: (is_served[n], level[n]))
        own = slots[line][bits[slots[line]] + 1 <= instance.link.bit_cap]
        extra = 2 ** bits[own, None] * costs[own]
        cheapest = extra.sum(axis=1).argmin() if own.size else None
        served = instance.objective.counts_power and totals[line] >= instance.floors[line]
        if cheapest is None or served or (extra[cheapest] > left).any():
            del slots[line]
            continue
        left -= extra[cheapest]
        totals[line] += 1
        bits[own[cheapest]] += 1
    return bits.reshape(active.shape)
