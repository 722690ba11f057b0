"""Algorithm 2: distributed spectrum balancing for (18), with the GDFE or linear MMSE."""

from typing import Any

import numpy as np

from ...formulations.problems.catalogue import UpstreamPower
from ...network.support.arrays import Floats, Ints
from ...network.vectoring.gains import GDFE, LN2
from ..core.gdfe_outcome import convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.multiple_access import decoded_bits, gains_and_harm
from ..core.run import Outcome, Run
from ..core.time_sharing import Schedule, best_schedule
from ..fast.convex_gdfe import LOOSE, solve_convex
from .weights import Best, Weights

_BISECTIONS = 40
_WARM_SWEEPS, _COLD_SWEEPS = 4, 8


def iterate(
    problem: UpstreamPower, instance: Instance, run: Run, iterations: int = 100, **step: Any
) -> tuple[Best, Floats, Weights]:
    """The best powers with their weights, the recent mean of the powers, and the last weights."""
    # Rates jump whenever two weights swap places in the decoding order, so the steps must die out.
    weights = Weights(instance.on, decay=0.25, **step)
    power, mean = even_powers(instance), even_powers(instance)
    best = Best(run, instance.mbps_per_bit, iterations)
    while True:
        if problem.convex:
            power = balance_spectra(instance, power, weights.values, _WARM_SWEEPS)
        else:  # from the last powers, a line that has lost a tone would never win it back
            power = balance_spectra(instance, even_powers(instance), weights.values, _COLD_SWEEPS)
        bits = decoded_bits(instance.link, power, decoding_order(instance, weights.values)).sum(0)
        best.offer(instance.value(bits), (power, weights.values))
        mean += (power - mean) * 4 / (len(best.history) + 3)
        if weights.balanced(bits) or best.done:
            return best, mean, weights
        weights.update(bits)


def algorithm2(problem: UpstreamPower, run: Run, iterations: int = 100, **step: Any) -> Outcome:
    instance = Instance.of(problem)
    best, mean, weights = iterate(problem, instance, run, iterations, **step)
    # The optimal weights nearly tie, so no one iterate is balanced. Their recent mean is, once
    # decoding orders share the time.
    proof, convex = weights.values, convex_version(instance)
    if problem.convex:
        alive = instance.without(~convex.on)
        found = [
            best_schedule(alive, s, proof, run)
            for s in (best.allocation[0], mean)
            if alive.on.any()
        ]
    else:
        found = [Schedule(s, None, None, 0.0) for s in (best.allocation[0], mean)]
        if convex.on.any():  # the weights of a local optimum prove little
            proof = solve_convex(convex, run, LOOSE)[1].weights
    outcome = gdfe_outcome(problem, instance, found, proof, run)
    outcome.history = best.history
    return outcome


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
        floor = 1 / np.maximum(gain, 1e-200)

        def powers_at(prices: Floats, harm: Floats = harm, floor: Floats = floor) -> Floats:
            """(32)."""
            return np.clip(weights / (LN2 * (prices @ member + harm + 1e-200)) - floor, 0, 1)

        # At `high` the group is within the mask. The prices span decades, so halve their log.
        high = np.ones((len(power), 1)) * (member @ weights) / LN2
        low = 1e-30 * high
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            over = powers_at(middle) @ member.T > 1
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        power, before = powers_at(high), power
        if np.abs(power - before).max() < 1e-6:
            break
    return power
