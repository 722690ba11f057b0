"""What every method of 18 ends with: a valid bound, and the best feasible point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...formulations.base import Problem
from ...formulations.problems.upstream_power import has_loose_bound
from ...formulations.results.proofs import TangentProof
from ...network.support.arrays import Floats
from ...network.vectoring.link import GDFE, Link
from .bounds import Bound
from .evaluation import silence
from .instance import Instance
from .multiple_access import decoded_bits
from .outcome import Outcome
from .run import Run
from .time_sharing import Schedule, best_schedule, linear_schedule
from .weighted_rate import maximise_weighted_rate

# A line with fewer bits than this in all is lost in the rounding of a determinant.
_LEAST_BITS = 1e-10
BOUND_TOLERANCE = 1e-7


def convex_version(instance: Instance) -> Instance:
    """The GDFE with Γ moved into the noise and no bit cap, for the lines that are not dead.

    SINR/Γ ≤ s aᴴ(ΓI + interference)⁻¹a, so this bounds every order, and the linear postcoder too.
    """
    link = instance.link
    vectors = link.vectors * np.sqrt(link.scale)[..., None]
    convex = replace(instance, link=Link(GDFE, vectors, np.ones_like(link.scale)))
    return convex.without(convex.best_case < _LEAST_BITS)


def gdfe_outcome(problem: Problem, found: Sequence[Schedule], weights: Floats, run: Run) -> Outcome:
    """Builds the outcome from the powers that a method `found`, and from its weights."""
    instance = Instance.of(problem)
    convex = convex_version(instance)
    bound = bound_of_weights(problem, weights, run)
    if not convex.on.any():
        return Outcome(silence(problem), bound)
    if has_loose_bound(problem):
        alive = instance.without(~convex.on)
        found = [_scheduled(alive, schedule.power, weights, run) for schedule in found]
    best = max(found, key=lambda schedule: schedule.value)
    return Outcome(best.allocation(problem.scenario), bound)


def _scheduled(instance: Instance, power: Floats, weights: Floats, run: Run) -> Schedule:
    """The best that the postcoder, in the orders that it may use, makes of these powers."""
    if instance.link.mode != GDFE:
        return linear_schedule(instance, power)
    if (order := instance.link.order) is None:
        return best_schedule(instance, power, weights, run)
    bits = decoded_bits(instance.link, power, order).sum(axis=0)
    return Schedule(power, order[None], np.ones(1), instance.value(bits))


def bound_of_weights(problem: Problem, weights: Floats, run: Run) -> Bound:
    """The bound of these weights, for any order and in the objective's units."""
    instance = Instance.of(problem)
    convex = convex_version(instance)
    dead = instance.on & ~convex.on
    if dead.any() and instance.objective.needs_every_line:  # that line holds the objective at zero
        weights, point = dead.astype(float), np.zeros(convex.link.scale.shape)
        value = float(weights @ convex.best_case)
    else:
        weights = np.maximum(weights * instance.on, instance.rate_coefficients)
        point, value = maximise_weighted_rate(convex, weights, run, BOUND_TOLERANCE)
    if not point.size:  # out of time. Equal weights need one determinant, not one for each line.
        weights = instance.on.astype(float)
        point, value = maximise_weighted_rate(convex, weights, run, BOUND_TOLERANCE)
    proof = TangentProof(weights, point_mw=point * problem.scenario.mask_mw[:, None])
    return instance.converted(Bound(instance.bound(weights, value), proof))
