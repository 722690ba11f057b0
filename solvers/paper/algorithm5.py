"""Algorithm 5: patterns and powers for (48), with (a) THP or (b) the linear ZF precoder."""

from typing import Unpack

import numpy as np

from ...formulations.base import Problem
from ...network.support.arrays import Floats, Ints
from ...network.vectoring.link import LN2
from ..core.exhaustive import Exhaustive
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from .best_so_far import Best
from .weights import StepOptions, Weights

_PRICE_UPDATES = 8
_BUDGET_TOLERANCE = 0.01


def algorithm5(
    problem: Problem,
    run: Run,
    iterations: int = 300,
    price_step: float = 10.0,
    **step: Unpack[StepOptions],
) -> Outcome:
    """`price_step` is the η of the printed rule, in bits per mW²."""
    instance = Instance.of(problem)
    grid, every_pattern = Exhaustive.of(instance, idle=False), Exhaustive.of(instance)
    weights = Weights(instance.on, **step)
    # Prices here are per whole budget. These put the water level near the mask.
    prices = np.full(instance.price_count, instance.tone_count / (LN2 * instance.on.sum()))
    least_price = 1e-100 * prices[0]  # at zero, (53) asks for infinite power
    best: Best[tuple[Ints, Floats]] = Best(run, instance.mbps_per_bit, iterations)
    while True:
        updates = 0
        while True:  # OPTIMIZE_s
            multipliers = np.append(weights.values, prices)
            search = grid.search(multipliers)  # EXHSRCH on every tone
            spent = search.spent
            updates += 1
            if updates > _PRICE_UPDATES or (np.abs(spent - 1) <= _BUDGET_TOLERANCE).all():
                break
            if weights.printed:
                prices = prices + price_step * instance.budget_mw**2 * (spent - 1)
            else:  # water-filled power is nearly in inverse proportion to its price
                prices = prices * np.clip(spent, 0.25, 4)
            prices = np.maximum(prices, least_price)
        bits = search.bits
        balanced = weights.balanced(bits)
        if balanced or best.bound_is_due:
            best.offer_bound(every_pattern.search(multipliers).value, multipliers)
        # The prices may not have converged, so the powers are scaled to the budgets.
        # Under the ZF precoder each line draws on every budget.
        spent = np.maximum(spent, 1e-100)
        power = search.power / (spent.max() if grid.charges.size else spent)
        carried = instance.line_totals(search.lines, instance.link.load(search.entries * power))
        best.offer(instance.value(carried), (search.lines, power))
        if balanced or best.done:
            break
        weights.update(bits)
    allocation = instance.allocation(*best.found)
    return Outcome.of(instance, allocation, instance.with_proof(best.proof), best.history)
