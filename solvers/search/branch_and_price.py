"""Branch and price: the tree, with a relaxation by the plan's master at each node.

See Barnhart, Johnson, Nemhauser, Savelsbergh and Vance (1998), doi:10.1287/opre.46.3.316. A node
splits on a user's integer variable while one is fractional. Then its tones still are, so it gets
the heuristics, and splits on tones if they leave a gap. The leaves are the certificate.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ...formulations.linear.splits import NodePath, Split, SumSplit, VariableSplit, restricted_to
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.proofs import (
    CountTreeProof,
    Leaf,
    RowProof,
    RowTreeProof,
    leaf_multipliers,
)
from ..core.bounds import Bound
from ..engine.search import Search
from ..plan import HASTY, THOROUGH
from ..pricing.listed_patterns import ListedPatterns
from ..pricing.proofs import count_leaf
from ..pricing.relaxation import Kept, LpRelaxation
from ..primal.cores import search_core_at_incumbent
from ..primal.diving import dive, with_values
from ..primal.heuristics import round_and_repair, search_at_values
from .branching import (
    PseudoCosts,
    count_split,
    integer_values,
    integers_by_group,
    sum_split,
    tone_split,
    unfixed_split,
)
from .tree import BranchAndBound, Node

_MOST_COUNT_SPLITS = 8
# A result file nests a level for each.
_MOST_DEPTH = 200
# While tightening: the splits between the searches for an allocation. The first ones gain most.
_QUICK_EVERY, _THOROUGH_EVERY, _FIRST_THOROUGH = 4, 8, 4
# So many relaxations are kept whole, since the next split is mostly of one of them.
# Where patterns are searched, each has its own tables.
_MOST_KEPT, _MOST_POOLS_KEPT = 16, 3
# A dive starts from the best node after this many splits, and then ever more rarely.
_FIRST_DIVE = 32
# The share of the gap that the tree may use. The rest is for rounding.
_OF_THE_GAP = 0.9
_ALLOWANCE = 1e-6


class _Solved(NamedTuple):
    """What a node keeps of its relaxation, which is too large to keep whole.

    `integers` are the values of the user's integer variables, by name. It `is_finished` unless
    the master stopped at a cutoff.
    """

    columns: Kept
    value: float
    integers: dict[str, float]
    is_finished: bool


# A node has none of that if it is infeasible, or if time ran out.
_Node = Node[_Solved | None]


class BranchAndPrice:
    """Tightens the search's bound, and offers it better solutions."""

    def __init__(
        self, search: Search, root: LpRelaxation, kind: ListedPatterns, guides: ListedPatterns
    ) -> None:
        """`kind` gives the bounds, and `guides` lead to allocations. Mostly they are the same."""
        self._search, self._kind, self._guides = search, kind, guides
        self._is_listed, stated = search.job.plan.kind.is_listed, search.job.stated
        self._root_bound = kind.bound(stated, root) if self._is_listed else search.outcome.bound
        first = self._node_of((), stated, root, self._root_bound)
        self._tree = BranchAndBound(first, self._solve_child)
        self._pseudo_costs = PseudoCosts()
        # A sum is worth a split of its own where each node takes seconds.
        self._sums = [] if self._is_listed else integers_by_group(stated.program)
        self._root, self._latest = root, {NodePath(): root}
        # For each set of integer values that has had its heuristics: whether those tell all of it.
        self._tried: dict[tuple[object, ...], bool] = {}
        self._count_splits_left, self._split_count = _MOST_COUNT_SPLITS, 0

    def anew(self) -> "BranchAndPrice":
        """From the root again, since a leaf that one rule has closed stays closed."""
        return BranchAndPrice(self._search, self._root, self._kind, self._guides)

    def grow(self, most_splits: int, on_single_tones: bool = False) -> bool:
        """Says whether it ended before `most_splits`. Splits on single tones complete a proof."""
        rule = self._single_tone if on_single_tones else self._few_counts
        return len([*islice(self._splits(rule), most_splits)]) < most_splits

    def tightening(self) -> Iterator[None]:
        """Yields after each split. It splits on counts of tones while any is fractional."""
        return self._splits(self._any_count)

    def _splits(self, rule: Callable[[_Node, LpRelaxation], Split | None]) -> Iterator[None]:
        """`rule` splits a node whose integers have integer values."""
        tree, run, next_dive = self._tree, self._search.job.run, _FIRST_DIVE
        self._split_count = 0
        while not run.stopped and tree.open_bound > self._enough:
            run.report("branch and price", nodes=2 * self._split_count + 1)
            node, split = tree.best, None
            if self._split_count == next_dive and rule != self._single_tone:
                self._dive_from(node)
                next_dive *= 2
            elif self._is_worth_finishing(node):
                tree.renew(self._node_at(node.leaf.path, node, None))
            elif (split := self._split_of(node, rule)) is not None:
                tree.branch(split)
                self._split_count += 1
            else:
                tree.close()
            self._record_bound()
            if split is not None:
                yield

    def try_values_of(self, relaxation: LpRelaxation) -> bool:
        """Searches at the end of a dive. False if that falls short of its relaxation."""
        integers, cutoff = integer_values(relaxation), self._cutoff
        if not relaxation.has_point or (cutoff is not None and relaxation.value <= cutoff):
            return True
        is_fractional = self._pseudo_costs.best_split(integers) is not None
        return not is_fractional and self._try_values(relaxation, integers)

    def best_relaxation(self) -> LpRelaxation:
        """That of the leaf with the highest bound."""
        return self._relaxation_at(self._tree.highest)

    @property
    def _enough(self) -> float:
        """A node whose bound is no higher needs no split."""
        value, job = self._search.incumbent.value, self._search.job
        if value == -math.inf:
            return value
        return value + _OF_THE_GAP * job.run.gap * abs(value) + job.stated.resolution * (value == 0)

    @property
    def _cutoff(self) -> float | None:
        """The same for a relaxation, whose value is not yet rounded down."""
        stated, enough = self._search.job.stated, self._enough
        if enough == -math.inf or stated.objective.logarithmic:
            return None
        if (step := stated.objective_step) is None:
            return enough
        return step.rounded_down(enough) + 0.99 * step.step

    def _record_bound(self) -> None:
        """An incumbent that needs a row's allowance can lie in a leaf that was ruled out."""
        search, root, value = self._search, self._root_bound, self._search.incumbent.value
        lowest = math.inf if search.bound is None else search.bound
        if root and value - _ALLOWANCE * abs(value) <= self._tree.bound < lowest:
            kind = RowTreeProof if search.job.stated.has_rows else CountTreeProof
            proof = kind(root.root, self._tree.leaves)
            mixing = (search.outcome.bound or root).mixing
            search.offer_bound(replace(root, value=self._tree.bound, proof=proof, mixing=mixing))

    def _stated_at(self, path: NodePath) -> StatedProblem:
        stated = self._search.job.stated
        formulation = restricted_to(stated.formulation, path, stated.problem)
        return replace(stated, formulation=formulation, presolves=stated.has_rows)

    def _solve_child(self, parent: _Node, path: NodePath) -> _Node:
        child, (split, more) = self._node_at(path, parent, self._cutoff), path[-1]
        before, after = parent.relaxation, child.relaxation
        if isinstance(split, VariableSplit) and before is not None and after is not None:
            loss = before.value - after.value
            self._pseudo_costs.note(split, more, before.integers[split.variable], loss)
        return child

    def _node_at(self, path: NodePath, start: _Node, cutoff: float | None) -> _Node:
        """Solves a relaxation, from the columns that `start` kept."""
        stated, before = self._stated_at(path), start.relaxation
        relaxation = self._kind.relax(stated, before and before.columns, cutoff)
        if relaxation.is_finished or cutoff is None:
            most = _MOST_KEPT if self._is_listed else _MOST_POOLS_KEPT
            self._latest = dict([*self._latest.items()][1 - most :]) | {path: relaxation}
        has_rows = self._search.job.stated.has_rows
        bound = self._kind.bound(stated, relaxation, self._cutoff) if has_rows else None
        return self._node_of(path, stated, relaxation, bound)

    def _node_of(
        self, path: NodePath, stated: StatedProblem, relaxation: LpRelaxation, bound: Bound | None
    ) -> _Node:
        solved = None
        if relaxation.has_point:
            integers, is_finished = integer_values(relaxation), relaxation.is_finished
            solved = _Solved(relaxation.kept, relaxation.value, integers, is_finished)
        if not self._search.job.stated.has_rows:
            return Node(*count_leaf(stated.problem, relaxation, path), solved)
        if bound is None or not isinstance(bound.proof, RowProof):
            return Node(math.inf, Leaf(path, {}), solved)
        return Node(bound.value, Leaf(path, leaf_multipliers(stated.problem, bound.proof)), solved)

    def _relaxation_at(self, node: _Node) -> LpRelaxation:
        if node.leaf.path not in self._latest:
            self._node_at(node.leaf.path, node, None)
        return self._latest[node.leaf.path]

    def _is_worth_finishing(self, node: _Node) -> bool:
        """Whether its relaxation stopped at a cutoff, and may now need no split on a variable."""
        solved, cutoff = node.relaxation, self._cutoff
        if solved is None or solved.is_finished or cutoff is None:
            return False
        return solved.value <= cutoff or not self._pseudo_costs.best_split(solved.integers)

    def _split_of(
        self, node: _Node, rule: Callable[[_Node, LpRelaxation], Split | None]
    ) -> Split | None:
        if node.relaxation is None or len(node.leaf.path) >= _MOST_DEPTH:
            return None
        split = sum_split(self._sums, node.relaxation.integers)
        if split is None or split in dict(node.leaf.path):
            split = self._pseudo_costs.best_split(node.relaxation.integers)
        if split is None and (relaxation := self._relaxation_at(node)).has_point:
            return rule(node, relaxation)
        return split

    def _single_tone(self, node: _Node, relaxation: LpRelaxation) -> Split | None:
        return tone_split(relaxation) or unfixed_split(relaxation)

    def _any_count(self, node: _Node, relaxation: LpRelaxation) -> Split | None:
        search, split = self._search, count_split(relaxation, node.leaf.path)
        is_thorough = self._split_count % _THOROUGH_EVERY == _FIRST_THOROUGH
        if split is None or self._split_count % _QUICK_EVERY == 0:
            round_and_repair(search, relaxation, THOROUGH if is_thorough else HASTY)
        has_powers = relaxation.temperature and relaxation.pricer.choices.gain.size
        if is_thorough and not has_powers and not search.is_over:
            root = self._root if not integer_values(relaxation) else relaxation
            own = Search(search.job)  # a core that the time for tightening cuts short is no failure
            own.incumbent, own.has_run = search.incumbent, True
            search_core_at_incumbent(own, root, relaxation)
        return split or unfixed_split(relaxation)

    def _few_counts(self, node: _Node, relaxation: LpRelaxation) -> Split | None:
        integers = integer_values(relaxation)
        is_settled = not integers or self._try_values(relaxation, integers)
        if node.bound <= self._enough:
            return None
        if not is_settled and (split := unfixed_split(relaxation)):
            return split
        self._count_splits_left -= 1
        gap, may_split = self._search.job.run.gap, self._is_listed and self._count_splits_left >= 0
        split = count_split(relaxation, node.leaf.path, gap) if may_split else None
        if split is None and integers:
            self._try_values(relaxation, integers, node.leaf.path)
        return split

    def _dive_from(self, node: _Node) -> None:
        if node.relaxation is not None and node.relaxation.integers:
            stated = self._stated_at(node.leaf.path)
            guide = self._guides.relax(stated, node.relaxation.columns)
            self.try_values_of(dive(stated.formulation, guide, self._guides))

    def _try_values(
        self, relaxation: LpRelaxation, integers: dict[str, float], path: NodePath = ()
    ) -> bool:
        """Searches with the integer variables fixed. False if other values may do better.

        That is so if it finds no allocation, or a big M made a fraction look like an integer.
        """
        search, values = self._search, {name: round(z) for name, z in integers.items()}
        on_tones = tuple(
            branch for branch in path if not isinstance(branch.split, VariableSplit | SumSplit)
        )
        if (key := (*values.values(), *on_tones)) not in self._tried:
            stated = self._stated_at(on_tones)
            stated = replace(stated, formulation=with_values(stated.formulation, values))
            fixed = self._guides.relax(stated, relaxation.kept)
            is_found = fixed.has_point and search_at_values(search, fixed, values)
            loss = relaxation.value - fixed.value
            self._tried[key] = is_found and loss <= search.job.run.gap * relaxation.gap_scale / 2
            if not on_tones:
                self._count_splits_left = _MOST_COUNT_SPLITS
        return self._tried[key]
