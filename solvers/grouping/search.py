"""The search for the best grouping of a scenario's lines."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...formulations.base import Problem
from ...network.support.arrays import Groups
from ..core.instance import Instance
from ..core.outcome import Proof
from ..core.rates import line_rates_mbps
from ..core.run import Run
from ..fast.decomposition import solve_fast
from ..fast.relaxation import listable
from .groupings import all_groupings, grouping_count, in_order, line_ranks, regrouped
from .local_search import LocalSearch
from .lone_groups import LoneGroups
from .quick_bounds import bound_without_interference_mbps, sketched_bound_mbps
from .set_partitioning import MAX_CANDIDATES, best_partition, candidate_count

_MAX_GROUPINGS = 100_000
# How far a grouping's bound has been tightened.
_WITHOUT_INTERFERENCE, _SKETCHED, _SOLVED = range(3)


@dataclass
class Search:
    """`problems` are one for each direction that counts. A grouping is worth the least of them."""

    problems: Sequence[Problem]
    sizes: range
    run: Run
    best: Groups = ()
    best_mbps: float = -math.inf
    bound_mbps: float | None = None
    solver_bound_mbps: float | None = None
    strategy: str = ""
    _solved: dict[Groups, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._ranks = line_ranks(self.problems[0].scenario)
        self._sides = [LoneGroups(problem) for problem in self.problems]

    def search(self, start: Groups) -> None:
        direct = self.problems[0].vectoring is None
        self._solve(start)
        if direct and candidate_count(len(self._ranks), self.sizes) <= MAX_CANDIDATES:
            self.strategy = "set partitioning"
            groups, self.bound_mbps, self.solver_bound_mbps = best_partition(
                self._sides, start, self.sizes, self.run
            )
            self._solve(in_order(groups, self._ranks))
        elif not direct and self._can_enumerate(start):
            self.strategy = "enumeration"
            self._enumerate(len(start))
        else:
            self.strategy = "local search"
            self._solve(LocalSearch(self.problems, self.sizes, self.run).climb(start))

    def _can_enumerate(self, start: Groups) -> bool:
        if grouping_count(len(self._ranks), len(start), self.sizes) > _MAX_GROUPINGS:
            return False
        # Groups of even size have the most patterns.
        return all(listable(Instance.of(regrouped(p, start))) for p in self.problems)

    def _solve(self, groups: Groups) -> float:
        """Solves in full, keeps the grouping if it is the best, and returns its bound."""
        if groups not in self._solved:
            values, bounds = [], []
            for problem in (regrouped(problem, groups) for problem in self.problems):
                outcome = solve_fast(problem, Run(self.run.gap / 2))
                assert outcome.allocation and isinstance(outcome.proof, Proof), (
                    "nothing is guaranteed"
                )
                values.append(
                    problem.rules.value_mbps(line_rates_mbps(problem, outcome.allocation))
                )
                bounds.append(outcome.proof.bound_mbps(problem.scenario))
            if min(values) > self.best_mbps:
                self.best, self.best_mbps = groups, min(values)
            self._solved[groups] = min(bounds)
        return self._solved[groups]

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
            tighter = self._solve(groups) if stage == _SKETCHED else self._sketched_bound(groups)
            heapq.heapreplace(heap, (-min(bound, tighter), stage + 1, groups))
        self.bound_mbps = -heap[0][0]

    def _sketched_bound(self, groups: Groups) -> float:
        bound_mbps = math.inf
        for problem in self.problems:
            if bound_mbps > self.best_mbps:
                instance = Instance.of(regrouped(problem, groups))
                bound_mbps = min(bound_mbps, sketched_bound_mbps(instance))
        return bound_mbps
