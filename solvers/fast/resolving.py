"""What a re-solve takes from an earlier result."""

from typing import NamedTuple

import numpy as np

from ...formulations.allocation import Allocation
from ...formulations.results.proofs import root_proof_of
from ...formulations.results.result import Result
from ...formulations.robust import is_robust
from ...network.support.arrays import IDLE, Floats, Ints
from ..core.bounds import Bound, DualSolution
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from .powers import best_powers
from .rounding import candidate_of

# Not zero, so that the multipliers still serve as a start for the next re-solve.
_FADED = 1e-6


class WarmStart(NamedTuple):
    """An earlier solve's instance, its multipliers, and its patterns [K, slots]."""

    instance: Instance
    multipliers: Floats
    active: Ints


def warm_start_of(start: Result | None, instance: Instance) -> WarmStart | None:
    """None unless the result solved a problem of this shape, on one channel, with no added rows."""
    if not (start and start.certificate) or start.formulation or start.active is None:
        return None
    if is_robust(start.problem) or start.active.shape != (
        instance.tone_count,
        len(instance.groups),
    ):
        return None
    proof = root_proof_of(start.problem, start.certificate)
    return WarmStart(Instance.of(start.problem), instance.multipliers_of(proof), start.active)


def carried_over(table: Table, warm: WarmStart, run: Run) -> tuple[Allocation, Bound] | None:
    """The earlier patterns with a new bound, if they are still within the gap.

    They often are when only groups change that did not hold the level down. Those groups then get
    no weight, and the others keep theirs. Any multipliers give a bound.
    """
    instance, earlier = table.instance, warm.instance
    changed = (instance.on != earlier.on) | (instance.tiers != earlier.tiers)
    changed |= instance.floors != earlier.floors
    slots = np.arange(len(instance.groups))
    faded = np.isin(slots, [instance.slot_of_line[changed], earlier.slot_of_line[changed]])
    factors = np.where(faded, _FADED, 1.0)
    multipliers = warm.multipliers * np.append(
        factors[instance.slot_of_line] * instance.on, factors[: instance.price_count]
    )
    bound = instance.bound(multipliers, table.price(multipliers).value)
    if (instance.floors > np.maximum(earlier.floors, bound * earlier.tiers)).any():
        return None  # nothing gave that line so much before
    active = warm.active[instance.edges[:-1]]
    active = np.where(instance.slot_of_line[active] == slots, active, IDLE)
    if instance.price_count:
        powered = best_powers(instance, active, run, DualSolution(warm.multipliers, bound))
        allocation, value = instance.allocation(powered.active, powered.power), powered.value
    else:
        allocation = instance.allocation(active)
        value = candidate_of(instance, allocation).value
    if not 0 < (1 - run.gap) * bound <= value:
        return None
    return allocation, instance.with_proof(DualSolution(multipliers, bound))
