"""Repairs a rounded allocation by tabu search, until it is close to the bound."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import Floats, Ints
from ...network.support.threads import SLICE_WORK
from ..core.bounds import DualSolution
from ..core.instance import Instance
from ..core.run import Run
from .moves import Moves
from .repair_kernels import Memory, Round, Targets, tabu_search

# Each round of the search has its own ambition and stiffness, since no one pair suits all binders.
TUNINGS = [(0.3, 8.0), (0.1, 2.0), (0.05, 20.0), (0.5, 1.0)]
_STEPS_PER_LINE = 100
_CANDIDATES = 64
_MOST_CLIMBS = 200
# About a quarter of a minute. After that, a round that gains nothing is the last.
_PATIENT_WORK = 2e10


class Rounds(NamedTuple):
    """How many rounds of tabu search to run. After the `least`, a closed gap ends them."""

    least: int
    most: int


HASTY, BRIEF, THOROUGH = Rounds(1, 5), Rounds(3, 5), Rounds(3, 24)


def repaired(
    instance: Instance,
    dual: DualSolution,
    active: Ints,
    run: Run,
    enough: float,
    rounds: Rounds = THOROUGH,
) -> tuple[Ints, bool]:
    """The best allocation that a local search finds, and whether it reaches `enough`."""
    best = active.copy()
    with run.abandoning():
        if instance.objective.logarithmic:
            return _fair(instance, dual, active, run, enough)
        return best, _search(instance, dual, best, run, enough, rounds)
    return best, False  # reached only if time ran out


def _search(
    instance: Instance, dual: DualSolution, best: Ints, run: Run, enough: float, rounds: Rounds
) -> bool:
    """Improves `best` in place."""
    if run.stopped:
        return False
    moves, record, before = Moves(instance, dual.multipliers, best), -math.inf, -math.inf
    # Where the objective adds up over the tones, only the floors are left to repair.
    ceiling = float(dual.bound) if instance.objective.needs_every_line else 0.0
    targets = Targets(instance.tiers, instance.floors, ceiling)
    enough = min(enough, targets.bound)
    steps = min(_STEPS_PER_LINE, 10 + 2 * instance.unit_count) * int(instance.on.sum())
    at_once = max(int(SLICE_WORK / moves.unit_work), 1)
    for index in range(rounds.most):
        if run.stopped or (index >= rounds.least and record >= enough):
            break
        if index * steps * moves.unit_work > _PATIENT_WORK and record <= before:
            break
        before = record
        moves.go_to(best)
        plan = Round(moves.candidates(_CANDIDATES + index), *TUNINGS[index % len(TUNINGS)])
        totals, free_at = np.zeros(instance.line_count + 1), np.zeros(len(best), np.int64)
        memory = Memory(totals, free_at, seed=np.array([index]))
        last = steps // 4 if rounds is HASTY and index == 0 else steps
        for first in range(0, last, at_once):
            span = np.array([first, min(first + at_once, last)])
            record = tabu_search(
                moves.lagrangian, moves.table, targets, plan, memory, span, record, best
            )
            if run.stopped:
                break
        reached_mbps = instance.in_mbps(record) if instance.objective.needs_every_line else None
        run.report("repairing the allocation", index / rounds.most, best_mbps=reached_mbps)
    return bool(record >= enough)


def _fair(
    instance: Instance, dual: DualSolution, active: Ints, run: Run, enough: float
) -> tuple[Ints, bool]:
    """A geometric mean is smooth, so single moves mostly do. If not, aim at the dual's rates."""
    moves = Moves(instance, dual.multipliers, active)
    best, value = _climb(moves, run)
    if value < enough:
        weights = dual.multipliers[: instance.line_count]
        level = (instance.shares / np.maximum(weights, 1e-200))[instance.on].min()
        aimed, target = instance.aimed_by(weights), replace(dual, bound=level)
        moves.go_to(repaired(aimed, target, best, run, level * (1 - run.gap))[0])
        best, value = max((best, value), _climb(moves, run), key=lambda found: found[1])
    return best, bool(value >= enough)


def _climb(moves: Moves, run: Run) -> tuple[Ints, float]:
    """Makes the move that raises the geometric mean most, until none does."""
    instance, (active, bits, _, _) = moves.instance, moves.table
    lines, shares = np.flatnonzero(instance.on), np.append(instance.shares, 0.0)
    floors, own = np.append(instance.floors, 0.0), instance.slot_of_line[lines]

    def utility(who: Ints, totals: Floats) -> Floats:
        totals = np.maximum(totals, 1e-12)
        return shares[who] * np.log(totals) - 1e3 * np.maximum(floors[who] - totals, 0)

    for _ in range(_MOST_CLIMBS):
        totals = np.append(instance.line_totals(active, bits[:, -1]), 0.0)
        holders = active[:, None]
        displaced = np.arange(active.shape[1]) == own[:, None]
        kept = totals[holders] - bits[:, -1:] + np.where(displaced, 0, bits[:, lines])
        change = (utility(holders, kept) - utility(holders, totals[holders])).sum(axis=2)
        gained = totals[lines] + bits[:, lines, own]
        change += utility(lines, gained) - utility(lines, totals[lines])
        change[active[:, own] == lines] = 0
        unit, place = np.unravel_index([change.argmax()], change.shape)
        if change.max() <= 1e-12 or run.stopped:
            break
        moves.go_to(moves.after(unit, lines[place]))
    return active.copy(), instance.value(instance.line_totals(active, bits[:, -1]))
