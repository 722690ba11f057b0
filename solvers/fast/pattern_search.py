"""Heuristic pricing where patterns are too many to list: a local search for the good ones."""

import itertools
from dataclasses import replace

import numpy as np

from ...network.support.arrays import IDLE, Floats, Ints
from ...network.support.errors import UnsupportedError
from ...network.support.threads import abandoning
from ...network.vectoring.link import ON_WIRES
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from .dual import DualMinimum, minimise_dual
from .moves import Moves
from .rounding import rounded

_MOST_ROUNDS, _SETTLED = 10, 1e-4
_KEPT = 8
# Beyond this, trying every line on a single tone takes seconds.
MAX_GROUPS = 64
_POOL_BYTES, _MOST_POOL_BYTES = 2**28, 2**31


def relax_by_search(instance: Instance, run: Run, tolerance: float) -> tuple[Table, DualMinimum]:
    _refuse_large_pool(instance)
    multipliers, best = without_crosstalk(instance, run)
    with run.abandoning():
        return relax_from(Moves(instance, multipliers, best), best[:, None], run, tolerance, 1e-2)
    return _after_time_out(instance, multipliers, best, run)


def _after_time_out(
    instance: Instance, multipliers: Floats, best: Ints, run: Run
) -> tuple[Table, DualMinimum]:
    """A pool of one pattern on each unit. It is reached only if the search was abandoned."""
    with abandoning(lambda: False):
        pool = Table.of(instance, best[:, None])
    return pool, minimise_dual(pool, run, 1e-6, multipliers, 1e-3)


def relax_from(
    moves: Moves, kept: Ints, run: Run, tolerance: float, smoothing: float = 1e-3
) -> tuple[Table, DualMinimum]:
    """Column generation with heuristic pricing, on a pool of each unit's best patterns."""
    instance, at = moves.instance, moves.lagrangian
    multipliers = np.append(at.weights[:-1], at.prices)
    with run.abandoning():
        for index in itertools.count(1):
            run.report("searching for better patterns", index / _MOST_ROUNDS)
            pool = Table.of(instance, _pool(instance, moves, kept))
            dual = minimise_dual(pool, run, max(tolerance, 1e-6), multipliers, smoothing)
            if index == _MOST_ROUNDS or run.stopped:
                return pool, dual
            multipliers, smoothing = dual.multipliers, 1e-3
            kept = top_patterns(pool, multipliers)
            moves = local_search(instance, multipliers, kept[:, 0])
            value = moves.table.value[:, -1].sum() + multipliers[instance.line_count :].sum()
            size = instance.magnitude(dual.bound) if instance.objective.counts_power else dual.value
            if value <= dual.value + max(tolerance, _SETTLED) * size:
                return pool, dual
            del pool  # before the next is built
    return _after_time_out(instance, multipliers, kept[:, 0], run)


def _cell_bytes(instance: Instance) -> int:
    """The memory that one pattern on every tone takes."""
    slots = len(instance.groups)
    return 8 * instance.tone_count * slots * (2 + slots * (instance.link.mode in ON_WIRES))


def _refuse_large_pool(instance: Instance) -> None:
    if len(instance.groups) > MAX_GROUPS:
        raise UnsupportedError(
            f"groups: the method fast vectors at most {MAX_GROUPS} groups, and there are "
            f"{len(instance.groups)}. Use fewer, or the method heuristic."
        )
    least = 1 + _KEPT + sum(2 + (len(group) > 2) for group in instance.groups if group)
    if (size := least * _cell_bytes(instance)) > _MOST_POOL_BYTES:
        raise UnsupportedError(
            f"a search of the patterns of {len(instance.groups)} groups on {instance.tone_count:,} "
            f"tones needs {size / 2**30:,.1f} GiB, and the limit is {_MOST_POOL_BYTES / 2**30:g}. "
            "Raise profile.tone_step, or use the method heuristic."
        )


def top_patterns(pool: Table, multipliers: Floats) -> Ints:
    """[units, any, slots], each unit's best patterns. Of those with one value, the first counts."""
    values = pool.price(multipliers, values=True).values
    ranked = np.argsort(-values, axis=1, kind="stable")
    repeats = np.diff(np.take_along_axis(values, ranked, axis=1), prepend=np.inf) == 0
    ranked = np.take_along_axis(ranked, np.argsort(repeats, axis=1, kind="stable"), axis=1)
    return np.stack([pool.lines(choice) for choice in ranked.T[:_KEPT]], axis=1)


def without_crosstalk(instance: Instance, run: Run) -> tuple[Floats, Ints]:
    """Multipliers and patterns from each group alone: near the optimum, and never idle."""
    link, lines = instance.link, instance.line_count
    direct = link.without_crosstalk(link.best_case_gains())
    plain = replace(instance, link=direct, floors=instance.floors * instance.objective.counts_power)
    multipliers = np.append(np.zeros(lines), np.full(instance.price_count, 1e-9))
    multipliers[lines:] += instance.objective.counts_power
    best = np.full((instance.unit_count, len(instance.groups)), IDLE)
    for slot in (slot for slot, group in enumerate(instance.groups) if group):
        table = Table.complete(plain.group_alone(slot))
        if instance.objective.counts_power and not table.instance.floors.any():
            continue
        dual = minimise_dual(table, run, 1e-4)
        own = dual.multipliers
        multipliers[:lines] += own[:lines]
        multipliers[lines + slot : lines + slot + 1] = own[lines:]
        # Short of the minimum, each tone's best pattern would leave most lines with nothing.
        active = rounded(table, dual) if run.stopped else table.lines(table.price(own).choice)
        best[:, slot] = active[:, 0]
    return multipliers / (len(instance.groups) if instance.objective.needs_every_line else 1), best


def local_search(instance: Instance, multipliers: Floats, active: Ints) -> Moves:
    """On each unit, takes the best change of one line, until none helps."""
    moves = Moves(instance, multipliers, active)
    value = moves.table.value
    for _ in range(2 * len(moves.instance.groups)):
        lines = value[:, :-1].argmax(axis=1)
        units = np.flatnonzero(value[np.arange(len(lines)), lines] > value[:, -1] * (1 + 1e-9))
        if not units.size:
            break
        moves.go_to(moves.after(units, lines[units]))
    return moves


def _pool(instance: Instance, moves: Moves, kept: Ints) -> Ints:
    """[units, P, slots]. Each group's slot is varied in turn: idle, and its likeliest lines."""
    slots, best = len(instance.groups), moves.table.active
    each = max(int(_POOL_BYTES / _cell_bytes(instance) - 1 - _KEPT) // slots - 1, 2)
    columns, units = [best, *kept.swapaxes(0, 1)], np.arange(len(best))
    for slot, group in enumerate(map(np.array, instance.groups)):
        if not group.size:
            continue
        value = np.where(group == best[:, slot, None], -np.inf, moves.table.value[:, group])
        count = min(each, max(len(group) - 1, 1))
        others = group[np.argsort(-value, axis=1, kind="stable")[:, :count]]
        for line in (np.full(len(best), IDLE), *others.T):
            alone = (line != IDLE) & (moves.table.alone[units, line] > 0)
            varied = np.where(alone[:, None], IDLE, best)
            varied[:, slot] = line
            columns.append(varied)
    return np.stack(columns, axis=1)
