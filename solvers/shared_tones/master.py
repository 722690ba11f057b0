"""The restricted master of 18: the dual over a pool of columns, each the bits of one tone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...network.support.arrays import Floats
from ..core.bounds import INFEASIBLE, DualSolution
from ..core.instance import Instance
from ..core.run import Run
from ..engine.generation import PoolMaster, generate_columns
from ..engine.newton import minimise_dual
from ..engine.relaxation import MasterSolution
from ..pricing.table import Table

# Dual smoothing (Wentges): the share of the best weights so far in the next ones.
_SMOOTHING = 0.5
_SETTLED, _MOST_PASSES = 1e-5, 25


def sample_of(instance: Instance, step: int) -> Instance:
    """Every `step`-th tone. A guarantee stays the same share of what its line could carry alone.

    Otherwise chance would put one that is near that limit beyond it.
    """
    sample = instance.thinned(step)
    shares = sample.best_case / np.where(instance.best_case > 0, instance.best_case, np.inf)
    return replace(sample, floors=instance.floors * shares)


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedPool(MasterSolution[None]):
    instance: Instance
    table: Table

    @property
    def weights(self) -> Floats:
        return _weights_of(self.instance, np.asarray(self.y))

    def lagrangian(self, y: Floats) -> float:
        return self.table.smoothed(y, 0.0).value + self.table.program.lagrangian_without_tones(y, 1)


def solved_pool(
    instance: Instance, run: Run, tolerance: float, bits: Floats, y: Floats | None
) -> SolvedPool:
    """Takes a pool's bits [K, columns, N]. Its dual bounds nothing, so it stays out of the log."""
    patterns = np.tile(np.arange(instance.line_count), (1, bits.shape[1], 1))
    table = Table.of(instance, patterns, bits, np.empty((0, 0, 0, 0)))
    with run.quietly():
        solved = minimise_dual(table, run, tolerance, y, 1e-2)
    return SolvedPool(**vars(solved), instance=instance, table=table)


def best_weights(
    instance: Instance,
    price: Callable[[Floats], Floats],
    weights: Floats,
    run: Run,
    tolerance: float,
    rounds: int,
) -> Floats:
    """Column generation. `price` adds columns for some weights, and returns the pool's bits."""

    def priced(y: Floats) -> tuple[Floats, Floats, float]:
        own = instance.multipliers_for(instance.program, y)[: instance.line_count]
        bits = price(own / own.sum())
        tones = (bits @ own).max(axis=1).sum() * instance.unit / instance.kept
        return y, bits, tones + instance.program.lagrangian_without_tones(y, 1.0)

    relax = partial(solved_pool, instance, run, tolerance / 10)
    master = PoolMaster(relax, SolvedPool.lagrangian, tolerance, smoothings=(_SMOOTHING,))
    first = None if run.stopped else instance.rows_for(weights)
    y = generate_columns(priced, master, run, first, rounds - 1).y
    return weights if y is None else _weights_of(instance, y)


def exact_weights(
    instance: Instance, best_bits: Callable[[Floats], Floats], weights: Floats, run: Run
) -> Floats:
    """The same, where `best_bits` gives each tone's best column [K, N] for the weights."""
    columns: list[Floats] = []

    def price(own: Floats) -> Floats:
        columns.append(best_bits(own))
        return np.stack(columns, axis=1)

    return best_weights(instance, price, weights, run, _SETTLED, _MOST_PASSES)


def dual_at(instance: Instance, weights: Floats, weighted_bits: float) -> DualSolution:
    if instance.proves_infeasible(weights, weighted_bits):
        return DualSolution(weights, INFEASIBLE)
    return DualSolution(weights, instance.bound(weights, weighted_bits))


def _weights_of(instance: Instance, y: Floats) -> Floats:
    weights = instance.multipliers_for(instance.program, y)[: instance.line_count]
    return weights / weights.sum()
