"""Pricing where patterns are too many to list: local search for good ones, then a proof."""

from dataclasses import replace

import numpy as np

from ...network.support.arrays import IDLE, Floats, Ints
from ...network.support.jit import over_chunks
from ...network.vectoring import gains as kernels
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from .ceiling_kernel import branch_and_bound
from .dual import Dual, minimise_dual
from .repair import Moves

_MOST_ROUNDS, _SETTLED = 10, 1e-4
_POOL_BYTES = 2**28
# Bounds evaluated for one tone's proof. Validation must repeat them, in NumPy.
NODES_PER_TONE = 1500
_BATCH_TONES = 512
# At zero, rounding could keep a ceiling above its best pattern for ever.
_LEAST_TOLERANCE = 1e-8


def relax_by_search(instance: Instance, run: Run, tolerance: float) -> tuple[Table, Dual]:
    """Column generation. Each unit's pool is its best pattern, those near it, and earlier ones."""
    multipliers, best = _without_crosstalk(instance, run)
    earlier: list[Ints] = []
    dual: Dual | None = None
    pool: Table | None = None
    for index in range(_MOST_ROUNDS):
        moves = Moves(instance, multipliers, best)
        if index:
            _ascend(instance, moves)
        value = moves.worth[:, -1].sum() + multipliers[instance.line_count :].sum()
        if dual is not None and (
            value <= dual.value * (1 + max(tolerance, _SETTLED)) or run.stopped
        ):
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


def _without_crosstalk(instance: Instance, run: Run) -> tuple[Floats, Ints]:
    """Multipliers and patterns from each group alone: near the optimum, and never idle."""
    link, lines = instance.link, instance.line_count
    scale = link.scale * (np.abs(link.vectors) ** 2).sum(axis=2)
    direct = replace(
        link, mode=kernels.DIRECT, vectors=np.zeros((*scale.shape, 0), complex), scale=scale
    )
    plain = replace(instance, link=direct, floors=0 * instance.floors)
    multipliers = np.append(np.zeros(lines), np.full(instance.price_count, 1e-9))
    best = np.full((instance.unit_count, len(instance.groups)), IDLE)
    for slot in (slot for slot, group in enumerate(instance.groups) if group):
        table = Table.complete(plain.group_alone(slot))
        own = minimise_dual(table, run, 1e-4).multipliers
        multipliers[:lines] += own[:lines]
        multipliers[lines + slot : lines + slot + 1] = own[lines:]
        best[:, slot] = table.lines(table.price(own).choice)[:, 0]
    return multipliers / (1 if instance.summed else len(instance.groups)), best


def _ascend(instance: Instance, moves: Moves) -> None:
    """On each unit, takes the best change of one line, until none helps."""
    for _ in range(2 * len(instance.groups)):
        line = moves.worth[:, :-1].argmax(axis=1)
        units = np.flatnonzero(
            moves.worth[np.arange(len(line)), line] > moves.worth[:, -1] * (1 + 1e-9)
        )
        if not units.size:
            return
        active = moves.active.copy()
        active[units[moves.alone[units, line[units]] > 0]] = IDLE
        active[units, instance.slot_of_line[line[units]]] = line[units]
        moves.go_to(active)


def _pool(instance: Instance, moves: Moves, earlier: list[Ints]) -> Ints:
    """[units, P, slots]. Each group's slot is varied in turn: idle, and its likeliest lines."""
    slots, best = len(instance.groups), moves.active
    cell_bytes = 8 * slots * (2 + slots * (instance.link.mode >= kernels.ZF_PRECODER))
    each = max(int(_POOL_BYTES / (instance.edges[-1] * cell_bytes) - 7) // slots - 1, 2)
    columns, units = [best, *earlier], np.arange(len(best))
    for slot, group in enumerate(map(np.array, instance.groups)):
        if not group.size:
            continue
        worth = np.where(group == best[:, slot, None], -np.inf, moves.worth[:, group])
        rivals = group[
            np.argsort(-worth, axis=1, kind="stable")[:, : min(each, max(len(group) - 1, 1))]
        ]
        for line in (np.full(len(best), IDLE), *rivals.T):
            columns.append(
                np.where(((line != IDLE) & (moves.alone[units, line] > 0))[:, None], IDLE, best)
            )
            columns[-1][:, slot] = line
    return np.stack(columns, axis=1)


def with_ceilings(pool: Table, dual: Dual, run: Run) -> Dual:
    """The same multipliers, with a bound that covers every pattern.

    Bands are ignored here, which can only raise the bound.
    """
    instance, link = pool.instance, pool.instance.link
    lines, slots, tones = instance.line_count, len(instance.groups), int(instance.edges[-1])
    z = np.append(dual.multipliers, 0.0)
    order = np.arange(slots)
    if link.mode not in (kernels.GDFE, kernels.THP, kernels.THP_ON_WIRES):
        order = np.argsort([-z[list(group)].sum() for group in instance.groups], kind="stable")
    members = np.full((slots, max(map(len, instance.groups))), IDLE)
    for row, slot in zip(members, order, strict=True):
        row[: len(instance.groups[slot])] = instance.groups[slot]
    best = instance.per_tone(pool.lines(pool.price(dual.multipliers).choice))
    ceilings = np.empty(tones)
    setting = (
        link.mode,
        link.vectors,
        link.scale,
        link.bit_cap,
        link.whole_bits,
        instance.mask_share,
    )
    for offset in range(0, tones, _BATCH_TONES):
        run.report("bounding every pattern", offset / tones)
        # Once stopped, the first bound on each tone must do. It is loose, but true.
        effort = (max(run.gap / 10, _LEAST_TOLERANCE), 0 if run.stopped else NODES_PER_TONE)

        def batch(
            first: int, last: int, offset: int = offset, effort: tuple[float, int] = effort
        ) -> None:
            branch_and_bound(
                *setting, z, order, members, best, *effort, offset + first, offset + last, ceilings
            )

        over_chunks(batch, min(_BATCH_TONES, tones - offset), work=np.inf)
    value = float(ceilings.sum() + dual.multipliers[lines:].sum())
    return replace(
        dual,
        value=value,
        bound=instance.bound(dual.multipliers[:lines], value),
        ceilings=ceilings,
        order=order,
    )
