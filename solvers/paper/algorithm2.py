"""Algorithm 2: distributed spectrum balancing for (18), with the GDFE or linear MMSE."""

from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np

from ...formulations.base import Problem
from ...formulations.problems.upstream_power import has_loose_bound
from ...network.support.arrays import Floats, Ints
from ...network.vectoring.link import GDFE, LN2
from ..core.gdfe_outcome import convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.multiple_access import decoded_bits, gains_and_harm
from ..core.outcome import History, Outcome
from ..core.run import Run
from ..core.time_sharing import Schedule, best_schedule
from .best_so_far import Best
from .weights import StepOptions, Weights

ITERATIONS = 100
_BISECTIONS = 40
_WARM_SWEEPS, _COLD_SWEEPS = 4, 8


class Iterates(NamedTuple):
    """Powers are [K, N] in masks. The mean is that of the recent iterations."""

    best_power: Floats
    best_weights: Floats
    mean_power: Floats
    last_weights: Floats
    history: History


def solve_by_algorithm2(
    problem: Problem, run: Run, iterations: int = ITERATIONS, **step: Unpack[StepOptions]
) -> Outcome:
    """Its own powers, and the bound that its own weights give."""
    iterates = algorithm2(problem, run, iterations, **step)
    instance = Instance.of(problem)
    convex, weights = convex_version(instance), iterates.last_weights
    # The optimal weights nearly tie, so no one iterate is balanced. Their recent mean is, once
    # decoding orders share the time.
    powers = (iterates.best_power, iterates.mean_power)
    found = list(map(Schedule.unscheduled, powers))
    if convex.on.any() and not has_loose_bound(problem):
        found = [best_schedule(instance.without(~convex.on), s, weights, run) for s in powers]
    return replace(gdfe_outcome(problem, found, weights, run), history=iterates.history)


def algorithm2(
    problem: Problem, run: Run, iterations: int = ITERATIONS, **step: Unpack[StepOptions]
) -> Iterates:
    instance = Instance.of(problem)
    # Rates jump whenever two weights swap places in the decoding order, so the steps must die out.
    weights = Weights(instance.on, decay=0.25, **step)
    power, mean = even_powers(instance), even_powers(instance)
    best: Best[tuple[Floats, Floats]] = Best(run, instance.mbps_per_bit, iterations)
    while True:
        if has_loose_bound(problem):
            # From the last powers, a line that has lost a tone would never win it back.
            power = balance_spectra(instance, even_powers(instance), weights.values, _COLD_SWEEPS)
        else:
            power = balance_spectra(instance, power, weights.values, _WARM_SWEEPS)
        bits = decoded_bits(instance.link, power, decoding_order(instance, weights.values)).sum(0)
        best.offer(instance.value(bits), (power, weights.values))
        mean += (power - mean) * 4 / (len(best.history) + 3)
        if weights.balanced(bits) or best.done:
            return Iterates(*best.found, mean, weights.values, best.history)
        weights.update(bits)


def even_powers(instance: Instance) -> Floats:
    sizes = np.array([max(len(group), 1) for group in instance.groups])
    return np.ones(instance.link.scale.shape) * instance.on / sizes[instance.slot_of_line]


def decoding_order(instance: Instance, weights: Floats) -> Ints | None:
    """The GDFE decodes the highest weight last."""
    return np.argsort(weights, kind="stable") if instance.link.mode == GDFE else None


def balance_spectra(instance: Instance, power: Floats, weights: Floats, sweeps: int) -> Floats:
    """Lines 3 to 19, on all tones at once. Powers are in masks."""
    member = (instance.slot_of_line == np.arange(len(instance.groups))[:, None]).astype(float)
    for _ in range(sweeps):
        gain, harm = gains_and_harm(
            instance.link, power, weights, decoding_order(instance, weights)
        )
        before, power = power, _within_masks(member, weights, gain, harm)
        if np.abs(power - before).max() < 1e-6:
            break
    return power


def _within_masks(member: Floats, weights: Floats, gain: Floats, harm: Floats) -> Floats:
    """(32), at the least price for each tone and group that keeps it within the mask."""
    floor = 1 / np.maximum(gain, 1e-200)

    def powers_at(prices: Floats) -> Floats:
        return np.clip(weights / (LN2 * (prices @ member + harm + 1e-200)) - floor, 0, 1)

    # At `high` the group is within the mask. The prices span decades, so halve their log.
    high = np.ones((len(gain), 1)) * (member @ weights) / LN2
    low = 1e-30 * high
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        over = powers_at(middle) @ member.T > 1
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    return powers_at(high)
