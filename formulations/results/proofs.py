"""One type for each kind of proof of an upper bound, and the `Certificate` that a file holds.

Every proof is Lagrangian duality: any multipliers give a bound, once the Lagrangian is maximised
on each tone. The kinds differ in how that maximum is bounded. Solvers make these types, and
the checker in validation/referee takes each. docs/bounds.md has the mathematics.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ...network.support.arrays import Floats, Ints
from ..base import Problem, objective_of
from ..linear.formulation import guarantee_name
from ..linear.splits import NodePath

# In a `BoxProof`: the steps that make up the mask, a letter for each line, and the mark of a leaf.
BOX_STEPS, BOX_LINES, BOX_LEAF = 2**14, "abcdefghijklmnop", "."
_GUIDE = ("ceilings_bits", "group_order", "ceiling_nodes")


@dataclass(frozen=True, eq=False)
class Certificate:
    """Multipliers from which anyone can recompute an upper bound.

    Attributes:
        weights: [N], the w of (36), which add up to 1.
        prices_bits_per_mw: [G], the λ of (49). Only in 48.
        point_mw: [K, N], the powers at which the concave inner problem is linearised. Only in 18.
        ceilings_bits: [K], where a tone's patterns or powers are searched: a level that its
            Lagrangian does not exceed, over the Mbit/s of one bit. With any `group_order`, it
            guides the check's own search.
        relaxation_mbps: a value that the continuous relaxation reaches, unchecked. It
            shows how near the weights are to the best, and is no part of the bound.
        row_multipliers: under added rows or a new objective, the y of each row by its name. They
            give the bound, and the weights and prices are only what they come to.
        branches: a tree that splits on tones or integer variables, with multipliers in each leaf.
            If there is one, it gives the bound.
        ceiling_nodes: the most nodes that a ceiling took, so that the check knows how long to try.
        mixing: weights, and in 48 prices after them, that define a point of the relaxation. Each
            tone is shared among its patterns in proportion to the exponential of their Lagrangian.
        by_subsets: in 18, whether the bound is that of the best chain of subsets on each tone.
        objective_step: where the objective takes only multiples of a step, the bound is rounded
            down to one.
        without_crosstalk: only in older files of 34, whether each line counts with the bits
            that it has alone.
        boxes: in 18, for each tone, a tree that cuts its powers into boxes, as text. If there are
            any, they give the bound.
    """

    weights: Floats
    prices_bits_per_mw: Floats | None = None
    point_mw: Floats | None = None
    ceilings_bits: Floats | None = None
    group_order: Ints | None = None
    relaxation_mbps: float | None = None
    row_multipliers: Mapping[str, float] | None = None
    branches: Mapping[str, Any] | None = None
    ceiling_nodes: int | None = None
    mixing: Floats | None = None
    by_subsets: bool = False
    objective_step: float | None = None
    without_crosstalk: bool = False
    boxes: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class DualProof:
    """What every proof but a tree has: the w of (36), and in 48 the λ of (49), at any scale.

    Where a tone's patterns or powers are searched by branch and bound, the last three fields guide
    that search. `Certificate` describes them.
    """

    weights: Floats
    prices_bits_per_mw: Floats | None = None
    ceilings_bits: Floats | None = None
    group_order: Ints | None = None
    ceiling_nodes: int | None = None

    def certificate(self) -> Certificate:
        """The certificate, scaled so that its weights add up to 1."""
        scaled, total = dict(vars(self)), self.weights.sum()
        for key in ("weights", "prices_bits_per_mw", "ceilings_bits"):
            if scaled.get(key) is not None:
                scaled[key] = scaled[key] / total
        return Certificate(**scaled)

    def lines_in_conflict(self, problem: Problem) -> Ints:
        """If it proves infeasibility: the lines whose guarantees it rests on."""
        return np.flatnonzero(self.weights)


class EnumerationProof(DualProof):
    """For 34, 40, 48 and 61: the maximum of (38) or (54) over every pattern."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TangentProof(DualProof):
    """For 18: the concave inner problem lies below its tangent plane at `point_mw`."""

    point_mw: Floats | None


@dataclass(frozen=True, eq=False, kw_only=True)
class SubsetProof(DualProof):
    """For 18 with an SNR gap: each tone takes its best decoding order, all lines at the mask.

    `point_mw` is no part of it, but every certificate of 18 has one.
    """

    point_mw: Floats | None = None
    by_subsets: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class BoxProof(SubsetProof):
    """For 18: each tone's powers are cut into boxes, each bounded as above at its upper corner.

    A tone's tree is written in preorder. A dot is a leaf. A letter stands for a line among those
    that are on, whose range is split at `box_cut`, and the lower part follows first. By (18d), a
    line's upper end is at most the mask less the lower ends of the rest of its group.
    """

    boxes: Sequence[str]


def box_cut(lower: Any, upper: Any) -> Any:
    """Where a range of steps is split. At 70% it needs fewer boxes than in the middle."""
    return lower + (upper - lower) * 7 // 10


@dataclass(frozen=True, eq=False, kw_only=True)
class RowProof(DualProof):
    """Under a user's rows or objective: a multiplier for each row, by its name.

    The weights are part of the proof only for a geometric mean. In 18, `point_mw` is as above.
    """

    row_multipliers: Mapping[str, float]
    point_mw: Floats | None = None
    objective_step: float | None = None

    def certificate(self) -> Certificate:
        return Certificate(**{item.name: getattr(self, item.name) for item in fields(RowProof)})

    def lines_in_conflict(self, problem: Problem) -> Ints:
        priced = [self.row_multipliers.get(guarantee_name(n), 0) for n in problem.scenario.lines]
        return np.flatnonzero((problem.rules.guaranteed_mbps > 0) & (np.array(priced) != 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class FarkasProof(RowProof):
    """Row multipliers under which these rows and the problem's own leave no allocation."""

    conflicting_rows: tuple[str, ...]


class Leaf(NamedTuple):
    """A leaf of a tree, with its multipliers under the keys that a certificate has for them."""

    path: NodePath
    multipliers: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class TreeProof:
    """Branch and bound: the leaves cover every allocation, so the highest leaf's bound holds.

    `root` is the proof without any split, which bounds the minimum of the dual.
    """

    root: DualProof
    leaves: tuple[Leaf, ...]

    def certificate(self) -> Certificate:
        branches: dict[str, Any] = {}
        for leaf in self.leaves:
            node = branches
            for split, more in leaf.path:
                node |= split.record()
                node = node.setdefault("more" if more else "at_most", {})
            node |= self._record(leaf)
        return replace(self.root.certificate(), branches=branches)

    def lines_in_conflict(self, problem: Problem) -> Ints:
        return np.flatnonzero(problem.rules.guaranteed_mbps)

    def _record(self, leaf: Leaf) -> Mapping[str, Any]:
        return leaf.multipliers


class CountTreeProof(TreeProof):
    """Each leaf has weights, prices, and one of `count_prices_bits` for each split above it."""

    def _record(self, leaf: Leaf) -> Mapping[str, Any]:
        """A leaf that keeps an ancestor's multipliers has a price of zero for the later splits."""
        prices = leaf.multipliers["count_prices_bits"]
        padded = [*prices, *[0] * (len(leaf.path) - len(prices))]
        return {**leaf.multipliers, "count_prices_bits": padded}


class RowTreeProof(TreeProof):
    """Each leaf has `row_multipliers`, for the user's rows and those of the splits above it.

    A leaf with no allocation has `farkas_multipliers` instead. For a geometric mean, a leaf may
    have `weights` of its own.
    """


def leaf_multipliers(problem: Problem, proof: RowProof) -> dict[str, Any]:
    """The proof of a node, as a leaf of a `RowTreeProof` holds it."""
    guide = {key: own for key in _GUIDE if (own := getattr(proof, key)) is not None}
    if isinstance(proof, FarkasProof):
        return {"farkas_multipliers": proof.row_multipliers, **guide}
    weights = {"weights": proof.weights} if objective_of(problem).logarithmic else {}
    return {"row_multipliers": proof.row_multipliers, **weights, **guide}


Proof = DualProof | TreeProof
