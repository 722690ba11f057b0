"""Algorithm 2: distributed spectrum balancing for (18), with the GDFE or linear MMSE."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np

from ...formulations.allocation import Allocation, in_one_order
from ...formulations.base import Problem, usual_order
from ...formulations.problems.upstream_power import has_loose_bound
from ...network.support.arrays import Floats, Ints
from ...network.support.threads import in_slices
from ...network.vectoring.link import GDFE
from ..core.gdfe_outcome import bound_of_weights, convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.multiple_access import decoded_bits
from ..core.outcome import History, Outcome
from ..core.run import Run
from ..core.time_sharing import Schedule, best_schedule
from .best_so_far import Best
from .spectrum_kernel import Lines, balance_tones
from .weights import StepOptions, Weights

ITERATIONS = 100
# The convex case goes on from its last powers, so it need not settle at each iteration.
_WARM_SWEEPS, _MOST_SWEEPS = 16, 300
_ONE_ORDER = (
    "Algorithm 2 keeps one decoding order, and the optimum shares the time among several. To do "
    "that too, solve with --time-sharing, or time_sharing=True."
)


class Iterates(NamedTuple):
    """Powers are [K, N] in masks. The mean is that of the recent iterations."""

    best_power: Floats
    best_weights: Floats
    best_order: Ints | None
    mean_power: Floats
    last_weights: Floats
    history: History


def solve_by_algorithm2(
    problem: Problem,
    run: Run,
    iterations: int = ITERATIONS,
    time_sharing: bool = False,
    **step: Unpack[StepOptions],
) -> Outcome:
    """Its best iterate in that iterate's order, and the bound that its own weights give."""
    iterates = algorithm2(problem, run, iterations, time_sharing, **step)
    if time_sharing:
        return replace(_shared_in_time(problem, iterates, run), history=iterates.history)
    powers = Allocation(None, iterates.best_power * problem.scenario.mask_mw[:, None])
    bound = bound_of_weights(problem, iterates.last_weights, run)
    outcome = Outcome(in_one_order(powers, iterates.best_order), bound, history=iterates.history)
    if not has_loose_bound(problem):
        outcome.note(_ONE_ORDER)
    return outcome


def _shared_in_time(problem: Problem, iterates: Iterates, run: Run) -> Outcome:
    """Our addition to the listing."""
    instance = Instance.of(problem)
    convex, weights = convex_version(instance), iterates.last_weights
    # The optimal weights nearly tie, so no one iterate is balanced. Their recent mean is, once
    # decoding orders share the time.
    powers = (iterates.best_power, iterates.mean_power)
    found = list(map(Schedule.unscheduled, powers))
    if convex.on.any() and not has_loose_bound(problem):
        found = [best_schedule(instance.without(~convex.on), s, weights, run) for s in powers]
    return gdfe_outcome(problem, found, weights, run)


def algorithm2(
    problem: Problem,
    run: Run,
    iterations: int = ITERATIONS,
    always_by_weight: bool = False,
    **step: Unpack[StepOptions],
) -> Iterates:
    """The GDFE decodes by index, as in (16). Only the paper's convex case sorts by weight."""
    instance = Instance.of(problem)
    if instance.link.mode == GDFE and has_loose_bound(problem) and not always_by_weight:
        instance = replace(instance, link=instance.link.decoded_in(usual_order(problem)))
    # Rates jump whenever two weights swap places in the decoding order, so the steps must die out.
    weights = Weights(instance.on, decay=0.25, **step)
    power, mean = even_powers(instance), even_powers(instance)
    best: Best[tuple[Floats, Floats, Ints | None]] = Best(run, instance.mbps_per_bit, iterations)
    while True:
        # From the last powers, a line that has lost a tone would never win it back.
        if has_loose_bound(problem):
            power = _start(instance, weights.values)
        with run.abandoning():
            sweeps = _MOST_SWEEPS if has_loose_bound(problem) else _WARM_SWEEPS
            power = balance_spectra(instance, power, weights.values, sweeps)
        order = decoding_order(instance, weights.values)
        bits = decoded_bits(instance.link, power, order).sum(axis=0)
        best.offer(instance.value(bits), (power, weights.values, order))
        mean += (power - mean) * 4 / (len(best.history) + 3)
        if weights.balanced(bits) or best.done:
            return Iterates(*best.found, mean, weights.values, best.history)
        weights.update(bits)


def even_powers(instance: Instance) -> Floats:
    sizes = np.array([max(len(group), 1) for group in instance.groups])
    return np.ones(instance.link.scale.shape) * instance.on / sizes[instance.slot_of_line]


def _start(instance: Instance, weights: Floats) -> Floats:
    """From even powers, a GDFE with an SNR gap settles where the line decoded last drowns the rest.

    So there each group starts with the line that would be worth most alone.
    """
    if instance.link.mode != GDFE:
        return even_powers(instance)
    return instance.best_lines(instance.link.best_case_bits() * weights)


def decoding_order(instance: Instance, weights: Floats) -> Ints | None:
    """Unless the link has an order, the GDFE decodes the highest weight last."""
    if instance.link.order is not None:
        return instance.link.order
    return np.argsort(weights, kind="stable") if instance.link.mode == GDFE else None


def balance_spectra(
    instance: Instance, start: Floats, weights: Floats, sweeps: int = _MOST_SWEEPS
) -> Floats:
    """Lines 3 to 19, until each tone's Σ w b has converged. Powers are in masks."""
    order = decoding_order(instance, weights)
    last_first = (np.argsort(weights, kind="stable") if order is None else order)[::-1].copy()
    lines, power = Lines(weights, instance.slot_of_line, last_first), start.copy()
    task = partial(balance_tones, instance.link, lines, sweeps, power)
    in_slices(task, len(power), power.size * instance.line_count * sweeps)
    return power
