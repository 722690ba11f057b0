"""Repairs a rounded allocation by tabu search on the rows, until it is close to the bound."""

from typing import NamedTuple

import numpy as np

from ...network.support.arrays import F1, F2, I1, Bools, Floats, Ints, OutF1, OutI1
from ...network.support.jit import kernel, step
from ..core.run import Run
from ..plan import Rounds
from ..pricing.relaxation import LpRelaxation
from .aims import Aims, aims_of
from .neighbourhood import neighbours

# Each round has its own `_Tuning`, since no one suits all binders.
_TUNINGS = [(0.6, 20, 0.05), (0.6, 20, 0.2), (0.3, 8, 0.05), (0.3, 20, 0.2), (0.6, 3, 0.1)]
_STEPS_PER_LINE, _WIDTH = 100, 64
_ROUNDS_IN_A_NEIGHBOURHOOD = 3
# A column is good for a side if it takes this share off what another on its block has there.
_LEAST_HELP, _NOTHING = 0.1, 1e-12
# In inner steps: the most for one round, and after how many a round that gains nothing is the last.
_ROUND_WORK, _PATIENT_WORK = 10**9, 10**10


class _Tuning(NamedTuple):
    """Attributes:
    ambition: how far the target lies on the way from the record to the relaxation.
    stiffness: how much excesses over the target count against the Lagrangian.
    pace: how fast the price of a side rises while it is beyond the target. As in the method of
        multipliers, that makes swaps pay whose single moves do not.
    """

    ambition: float
    stiffness: float
    pace: float


class _Columns(NamedTuple):
    """The choices that a round may use: each one's block, activities, and loss of Lagrangian.

    `helpers` lists the columns that are good for each side in turn, from its entry of `firsts` on.
    """

    owners: I1
    activities: F2
    losses: F1
    firsts: I1
    helpers: I1


def improved(relaxation: LpRelaxation, choice: Ints, run: Run, rounds: Rounds) -> Ints:
    """The best choices that the search finds. In 48 they have the relaxation's powers."""
    table, y, best = relaxation.pricer.table, np.asarray(relaxation.y), choice.copy()
    to_sides, aims, price = aims_of(relaxation)
    enough = run.gap - (relaxation.bound - relaxation.value) / relaxation.gap_scale
    totals = table.activities(y, np.arange(len(best)), best).sum(axis=0) @ to_sides
    record, work, lines = np.full(2, np.inf), 0.0, int(table.program.problem.rules.on.sum())
    blocks, choices, columns = best, best, None
    for index in range(rounds.most if len(totals) else 0):
        if run.stopped:
            break
        if columns is None or index % _ROUNDS_IN_A_NEIGHBOURHOOD == 0:
            wanted = neighbours(relaxation, best, _WIDTH + index)
            blocks, choices, columns = _columns(relaxation, wanted, best, to_sides, price)
        step_work, before = len(columns.helpers) + 1, tuple(record)
        steps = min(min(_STEPS_PER_LINE, 10 + 2 * len(best)) * lines, _ROUND_WORK // step_work)
        taken = np.flatnonzero(choices == best[blocks[columns.owners]])
        tuning = _Tuning(*map(float, _TUNINGS[index % len(_TUNINGS)]))
        _tabu_search(columns, aims, tuning, steps, index, totals, taken, record)
        best[blocks], work = choices[taken], work + steps * step_work
        reached = relaxation.value - record[1] * relaxation.gap_scale
        best_mbps = None if record[0] else table.program.in_mbps(reached)
        run.report("repairing the allocation", index / rounds.most, best_mbps=best_mbps)
        is_closed = record[0] == 0 and record[1] <= (enough if index + 1 >= rounds.least else 0.0)
        if is_closed or (work > _PATIENT_WORK and tuple(record) == before):
            break
    return best


def _columns(
    relaxation: LpRelaxation, wanted: Bools, base: Ints, to_sides: Floats, price: float
) -> tuple[Ints, Ints, _Columns]:
    """The blocks that have any choice that is `wanted`, and each column's choice."""
    wanted[0, base[0]] = True  # so that there is a column
    blocks = np.flatnonzero(wanted.any(axis=1))
    wanted[blocks, base[blocks]] = True
    owners, choices = np.array(np.nonzero(wanted[blocks]))
    table, places = relaxation.pricer.table, (blocks[owners], choices)
    activities = table.activities(np.asarray(relaxation.y), *places) @ to_sides
    worst = np.maximum.reduceat(activities, np.searchsorted(owners, np.arange(len(blocks))))[owners]
    helps = worst - activities > _LEAST_HELP * np.maximum(abs(worst), abs(activities)) + _NOTHING
    sides, helpers = np.array(np.nonzero(helps.T))
    firsts = np.searchsorted(sides, np.arange(len(helps.T) + 1))
    losses = -relaxation.values[places] / price
    return blocks, choices, _Columns(owners, activities, losses, firsts, helpers)


@step
def _copy(source: Floats, target: Floats) -> None:
    """A slice assignment takes seconds to compile."""
    for place in range(len(source)):
        target[place] = source[place]


@step
def _shortfall(aims: Aims, totals: Floats) -> tuple[float, float]:
    """By how much a hard limit is missed, and by what share the relaxation is."""
    missing = share = 0.0
    for r in range(len(totals)):
        missing = max(missing, totals[r] - aims.hard[r])
        if aims.give[r] > 0:
            share = max(share, (totals[r] - aims.top[r]) / aims.give[r])
    return missing, share


@kernel
def _tabu_search(
    columns: _Columns,
    aims: Aims,
    tuning: _Tuning,
    steps: int,
    seed: int,
    reached: OutF1,
    best: OutI1,
    record: OutF1,
) -> None:
    """The side furthest beyond a target takes the column that hurts least, again and again.

    `best` has each block's column. That, the `reached` activities of all blocks, and their
    shortfall, the `record`, are kept up to date.
    """
    owners, activities, losses, firsts, helpers = columns
    present, free_at = np.empty(len(best), np.int64), np.zeros(len(best), np.int64)
    totals, excess = np.empty(len(reached)), np.empty(len(reached))
    prices = np.zeros(len(reached))
    _copy(best, present)
    _copy(reached, totals)
    for now in range(steps + 1):
        missing, share = _shortfall(aims, totals)
        if missing < record[0] or (missing == record[0] and share < record[1] - 1e-12):
            record[0], record[1] = missing, share
            _copy(present, best)
            _copy(totals, reached)
        worst, most = 0, 0.0
        for r in range(len(totals)):
            target = aims.top[r] + (1 - tuning.ambition) * record[1] * aims.give[r]
            excess[r] = totals[r] - (aims.hard[r] if record[0] else min(aims.hard[r], target))
            prices[r] = max(prices[r] + tuning.pace * excess[r], 0.0)
            if excess[r] > most:
                worst, most = r, excess[r]
        if most == 0:
            break
        softness = (record[0] or record[1] * aims.worth) / tuning.stiffness
        least, chosen = np.inf, -1
        for m in helpers[firsts[worst] : firsts[worst + 1]]:
            held = present[owners[m]]
            gain = activities[held, worst] - activities[m, worst]
            if (
                gain > _LEAST_HELP * abs(activities[m, worst]) + _NOTHING
                and free_at[owners[m]] <= now
            ):
                cost = softness * (losses[m] - losses[held])
                for r in range(len(totals)):
                    change = activities[m, r] - activities[held, r]
                    after = max(excess[r] + change, 0.0)
                    cost += after * after + prices[r] * change
                if cost < least:
                    least, chosen = cost, m
        if chosen >= 0:
            block = owners[chosen]
            for r in range(len(totals)):
                totals[r] += activities[chosen, r] - activities[present[block], r]
            seed = (seed * 1_103_515_245 + 12_345) % (1 << 31)
            present[block] = chosen
            free_at[block] = now + 2 + (seed >> 16) % min(10, 1 + len(best) // 2)
