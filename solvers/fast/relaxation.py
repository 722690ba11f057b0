"""Minimises the dual over all patterns: by listing them, or where they are many by search."""

from weakref import WeakKeyDictionary

import numpy as np

from ...network.patterns import pattern_count
from ...network.scenario import Scenario
from ...network.support.arrays import Floats
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from .dual import Dual, minimise_dual

# Up to this many patterns on all tones together, each is listed. Beyond it they are searched.
MOST_LISTED = 1_500_000
# Below this many, Newton's method simply takes the whole table.
_MOST_WHOLE = 40_000
_COARSE_TONES = 96
# The tolerance on the sample, and the first temperature on all tones. Where a rough minimum will
# do, it pays to work harder on the sample and to start near the last temperature.
_EXACT_SCHEDULE, _ROUGH_SCHEDULE = (3e-3, 3e-4), (1e-4, 3e-5)

_kept: WeakKeyDictionary[Scenario, dict[int, Table]] = WeakKeyDictionary()


def listable(instance: Instance) -> bool:
    return instance.edges[-1] * pattern_count(instance.groups) <= MOST_LISTED


def kept_table(scenario: Scenario, instance: Instance, reuse: bool) -> Table:
    """A table of every pattern. It is kept with the scenario, for a re-solve to use."""
    tables = _kept.setdefault(scenario, {})
    old = tables.get(instance.link.mode) if reuse else None
    if (
        old is not None
        and (old.instance.on >= instance.on).all()
        and np.array_equal(old.instance.edges, instance.edges)
        and (old.instance.link.bit_cap, old.instance.link.whole_bits)
        == (instance.link.bit_cap, instance.link.whole_bits)
    ):
        return old.restricted(instance)
    table = tables[instance.link.mode] = Table.complete(instance)
    return table


def relax(
    instance: Instance,
    run: Run,
    tolerance: float,
    table: Table | None = None,
    warm: Floats | None = None,
) -> tuple[Table, Dual]:
    """The dual's minimum, and the patterns that matter there.

    Where patterns cannot be listed, the bound holds only for those, until it is `proved`.
    """
    run.report("pricing the patterns")
    if table is None and not listable(instance):
        from .pattern_search import relax_by_search

        return relax_by_search(instance, run, tolerance)
    table = Table.complete(instance) if table is None else table
    banded = instance.unit_count < instance.edges[-1]
    step = instance.unit_count // _COARSE_TONES
    if banded or step < 2 or instance.unit_count * table.patterns.shape[1] <= _MOST_WHOLE:
        return table, minimise_dual(table, run, tolerance)
    # A floor near its limit may be out of reach of a sample.
    coarse = table.thinned(step)
    if coarse.instance.dead.any() or instance.floors.any():
        return table, minimise_dual(table, run, tolerance)
    rough = warm is not None and tolerance > 1e-6
    coarse_tolerance, heat = _ROUGH_SCHEDULE if rough else _EXACT_SCHEDULE
    multipliers = minimise_dual(coarse, run, coarse_tolerance).multipliers.copy()
    multipliers[instance.line_count :] *= step
    if warm is not None and (warm[: instance.line_count][instance.on] > 0).all():
        lines = instance.line_count
        warm = warm * np.append(instance.on, np.ones(instance.price_count))
        starts = (
            multipliers,
            warm / (warm[:lines] @ instance.tiers) if not instance.summed else multipliers,
        )
        multipliers = min(starts, key=lambda z: instance.bound(z[:lines], table.price(z).hard))

    return table, minimise_dual(table, run, tolerance, multipliers, heat)


def proved(pool: Table, dual: Dual, run: Run) -> Dual:
    from .pattern_search import with_ceilings

    return with_ceilings(pool, dual, run)
