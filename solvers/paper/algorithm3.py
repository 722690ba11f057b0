"""Algorithm 3: exhaustive search for the per-group FDMA of (34), with MMSE or ZF."""

from typing import Any

from ...formulations.problems.catalogue import Problem
from ..core.instance import Instance
from ..core.outcome import Part, joined
from ..core.run import Outcome, Run
from ..core.table import Table
from .weights import Best, Weights

# The listing needs no bound, so it should take little of the time.
BOUND_EVERY = 20


def algorithm3(problem: Problem, run: Run, iterations: int = 1000, **step: Any) -> Outcome:
    instance = Instance.of(problem)
    # The search grid has no idle groups, so its maximum is no bound. That needs every pattern.
    grid, every_pattern = Table.complete(instance, idle=False), Table.complete(instance)
    weights = Weights(instance.on, **step)
    best = Best(run, instance.mbps_per_bit, iterations)
    while True:
        search = grid.price(weights.values)  # EXHSRCH on every tone
        bits = search.gradient
        last = weights.balanced(bits) or len(best.history) + 1 == iterations
        if last or len(best.history) % BOUND_EVERY == 0:
            best.offer_bound(every_pattern.price(weights.values).hard, weights.values)
        best.offer(instance.value(bits), search.choice)
        if last or best.done:
            break
        weights.update(bits)
    outcome = joined(instance, [Part(grid.lines(best.allocation), best.multipliers, best.bound)])
    outcome.history = best.history
    return outcome
