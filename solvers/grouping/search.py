"""The search for the best grouping of a scenario's lines."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice

from ...formulations.base import Problem
from ...formulations.results.result_keys import Status
from ...network.support.arrays import Floats, Groups
from ..core.evaluation import usage_of
from ..core.instance import Instance
from ..core.run import Run
from ..plan import lists_patterns
from ..search.fdma import solve_fast
from .groupings import (
    MAX_ORDERED,
    all_groupings,
    grouping_count,
    in_order,
    line_ranks,
    order_matters,
    orders_of,
    regrouped,
)
from .local_search import LocalSearch
from .quick_bounds import LoneGroups, bound_at_mbps, bound_without_interference_mbps, sketch
from .set_partitioning import MAX_CANDIDATES, best_partition, candidate_count
from .ungrouped_bound import ungrouped_bound_mbps

_MAX_GROUPINGS = 100_000
_SHARE_OF_A_SOLVE = 0.125
# Tones times lines, up to which a solve on direct bits takes a fraction of a second.
_MOST_QUICK_CELLS = 100_000
# How far a grouping's bound has been tightened. The first holds for every order of its groups. The
# second has the multipliers of another order.
_WITHOUT_INTERFERENCE, _BORROWED, _SKETCHED, _SOLVED = range(4)


def solve_limit_s(problem: Problem, run: Run) -> float:
    """For one grouping. A small problem is solved in full, and a large one might take hours."""
    tones, lines, _ = problem.scenario.shape
    if problem.vectoring is None:
        quick = tones * lines <= _MOST_QUICK_CELLS
    else:
        quick = lists_patterns(problem)
    return math.inf if quick else run.time_limit_s * _SHARE_OF_A_SOLVE


@dataclass
class Search:
    """`problems` are one for each direction that counts. A grouping takes their least rate."""

    problems: Sequence[Problem]
    sizes: range
    run: Run
    best: Groups = ()
    best_mbps: float = -math.inf
    bound_mbps: float | None = None
    solver_bound_mbps: float | None = None
    strategy: str = ""
    every_order: bool = True  # whether the bound covers each order of the groups

    def __post_init__(self) -> None:
        self._ranks = line_ranks(self.problems[0].scenario)
        self._sides = [LoneGroups(problem) for problem in self.problems]
        self._ordered = any(map(order_matters, self.problems))
        self._solve, self._sketch = cache(self._solve_anew), cache(_sketch)

    def search(self, start: Groups) -> Status | None:
        """Returns why it was stopped, if it was."""
        run = self.run
        # It comes first, so that there is a bound however soon the search is stopped.
        run.report("bounding all groupings at once")
        ungrouped_mbps = min(ungrouped_bound_mbps(own, self.sizes, run) for own in self.problems)
        started_s = run.elapsed_s
        self._solve(start)
        # The last grouping found is solved too, and the caller solves two of them again.
        with run.for_at_most(run.remaining_s - 3 * (run.elapsed_s - started_s)):
            self._improve(start)
            stop = run.stop
        if self.bound_mbps is None or ungrouped_mbps < self.bound_mbps:
            self.bound_mbps, self.every_order = ungrouped_mbps, True
        return stop

    def _improve(self, start: Groups) -> None:
        direct = self.problems[0].vectoring is None
        if direct and candidate_count(len(self._ranks), self.sizes) <= MAX_CANDIDATES:
            self.strategy = "set partitioning"
            partition = best_partition(self._sides, start, self.sizes, self.run)
            groups, self.bound_mbps, self.solver_bound_mbps = partition
            self._solve(in_order(groups, self._ranks))
        elif not direct and self._can_enumerate(start):
            self.strategy = "enumeration"
            self.every_order = not self._ordered or len(start) <= MAX_ORDERED
            self._enumerate(len(start))
        else:
            self.strategy = "local search"
            self._solve(LocalSearch(self.problems, self.sizes, self.run).climb(start))
        if self._ordered and (self.bound_mbps is None or not self.every_order):
            self._try_other_orders()

    def _try_other_orders(self) -> None:
        """Reorders the groups of the best grouping. The bound then covers that order too."""
        if not self.run.stopped:
            bound = self._solve(LocalSearch(self.problems, self.sizes, self.run).reorder(self.best))
            self.bound_mbps = None if self.bound_mbps is None else max(self.bound_mbps, bound)

    def _can_enumerate(self, start: Groups) -> bool:
        if grouping_count(len(self._ranks), len(start), self.sizes) > _MAX_GROUPINGS:
            return False
        # Groups of even size have the most patterns.
        return all(lists_patterns(regrouped(p, start)) for p in self.problems)

    def _solve_anew(self, groups: Groups) -> float:
        """Solves in full, keeps the grouping if it is the best, and returns its bound."""
        values, bounds = [], []
        for problem in (regrouped(problem, groups) for problem in self.problems):
            outcome = solve_fast(problem, Run(self.run.gap / 2, solve_limit_s(problem, self.run)))
            assert outcome.allocation and outcome.bound, "nothing is guaranteed"
            rates_mbps = usage_of(problem, outcome.allocation).rates_mbps
            values.append(problem.rules.value_mbps(rates_mbps))
            bounds.append(outcome.bound.value)
        if min(values) > self.best_mbps:
            self.best, self.best_mbps = groups, min(values)
        return min(bounds)

    def _enumerate(self, count: int) -> None:
        """Always tightens the highest bound, until none is far above the best."""
        every = all_groupings(range(len(self._ranks)), count, self.sizes)
        every = [in_order(groups, self._ranks) for groups in every]
        # The bounds are negated, since a heap keeps its least entry on top.
        heap: list[tuple[float, int, Groups]] = []
        for index, groups in enumerate(every):
            if self.run.stopped:
                return
            bound = min(bound_without_interference_mbps(side, groups) for side in self._sides)
            heap.append((-bound, _WITHOUT_INTERFERENCE, groups))
            self.run.report(f"bounding {len(every):,} groupings", index / len(every))
        heapq.heapify(heap)
        first = -heap[0][0]
        while not self.run.stopped:
            negated, stage, groups = heap[0]
            bound = -negated
            if stage == _SOLVED or bound * (1 - self.run.gap) <= self.best_mbps:
                break
            self.run.report("tightening the bounds", (first - bound) / (first - self.best_mbps))
            heapq.heappop(heap)
            for tighter, next_stage, own in self._tightened(groups, stage):
                heapq.heappush(heap, (-min(bound, tighter), next_stage, own))
        self.bound_mbps = -heap[0][0]

    def _tightened(self, groups: Groups, stage: int) -> Iterator[tuple[float, int, Groups]]:
        """The entries that take the place of one."""
        if stage == _SKETCHED:
            yield self._solve(groups), _SOLVED, groups
            return
        yield self._sketched_bound(groups, groups), _SKETCHED, groups
        if stage == _WITHOUT_INTERFERENCE and self._ordered and self.every_order:
            for other in islice(orders_of(groups), 1, None):
                bound = math.inf if self.run.stopped else self._sketched_bound(other, groups)
                yield bound, _BORROWED, other

    def _sketched_bound(self, groups: Groups, sketched: Groups) -> float:
        """The bound at the multipliers that the same groups have in the order `sketched`."""
        bound_mbps = math.inf
        for problem in self.problems:
            if bound_mbps <= self.best_mbps:
                break
            if not order_matters(problem):
                own_mbps, _ = self._sketch(problem, in_order(groups, self._ranks))
                bound_mbps = min(bound_mbps, own_mbps)
                continue
            own_mbps, multipliers = self._sketch(problem, sketched)
            if groups != sketched and multipliers is not None:
                lines = len(self._ranks)  # the prices come after the weights
                places = [*range(lines), *(lines + sketched.index(group) for group in groups)]
                instance = Instance.of(regrouped(problem, groups))
                own_mbps = bound_at_mbps(instance, multipliers[places])
            bound_mbps = min(bound_mbps, own_mbps)
        return bound_mbps


def _sketch(problem: Problem, groups: Groups) -> tuple[float, Floats | None]:
    """A bound, and its multipliers."""
    own = regrouped(problem, groups)
    multipliers = sketch(own)[1]
    return bound_at_mbps(Instance.of(own), multipliers), multipliers
