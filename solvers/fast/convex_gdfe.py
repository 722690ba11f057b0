"""The method `fast` for 18: the convex problem at full size, generating subsets as needed."""

from dataclasses import replace

import numpy as np

from ...formulations.models.subsets import first_subsets
from ...formulations.problems.catalogue import UpstreamPower
from ...formulations.results.result import Certificate, Result
from ...network.support.arrays import Bools, Floats
from ..core.gdfe_outcome import convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.outcome import sparsest_proof
from ..core.run import Outcome, Run
from ..core.time_sharing import Schedule, best_schedule, violated_subsets
from .interior_point import Optimum, maximise_objective, maximise_weighted_rate

# Relative tolerances: for the optimum, and for a bound that will not be reached anyway.
TIGHT, LOOSE = 1e-7, 1e-5
_MOST_SUBSETS_PER_LINE = 25
# The subsets that matter are found on about this many tones first.
_SKETCH_TONES = 100


def solve_gdfe_fast(problem: UpstreamPower, run: Run, start: Result | None = None) -> Outcome:
    """An interior-point method gains nothing from a `start`."""
    instance = Instance.of(problem)
    convex = convex_version(instance)
    if (refuted := disprove_guarantees(problem, instance, run)) is not None:
        return refuted
    if not convex.on.any():
        return gdfe_outcome(problem, instance, [], convex.tiers, run)
    schedule, optimum = solve_convex(convex, run, TIGHT if problem.convex else LOOSE)
    return gdfe_outcome(problem, instance, [schedule], optimum.weights, run)


def disprove_guarantees(problem: UpstreamPower, instance: Instance, run: Run) -> Outcome | None:
    """The outcome "infeasible", if even the convex problem cannot meet the guarantees."""
    if not instance.floors.any():
        return None
    alone = convex_version(instance.guarantees_alone())
    proof, point = (
        ((instance.floors > 0) & ~alone.on).astype(float),
        np.zeros(alone.link.scale.shape),
    )
    if not proof.any():

        def inner(weights: Floats) -> tuple[Floats, float]:
            return maximise_weighted_rate(alone, alone.link.vectors, weights, Run(), TIGHT)

        weights = solve_convex(alone, run, TIGHT)[1].weights
        if (proof := sparsest_proof(instance, weights, lambda trial: inner(trial)[1])) is None:
            return None
        point = inner(proof)[0]
    point_mw = point * problem.scenario.mask_mw[:, None]
    return Outcome(
        status="infeasible", certificate=Certificate(proof / proof.sum(), None, point_mw)
    )


def solve_convex(convex: Instance, run: Run, tolerance: float) -> tuple[Schedule, Optimum]:
    subsets, link = first_subsets(convex.groups, convex.line_count), convex.link
    if (step := len(link.scale) // _SKETCH_TONES) > 2 and not convex.floors.any():
        sketch = convex.thinned(step)
        if not sketch.dead.any():
            generate_subsets(sketch, subsets, run, LOOSE)
    return generate_subsets(convex, subsets, run, tolerance)


def generate_subsets(
    convex: Instance, subsets: list[Bools], run: Run, tolerance: float
) -> tuple[Schedule, Optimum]:
    """Adds to `subsets` until decoding orders exist that deliver the rates."""
    best: Schedule | None = None
    # Guarantees are asked for with a margin, since the rows are met only to the tolerance.
    strict = replace(convex, floors=convex.floors * (1 + 10 * tolerance))
    while True:
        optimum = maximise_objective(strict, convex.link.vectors, subsets, run, tolerance)
        schedule = best_schedule(convex, optimum.power, optimum.weights, run)
        best = schedule if best is None or schedule.value > best.value else best
        more = violated_subsets(convex, schedule, optimum.demands, subsets, 3 * tolerance)
        if not more or run.stopped or len(subsets) > _MOST_SUBSETS_PER_LINE * convex.line_count:
            return best, optimum
        subsets += more
