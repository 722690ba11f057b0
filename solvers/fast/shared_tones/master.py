"""The restricted master of 18: the dual over a pool of columns, each the bits of one tone."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ....network.support.arrays import Floats
from ...core.bounds import INFEASIBLE, DualSolution
from ...core.instance import Instance
from ...core.run import Run
from ...core.table import Table
from ..dual import DualMinimum, minimise_dual

# Dual smoothing (Wentges): the share of the best weights so far in the next ones.
_SMOOTHING = 0.5
_SETTLED = 1e-5


def sample_of(instance: Instance, step: int) -> Instance:
    """Every `step`-th tone. A guarantee stays the same share of what its line could carry alone.

    Otherwise chance would put one that is near that limit beyond it.
    """
    sample = instance.thinned(step)
    shares = sample.best_case / np.where(instance.best_case > 0, instance.best_case, np.inf)
    return replace(sample, floors=instance.floors * shares)


def table_of(instance: Instance, bits: Floats) -> Table:
    """A pool's bits [K, columns, N], as a table in which every line has a slot of its own."""
    patterns = np.tile(np.arange(instance.line_count), (1, bits.shape[1], 1))
    return Table(instance, patterns, np.ascontiguousarray(bits), np.empty((0, 0, 0, 0)))


def pool_minimum(table: Table, weights: Floats | None, run: Run, tolerance: float) -> DualMinimum:
    """The pool's own dual bounds nothing, so it stays out of the log."""
    quiet = replace(run, progress=None, log=None, trace=[])
    return minimise_dual(table, quiet, tolerance, weights, smoothing=1e-2, enough=0.0)


def dual_at(instance: Instance, weights: Floats, weighted_bits: float) -> DualSolution:
    if instance.proves_infeasible(weights, weighted_bits):
        return DualSolution(weights, INFEASIBLE)
    return DualSolution(weights, instance.bound(weights, weighted_bits))


def exact_duals(
    instance: Instance, best_bits: Callable[[Floats], Floats], weights: Floats, run: Run
) -> Iterator[DualSolution]:
    """Bounds, where `best_bits` gives each tone's best column [K, N] for the weights."""
    columns: list[Floats] = []

    def price(own: Floats) -> Table:
        columns.append(best_bits(own))
        return table_of(instance, np.stack(columns, axis=1))

    return smoothed_duals(price, weights, run, _SETTLED)


def smoothed_duals(
    price: Callable[[Floats], Table], weights: Floats, run: Run, tolerance: float
) -> Iterator[DualSolution]:
    """Column generation. Yields the best weights so far, after each round of pricing.

    `price` adds columns for the weights, and returns the pool. Only if each tone's is the best of
    all do the weights give a bound.
    """
    centre = weights
    while not run.stopped:
        table = price(weights)
        duals = (dual_at(table.instance, own, table.price(own).value) for own in (centre, weights))
        best = min(duals, key=lambda dual: dual.bound)
        yield best
        if best.bound == INFEASIBLE:
            return
        lowest, centre = pool_minimum(table, weights, run, tolerance / 10), best.multipliers
        if lowest.bound >= best.bound * (1 - tolerance):
            return
        scaled = lowest.multipliers * (centre.sum() / lowest.multipliers.sum())
        weights = _SMOOTHING * centre + (1 - _SMOOTHING) * scaled
