"""The search for the best grouping of a scenario's lines."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...formulations.problems.catalogue import DownstreamDirect, Problem, UpstreamDirect
from ...network.support.arrays import Floats, Groups
from ...network.vectoring.gains import ZF_PRECODER
from ..core.instance import Instance
from ..core.rates import usage_of
from ..core.run import Run
from ..core.table import Table
from ..fast.decomposition import solve_fast
from ..fast.relaxation import listable, relax
from .groupings import LoneGroups, all_groupings, grouping_count, in_order, line_ranks, regrouped
from .set_partitioning import MAX_CANDIDATES, best_partition, candidate_count

_MAX_GROUPINGS = 100_000
# Multipliers for a quick bound come from about this many tones.
_SKETCH_TONES, _SKETCH_TOLERANCE = 125, 3e-4
# Under the ZF precoder every budget needs a price, or the bound is infinite.
_OTHER_PRICES = 0.1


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
        lines, direct = len(self._ranks), self.problems[0].vectoring is None
        self._solve(start)
        if direct and candidate_count(lines, self.sizes) <= MAX_CANDIDATES:
            self.strategy = "set partitioning"
            groups, self.bound_mbps, self.solver_bound_mbps = best_partition(
                self._sides, start, self.sizes, self.run
            )
            self._solve(in_order(groups, self._ranks))
        elif (
            not direct
            and grouping_count(lines, len(start), self.sizes) <= _MAX_GROUPINGS
            and self._tables_fit(start)
        ):
            self.strategy = "enumeration"
            self._enumerate(len(start))
        else:
            self.strategy = "local search"
            self._solve(self._climb(start))

    def _tables_fit(self, start: Groups) -> bool:
        # Groups of even size have the most patterns.
        return all(listable(Instance.of(regrouped(p, start))) for p in self.problems)

    def _solve(self, groups: Groups) -> float:
        """Solves in full, keeps the grouping if it is the best, and returns its bound."""
        if groups not in self._solved:
            values, bounds = [], []
            for problem in (regrouped(problem, groups) for problem in self.problems):
                outcome = solve_fast(problem, Run(self.run.gap / 2))
                values.append(problem.rules.value_mbps(usage_of(problem, outcome)[0].rates_mbps))
                bounds.append(outcome.bound_mbps)
            if min(values) > self.best_mbps:
                self.best, self.best_mbps = groups, min(values)
            self._solved[groups] = min(bounds)
        return self._solved[groups]

    def _enumerate(self, count: int) -> None:
        """Always tightens the highest bound, in three steps, until none is far above the best."""
        every = [
            in_order(g, self._ranks)
            for g in all_groupings(range(len(self._ranks)), count, self.sizes)
        ]
        heap: list[tuple[float, int, Groups]] = []
        for index, groups in enumerate(every):
            if self.run.stopped:
                return
            heap.append(
                (-min(_without_interference(side, groups) for side in self._sides), 0, groups)
            )
            self.run.report(f"bounding {len(every):,} groupings", index / len(every))
        heapq.heapify(heap)
        first = -heap[0][0]
        while (
            not self.run.stopped
            and heap[0][1] < 2
            and -heap[0][0] * (1 - self.run.gap) > self.best_mbps
        ):
            bound, steps, groups = heap[0]
            self.run.report("tightening the bounds", (first + bound) / (first - self.best_mbps))
            tighter = self._solve(groups) if steps else self._quick_bound(groups)
            heapq.heapreplace(heap, (max(bound, -tighter), steps + 1, groups))
        self.bound_mbps = -heap[0][0]

    def _quick_bound(self, groups: Groups) -> float:
        bound_mbps = math.inf
        for problem in self.problems:
            instance = Instance.of(regrouped(problem, groups))
            multipliers = _sketch(instance)[1]
            if multipliers is not None and bound_mbps > self.best_mbps:
                bound = instance.bound(
                    multipliers[: instance.line_count],
                    Table.complete(instance).price(multipliers).hard,
                )
                bound_mbps = min(bound_mbps, bound * instance.mbps_per_bit)
        return bound_mbps

    def _climb(self, groups: Groups) -> Groups:
        """Swaps and moves lines: first for the weakest groups on direct bits, then in earnest."""
        kinds = {"upstream": UpstreamDirect, "downstream": DownstreamDirect}
        sides = [
            LoneGroups(
                kinds[p.direction](p.scenario, None, [v for v in p.variants if not v.direction])
            )
            for p in self.problems
        ]

        def lone(groups: Groups) -> list[float]:
            return sorted(min(side.value(group).bound_mbps for side in sides) for group in groups)

        def vectored(groups: Groups) -> list[float]:
            return [min(_sketch(Instance.of(regrouped(p, groups)))[0] for p in self.problems)]

        def likely(groups: Groups) -> list[Groups]:
            """Vectoring is dear to judge, so only the best neighbours on direct bits get a try."""
            others = itertools.takewhile(lambda _: not self.run.stopped, self._neighbours(groups))
            ranked = sorted(((lone(other), other) for other in others), reverse=True)
            return [other for _, other in ranked[: 2 * len(self._ranks)]]

        found = self._ascend(groups, lone, self._neighbours)
        if self.problems[0].vectoring is None or self.run.stopped:
            return found
        return self._ascend(max(found, groups, key=vectored), vectored, likely)

    def _ascend(
        self,
        groups: Groups,
        worth: Callable[[Groups], list[float]],
        neighbours: Callable[[Groups], Iterable[Groups]],
    ) -> Groups:
        present = worth(groups)
        while True:
            self.run.report(f"searching locally, at about {present[0]:.1f} Mbit/s")
            for other in neighbours(groups):
                if self.run.stopped:
                    return groups
                if (found := worth(other)) > present:
                    groups, present = other, found
                    break
            else:
                return groups

    def _neighbours(self, groups: Groups) -> Iterator[Groups]:
        """Every swap of two lines and every move of one, those of like length first."""
        changes = []
        for a, b in itertools.permutations(range(len(groups)), 2):
            for n in groups[a]:
                changes += [
                    (abs(self._ranks[n] - self._ranks[m]), a, b, {n, m}) for m in groups[b] if a < b
                ]
                if len(groups[a]) - 1 in self.sizes and len(groups[b]) + 1 in self.sizes:
                    changes.append((0, a, b, {n}))
        for _, a, b, lines in sorted(changes, key=lambda change: change[:3]):
            changed = [
                set(group) ^ lines if g in (a, b) else group for g, group in enumerate(groups)
            ]
            yield in_order([list(group) for group in changed], self._ranks)


def _sketch(instance: Instance) -> tuple[float, Floats | None]:
    """An estimate in Mbit/s from a few tones, and multipliers for all of them."""
    step = max(instance.unit_count // _SKETCH_TONES, 1)
    thin = instance.thinned(step)
    if thin.dead.any():
        return 0.0, None
    dual = relax(thin, Run(), _SKETCH_TOLERANCE)[1]
    stretch = instance.unit_count / thin.unit_count
    multipliers = dual.multipliers.copy()
    multipliers[instance.line_count :] *= stretch
    return dual.bound * stretch * instance.mbps_per_bit, multipliers


def _without_interference(side: LoneGroups, groups: Groups) -> float:
    """A bound from the weakest group alone, with every other group silent but still vectoring."""
    group = min(groups, key=lambda group: side.value(group).bound_mbps)
    lone, multipliers = side.instance(group), side.value(group).multipliers
    scenario, lines = side.problem.scenario, list(group)
    if not lone.on.any() or lone.dead.any():
        return math.inf
    member = np.zeros((len(scenario.lines), len(groups)))
    for g, own in enumerate(groups):
        member[list(own), g] = 1
    if side.problem.direction == "upstream":
        heard = np.abs(np.tensordot(scenario.upstream[:, :, lines], member, (1, 0))) ** 2
        gain, others = (heard / (scenario.upstream_noise_mw @ member)[:, None]).sum(axis=2), 0.0
    else:
        heard, others = (
            np.abs(np.tensordot(scenario.downstream[:, lines], member, (2, 0))) ** 2,
            0.0,
        )
        if side.mode >= ZF_PRECODER:
            heard = heard / np.where(member[lines[0]], 1, _OTHER_PRICES)
            others = _OTHER_PRICES * (len(groups) - 1) * multipliers[-1]
        gain = heard.sum(axis=2) / scenario.downstream_noise_mw[:, lines]
    scale = gain * scenario.mask_mw[:, None] / scenario.snr_gap
    table = Table.complete(
        replace(lone, link=replace(lone.link, scale=np.ascontiguousarray(scale)))
    )
    return (
        lone.bound(multipliers[: len(lines)], table.price(multipliers).hard + others)
        * lone.mbps_per_bit
    )
