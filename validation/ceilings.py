"""Branch and bound over each tone's patterns, where they are too many to list.

Groups are fixed one after another. A further active line never raises another's SINR, so a line's
SINR beside the fixed lines alone bounds it in every completion. Where budgets count wire power,
SINR per priced power is at most that of the signature d_g/√λ_g. A certificate's ceilings only say
where to stop looking: a wrong one costs time or tightness, never truth.

Under the GDFE only the lines that are decoded later disturb, so there the active lines are fixed
from the last decoded to the first.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from ..formulations.base import Problem, counts_wire_power, fixed_order
from ..network.support.arrays import IDLE, Bools, Complexes, Floats, Ints
from .filters import downstream_rows, hermitian, upstream_columns
from .lagrangian import pattern_table, priced_value, slot_values
from .rates import bits_of

# A tone may take this many nodes on average, or twice what the certificate states. Past that, the
# bounds of the open nodes are taken as they stand.
_LEAST_NODES = 4000
_NEARLY_DEPENDENT = 1e-6
# Each line gets this share of its gain in a direction of its own. That can only raise an SINR, and
# it outweighs what cancellation loses between loud lines that are nearly parallel.
_GRAM_ROUNDING = 2e-14
_BATCH_TONES, _CHUNK_NODES, _MOST_THREADS = 64, 2048, 4


class Guide(NamedTuple):
    """What a certificate says of the search: each tone's ceiling, the order, and the nodes."""

    ceilings: Floats
    order: Ints
    nodes: int


class _Nodes(NamedTuple):
    """Partial patterns that fix the same groups. L is the fixed lines' Cholesky factor.

    Attributes:
        places: [nodes, fixed], the lines, counted in the order in which their groups are fixed.
        pivots: [nodes, fixed], what the earlier lines leave of each one's squared norm.
        harm: [nodes, fixed], the squared norm of each column of L⁻¹ below the diagonal.
        rows: [nodes, fixed, fixed + free], L⁻¹ and then each free line's part along the fixed.
        left: [nodes, free], what the fixed lines leave of each free one's squared norm.
        value: [nodes, free], the most that each free line can add.
        fixed_value: the most that the fixed lines add.
    """

    tone: Ints
    places: Ints
    pivots: Floats
    harm: Floats
    rows: Complexes
    left: Floats
    value: Floats
    fixed_value: Floats
    bound: Floats

    def where(self, index: Ints | slice) -> "_Nodes":
        return _Nodes(*(array[index] for array in self))


class _Row(NamedTuple):
    """A new line's pivot, its row of L⁻¹ left of and on the diagonal, and the free lines' parts."""

    pivot: Floats
    inverse: Complexes
    diagonal: Floats
    along: Complexes


def _extended(rows: Complexes, size: int, new: _Row) -> Complexes:
    """`_Nodes.rows` with a new row, and without the `size` lines of the group that is now fixed."""
    count, depth, _ = rows.shape
    extended = np.zeros((count, depth + 1, depth + 1 + new.along.shape[1]), complex)
    extended[:, :-1, :depth] = rows[..., :depth]
    extended[:, :-1, depth + 1 :] = rows[..., depth + size :]
    extended[:, -1] = np.column_stack([new.inverse, new.diagonal, new.along])
    return extended


def tone_ceilings(problem: Problem, weights: Floats, prices: Floats, guide: Guide) -> Floats:
    """[K], a bound on each tone's Lagrangian. Bands are ignored, which can only raise the bound."""
    tones = np.arange(len(guide.ceilings))
    batches = np.array_split(tones, 1 + len(tones) // _BATCH_TONES)
    kind = _Search if fixed_order(problem) is None else _SearchInOrder
    search = partial(kind, problem, weights, prices, guide)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
        found = threads.map(lambda own: search(own).run(), batches)
        return np.concatenate(list(found))


class _Search:
    """Depth first, on a few tones, with many nodes at a time."""

    def __init__(
        self, problem: Problem, weights: Floats, prices: Floats, guide: Guide, tones: Ints
    ) -> None:
        self.problem, self.weights, self.prices = problem, weights, prices
        self.order, self.tones = guide.order, tones
        self.noise = float(problem.vectoring in ("mmse", "gdfe"))
        self.on_wires = problem.has_budgets and counts_wire_power(problem)
        groups = [problem.groups_on[g] for g in guide.order]
        self.line, self.starts = np.array(sum(groups, ())), np.cumsum([0, *map(len, groups)])
        if (order := fixed_order(problem)) is not None:
            self.line = order[problem.rules.on[order]][::-1]
        self.group = problem.scenario.group_of_line[self.line]
        self.weight = np.append(weights[self.line], 0.0)
        self.cost = np.ones(len(self.weight))
        if problem.has_budgets and not self.on_wires:
            self.cost[:-1] = prices[self.group]
        signatures = self._signatures()[:, self.line]
        self.gram = signatures @ hermitian(signatures)
        np.einsum("knn->kn", self.gram)[:] *= 1 + _GRAM_ROUNDING
        self.level, self.proved = guide.ceilings[tones] * (1 + 1e-9), np.zeros(len(tones))
        self.nodes_left = max(2 * guide.nodes, _LEAST_NODES) * len(tones)

    def run(self) -> Floats:
        stack = [self._roots()]
        while stack:
            nodes = stack.pop()
            if len(nodes.tone) > _CHUNK_NODES:
                half = len(nodes.tone) // 2
                stack += [nodes.where(slice(half)), nodes.where(slice(half, None))]
            elif self.nodes_left < 0 or not len(nodes.tone):
                np.maximum.at(self.proved, nodes.tone, nodes.bound)
            elif nodes.places.shape[1] == len(self.order):
                self._rate_whole_patterns(nodes)
            else:
                stack.append(self._open_children(nodes))
        return self.proved

    def _signatures(self) -> Complexes:
        scenario, tones = self.problem.scenario, self.tones
        if not self.problem.has_budgets:
            return upstream_columns(scenario, tones) * np.sqrt(scenario.mask_mw[tones, None, None])
        noise_mw = scenario.downstream_noise_mw[tones, :, None]
        rows = downstream_rows(scenario, tones) / np.sqrt(noise_mw)
        return rows / np.sqrt(np.maximum(self.prices, 1e-200)) if self.on_wires else rows

    def _value(self, places: Ints | slice, gain: Floats) -> Floats:
        weight, gain = self.weight[places], np.maximum(gain, 0)
        if not self.problem.has_budgets:
            return weight * bits_of(self.problem, gain)
        gain /= self.problem.scenario.snr_gap
        return priced_value(self.problem, weight, self.cost[places], gain)

    def _free_value(self, value: Floats, depth: int) -> Floats:
        """The most that the groups from `depth` on add. Their lines are the columns of `value`."""
        starts, by_line = self.starts[depth:] - self.starts[depth], value.T.copy()
        total = np.zeros(len(value))
        for first, last in zip(starts[:-1], starts[1:], strict=True):
            total += by_line[first:last].max(axis=0, initial=0.0)
        return total

    def _stay_open(self, tone: Ints, bound: Floats) -> Bools:
        """Which nodes stay open. The others are pruned, and their bounds count."""
        is_open = bound > self.level[tone]
        np.maximum.at(self.proved, tone, np.where(is_open, 0.0, bound))
        return is_open

    def _roots(self) -> _Nodes:
        left = np.einsum("knn->kn", self.gram).real
        value, tone = self._value(slice(-1), left), np.arange(len(left))
        none, rows = np.zeros((len(left), 0)), np.zeros((len(left), 0, len(self.line)), complex)
        bound = self._free_value(value, 0)
        roots = _Nodes(tone, none.astype(int), none, none, rows, left, value, 0.0 * tone, bound)
        return roots.where(np.flatnonzero(self._stay_open(tone, bound)))

    def _open_choices(self, nodes: _Nodes, depth: int) -> tuple[Ints, Ints, Floats]:
        """Each one's parent, its column of `value` or IDLE, and what its line adds at most.

        They are first bounded by the parent's own numbers, which spares most of the work.
        """
        size = self.starts[depth + 1] - self.starts[depth]
        others = nodes.fixed_value + self._free_value(nodes.value[:, size:], depth + 1)
        value = np.column_stack([nodes.value[:, :size], np.zeros(len(others))])
        tried = np.ones(value.shape, dtype=bool)
        if not self.on_wires:  # then idle is as good as a line that adds nothing
            tried[:, :-1] = value[:, :-1] != 0
        parent, column = np.nonzero(tried)
        value = value[tried]
        kept = self._stay_open(nodes.tone[parent], others[parent] + value)
        return parent[kept], np.where(column == size, IDLE, column)[kept], value[kept]

    def _open_children(self, nodes: _Nodes) -> _Nodes:
        """Fixes the next group of each node in every way, and keeps the children that stay open."""
        depth = nodes.places.shape[1]
        start, end = self.starts[depth : depth + 2]
        size = end - start
        parent, column, own_value = self._open_choices(nodes, depth)
        self.nodes_left -= len(parent)
        tone, place = nodes.tone[parent], np.where(column == IDLE, IDLE, start + column)
        new = self._cholesky_row(nodes, parent, column, place)

        places = np.column_stack([nodes.places[parent], place])
        pivots, harm = np.column_stack([nodes.pivots[parent], new.pivot]), np.zeros(places.shape)
        fixed_value = nodes.fixed_value[parent] + own_value
        if self.problem.vectoring != "thp":  # there, later lines do not disturb earlier ones
            harm[:, :-1] = nodes.harm[parent] + np.abs(new.inverse) ** 2
            below = harm * (pivots + self.noise)
            fixed_value = self._value(places, (pivots - self.noise * below) / (1 + below)).sum(1)
        left = nodes.left[parent, size:] - np.abs(new.along) ** 2
        value = self._value(slice(end, -1), left)
        bound = fixed_value + self._free_value(value, depth + 1)

        # The rows are most of a node's size, so only the open children get theirs.
        kept = np.flatnonzero(self._stay_open(tone, bound))
        children = _Nodes(tone, places, pivots, harm, new.along, left, value, fixed_value, bound)
        rows = _extended(nodes.rows[parent[kept]], size, _Row(*(part[kept] for part in new)))
        return children.where(kept)._replace(rows=rows)

    def _cholesky_row(self, nodes: _Nodes, parent: Ints, column: Ints, place: Ints) -> _Row:
        """What fixing each line adds to its parent's factor, by forward substitution."""
        depth, tone = nodes.places.shape[1], nodes.tone[parent]
        size, end = self.starts[depth + 1] - self.starts[depth], self.starts[depth + 1]
        pivot = nodes.left[parent, column].clip(0) * (column != IDLE) if size else 0.0 * parent
        diagonal = self._inverse_root(tone, place, pivot)
        explained = np.zeros((len(parent), nodes.rows.shape[2]), complex)
        if size and depth:
            overlaps = hermitian(nodes.rows[..., depth : depth + size]) @ nodes.rows
            explained = overlaps[parent, column]
        along = (self.gram[tone, place, end:] - explained[:, depth + size :]) * diagonal
        return _Row(pivot, -explained[:, :depth] * diagonal, diagonal, along)

    def _inverse_root(self, tone: Ints, place: Ints, pivot: Floats) -> Floats:
        """[nodes, 1], the diagonal of L⁻¹ for a new line."""
        # Rounding would swamp a nearly dependent line. Dropping its interference is safe.
        disturbs = pivot > _NEARLY_DEPENDENT * np.real(self.gram[tone, place, place])
        return np.where(disturbs, pivot + self.noise, np.inf)[:, None] ** -0.5

    def _rate_whole_patterns(self, nodes: _Nodes) -> None:
        """Rates the patterns at the bottom of the tree, by the explicit filters."""
        self.nodes_left -= len(nodes.tone)
        patterns = np.full((len(nodes.tone), len(self.order)), IDLE)
        node, depth = np.nonzero(nodes.places != IDLE)
        places = nodes.places[node, depth]
        patterns[node, self.group[places]] = self.line[places]
        for index in np.unique(nodes.tone):
            own = patterns[nodes.tone == index]
            table = pattern_table(self.problem, self.tones[[index]], own[None])
            values = slot_values(self.problem, table, own, self.weights, self.prices)
            self.proved[index] = np.maximum(self.proved[index], values.sum(axis=2).max())


class _SearchInOrder(_Search):
    """For the GDFE. A child adds an active line that is decoded before all the fixed ones.

    That line leaves their SINRs as they are, so no node needs `pivots`, `harm` or L⁻¹. `rows`,
    `left` and `value` keep a column for every line, and one that cannot be added has no value.
    """

    def _free_value(self, value: Floats, depth: int) -> Floats:
        return np.sum([value[:, self.group == g].max(axis=1) for g in np.unique(self.group)], 0)

    def _after_each(self, value: Floats) -> Floats:
        """For each place, the most that the lines of other groups at later places add."""
        own_group = np.zeros(value.shape)
        for group in np.unique(self.group):
            places = np.flatnonzero(self.group == group)[::-1]
            own_group[:, places[1:]] = np.maximum.accumulate(value[:, places[:-1]], axis=1)
        # Going backwards, a line raises the sum of the groups' bests by what it beats its own.
        rises = np.maximum(value - own_group, 0)
        return np.cumsum(rises[:, ::-1], axis=1)[:, ::-1] - rises - own_group

    def _open_children(self, nodes: _Nodes) -> _Nodes:
        # The fixed lines are a pattern by themselves too.
        alone = self._stay_open(nodes.tone, nodes.fixed_value)
        self._rate_whole_patterns(nodes.where(np.flatnonzero(alone)))
        bounds = nodes.fixed_value[:, None] + nodes.value + self._after_each(nodes.value)
        parent, place = np.nonzero(nodes.value)  # idle is as good as a line that adds nothing
        kept = self._stay_open(nodes.tone[parent], bounds[parent, place])
        parent, place = parent[kept], place[kept]
        self.nodes_left -= len(parent)

        tone, rows, each = nodes.tone[parent], nodes.rows[parent], np.arange(len(parent))
        explained = (rows[each, :, place].conj()[:, None] @ rows)[:, 0]
        diagonal = self._inverse_root(tone, place, nodes.left[parent, place])
        along = (self.gram[tone, place] - explained) * diagonal
        left = nodes.left[parent] - np.abs(along) ** 2
        is_free = (nodes.value[parent] != 0) & (np.arange(len(self.line)) > place[:, None])
        is_free &= self.group != self.group[place, None]
        value = np.where(is_free, self._value(slice(-1), left), 0.0)
        fixed_value = nodes.fixed_value[parent] + nodes.value[parent, place]
        bound = fixed_value + self._free_value(value, 0)

        places, none = np.column_stack([nodes.places[parent], place]), nodes.pivots[parent]
        children = _Nodes(tone, places, none, none, along, left, value, fixed_value, bound)
        kept = np.flatnonzero(self._stay_open(tone, bound))
        rows = np.concatenate([rows[kept], along[kept, None]], axis=1)
        return children.where(kept)._replace(rows=rows)
