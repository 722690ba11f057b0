"""Branch and bound on boxes of each tone's powers, which brings (18d) into the bound by subsets.

The weights stay fixed, so each tone has a tree of its own. A box is bounded by the best decoding
order at its upper corner. `BoxProof` describes the splits and how the trees are written.
"""

from typing import NamedTuple

import numpy as np

from ...formulations.results.proofs import BOX_LEAF, BOX_LINES, BOX_STEPS, BoxProof, box_cut
from ...network.support.arrays import Floats, Ints
from ..core.bounds import Bound
from ..core.instance import Instance
from .chains import best_bits
from .master import dual_at

# Boxes times subsets. Validation takes some minutes for so many.
_MOST_WORK, _MOST_BOXES = 2**33 * 1.5, 3_000_000
# A step splits the boxes that lie within this share of their tone's gap from its highest.
_NEAR = 0.06
# It takes the tones that gain at least this share of the most, and about this much work.
_PROMISING, _STEP_WORK = 0.6, 2**28
# A tone's gap is closed below this share of its value.
_CLOSED = 1e-9


class _Leaves(NamedTuple):
    """Boxes, in the order of their tones and trees. Their ends are in steps of the mask.

    Attributes:
        value: the bound on Σ w b in the box.
        line: the one to split on next, or −1 if no split can lower the value.
    """

    tone: Ints
    lower: Ints
    upper: Ints
    value: Floats
    line: Ints


class BoxSearch:
    """`reached` [K] is the most Σ w b that any known powers give on each tone."""

    def __init__(self, instance: Instance, weights: Floats, reached: Floats) -> None:
        self._instance, self._weights, self._reached = instance, weights, reached
        slots, tones = instance.slot_of_line[instance.on], instance.tone_count
        self._rest_of_group = (slots[:, None] == slots) & ~np.eye(len(slots), dtype=bool)
        lower = np.zeros((tones, len(slots)), np.int16)
        self._leaves = self._bounded(np.arange(tones, dtype=np.int32), lower, lower + BOX_STEPS)
        self._trees = np.full(tones, ord(BOX_LEAF), np.uint8)

    @property
    def is_full(self) -> bool:
        """Whether a larger certificate would take too long to check."""
        return len(self._leaves.tone) >= min(_MOST_WORK / self._subset_count, _MOST_BOXES)

    @property
    def value(self) -> float:
        """The bound on the objective, in the instance's units."""
        return dual_at(self._instance, self._weights, float(self._highest().sum())).bound

    def bound(self, point_mw: Floats | None) -> Bound:
        counts = np.bincount(self._leaves.tone)
        trees = np.split(self._trees, np.cumsum(2 * counts - 1)[:-1])
        boxes = tuple(tree.tobytes().decode() for tree in trees)
        return Bound(self.value, BoxProof(self._weights, point_mw=point_mw, boxes=boxes))

    def split(self) -> bool:
        """One step. Returns False if no box is worth splitting."""
        leaves, chosen = self._leaves, self._chosen()
        if not chosen.size:
            return False
        children = self._children(chosen)
        copies = np.ones(len(leaves.tone), np.int8)
        copies[chosen] = 2
        places = ((chosen + np.arange(len(chosen)))[:, None] + np.arange(2)).ravel()
        self._leaves = _Leaves(*(np.repeat(own, copies, axis=0) for own in leaves))
        for own, new in zip(self._leaves, children, strict=True):
            own[places] = new
        at = np.flatnonzero(self._trees == ord(BOX_LEAF))[chosen]
        letters = np.frombuffer(BOX_LINES.encode(), np.uint8)[leaves.line[chosen]]
        symbols = np.column_stack([letters, self._trees[at]]).ravel()
        self._trees = np.insert(self._trees, np.repeat(at, 2), symbols)
        return True

    @property
    def _subset_count(self) -> int:
        return 2 ** len(self._rest_of_group)

    def _highest(self) -> Floats:
        firsts = np.searchsorted(self._leaves.tone, np.arange(len(self._reached), dtype=np.int32))
        return np.maximum.reduceat(self._leaves.value, firsts)

    def _chosen(self) -> Ints:
        """The highest boxes of the tones with the widest gaps for the boxes that they have.

        To narrow a gap by some share takes splits in proportion to the boxes that are there.
        """
        tone, _, _, value, line = self._leaves
        highest = self._highest()
        gaps = highest - self._reached
        gaps[gaps <= _CLOSED * highest] = 0
        gaps[tone[(line < 0) & (value == highest[tone])]] = 0
        near = np.flatnonzero((value >= (highest - _NEAR * gaps)[tone]) & (line >= 0))
        gains = gaps / np.bincount(tone)
        near = near[(gains > _PROMISING * gains.max())[tone[near]]]
        first = np.argsort(-gains[tone[near]], kind="stable")[: _STEP_WORK // self._subset_count]
        return np.sort(near[first])

    def _children(self, chosen: Ints) -> _Leaves:
        """Each box's lower part, and then its upper part, which leaves less to the other lines."""
        tone, lower, upper, _, line = (np.repeat(own[chosen], 2, axis=0) for own in self._leaves)
        below, line = np.arange(0, len(tone), 2), line[::2]
        cut = box_cut(lower[below, line].astype(int), upper[below, line].astype(int))
        upper[below, line] = lower[below + 1, line] = cut
        return self._bounded(tone, lower, np.minimum(upper, BOX_STEPS - self._by_others(lower)))

    def _bounded(self, tone: Ints, lower: Ints, upper: Ints) -> _Leaves:
        """The line to split is the one whose range means most to it and to the rest of its group.

        Its worth is about the slope of its weighted bits over the logarithm of its power.
        """
        weights, widths = self._weights[self._instance.on], (upper - lower).astype(float)
        bits = best_bits(self._instance, self._weights, tone.astype(np.int64), upper / BOX_STEPS)
        worth = weights * -np.expm1(-np.log(2) * bits) * widths
        scores = worth * np.sqrt(self._by_others(worth / np.maximum(upper, 1)))
        scores *= (widths > 1) & (upper + self._by_others(upper.astype(int)) > BOX_STEPS)
        line = np.where(scores.any(axis=1), scores.argmax(axis=1), -1).astype(np.int8)
        return _Leaves(tone, lower, upper, bits @ weights, line)

    def _by_others(self, values: Floats) -> Floats:
        """For each line, the sum over the other lines of its group."""
        return values @ self._rest_of_group
