"""`fast` for 18: the convex problem at full size, generating subsets as needed.

minPMAC, of Cioffi's group, solves the related problem of least power through the same kind of dual.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...formulations.base import Problem
from ...formulations.models.subsets import first_subsets
from ...formulations.results.proofs import TangentProof
from ...formulations.results.result import Result
from ...network.support.arrays import Bools, Floats
from ..core.bounds import INFEASIBLE, Bound
from ..core.gdfe_outcome import convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.multiple_access import subset_capacities
from ..core.outcome import Outcome
from ..core.run import Run
from ..core.time_sharing import Schedule, best_schedule, violated_subsets
from ..core.weighted_rate import maximise_weighted_rate
from ..engine.job import Job
from ..engine.unbounded import solve_unless_unbounded
from ..plan import refuse_unread
from .interior_point import Optimum, maximise_objective

# Relative tolerances: for the optimum, and for a bound that will not be reached anyway.
TIGHT, LOOSE = 1e-7, 1e-5
_MOST_SUBSETS_PER_LINE = 25
# Tones times lines times subsets. A Newton step holds about four such arrays.
_MOST_GRADIENTS = 2**28
# The subsets that matter are found on about this many tones first.
_SKETCH_TONES = 100
# A subset with more than this share of its capacity to spare is slack.
_NEARLY_BINDING = 1e-3
# Shares of the time that is left. Without their decoding orders, powers are worth little.
_FOR_POWERS, _FOR_SKETCHES = 0.8, 0.5


def solve_convex_gdfe(
    problem: Problem,
    run: Run,
    model: Any = None,
    start: Result | None = None,
    tighten_s: float | None = None,
    tighten_steps: int | None = None,
) -> Outcome:
    """An interior-point method gains nothing from a `start`, and leaves nothing to tighten.

    It knows only the problem's own rules. Added rows and further levels go to column generation.
    """
    job = replace(Job.of(problem, run, "highs", None, model), method="fast")
    if job.stated.formulation or job.stated.objective.has_further_levels:
        from .by_columns import solve_by_columns  # only this waits for cvxpy

        refuse_unread(job.stated)
        return solve_unless_unbounded(job, solve_by_columns)
    instance = Instance.of(problem)
    if infeasibility := prove_gdfe_guarantees_infeasible(problem, run):
        return Outcome.of(instance, None, infeasibility)
    convex = convex_version(instance)
    if not convex.on.any():
        return gdfe_outcome(problem, [], convex.tiers, run)
    schedule, optimum = solve_convex(convex, run, TIGHT)
    return gdfe_outcome(problem, [schedule], optimum.weights, run)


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

    sparse = _sparsest_proof(instance, solve_convex(alone, run, TIGHT)[1].weights, dual)
    if sparse is None:
        return None
    return Bound(INFEASIBLE, TangentProof(sparse, point_mw=points[sparse.tobytes()] * mask_mw))


def _sparsest_proof(
    instance: Instance, weights: Floats, dual: Callable[[Floats], float]
) -> Floats | None:
    """Keeps the weights of as few lines as still prove infeasibility. Those lines conflict."""
    if not instance.proves_infeasible(weights, dual(weights)):
        return None
    for line in np.argsort(weights * instance.floors):
        trial = weights * (np.arange(len(weights)) != line)
        if weights[line] > 0 and trial.any() and instance.proves_infeasible(trial, dual(trial)):
            weights = trial
    return weights


def binding_subsets(convex: Instance, run: Run) -> list[Bools]:
    """The subsets that are at their capacity in the optimum."""
    subsets = first_subsets(convex.groups, convex.line_count)
    optimum = _generate_subsets(convex, subsets, run, TIGHT)[1]
    return _near_capacity(convex, subsets, optimum)


def solve_convex(convex: Instance, run: Run, tolerance: float) -> tuple[Schedule, Optimum]:
    with run.for_at_most(_FOR_SKETCHES * run.remaining_s):
        subsets, weights = _sketched(convex, run)
    return _generate_subsets(convex, subsets, run, tolerance, weights)


def _sketched(convex: Instance, run: Run) -> tuple[list[Bools], Floats | None]:
    """Subsets to start from, and any weights, from samples of the tones.

    Most subsets that are generated end up slack, and a Newton step pays for each of them. So a
    coarse sample finds those that bind, and a finer one any that are missing.
    """
    first = first_subsets(convex.groups, convex.line_count)
    step = len(convex.link.scale) // _SKETCH_TONES
    if step <= 2 or run.stopped:
        return first, None
    coarse, fine, subsets = convex.thinned(4 * step), convex.thinned(step), first.copy()
    if coarse.dead.any() or fine.dead.any():
        return first, None
    schedule, optimum = _generate_subsets(coarse, subsets, run, LOOSE)
    if schedule.value <= 0:  # a sample may fall short of the guarantees
        return first, None
    subsets = _near_capacity(coarse, subsets, optimum)
    weights = _generate_subsets(fine, subsets, run, LOOSE, optimum.weights)[1].weights
    return subsets[: max(_MOST_GRADIENTS // convex.link.scale.size, 1)], weights


def _near_capacity(convex: Instance, subsets: list[Bools], optimum: Optimum) -> list[Bools]:
    """Those that bind, or nearly. That of all lines is first, and bounds the rates."""
    none = np.zeros(len(subsets))
    capacities = subset_capacities(convex.link.vectors, optimum.power, subsets, none)[0]
    tight = np.array(subsets) @ optimum.demands >= capacities * (1 - _NEARLY_BINDING)
    proper = (s for s, binds in zip(subsets, tight, strict=True) if binds and (s < convex.on).any())
    return [convex.on, *sorted(proper, key=np.sum)]


def _generate_subsets(
    convex: Instance,
    subsets: list[Bools],
    run: Run,
    tolerance: float,
    weights: Floats | None = None,
) -> tuple[Schedule, Optimum]:
    """Adds to `subsets` until decoding orders exist that deliver the rates.

    An unfinished solve has poor multipliers, so it gives way to an earlier one, or to `weights`.
    """
    best: Schedule | None = None
    settled: Optimum | None = None
    most = _MOST_SUBSETS_PER_LINE * convex.line_count
    most = min(most, _MOST_GRADIENTS // convex.link.scale.size)
    # Guarantees are asked for with a margin, since the rows are met only to the tolerance.
    strict = replace(convex, floors=convex.floors * (1 + 10 * tolerance))
    while True:
        with run.for_a_share(_FOR_POWERS):
            optimum = maximise_objective(strict, subsets, run, tolerance)
            is_cut_short = run.stopped
        if is_cut_short and weights is not None:
            optimum = optimum._replace(weights=weights)
        settled = settled if is_cut_short and settled else optimum
        schedule = best_schedule(convex, optimum.power, optimum.weights, run)
        best = schedule if best is None or schedule.value > best.value else best
        more = violated_subsets(convex, schedule, optimum.demands, subsets, 3 * tolerance)
        if not more or is_cut_short or run.stopped or len(subsets) > most:
            return best, settled
        subsets += more
