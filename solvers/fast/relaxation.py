"""Minimises the dual over all patterns: by listing them, or where they are many by search."""

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from ...network.patterns import pattern_count
from ...network.scenario import Scenario
from ...network.support.arrays import Floats
from ...network.support.jit import compile_ahead
from ..core.bounds import Bound, DualSolution
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from .dual import DualMinimum, minimise_dual
from .pattern_search import relax_by_search

DUAL_TOLERANCE = 1e-7
# Up to this many patterns on all tones together, each is listed. Beyond it they are searched.
# Validation must be able to list as many: see validation/count_trees.py.
MOST_LISTED = 1_500_000
# Below this many, Newton's method simply takes the whole table.
_MOST_WHOLE = 40_000
_COARSE_TONES = 96
# The tolerance on the sample, and the first temperature on all tones. Where a rough minimum will
# do, it pays to work harder on the sample and to start near the last temperature.
_EXACT_SCHEDULE, _ROUGH_SCHEDULE = (3e-3, 3e-4), (1e-4, 3e-5)

_kept: WeakKeyDictionary[Scenario, dict[int, Table]] = WeakKeyDictionary()


def listable(instance: Instance) -> bool:
    return instance.tone_count * pattern_count(instance.groups) <= MOST_LISTED


def is_slow_to_converge(instance: Instance) -> bool:
    """Whether an exact dual would take most of a solve's time, and add little after rounding.

    Small tables cost nothing, in 48 the powers make up for the rounding, and where patterns are
    searched the dual is a small part of the work. Floors slow an exact dual in 48 too.
    """
    small = instance.unit_count * pattern_count(instance.groups) <= _MOST_WHOLE
    has_floors = bool(instance.floors.any())
    return listable(instance) and not small and (not instance.price_count or has_floors)


def kept_table(scenario: Scenario, instance: Instance, reuse: bool) -> Table:
    """A table of every pattern. It is kept with the scenario, for a re-solve to use."""
    tables, mode = _kept.setdefault(scenario, {}), instance.link.mode
    if reuse and mode in tables and _covers(tables[mode].instance, instance):
        return tables[mode].restricted(instance)
    tables[mode] = Table.complete(instance)
    return tables[mode]


def _covers(old: Instance, new: Instance) -> bool:
    same_loading = (
        old.link.bit_cap == new.link.bit_cap and old.link.whole_bits == new.link.whole_bits
    )
    same_tables = same_loading and np.array_equal(old.link.turns, new.link.turns)
    return same_tables and np.array_equal(old.edges, new.edges) and bool((old.on >= new.on).all())


def relax(
    instance: Instance,
    run: Run,
    tolerance: float,
    table: Table | None = None,
    warm: Floats | None = None,
) -> tuple[Table, DualMinimum]:
    """The dual's minimum, and the patterns that matter there.

    Where patterns cannot be listed, the bound holds only for those that were found.
    """
    run.report("pricing the patterns")
    if table is None and not listable(instance):
        _ceilings()
        compile_ahead()
        return relax_by_search(instance, run, tolerance)
    table = Table.complete(instance) if table is None else table
    banded = instance.unit_count < instance.tone_count
    step = instance.unit_count // _COARSE_TONES
    if banded or step < 2 or instance.unit_count * table.patterns.shape[1] <= _MOST_WHOLE:
        return table, minimise_dual(table, run, tolerance)
    coarse, is_rough = table.thinned(step), tolerance > 1e-6
    # A floor near its limit may be out of reach of a sample, or mislead it. A rough try can fail.
    if coarse.instance.dead.any() or (instance.floors.any() and not is_rough):
        return table, minimise_dual(table, run, tolerance)
    coarse_tolerance, smoothing = _ROUGH_SCHEDULE if is_rough else _EXACT_SCHEDULE
    enough = 0.0 if instance.floors.any() else -math.inf
    sampled = minimise_dual(coarse, run, coarse_tolerance, enough=enough)
    if coarse.instance.proves_infeasible(sampled.multipliers, sampled.value):
        return table, minimise_dual(table, run, tolerance)
    multipliers = sampled.multipliers.copy()
    multipliers[instance.line_count :] *= step
    if instance.objective.logarithmic:  # there the dual value is 1 on any number of tones
        multipliers /= step
    if warm is not None:
        multipliers = better_start(table, multipliers, warm)
    return table, minimise_dual(table, run, tolerance, multipliers, smoothing)


def better_start(table: Table, sampled: Floats, warm: Floats) -> Floats:
    """The better multipliers: those from a sample of the tones, or those of an earlier solve."""
    instance, lines = table.instance, table.instance.line_count
    if not instance.objective.has_level or not (warm[:lines][instance.on] > 0).all():
        return sampled
    warm = warm * np.append(instance.on, np.ones(instance.price_count))
    warm = warm / (warm[:lines] @ instance.tiers)
    return min(sampled, warm, key=lambda z: instance.bound(z, table.price(z).value))


def valid_bound(pool: Table, dual: DualSolution, run: Run) -> Bound:
    """Extends what `relax` returned to a bound with a proof."""
    if listable(pool.instance):
        return pool.instance.with_proof(dual)
    return _ceilings()(pool, dual, run)


def _ceilings() -> Callable[[Table, DualSolution, Run], Bound]:
    """Its import declares a large kernel, which only large binders should compile."""
    from .ceilings import with_ceilings

    return with_ceilings
