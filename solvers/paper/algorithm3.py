"""Algorithm 3: exhaustive search for the per-group FDMA of (34), with MMSE or ZF."""

from typing import Unpack

from ...formulations.base import Problem
from ...network.support.arrays import Ints
from ..core.exhaustive import Exhaustive
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from .best_so_far import Best
from .weights import StepOptions, Weights


def algorithm3(
    problem: Problem, run: Run, iterations: int = 1000, **step: Unpack[StepOptions]
) -> Outcome:
    instance = Instance.of(problem)
    # The search grid has no idle groups, so its maximum is no bound. That needs every pattern.
    grid, every_pattern = Exhaustive.of(instance, idle=False), Exhaustive.of(instance)
    weights = Weights(instance.on, **step)
    best: Best[Ints] = Best(run, instance.mbps_per_bit, iterations)
    while True:
        search = grid.search(weights.values)  # EXHSRCH on every tone
        bits = search.bits
        balanced = weights.balanced(bits)
        if balanced or best.bound_is_due:
            best.offer_bound(every_pattern.search(weights.values).value, weights.values)
        best.offer(instance.value(bits), search.lines)
        if balanced or best.done:
            break
        weights.update(bits)
    allocation = instance.allocation(best.found)
    return Outcome.of(instance, allocation, instance.with_proof(best.proof), best.history)
