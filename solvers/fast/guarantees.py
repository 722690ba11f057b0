"""Farkas proofs: multipliers under which the guarantees outweigh the dual function."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...network.support.arrays import Floats
from ..core.bounds import INFEASIBLE, Bound, DualSolution
from ..core.instance import FARKAS_MARGIN, Instance
from ..core.run import Run
from ..core.table import Table
from .relaxation import DUAL_TOLERANCE, listable, relax, valid_bound

_ROUGH_TOLERANCES = (1e-2, 1e-4)


def prove_guarantees_infeasible(instance: Instance, run: Run, table: Table | None) -> Bound | None:
    """For 34, 40, 48 and 61. `table` may hold the instance's every pattern."""
    if not instance.floors.any():
        return None
    alone = instance.guarantees_alone()
    if alone.dead.any():
        return instance.with_proof(DualSolution(instance.unpriced(alone.dead), INFEASIBLE))
    if listable(alone):
        every = Table.complete(alone) if table is None else table.restricted(alone)
        # Most guarantees are well within reach, which a rough point of the relaxation shows.
        for tolerance in _ROUGH_TOLERANCES:
            reached = relax(alone, run, tolerance, every)[1].relaxation_value
            if reached is not None and reached >= instance.floors.max():
                return None
        multipliers = relax(alone, run, DUAL_TOLERANCE, every)[1].multipliers
        sparse = sparsest_proof(instance, multipliers, lambda trial: every.price(trial).value)
        return None if sparse is None else instance.with_proof(DualSolution(sparse, INFEASIBLE))
    pool, dual = relax(alone, run, DUAL_TOLERANCE)
    if dual.bound > instance.floors.max():
        return None
    bound = valid_bound(pool, dual, run)
    if bound.value >= instance.floors.max() * (1 - FARKAS_MARGIN):
        return None
    return replace(bound, value=INFEASIBLE, relaxation_value=None)


def sparsest_proof(
    instance: Instance, multipliers: Floats, dual: Callable[[Floats], float]
) -> Floats | None:
    """Keeps the weights of as few lines as still prove infeasibility. Those lines conflict."""
    lines = instance.line_count

    def proves(trial: Floats) -> bool:
        return bool(trial[:lines].any() and instance.proves_infeasible(trial, dual(trial)))

    if not proves(multipliers):
        return None
    for line in np.argsort(multipliers[:lines] * instance.floors):
        trial = multipliers * (np.arange(len(multipliers)) != line)
        if multipliers[line] > 0 and proves(trial):
            multipliers = trial
    return multipliers
