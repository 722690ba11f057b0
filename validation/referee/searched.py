"""A kind of tone whose patterns are too many to list: branch and bound over them.

A further active line never raises another's SINR, so a line's SINR beside the lines that are fixed
so far bounds it in every completion. A certificate's ceilings only say where to stop looking: a
wrong one costs time or tightness, never truth.
"""

from typing import Any, NamedTuple

import numpy as np

from .checks import INF, Array, Json, numbers, require
from .hopes import Hopes
from .listed import slot_count, table, tone_values
from .physics import squared
from .prices import Prices
from .problem import Problem
from .work import LIMITS

# A tone may take this many nodes on average, or twice what the certificate states. Past that, the
# bounds of the open nodes are taken as they stand.
_LEAST_NODES = 4000
_NEARLY_DEPENDENT = 1e-6
# Each line gets this share of its gain in a direction of its own. That can only raise an SINR, and
# it outweighs what cancellation loses between loud lines that are nearly parallel.
_GRAM_ROUNDING = 2e-14
_BATCH_TONES, _CELLS, _PATTERNS_AT_ONCE = 64, 2**21, 4096


def is_searched(p: Problem, guide: Json) -> bool:
    count = p.pattern_count * p.shape[0] * len(p.links)
    is_guided = guide.get("ceilings_bits") is not None or guide.get("group_order") is not None
    is_wanted = is_guided or count > LIMITS["patterns on all tones and channels"]
    can_be = p.vectoring and not (p.table_kind or p.chooses_precoders)
    return bool(is_wanted and can_be and not guide.get("without_crosstalk"))


def slots_to_price(p: Problem, guide: Json, by_group: bool) -> int:
    if by_group or not (is_searched(p, guide) or p.chooses_precoders):
        return slot_count(p, by_group)
    return _most_nodes(p, guide) * len(p.groups) * p.shape[0] * len(p.links)


def _most_nodes(p: Problem, guide: Json) -> int:
    nodes = guide.get("ceiling_nodes") or 0
    require(isinstance(nodes, int | np.integer), "its ceiling_nodes must be a whole number")
    p.work.within("nodes on a tone", int(nodes))
    return max(2 * int(nodes), _LEAST_NODES)


def over_ceilings(p: Problem, prices: Prices, guide: Json) -> float:
    """It ignores bands, which can only raise the bound. An order alone asks for no branching."""
    tones, order, has_order = p.shape[0], np.arange(len(p.groups)), guide.get("group_order")
    if has_order is not None and p.vectoring != "thp":
        order = numbers(guide["group_order"])
    is_order = order.ndim == 1 and sorted(order) == [*range(len(p.groups))]
    require(is_order, "its group_order must list each group once")
    levels, nodes = (
        stated_levels(p, guide, 0.0 if has_order is None else INF),
        _most_nodes(p, guide),
    )
    groups = [p.groups_on[int(g)] for g in order if p.groups_on[int(g)]]
    prices.spread_over_bands(p)

    def search(own: Array) -> float:
        kind = _Unvectored if p.vectoring == "none" else _ByGroup if p.order is None else _InOrder
        return kind(p, prices, groups, own, levels[own]).run(nodes)

    batches = np.array_split(np.arange(tones), min(2 + tones // _BATCH_TONES, tones))
    return sum(p.work.map(search, batches))


def stated_levels(p: Problem, guide: Json, default: float) -> Array:
    if guide.get("ceilings_bits") is None:
        return np.full(p.shape[0], default)
    levels = numbers(guide["ceilings_bits"]) * guide.get("per_bit", p.mbps_per_bit)
    are_fit = levels.shape == p.shape[:1] and np.isfinite(levels).all()
    require(are_fit, f"it needs finite ceilings_bits of shape {p.shape[:1]}")
    return levels + 1e-9 * abs(levels)


class _Nodes(NamedTuple):
    """Partial patterns with equally many lines fixed. L is those lines' Cholesky factor.

    From `pivots` to `left`, the node is followed by an axis for the channel.

    Attributes:
        places: [node, fixed], the lines, counted in the order of the search.
        pivots: [node, fixed], what the earlier lines leave of each one's squared norm.
        inverse: [node, fixed, fixed], L⁻¹.
        harm: [node, fixed], the squared norm of each of its columns below the diagonal.
        along: [node, fixed, free], each free line's part along the fixed ones.
        left: [node, free], what the fixed lines leave of each free one's squared norm.
        value: [node, free], the most that each free line can add.
        fixed_value: the most that the fixed lines add.
    """

    tone: Array
    places: Array
    pivots: Array
    inverse: Array
    harm: Array
    along: Array
    left: Array
    value: Array
    fixed_value: Array

    def where(self, index: Any) -> "_Nodes":
        return _Nodes(*(array[index] for array in self))


class _ByGroup:
    """Fixes one group after another. It goes depth first, on a few tones and many nodes at once."""

    def __init__(self, p: Problem, prices: Prices, groups: Any, tones: Array, level: Array) -> None:
        self.p, self.prices, self.tones, self.level = p, prices, tones, level
        self.noise = float(p.vectoring in ("mmse", "gdfe"))
        self.starts, lines = np.cumsum([0, *map(len, groups)]), sum(groups, [])
        self.line = np.array(lines if p.order is None else [n for n in p.order[::-1] if p.on[n]])
        self.group, self.proved = p.group_of[self.line], np.full(len(tones), -INF)
        self.hopes = hopes = Hopes(p, prices, self.line, tones)
        self.gram = hopes.signatures @ hopes.signatures.conj().swapaxes(2, 3)
        np.einsum("kcnn->kcn", self.gram)[:] *= 1 + _GRAM_ROUNDING

    def run(self, nodes_each: int) -> float:
        """The sum of a bound on each tone."""
        left, along = np.einsum("kcnn->kcn", self.gram).real, self.gram[:, :, :0]
        tone, none = np.arange(len(left)), left[..., :0]
        empty = none[:, 0].astype(int), none, along[..., :0], none
        stack = [_Nodes(tone, *empty, along, left, self._free_lines(tone, left), 0.0 * tone)]
        self.nodes_left = nodes_each * len(tone)
        while stack:
            nodes = stack.pop()
            depth, half = nodes.places.shape[1], len(nodes.tone) // 2
            if half * self.p.grouping.size * self.gram.shape[1] > _CELLS // 2:
                stack += [nodes.where(slice(half)), nodes.where(slice(half, None))]
            elif self.nodes_left < 0 or not len(nodes.tone):
                bounds = nodes.fixed_value + self._free_value(nodes.value, depth)
                np.maximum.at(self.proved, nodes.tone, bounds)
            elif depth == len(self.starts) - 1:
                self._rate_patterns(nodes.tone, nodes.places, nodes.fixed_value)
            else:
                stack.append(self._children(nodes, depth))
        return float(self.proved.sum())

    def _free_lines(self, tone: Array, left: Array) -> Array:
        """[node, free], the most that each can add. They are at the last places."""
        return self.hopes.value(tone, np.arange(len(self.line))[None, -left.shape[2] :], left)

    def _free_value(self, value: Array, depth: int) -> Array:
        """The most that the groups from `depth` on add. Their lines are the columns of `value`."""
        groups = np.split(value.T.copy(), self.starts[depth + 1 : -1] - self.starts[depth])
        return sum(own.max(axis=0, initial=0.0) for own in groups)

    def _stay_open(self, tone: Array, bound: Array) -> Array:
        """The nodes that stay open. The others are pruned, and their bounds count."""
        is_open = bound > self.level[tone]
        np.maximum.at(self.proved, tone, np.where(is_open, -INF, bound))
        return np.flatnonzero(is_open)

    def _inverse_root(self, tone: Array, place: Array, pivot: Array) -> Array:
        """[node, channel, 1], the diagonal of L⁻¹ for a new line. Rounding would swamp one that is
        nearly dependent, and it is safe to drop its interference.
        """
        disturbs = pivot > _NEARLY_DEPENDENT * np.real(self.gram[tone, :, place, place])
        return 1 / np.sqrt(np.where(disturbs, pivot + self.noise, INF))[..., None]

    def _projected(
        self, nodes: _Nodes, parent: Array, column: Array, place: Array, root: Array, drop: int
    ) -> tuple[Array, Array]:
        """`along` and `left` beside one more line, without the first `drop` of the free ones."""
        along, first = nodes.along[parent, ..., drop:], len(self.line) - len(nodes.left.T) + drop
        explained = nodes.along[parent, :, :, column].conj()[:, :, None] @ along
        new = (self.gram[nodes.tone[parent], :, place, first:] - explained[:, :, 0]) * root
        return _joined(along, new[:, :, None]), nodes.left[parent, :, drop:] - squared(new)

    def _harm(self, tone: Array, places: Array, row: Array) -> Array:
        """What the last of the `places` adds to the harm of each earlier one."""
        return squared(row)

    def _children(self, nodes: _Nodes, depth: int) -> _Nodes:
        """Fixes the next group of each node in every way. The last way leaves it idle."""
        start, end = self.starts[depth : depth + 2]
        size, own = end - start, np.column_stack([nodes.value[:, : end - start], 0 * nodes.tone])
        parent, way = np.nonzero(~(own <= self.hopes.least) | (np.arange(size + 1) == size))
        free = self._free_value(nodes.value[:, size:], depth + 1)
        fixed_value = nodes.fixed_value[parent] + own[parent, way]
        kept = self._stay_open(nodes.tone[parent], fixed_value + free[parent])
        parent, way, fixed_value = parent[kept], way[kept], fixed_value[kept]
        self.nodes_left -= len(kept)

        # One more row of L⁻¹, by forward substitution. Under THP, no line disturbs an earlier one.
        tone, place, column = nodes.tone[parent], np.where(way < size, start + way, -1), way % size
        pivot = nodes.left[parent, :, column].clip(0) * (way < size)[:, None]
        root = self._inverse_root(tone, place, pivot)
        rows = nodes.along[..., :size].conj().swapaxes(2, 3) @ nodes.inverse
        row, places = (
            rows[parent, :, column] * -root,
            np.column_stack([nodes.places[parent], place]),
        )
        pivots = _joined(nodes.pivots[parent], pivot[..., None])
        harm = _joined(nodes.harm[parent] + self._harm(tone, places, row), 0 * root)
        if self.p.vectoring != "thp":
            below = harm * (pivots + self.noise)
            gains = (pivots - self.noise * below) / (1 + below)
            fixed_value = self.hopes.value(tone, places, gains).sum(axis=1)
        fixed_value[self.hopes.break_rows(tone, places, self.group[end:])] = -INF
        kept = self._stay_open(tone, fixed_value + free[parent])
        if end == len(self.line):
            self._rate_patterns(tone[kept], places[kept], fixed_value[kept])
            return nodes.where(slice(0))

        inverse = np.zeros((len(kept), len(pivot.T), depth + 1, depth + 1), complex)
        inverse[..., :-1, :-1] = nodes.inverse[parent[kept]]
        inverse[..., -1, :-1], inverse[..., -1, -1:] = row[kept], root[kept]
        added = parent[kept], column[kept], place[kept], root[kept]
        along, left = self._projected(nodes, *added, size)
        fixed = tone[kept], places[kept], pivots[kept], inverse, harm[kept]
        return _Nodes(*fixed, along, left, self._free_lines(tone[kept], left), fixed_value[kept])

    def _rate_patterns(self, tone: Array, places: Array, bound: Array) -> None:
        """The true value of each whole pattern whose bound is too high."""
        is_out = self.hopes.break_rows(tone, places, self.group[:0])
        kept = self._stay_open(tone, np.where(is_out, -INF, bound))
        patterns, places = np.full((len(self.p.groups), 1, len(kept)), -1), places[kept]
        node, depth = np.nonzero(places >= 0)
        patterns[self.group[places[node, depth]], 0, node] = self.line[places[node, depth]]
        slots = np.full(len(kept), len(patterns))
        if self.p.vectoring == "zf":  # no slot's place matters, so the idle ones are left out
            patterns, slots = -np.sort(-patterns, axis=0), (patterns >= 0).sum(axis=(0, 1)).clip(1)
        for count in np.unique(slots):
            alike = np.flatnonzero(slots == count)
            for part in np.array_split(alike, 1 + len(alike) // _PATTERNS_AT_ONCE):
                own = tone[kept[part]]
                given = self.p, self.prices, patterns[:count, :, part], self.tones[own]
                np.maximum.at(self.proved, own, tone_values(*given, table(*given))[0, 0])
        self.nodes_left -= len(kept)


class _Unvectored(_ByGroup):
    """With no vectoring, crosstalk over the signal adds to the inverse of a line's SINR."""

    def __init__(self, p: Problem, prices: Prices, groups: Any, tones: Array, level: Array) -> None:
        super().__init__(p, prices, groups, tones, level)
        heard = squared(self.hopes.signatures[..., self.group])
        signal = np.einsum("kcnn->kcn", heard)
        np.einsum("kcnn->kcn", self.gram)[:] = signal * (1 + _GRAM_ROUNDING)
        # [tone, channel, from, into]. An idle slot is last, and sends nothing.
        self.crosstalk = np.pad(
            heard / signal.clip(1e-200)[:, :, None], [(0, 0)] * 2 + [(0, 1)] * 2
        )

    def _harm(self, tone: Array, places: Array, row: Array) -> Array:
        return self.crosstalk[tone[:, None], :, places[:, -1:], places[:, :-1]].swapaxes(1, 2)

    def _projected(
        self, nodes: _Nodes, parent: Array, column: Array, place: Array, root: Array, drop: int
    ) -> tuple[Array, Array]:
        left = nodes.left[parent, :, drop:]
        added = self.crosstalk[nodes.tone[parent], :, place, -1 - left.shape[2] : -1]
        along = _joined(nodes.along[parent, ..., drop:], 0 * left[:, :, None])
        return along, left / (1 + left * added)


class _InOrder(_ByGroup):
    """For the GDFE. A child adds an active line that is decoded before all the fixed ones.

    That line leaves their SINRs as they are, so no node needs `pivots`, `inverse` or `harm`. The
    other arrays keep a column for every line. One that cannot be added is worth minus infinity.
    """

    def _free_value(self, value: Array, depth: int) -> Array:
        return sum(
            value[:, self.group == g].max(axis=1, initial=0.0) for g in np.unique(self.group)
        )

    def _children(self, nodes: _Nodes, depth: int) -> _Nodes:
        self._rate_patterns(nodes.tone, nodes.places, nodes.fixed_value)  # with no further line
        # The best later line of each other group. A difference of sums could lose one to rounding.
        later, gains = np.zeros(nodes.value.shape), nodes.value.clip(0)
        for own in self.group == np.unique(self.group)[:, None]:
            best = np.maximum.accumulate(np.where(own, gains, 0.0)[:, :0:-1], axis=1)[:, ::-1]
            later[:, :-1] += np.where(own[:-1], 0.0, best)
        may_grow = ~self.hopes.break_rows(nodes.tone, nodes.places, self.group)
        parent, place = np.nonzero(~(nodes.value <= self.hopes.least) & may_grow[:, None])
        fixed_value = nodes.fixed_value[parent] + nodes.value[parent, place]
        kept = self._stay_open(nodes.tone[parent], fixed_value + later[parent, place])
        parent, place, self.nodes_left = parent[kept], place[kept], self.nodes_left - len(kept)

        tone, none = nodes.tone[parent], nodes.pivots[parent]
        root = self._inverse_root(tone, place, nodes.left[parent, :, place])
        along, left = self._projected(nodes, parent, place, place, root, 0)
        is_free = (nodes.value[parent] > -INF) & (np.arange(len(self.line)) > place[:, None])
        is_free &= self.group != self.group[place, None]
        value = np.where(is_free, self._free_lines(tone, left), -INF)
        fixed = tone, np.column_stack([nodes.places[parent], place]), none, none, none
        return _Nodes(*fixed, along, left, value, fixed_value[kept])


def _joined(earlier: Array, new: Array) -> Array:
    """Along the axis of the fixed lines."""
    return np.concatenate([earlier, new], axis=2)
