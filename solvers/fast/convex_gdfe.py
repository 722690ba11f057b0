"""`fast` for 18: the convex problem at full size, generating subsets as needed."""

import math
from dataclasses import replace

import numpy as np

from ...formulations.base import Problem
from ...formulations.models.subsets import first_subsets
from ...formulations.results.proofs import TangentProof
from ...network.support.arrays import Bools, Floats
from ..core.bounds import INFEASIBLE, Bound
from ..core.gdfe_outcome import convex_version
from ..core.instance import Instance
from ..core.multiple_access import subset_capacities
from ..core.run import Run
from ..core.time_sharing import Schedule, best_schedule, violated_subsets
from ..core.weighted_rate import maximise_weighted_rate
from .guarantees import sparsest_proof
from .interior_point import Optimum, maximise_objective

# Relative tolerances: for the optimum, and for a bound that will not be reached anyway.
TIGHT, LOOSE = 1e-7, 1e-5
_MOST_SUBSETS_PER_LINE = 25
# Tones times lines times subsets. A Newton step holds about four such arrays.
_MOST_GRADIENTS = 2**28
# The subsets that matter are found on about this many tones first.
_SKETCH_TONES = 100


def prove_gdfe_guarantees_infeasible(problem: Problem, run: Run) -> Bound | None:
    """A Farkas proof, if even the convex problem cannot meet the guarantees."""
    instance, mask_mw = Instance.of(problem), problem.scenario.mask_mw[:, None]
    if not instance.floors.any():
        return None
    alone = convex_version(instance.guarantees_alone())
    dead = (instance.floors > 0) & ~alone.on
    if dead.any():
        return Bound(INFEASIBLE, TangentProof(dead * 1.0, point_mw=0.0 * alone.link.scale))

    points: dict[bytes, Floats] = {}

    def dual(weights: Floats) -> float:
        if points and run.stopped:  # the proof so far holds, though it may name more lines
            return math.inf
        points[weights.tobytes()], value = maximise_weighted_rate(alone, weights, run, TIGHT)
        return value

    sparse = sparsest_proof(instance, solve_convex(alone, run, TIGHT)[1].weights, dual)
    if sparse is None:
        return None
    return Bound(INFEASIBLE, TangentProof(sparse, point_mw=points[sparse.tobytes()] * mask_mw))


def binding_subsets(convex: Instance, run: Run) -> list[Bools]:
    """The subsets that are at their capacity in the optimum."""
    subsets = first_subsets(convex.groups, convex.line_count)
    schedule, optimum = _generate_subsets(convex, subsets, run, TIGHT)
    none = np.zeros(len(subsets))
    capacities = subset_capacities(convex.link.vectors, schedule.power, subsets, none)[0]
    tight = np.array(subsets) @ optimum.demands >= capacities * (1 - 1e-3)
    return [s for s, binds in zip(subsets, tight, strict=True) if binds or (s == convex.on).all()]


def solve_convex(convex: Instance, run: Run, tolerance: float) -> tuple[Schedule, Optimum]:
    subsets = first_subsets(convex.groups, convex.line_count)
    step, first_count = len(convex.link.scale) // _SKETCH_TONES, len(subsets)
    if step > 2 and not convex.floors.any() and not run.stopped:
        sketch = convex.thinned(step)
        if not sketch.dead.any():
            _generate_subsets(sketch, subsets, run, LOOSE)
            del subsets[max(_MOST_GRADIENTS // convex.link.scale.size, first_count) :]
    return _generate_subsets(convex, subsets, run, tolerance)


def _generate_subsets(
    convex: Instance, subsets: list[Bools], run: Run, tolerance: float
) -> tuple[Schedule, Optimum]:
    """Adds to `subsets` until decoding orders exist that deliver the rates."""
    best: Schedule | None = None
    most = _MOST_SUBSETS_PER_LINE * convex.line_count
    most = min(most, _MOST_GRADIENTS // convex.link.scale.size)
    # Guarantees are asked for with a margin, since the rows are met only to the tolerance.
    strict = replace(convex, floors=convex.floors * (1 + 10 * tolerance))
    while True:
        optimum = maximise_objective(strict, subsets, run, tolerance)
        schedule = best_schedule(convex, optimum.power, optimum.weights, run)
        best = schedule if best is None or schedule.value > best.value else best
        more = violated_subsets(convex, schedule, optimum.demands, subsets, 3 * tolerance)
        if not more or run.stopped or len(subsets) > most:
            return best, optimum
        subsets += more
