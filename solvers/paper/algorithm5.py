"""Algorithm 5: patterns and powers for (48), with (a) THP or (b) the linear ZF precoder."""

from typing import Any

import numpy as np

from ...formulations.problems.catalogue import Problem
from ...network.vectoring.gains import LN2
from ..core.instance import Instance
from ..core.outcome import Part, joined
from ..core.run import Outcome, Run
from ..core.table import Table
from ..fast.powers import within_budgets
from .algorithm3 import BOUND_EVERY
from .weights import Best, Weights

_PRICE_UPDATES = 8
_BUDGET_TOLERANCE = 0.01


def algorithm5(
    problem: Problem, run: Run, iterations: int = 300, price_step: float = 10.0, **step: Any
) -> Outcome:
    """`price_step` is the η of the printed rule, in bits per mW²."""
    instance = Instance.of(problem)
    lines = instance.line_count
    grid, every_pattern = Table.complete(instance, idle=False), Table.complete(instance)
    weights = Weights(instance.on, **step)
    # Prices here are per whole budget. These put the water level near the mask.
    prices = np.full(instance.price_count, instance.edges[-1] / (LN2 * instance.on.sum()))
    least_price = 1e-100 * prices[0]  # at zero, (53) asks for infinite power
    best = Best(run, instance.mbps_per_bit, iterations)
    while True:
        updates = 0
        while True:  # OPTIMIZE_s
            multipliers = np.append(weights.values, prices)
            search = grid.price(multipliers)  # EXHSRCH on every tone
            spent = 1 - search.gradient[lines:]
            updates += 1
            if updates > _PRICE_UPDATES or (np.abs(spent - 1) <= _BUDGET_TOLERANCE).all():
                break
            if weights.printed:
                prices = prices + price_step * instance.budget_mw**2 * (spent - 1)
            else:  # water-filled power is nearly in inverse proportion to its price
                prices = prices * np.clip(spent, 0.25, 4)
            prices = np.maximum(prices, least_price)
        bits = search.gradient[:lines]
        last = weights.balanced(bits) or len(best.history) + 1 == iterations
        if last or len(best.history) % BOUND_EVERY == 0:
            best.offer_bound(every_pattern.price(multipliers).hard, multipliers)
        # The prices may not have converged, so the powers are scaled to the budgets.
        powered = within_budgets(grid, multipliers, search.choice)
        best.offer(powered.value, powered)
        if last or best.done:
            break
        weights.update(bits)
    found = best.allocation
    outcome = joined(
        instance, [Part(found.active, best.multipliers, best.bound, power=found.power)]
    )
    outcome.history = best.history
    return outcome
