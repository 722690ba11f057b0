"""The method `paper` for 18. Outside the convex case `fast` lends it a bound, and FDMA."""

from dataclasses import replace
from typing import Unpack

from ...formulations.base import Problem
from ...formulations.problems.upstream_power import has_loose_bound
from ..core.gdfe_outcome import convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from ..core.time_sharing import Schedule, best_schedule
from ..fast.convex_gdfe import LOOSE, fdma_powers, solve_convex
from ..paper.algorithm2 import ITERATIONS, algorithm2
from ..paper.weights import StepOptions


def solve_by_algorithm2(
    problem: Problem, run: Run, iterations: int = ITERATIONS, **step: Unpack[StepOptions]
) -> Outcome:
    iterates = algorithm2(problem, run, iterations, **step)
    instance = Instance.of(problem)
    convex, weights = convex_version(instance), iterates.last_weights
    # The optimal weights nearly tie, so no one iterate is balanced. Their recent mean is, once
    # decoding orders share the time.
    powers = (iterates.best_power, iterates.mean_power)
    if not convex.on.any():
        found = []
    elif has_loose_bound(problem):
        found = [Schedule(power, None, None, 0.0) for power in powers]
        # The weights of a local optimum prove little.
        weights = solve_convex(convex, run, LOOSE)[1].weights
    else:
        found = [best_schedule(instance.without(~convex.on), s, weights, run) for s in powers]
    outcome = gdfe_outcome(problem, found, weights, run, fdma_powers)
    return replace(outcome, history=iterates.history)
