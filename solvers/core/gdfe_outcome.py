"""What every method of 18 ends with: a valid bound, and the best feasible point."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...formulations.problems.catalogue import UpstreamPower
from ...formulations.results.result import Certificate, by_line
from ...network.support.arrays import Floats
from ...network.vectoring.gains import GDFE, MMSE
from ..fast.decomposition import solve_instance
from ..fast.interior_point import maximise_weighted_rate
from .instance import Instance
from .run import Outcome, Run
from .time_sharing import Schedule, best_schedule, linear_schedule

# A line with fewer bits than this in all is lost in the rounding of a determinant.
_LEAST_BITS = 1e-10


def convex_version(instance: Instance) -> Instance:
    """The GDFE with Γ moved into the noise and no bit cap, for the lines that are not dead.

    SINR/Γ ≤ s aᴴ(ΓI + interference)⁻¹a, so this bounds every order, and the linear postcoder too.
    """
    link = instance.link
    vectors = link.vectors * np.sqrt(link.scale)[..., None]
    link = replace(link, vectors=vectors, scale=np.ones_like(link.scale))
    convex = replace(instance, link=replace(link, bit_cap=math.inf, whole_bits=False))
    return convex.without(convex.best_case < _LEAST_BITS)


def gdfe_outcome(
    problem: UpstreamPower,
    instance: Instance,
    found: list[Schedule],
    weights: Floats,
    run: Run,
    accepts: Callable[[Outcome], bool] = lambda _: True,
) -> Outcome:
    """`found` is what the method reached, and `weights` are its multipliers.

    Outside the convex case, FDMA takes its place if that is better and `accepts` allows it.
    """
    convex, mask_mw = convex_version(instance), problem.scenario.mask_mw[:, None]
    alive = instance.without(~convex.on)
    silence = np.zeros(convex.link.scale.shape)
    if (instance.on & ~convex.on).any() and not instance.summed:
        proof, point = (instance.on & ~convex.on).astype(float), silence
        bound = instance.bound(proof, float(proof @ convex.best_case))
    else:
        proof = weights * instance.on
        if instance.summed:
            proof = np.maximum(proof, instance.tiers * instance.on)
        point, value = maximise_weighted_rate(convex, convex.link.vectors, proof, run, 1e-7)
        bound = instance.bound(proof, value)

    def replayed(power: Floats) -> Schedule:
        if problem.vectoring == "mmse":
            return linear_schedule(alive, power)
        return best_schedule(alive, power, weights, run)

    message = ""
    if not convex.on.any():
        order = None if problem.vectoring == "mmse" else np.arange(len(weights))[None]
        best = Schedule(silence, order, None if order is None else np.ones(1), 0.0)
    elif problem.convex:
        best = max(found, key=lambda schedule: schedule.value)
    else:
        best = max((replayed(schedule.power) for schedule in found), key=lambda s: s.value)
        own = max(best.value, 0) * instance.mbps_per_bit
        for power in _fdma_powers(alive, run):
            other = replayed(power)
            if other.value > best.value and accepts(as_outcome(other, mask_mw)):
                best = other
                message = (
                    f"This is FDMA at the mask. The method's own powers give {own:.3f} Mbit/s."
                )
    return replace(
        as_outcome(best, mask_mw),
        certificate=Certificate(proof / proof.sum(), point_mw=point * mask_mw),
        bound_mbps=bound * instance.mbps_per_bit,
        message=message,
    )


def as_outcome(schedule: Schedule, mask_mw: Floats) -> Outcome:
    return Outcome(None, schedule.power * mask_mw, schedule.orders, schedule.shares)


def _fdma_powers(instance: Instance, run: Run) -> list[Floats]:
    """The solution of 34, and for the GDFE also the FDMA that suits successive decoding."""
    # With a run of its own, so that no limit makes it worse than a plain solve of 34.
    run = Run(min(run.gap, 1e-3), progress=run.progress)
    linear = solve_instance(replace(instance, link=replace(instance.link, mode=MMSE)), run)
    parts = [linear]
    if instance.link.mode == GDFE:
        # The first slot is decoded last, which the group with most weight deserves.
        groups = sorted(instance.groups, key=lambda group: -linear.multipliers[list(group)].sum())
        parts.append(solve_instance(replace(instance, groups=tuple(groups)), run))
    return [by_line(part.active, np.ones(1), instance.line_count) for part in parts]
