"""The branch-and-bound tree, best bound first. Its leaves become the proof of a bound.

A method supplies the relaxation of a node, and chooses the splits, which may be of any kind.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

from ...formulations.linear.splits import Branch, NodePath, Split
from ...formulations.results.proofs import Leaf
from ..core.bounds import INFEASIBLE

_Relaxation = TypeVar("_Relaxation")


@dataclass(frozen=True, eq=False)
class Node(Generic[_Relaxation]):
    """The multipliers of `leaf` prove `bound`. `relaxation` is whatever the method goes on from."""

    bound: float
    leaf: Leaf
    relaxation: _Relaxation

    def __lt__(self, other: Self) -> bool:
        """A heap keeps its least entry on top. Of equals, the deeper is nearer to a solution."""
        return (self.bound, len(self.leaf.path)) > (other.bound, len(other.leaf.path))


class BranchAndBound(Generic[_Relaxation]):
    """`solve(parent, path)` solves the relaxation of the child at the end of `path`."""

    def __init__(
        self,
        root: Node[_Relaxation],
        solve: Callable[[Node[_Relaxation], NodePath], Node[_Relaxation]],
    ) -> None:
        self._open, self._solve = [root], solve
        self._closed: list[Leaf] = []
        self._highest_closed: list[Node[_Relaxation]] = []

    @property
    def best(self) -> Node[_Relaxation]:
        """The open node with the highest bound."""
        return self._open[0]

    @property
    def open_bound(self) -> float:
        return self.best.bound if self._open else INFEASIBLE

    @property
    def highest(self) -> Node[_Relaxation]:
        """The leaf with the highest bound, open or not."""
        return min([*self._open[:1], *self._highest_closed])

    @property
    def bound(self) -> float:
        """No allocation is better than this."""
        return self.highest.bound

    @property
    def leaves(self) -> tuple[Leaf, ...]:
        return (*self._closed, *(node.leaf for node in self._open))

    def branch(self, split: Split) -> None:
        """Replaces the best node by its two children."""
        parent = heapq.heappop(self._open)
        for more in (False, True):
            path = (*parent.leaf.path, Branch(split, more))
            child = self._solve(parent, path)
            if not child.bound <= parent.bound:  # the parent's multipliers hold for it too
                child = replace(child, bound=parent.bound, leaf=Leaf(path, parent.leaf.multipliers))
            heapq.heappush(self._open, child)

    def renew(self, node: Node[_Relaxation]) -> None:
        """Replaces the best node by the same one, solved again. The lower of their bounds stays."""
        if not node.bound <= self.best.bound:
            node = replace(self.best, relaxation=node.relaxation)
        heapq.heapreplace(self._open, node)

    def close(self) -> None:
        """Leaves the best node unsplit for good. Its bound still counts."""
        node = heapq.heappop(self._open)
        self._closed.append(node.leaf)
        self._highest_closed = [min([node, *self._highest_closed])]
