"""Pricing where patterns are too many to list: a local search for the good ones."""

from dataclasses import replace

import numpy as np

from ...network.support.arrays import IDLE, Floats, Ints
from ...network.vectoring.link import ON_WIRES
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from .dual import DualMinimum, minimise_dual
from .moves import Moves

_MOST_ROUNDS, _SETTLED = 10, 1e-4
_POOL_BYTES = 2**28


def relax_by_search(instance: Instance, run: Run, tolerance: float) -> tuple[Table, DualMinimum]:
    """Column generation. Each unit's pool is its best pattern, those near it, and earlier ones."""
    multipliers, best = _without_crosstalk(instance, run)
    settled = max(tolerance, _SETTLED)
    earlier: list[Ints] = []
    dual: DualMinimum | None = None
    pool: Table | None = None
    for index in range(_MOST_ROUNDS):
        moves = Moves(instance, multipliers, best)
        if index:
            _ascend(moves)
        value = moves.survey.worth[:, -1].sum() + multipliers[instance.line_count :].sum()
        if dual and (value <= dual.value + settled * _size(instance, dual) or run.stopped):
            break
        run.report("searching for better patterns", index / _MOST_ROUNDS)
        earlier = [*earlier[-5:], best]
        pool = None  # frees the old one first
        pool = Table.of(instance, _pool(instance, moves, earlier))
        dual = minimise_dual(pool, run, max(tolerance, 1e-6), multipliers, 1e-3 if index else 1e-2)
        multipliers = dual.multipliers
        best = pool.lines(pool.price(multipliers).choice)
    assert pool is not None and dual is not None
    return pool, dual


def _size(instance: Instance, dual: DualMinimum) -> float:
    return instance.magnitude(dual.bound) if instance.saves_power else dual.value


def _without_crosstalk(instance: Instance, run: Run) -> tuple[Floats, Ints]:
    """Multipliers and patterns from each group alone: near the optimum, and never idle."""
    link, lines = instance.link, instance.line_count
    direct = link.without_crosstalk(link.best_case_gains())
    plain = replace(instance, link=direct, floors=instance.floors * instance.saves_power)
    multipliers = np.append(np.zeros(lines), np.full(instance.price_count, 1e-9))
    multipliers[lines:] += instance.saves_power
    best = np.full((instance.unit_count, len(instance.groups)), IDLE)
    for slot in (slot for slot, group in enumerate(instance.groups) if group):
        table = Table.complete(plain.group_alone(slot))
        if instance.saves_power and not table.instance.floors.any():
            continue
        own = minimise_dual(table, run, 1e-4).multipliers
        multipliers[:lines] += own[:lines]
        multipliers[lines + slot : lines + slot + 1] = own[lines:]
        best[:, slot] = table.lines(table.price(own).choice)[:, 0]
    return multipliers / (len(instance.groups) if instance.needs_every_line else 1), best


def _ascend(moves: Moves) -> None:
    """On each unit, takes the best change of one line, until none helps."""
    worth = moves.survey.worth
    for _ in range(2 * len(moves.instance.groups)):
        lines = worth[:, :-1].argmax(axis=1)
        units = np.flatnonzero(worth[np.arange(len(lines)), lines] > worth[:, -1] * (1 + 1e-9))
        if not units.size:
            return
        moves.go_to(moves.after(units, lines[units]))


def _pool(instance: Instance, moves: Moves, earlier: list[Ints]) -> Ints:
    """[units, P, slots]. Each group's slot is varied in turn: idle, and its likeliest lines."""
    slots, best = len(instance.groups), moves.survey.active
    cell_bytes = 8 * slots * (2 + slots * (instance.link.mode in ON_WIRES))
    each = max(int(_POOL_BYTES / (instance.edges[-1] * cell_bytes) - 7) // slots - 1, 2)
    columns, units = [best, *earlier], np.arange(len(best))
    for slot, group in enumerate(map(np.array, instance.groups)):
        if not group.size:
            continue
        worth = np.where(group == best[:, slot, None], -np.inf, moves.survey.worth[:, group])
        count = min(each, max(len(group) - 1, 1))
        rivals = group[np.argsort(-worth, axis=1, kind="stable")[:, :count]]
        for line in (np.full(len(best), IDLE), *rivals.T):
            alone = (line != IDLE) & (moves.survey.alone[units, line] > 0)
            varied = np.where(alone[:, None], IDLE, best)
            varied[:, slot] = line
            columns.append(varied)
    return np.stack(columns, axis=1)
