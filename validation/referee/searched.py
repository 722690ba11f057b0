"""A kind of tone whose patterns are too many to list: branch and bound over them.

A further active line never raises another's SINR, so a line's SINR beside the lines that are fixed
so far bounds it in every completion. Where budgets count wire power, SINR per priced power is at
most that of the signature d_g/√λ_g. A certificate's ceilings only say where to stop looking: a
wrong one costs time or tightness, never truth.
"""

from typing import Any, NamedTuple

import numpy as np

from .checks import INF, LARGEST, Array, Json, multipliers, numbers, require
from .listed import table, tone_values
from .physics import squared
from .prices import Prices, water_filled
from .problem import Problem

# A tone may take this many nodes on average, or twice what the certificate states. Past that, the
# bounds of the open nodes are taken as they stand.
_LEAST_NODES = 4000
_NEARLY_DEPENDENT = 1e-6
# Each line gets this share of its gain in a direction of its own. That can only raise an SINR, and
# it outweighs what cancellation loses between loud lines that are nearly parallel.
_GRAM_ROUNDING = 2e-14
_BATCH_TONES, _CELLS, _PATTERNS_AT_ONCE = 64, 2**21, 4096


def over_ceilings(p: Problem, prices: Prices, guide: Json) -> float:
    """For weights and prices of budgets alone. It ignores bands, which can only raise the bound."""
    tones, order, nodes = p.shape[0], np.arange(len(p.groups)), guide.get("ceiling_nodes") or 0
    if guide.get("group_order") is not None and p.vectoring != "thp":
        order = numbers(guide["group_order"])
    is_order = order.ndim == 1 and sorted(order) == [*range(len(p.groups))]
    require(is_order, "its group_order must list each group once")
    require(isinstance(nodes, int | np.integer), "its ceiling_nodes must be a whole number")
    p.work.within("nodes on a tone", int(nodes))
    given = np.zeros(tones) if guide.get("ceilings_bits") is None else guide["ceilings_bits"]
    levels = multipliers("ceilings_bits", given, (tones,)) * guide["per_bit"] * (1 + 1e-9)
    groups = [p.groups_on[int(g)] for g in order if p.groups_on[int(g)]]

    def search(own: Array) -> float:
        kind = _ByGroup if p.order is None else _InOrder
        return kind(p, prices, groups, own, levels[own]).run(max(2 * nodes, _LEAST_NODES))

    batches = np.array_split(np.arange(tones), min(2 + tones // _BATCH_TONES, tones))
    return sum(p.work.map(search, batches))


class _Nodes(NamedTuple):
    """Partial patterns with equally many lines fixed. L is those lines' Cholesky factor.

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
        self.noise, self.proved = float(p.vectoring in ("mmse", "gdfe")), np.zeros(len(tones))
        self.starts, lines = np.cumsum([0, *map(len, groups)]), sum(groups, [])
        self.line = np.array(lines if p.order is None else [n for n in p.order[::-1] if p.on[n]])
        self.group, self.weight = p.group_of[self.line], prices.per_bit[0, [*self.line, -1]]
        self.cost = np.append(-prices.spent_mw[self.group], 1.0)
        signatures = p.links[0].columns[..., tones][self.line].transpose(2, 0, 1)
        if p.wire_budgets:  # the prices go into the signatures, and power costs every line the same
            signatures, self.cost[:] = signatures / np.sqrt((-prices.spent_mw).clip(1e-200)), 1.0
        elif p.upstream:
            signatures = signatures * np.sqrt(p.mask_mw[tones, None, None])
        self.gram = signatures @ signatures.conj().swapaxes(1, 2)
        np.einsum("knn->kn", self.gram)[:] *= 1 + _GRAM_ROUNDING

    def run(self, nodes_each: int) -> float:
        """The sum of a bound on each tone."""
        left, along = np.einsum("knn->kn", self.gram).real, self.gram[:, :0]
        value, tone, none = self._value(slice(-1), left), np.arange(len(left)), left[:, :0]
        empty = none.astype(int), none, along[..., :0], none
        stack = [_Nodes(tone, *empty, along, left, value, 0.0 * tone)]
        self.nodes_left = nodes_each * len(tone)
        while stack:
            nodes = stack.pop()
            depth, half = nodes.places.shape[1], len(nodes.tone) // 2
            if half * self.p.grouping.size > _CELLS // 2:
                stack += [nodes.where(slice(half)), nodes.where(slice(half, None))]
            elif self.nodes_left < 0 or not len(nodes.tone):
                bounds = nodes.fixed_value + self._free_value(nodes.value, depth)
                np.maximum.at(self.proved, nodes.tone, bounds)
            elif depth == len(self.starts) - 1:
                self._rate_patterns(nodes.tone, nodes.places, nodes.fixed_value)
            else:
                stack.append(self._children(nodes, depth))
        return float(self.proved.sum())

    def _value(self, places: Any, gain: Array) -> Array:
        weight, gain = self.weight[places], np.maximum(gain, 0) * (1 / self.p.gap)
        if self.p.upstream:
            return weight * self.p.bits(gain)
        return water_filled(self.p, weight, self.cost[places], gain, LARGEST)

    def _free_value(self, value: Array, depth: int) -> Array:
        """The most that the groups from `depth` on add. Their lines are the columns of `value`."""
        groups = np.split(value.T.copy(), self.starts[depth + 1 : -1] - self.starts[depth])
        return sum(own.max(axis=0, initial=0.0) for own in groups)

    def _stay_open(self, tone: Array, bound: Array) -> Array:
        """The nodes that stay open. The others are pruned, and their bounds count."""
        is_open = bound > self.level[tone]
        np.maximum.at(self.proved, tone, np.where(is_open, 0.0, bound))
        return np.flatnonzero(is_open)

    def _inverse_root(self, tone: Array, place: Array, pivot: Array) -> Array:
        """[node, 1], the diagonal of L⁻¹ for a new line. Rounding would swamp one that is nearly
        dependent, and it is safe to drop its interference.
        """
        disturbs = pivot > _NEARLY_DEPENDENT * self.gram[tone, place, place].real
        return 1 / np.sqrt(np.where(disturbs, pivot + self.noise, INF))[:, None]

    def _projected(
        self, nodes: _Nodes, parent: Array, column: Array, place: Array, root: Array, drop: int
    ) -> tuple[Array, Array]:
        """`along` and `left` beside one more line, without the first `drop` of the free ones."""
        along, first = nodes.along[parent, :, drop:], len(self.line) - len(nodes.left.T) + drop
        explained = nodes.along[parent, :, column].conj()[:, None] @ along
        new = (self.gram[nodes.tone[parent], place, first:] - explained[:, 0]) * root
        return np.concatenate([along, new[:, None]], 1), nodes.left[parent, drop:] - squared(new)

    def _children(self, nodes: _Nodes, depth: int) -> _Nodes:
        """Fixes the next group of each node in every way. The last way leaves it idle."""
        start, end = self.starts[depth : depth + 2]
        size, own = end - start, np.column_stack([nodes.value[:, : end - start], 0 * nodes.tone])
        # Idle is as good as a line that adds nothing, unless that line moves power between wires.
        parent, way = np.nonzero((own != 0) | (np.arange(size + 1) == size) | self.p.wire_budgets)
        free = self._free_value(nodes.value[:, size:], depth + 1)
        fixed_value = nodes.fixed_value[parent] + own[parent, way]
        kept = self._stay_open(nodes.tone[parent], fixed_value + free[parent])
        parent, way, fixed_value = parent[kept], way[kept], fixed_value[kept]
        self.nodes_left -= len(kept)

        # One more row of L⁻¹, by forward substitution. Under THP, no line disturbs an earlier one.
        tone, place, column = nodes.tone[parent], np.where(way < size, start + way, -1), way % size
        pivot = nodes.left[parent, column].clip(0) * (way < size)
        root = self._inverse_root(tone, place, pivot)
        row = (nodes.along[..., :size].conj().swapaxes(1, 2) @ nodes.inverse)[
            parent, column
        ] * -root
        places = np.column_stack([nodes.places[parent], place])
        pivots = np.column_stack([nodes.pivots[parent], pivot])
        harm = np.column_stack([nodes.harm[parent] + squared(row), 0 * pivot])
        if self.p.vectoring != "thp":
            below = harm * (pivots + self.noise)
            fixed_value = self._value(places, (pivots - self.noise * below) / (1 + below)).sum(1)
        kept = self._stay_open(tone, fixed_value + free[parent])
        if end == len(self.line):
            self._rate_patterns(tone[kept], places[kept], fixed_value[kept])
            return nodes.where(slice(0))

        inverse = np.zeros((len(kept), depth + 1, depth + 1), complex)
        inverse[:, :-1, :-1] = nodes.inverse[parent[kept]]
        inverse[:, -1, :-1], inverse[:, -1, -1:] = row[kept], root[kept]
        added = parent[kept], column[kept], place[kept], root[kept]
        along, left = self._projected(nodes, *added, size)
        fixed = tone[kept], places[kept], pivots[kept], inverse, harm[kept]
        return _Nodes(*fixed, along, left, self._value(slice(end, -1), left), fixed_value[kept])

    def _rate_patterns(self, tone: Array, places: Array, bound: Array) -> None:
        """The true value of each whole pattern whose bound is too high."""
        kept = self._stay_open(tone, bound)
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


class _InOrder(_ByGroup):
    """For the GDFE. A child adds an active line that is decoded before all the fixed ones.

    That line leaves their SINRs as they are, so no node needs `pivots`, `inverse` or `harm`. The
    other arrays keep a column for every line, and one that cannot be added has no value.
    """

    def _free_value(self, value: Array, depth: int) -> Array:
        return sum(value[:, self.group == g].max(axis=1) for g in np.unique(self.group))

    def _children(self, nodes: _Nodes, depth: int) -> _Nodes:
        self._rate_patterns(nodes.tone, nodes.places, nodes.fixed_value)  # with no further line
        beaten = np.zeros(nodes.value.shape)  # the best line of a line's group at a later place
        for group in np.unique(self.group):
            places = np.flatnonzero(self.group == group)[::-1]
            beaten[:, places[1:]] = np.maximum.accumulate(nodes.value[:, places[:-1]], axis=1)
        # Going backwards, a line raises the sum of the groups' bests by what it beats its own.
        rises = np.maximum(nodes.value - beaten, 0)
        later = np.cumsum(rises[:, ::-1], axis=1)[:, ::-1] - rises - beaten
        parent, place = np.nonzero(nodes.value)  # idle is as good as a line that adds nothing
        fixed_value = nodes.fixed_value[parent] + nodes.value[parent, place]
        kept = self._stay_open(nodes.tone[parent], fixed_value + later[parent, place])
        parent, place, self.nodes_left = parent[kept], place[kept], self.nodes_left - len(kept)

        root = self._inverse_root(nodes.tone[parent], place, nodes.left[parent, place])
        along, left = self._projected(nodes, parent, place, place, root, 0)
        is_free = (nodes.value[parent] != 0) & (np.arange(len(self.line)) > place[:, None])
        is_free &= self.group != self.group[place, None]
        value = np.where(is_free, self._value(slice(-1), left), 0.0)
        places, none = np.column_stack([nodes.places[parent], place]), nodes.pivots[parent]
        fixed = nodes.tone[parent], places, none, none, none
        return _Nodes(*fixed, along, left, value, fixed_value[kept])
