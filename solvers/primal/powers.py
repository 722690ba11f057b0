"""The powers of 48 for fixed patterns, and a search for better patterns."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...formulations.allocation import Allocation
from ...formulations.base import counts_wire_power
from ...formulations.models.choices import Assignment
from ...network.support.arrays import Floats, Ints
from ..core.evaluation import evaluate
from ..core.run import Run
from ..engine.newton import minimise_dual
from ..engine.search import Search
from ..plan import THOROUGH, Rounds
from ..pricing.relaxation import LpRelaxation
from ..pricing.table import Table
from ..pricing.table_kernel import Offer
from .local_search import improved

_TOLERANCE, _FIRST_LEVEL = 1e-9, 1e-3
_MOST_TRIALS = 80
_NEGLIGIBLE = 1e-9


class _Powered(NamedTuple):
    """Choices with their best powers. Where none meet the rows, `y` says what is lacking."""

    assignment: Assignment
    value: float
    y: Floats


def with_best_powers(
    relaxation: LpRelaxation, choice: Ints, run: Run, cutoff: float | None = None
) -> _Powered:
    """With the patterns fixed 48 is convex, so the same dual solves it exactly."""
    table, problem = relaxation.pricer.table, relaxation.pricer.program.problem
    table = table.offering(Offer(table.offer.blocks, choice[:, None].copy()))
    # Only the minimum gives even rates, so it may run over. Few groups need only milliseconds.
    fixed = minimise_dual(table, run.overrunning(), _TOLERANCE, relaxation.y, _FIRST_LEVEL, cutoff)
    y, groups = np.asarray(relaxation.y if fixed.infeasible else fixed.y), len(problem.groups_on)
    spent = (
        table.smoothed(y[table.rows], 0.0).activities[-1 - groups : -1] / problem.scenario.budget_mw
    )
    # More power is wasted under a bit cap, and may break a row.
    fills = np.isinf(problem.rules.bit_cap) and table.program.objective.sense == "max"
    spent = np.maximum(spent, 1e-100 if fills and relaxation.pricer.reach > 1 else 1)
    power = table.values_at(y, powers=True).power[:, 0]
    power /= spent.max() if counts_wire_power(problem) else spent
    value = -math.inf if fixed.infeasible else fixed.value
    return _Powered(Assignment(choice, power), value, np.asarray(fixed.y))


def offer_with_powers(
    search: Search, relaxation: LpRelaxation, choice: Ints, rounds: Rounds
) -> None:
    """Powers absorb most of the rounding. Patterns are searched only while the gap is open."""
    run, table = search.job.run, relaxation.pricer.table
    best = with_best_powers(relaxation, choice, run)
    offer(search, relaxation, best.assignment)

    def is_better(other: Ints) -> bool:
        nonlocal best
        found = with_best_powers(relaxation, other, run, best.value)
        if found.value <= best.value + _NEGLIGIBLE * relaxation.gap_scale:
            return False
        best = found
        offer(search, relaxation, best.assignment)
        return True

    if not search.is_over:
        is_better(improved(relaxation, choice, run, rounds))
    moves: Iterator[Ints] = _promising_moves(table, best)
    for trial in range(_MOST_TRIALS if rounds == THOROUGH else 0):
        if search.is_over or (moved := next(moves, None)) is None:
            break
        run.report("trying other patterns", trial / _MOST_TRIALS)
        moves = _promising_moves(table, best) if is_better(moved) else moves


def _promising_moves(table: Table, best: _Powered) -> Iterator[Ints]:
    """Yields the changes of one block with a positive reduced cost at the fixed patterns' `y`."""
    values, choice = table.values_at(best.y).values, best.assignment.choice
    reduced = (values - values[np.arange(len(choice)), choice, None]).ravel()
    places = np.flatnonzero(reduced > _NEGLIGIBLE * abs(values.max()))
    for place in places[np.argsort(-reduced[places], kind="stable")]:
        block, other = divmod(place, values.shape[1])
        yield np.where(np.arange(len(choice)) == block, other, choice)


def offer(search: Search, relaxation: LpRelaxation, assignment: Assignment) -> None:
    offer_allocation(search, relaxation, relaxation.pricer.choices.allocation(assignment))


def offer_allocation(search: Search, relaxation: LpRelaxation, allocation: Allocation) -> None:
    """The user's variables start from the relaxation's values."""
    program, job = relaxation.pricer.program, search.job
    near = program.by_name(np.asarray(relaxation.z)) if job.stated.formulation else None
    search.has_run = True
    search.offer(evaluate(job.stated, allocation, job.run, near))
