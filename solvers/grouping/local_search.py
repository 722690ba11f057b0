"""A good grouping where there are too many to bound: swap and move lines while it helps."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from ...formulations.base import Problem
from ...network.support.arrays import Groups
from ..core.run import Run
from .groupings import in_order, line_ranks, on_direct_bits, orders_of, regrouped
from .quick_bounds import LoneGroups, sketch

# Compared as a list, from the weakest group up.
_Score = list[float]


class LocalSearch:
    """`problems` are one for each direction that counts."""

    def __init__(self, problems: Sequence[Problem], sizes: range, run: Run) -> None:
        self._problems, self._sizes, self._run = problems, sizes, run
        self._ranks = line_ranks(problems[0].scenario)
        self._sides = [LoneGroups(on_direct_bits(problem)) for problem in problems]

    def climb(self, groups: Groups) -> Groups:
        """First for the weakest groups on direct bits, then in earnest."""
        found = self._ascend(groups, self._direct_score, self._neighbours)
        if self._problems[0].vectoring is None or self._run.stopped:
            return found
        start = max(found, groups, key=self._vectored_score)
        return self._ascend(start, self._vectored_score, self._likely_neighbours)

    def reorder(self, groups: Groups) -> Groups:
        return self._ascend(groups, self._vectored_score, orders_of)

    def _direct_score(self, groups: Groups) -> _Score:
        return sorted(min(side.value(group).bound_mbps for side in self._sides) for group in groups)

    def _vectored_score(self, groups: Groups) -> _Score:
        problems = (regrouped(problem, groups) for problem in self._problems)
        return [min(sketch(problem, self._run.remaining_s)[0] for problem in problems)]

    def _ascend(
        self,
        groups: Groups,
        score: Callable[[Groups], _Score],
        neighbours: Callable[[Groups], Iterable[Groups]],
    ) -> Groups:
        present = score(groups)
        while True:
            self._run.report(f"searching locally, at about {present[0]:.1f} Mbit/s")
            for other in neighbours(groups):
                if self._run.stopped:
                    return groups
                found = score(other)
                if found > present:
                    groups, present = other, found
                    break
            else:
                return groups

    def _neighbours(self, groups: Groups) -> Iterator[Groups]:
        """Every swap of two lines and every move of one, those of like length first."""
        ranks, changes = self._ranks, []
        for a, b in itertools.permutations(range(len(groups)), 2):
            can_move = len(groups[a]) - 1 in self._sizes and len(groups[b]) + 1 in self._sizes
            for n in groups[a]:
                if a < b:
                    changes += [(abs(ranks[n] - ranks[m]), a, b, {n, m}) for m in groups[b]]
                if can_move:
                    changes.append((0, a, b, {n}))
        for _, a, b, lines in sorted(changes, key=lambda change: change[:3]):
            changed = [list(group) for group in groups]
            changed[a], changed[b] = list(lines ^ set(groups[a])), list(lines ^ set(groups[b]))
            yield in_order(changed, ranks)

    def _likely_neighbours(self, groups: Groups) -> list[Groups]:
        """Vectoring is slow to evaluate, so only the best neighbours on direct bits get a try."""
        others = itertools.takewhile(lambda _: not self._run.stopped, self._neighbours(groups))
        ranked = sorted(((self._direct_score(other), other) for other in others), reverse=True)
        return [other for _, other in ranked[: 2 * len(self._ranks)]]
