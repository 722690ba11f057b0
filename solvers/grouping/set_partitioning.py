"""The best grouping on direct bits, where each group's rate depends on that group alone."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from ...network.support.arrays import Floats, Groups
from ..core.run import Run
from .quick_bounds import LoneGroups

MAX_CANDIDATES = 45_000
MOST_SECONDS_A_STEP = 30.0
_PROVED_INFEASIBLE = 2  # SciPy's status


class Partition(NamedTuple):
    """`bound_mbps` is checked by arithmetic. `solver_bound_mbps` is the claim of HiGHS."""

    groups: Groups
    bound_mbps: float
    solver_bound_mbps: float


def candidate_count(lines: int, sizes: range) -> int:
    return sum(math.comb(lines, size) for size in sizes)


def best_partition(sides: Sequence[LoneGroups], start: Groups, sizes: range, run: Run) -> Partition:
    """The lowest of a grouping's group bounds is raised by bisection.

    Each step is a set-partitioning MILP: do the groups whose bound reaches a level cover each line
    exactly once? A max-min objective in one MILP would have a far weaker relaxation.
    """
    lines, count = sum(map(len, start)), len(start)
    candidates = [group for size in sizes for group in itertools.combinations(range(lines), size)]
    floor_mbps = min(side.value(group).bound_mbps for side in sides for group in start)
    bounds = np.empty(len(candidates))
    for index, group in enumerate(candidates):
        if run.overdue:  # a bound needs every candidate
            return Partition(start, math.inf, math.inf)
        bounds[index] = min(side.rough_mbps(group) for side in sides)
        for side in sides:
            if bounds[index] >= floor_mbps and not run.stopped:
                bounds[index] = min(bounds[index], side.value(group).bound_mbps)
        if index % 50 == 0:
            run.report("bounding every candidate group", index / len(candidates))
    cells = np.array([(n, i) for i, group in enumerate(candidates) for n in (*group, lines)])
    cover = sparse.csc_array((np.ones(len(cells)), tuple(cells.T)))
    needed = np.append(np.ones(lines), count)
    levels = np.unique(bounds)

    # The relaxation first: where it fails, its multipliers prove that without a solver.
    low, high = max(int(np.searchsorted(levels, floor_mbps * (1 - 1e-4))) - 1, 0), len(levels)
    reached = low
    while high - low > 1 and not run.overdue:
        middle = (low + high) // 2
        refuted = _refuted(cover[:, bounds >= levels[middle]], needed, run.lp_limit_s)
        low, high = (low, middle) if refuted else (middle, high)
    bound_mbps = claimed_mbps = float(levels[high - 1])
    best, middle = start, high - 1
    while middle > reached and not run.stopped:
        run.report("HiGHS is partitioning the lines")
        kept = np.flatnonzero(bounds >= levels[middle])
        answer = milp(
            np.zeros(len(kept)),
            integrality=1,
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(cover[:, kept], needed, needed),  # pyright: ignore[reportArgumentType]
            options={"time_limit": min(run.remaining_s, MOST_SECONDS_A_STEP)},
        )
        if answer.x is not None:
            best, reached = tuple(candidates[i] for i in kept[answer.x > 0.5]), middle
        else:
            high = middle
            if answer.status == _PROVED_INFEASIBLE:
                claimed_mbps = float(levels[middle - 1])
        middle = (reached + high) // 2
    return Partition(best, bound_mbps, claimed_mbps)


def _refuted(cover: sparse.csc_array, needed: Floats, seconds: float) -> bool:
    """Whether Farkas multipliers show that no G of these groups cover the lines."""
    zeros, options = np.zeros(cover.shape[1]), {"time_limit": seconds}  # pyright: ignore[reportOptionalSubscript]
    y = linprog(-needed, cover.T, zeros, bounds=(-1, 1), options=options).x
    return y is not None and bool(needed @ y > needed[-1] * (cover.T @ y).max() + 1e-9)
