"""A bound on each tone's best pattern, where patterns are too many to list.

Groups are fixed one after another. A further active line never raises another's SINR, so a line's
SINR beside the fixed lines alone bounds it in every completion. Where budgets count wire power,
SINR per priced power is at most that of the signature d_g/√λ_g. A certificate's ceilings only say
where to stop looking: a wrong one costs time or tightness, never truth.
"""

from typing import NamedTuple

import numpy as np

from ..formulations.base import Problem
from ..formulations.linear.objectives import counts_wire_power
from ..network.support.arrays import IDLE, Complexes, Floats, Ints
from .filters import downstream_rows, hermitian, upstream_columns
from .lagrangian import offer, priced_value, slot_values
from .rates import bits_of

# Past this many open nodes a tone, on average, their bounds are taken as they stand.
_MOST_OPEN = 1600
_NEARLY_DEPENDENT = 1e-6
_BATCH_CELLS = 2**21


class _Nodes(NamedTuple):
    """Partial patterns. `factor[i, r, n]` is line n's part along the r-th fixed line, of those not
    yet fixed. `inverse` is that of the fixed lines' Cholesky factor."""

    tone: Ints
    lines: Ints
    pivots: Floats
    inverse: Complexes
    factor: Complexes
    left: Floats

    def where(self, index: Ints) -> "_Nodes":
        return _Nodes(*(array[index] for array in self))


def tone_ceilings(
    problem: Problem, weights: Floats, prices: Floats | None, ceilings: Floats, order: Ints
) -> Floats:
    """[K]. Bands are ignored, which can only raise the bound."""
    _, lines, groups = problem.scenario.shape
    step = max(1, _BATCH_CELLS // (200 * lines * groups))
    search = _Search(problem, weights, prices, order)
    return np.concatenate(
        [
            search.run(np.arange(first, min(first + step, len(ceilings))), ceilings)
            for first in range(0, len(ceilings), step)
        ]
    )


class _Search:
    def __init__(
        self, problem: Problem, weights: Floats, prices: Floats | None, order: Ints
    ) -> None:
        self.problem, self.weights, self.prices, self.order = problem, weights, prices, order
        self.noise = float(problem.vectoring == "mmse")
        self.on_wires = prices is not None and counts_wire_power(problem)
        # From here on, lines are counted in the order in which their groups are fixed.
        groups = [problem.groups_on[g] for g in order]
        self.line, self.starts = np.array(sum(groups, ())), np.cumsum([0, *map(len, groups)])

    def _signatures(self, tones: Ints) -> Complexes:
        scenario = self.problem.scenario
        if self.prices is None:
            return upstream_columns(scenario, tones) * np.sqrt(scenario.mask_mw[tones, None, None])
        rows = downstream_rows(scenario, tones) / np.sqrt(
            scenario.downstream_noise_mw[tones, :, None]
        )
        return rows / np.sqrt(np.maximum(self.prices, 1e-200)) if self.on_wires else rows

    def _worth(self, places: Ints, gain: Floats) -> Floats:
        lines, gain = self.line[places], np.maximum(gain, 0)
        weight = np.where(places == IDLE, 0, self.weights[lines])
        if self.prices is None:
            return weight * bits_of(self.problem, gain)
        group = self.problem.scenario.group_of_line[lines]
        cost = np.ones(1) if self.on_wires else self.prices[group]
        return priced_value(self.problem, weight, cost, gain / self.problem.scenario.snr_gap)

    def _bound(self, nodes: _Nodes, depth: int) -> Floats:
        """With `depth` groups fixed."""
        own = nodes.pivots
        if self.problem.vectoring != "thp":  # there, later lines do not disturb earlier ones
            below = (np.abs(np.tril(nodes.inverse, -1)) ** 2).sum(axis=1) * (own + self.noise)
            own = (own - self.noise * below) / (1 + below)
        bound = self._worth(nodes.lines, own).sum(axis=1)
        starts = np.unique(self.starts[depth:])[:-1] - self.starts[depth]
        if starts.size:
            free = self._worth(np.arange(self.starts[depth], len(self.line)), nodes.left)
            bound += np.maximum.reduceat(free, starts, axis=1).sum(axis=1)
        return bound

    def _child(self, nodes: _Nodes, gram: Complexes, depth: int, place: int) -> _Nodes:
        """With the line at `place` fixed next, or with IDLE, none."""
        start, end = self.starts[depth : depth + 2]
        count, done = len(nodes.tone), end - start
        pivot, row = np.zeros(count), np.zeros((count, len(self.line) - end), dtype=complex)
        inverse = np.pad(nodes.inverse, ((0, 0), (0, 1), (0, 1)))
        if place != IDLE:
            pivot = nodes.left[:, place - start].clip(0)
            along = nodes.factor[:, None, :, place - start]
            # Rounding would swamp a nearly dependent line. Dropping its interference is safe.
            counts = pivot > _NEARLY_DEPENDENT * np.real(gram[nodes.tone, place, place])
            root = np.where(counts, pivot + self.noise, np.inf)[:, None] ** -0.5
            explained = (along.conj() @ nodes.factor[..., done:])[:, 0]
            row = (gram[nodes.tone, end:, place] - explained) * root
            earlier = -(along @ nodes.inverse)[:, 0]
            inverse[:, -1] = np.column_stack([earlier, np.ones(count)]) * root
        return _Nodes(
            nodes.tone,
            np.column_stack([nodes.lines, np.full(count, place)]),
            np.column_stack([nodes.pivots, pivot]),
            inverse,
            row[:, None],  # the earlier rows are added only to the nodes that stay open
            nodes.left[:, done:] - np.abs(row) ** 2,
        )

    def run(self, tones: Ints, ceilings: Floats) -> Floats:
        signatures = self._signatures(tones)[:, self.line]
        gram, count = signatures @ hermitian(signatures), len(tones)
        empty = np.zeros((count, 0))
        nodes = _Nodes(
            np.arange(count),
            empty.astype(int),
            empty,
            np.zeros((count, 0, 0), complex),
            np.zeros((count, 0, len(self.line)), complex),
            np.einsum("knn->kn", gram).real,
        )
        proved, level = np.zeros(count), ceilings[tones] * (1 + 1e-9)

        def still_open(nodes: _Nodes, depth: int, give_up: bool = False) -> Ints:
            bound = self._bound(nodes, depth)
            closed = (bound <= level[nodes.tone]) | give_up
            np.maximum.at(proved, nodes.tone[closed], bound[closed])
            return np.flatnonzero(~closed)

        nodes = nodes.where(still_open(nodes, 0))
        for depth in range(len(self.order)):
            if len(nodes.tone) > _MOST_OPEN * count:
                still_open(nodes, depth, give_up=True)
                return proved
            children, done = [], self.starts[depth + 1] - self.starts[depth]
            for place in (*range(*self.starts[depth : depth + 2]), IDLE):
                child = self._child(nodes, gram, depth, place)
                kept = still_open(child, depth + 1)
                child = child.where(kept)
                factor = np.concatenate([nodes.factor[kept, :, done:], child.factor], axis=1)
                children.append(child._replace(factor=factor))
            nodes = _Nodes(*map(np.concatenate, zip(*children, strict=True)))
        return np.maximum(proved, self._true_values(nodes, tones))

    def _true_values(self, nodes: _Nodes, tones: Ints) -> Floats:
        """Each tone's best of the whole patterns that are still open, by the explicit filters."""
        patterns = np.where(nodes.lines == IDLE, IDLE, self.line[nodes.lines])
        patterns = patterns[:, np.argsort(self.order)]
        best = np.zeros(len(tones))
        for index in np.unique(nodes.tone):
            own = patterns[nodes.tone == index]
            offered = offer(self.problem, tones[[index]], own[None])
            values = slot_values(self.problem, offered, own, self.weights, self.prices)
            best[index] = values.sum(axis=2).max()
        return best
