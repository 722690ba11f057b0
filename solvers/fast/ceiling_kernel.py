"""Compiled branch and bound over one tone's patterns.

Groups are fixed one after another. A line's gain with only the fixed lines active bounds its gain
in any pattern that completes them, since a further line never raises it. Where budgets count wire
power, signatures are first divided by the root of each transceiver's price.
"""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import I1, I2, IDLE, Complexes, Floats, Ints, OutF1
from ...network.support.jit import allocating_step, kernel, step
from ...network.vectoring.gains import (
    Pattern,
    beside_later_lines,
    find_gains,
    mode_noise,
    new_pattern,
    squared,
)
from ...network.vectoring.link import ON_WIRES, SUCCESSIVE, Link
from ..core.lagrangian import Lagrangian, line_cost, line_worth

# A line with less than this share of its squared norm left is taken to disturb no one.
_NEARLY_DEPENDENT = 1e-6
# Each pass leaves this share of the last one's slack.
_TIGHTENING = 0.75


class Tree(NamedTuple):
    """The search on every tone.

    Attributes:
        order: the slot that each depth fixes.
        members: [depth, any], that slot's lines, padded with IDLE.
        known: [K, slots], the best pattern known on each tone.
        tolerance: how far above that pattern's value a ceiling may stay, relatively.
        nodes: the most that one pass may visit.
    """

    order: I1
    members: I2
    known: I2
    tolerance: float
    nodes: int


class _Path(NamedTuple):
    """The lines fixed so far on one tone, with their Cholesky factor L. Rows go by depth.

    Attributes:
        gram: [N, N], of the signatures.
        cost: of a line in each depth's slot.
        chosen, tried: the line fixed at each depth, and how many of its choices are done.
        pivots: what the earlier lines leave of each fixed one's squared norm.
        along: [depth, N], each line's part along the line fixed there.
        inverse: L⁻¹.
        left: [depth + 1, N], what the lines above that depth leave of each line's squared norm.
        harm: [depth + 1, depth], the squared norm of each column of L⁻¹ below the diagonal.
    """

    gram: Complexes
    cost: Floats
    chosen: Ints
    tried: Ints
    pivots: Floats
    along: Complexes
    inverse: Complexes
    left: Floats
    harm: Floats


@allocating_step
def _new_path(lines: int, slots: int) -> _Path:
    return _Path(
        gram=np.empty((lines, lines), np.complex128),
        cost=np.empty(slots),
        chosen=np.empty(slots, np.int64),
        tried=np.empty(slots, np.int64),
        pivots=np.empty(slots),
        along=np.empty((slots, lines), np.complex128),
        inverse=np.empty((slots, slots), np.complex128),
        left=np.empty((slots + 1, lines)),
        harm=np.zeros((slots + 1, slots)),
    )


@step
def _start(at: Lagrangian, tree: Tree, tone: int, path: _Path) -> None:
    """With no line fixed."""
    vectors, on_wires = at.link.vectors, at.link.mode in ON_WIRES
    _, lines, size = vectors.shape
    for depth in range(len(tree.order)):
        # On wires the prices are in the signatures, so power costs every line the same.
        own = line_cost(at, tone, tree.order[depth], at.prices[:0])
        path.cost[depth] = at.mask_share[tone] if on_wires else own
    for n in range(lines):
        for m in range(n + 1):
            entry = 0j
            for d in range(size):
                product = vectors[tone, n, d] * vectors[tone, m, d].conjugate()
                entry += product * (1 / at.prices[d]) if on_wires else product
            path.gram[n, m], path.gram[m, n] = entry, entry.conjugate()
        path.left[0, n] = path.gram[n, n].real


@step
def _search_down_to(
    at: Lagrangian,
    tree: Tree,
    tone: int,
    path: _Path,
    pattern: Pattern,
    level: float,
    known: float,
) -> tuple[float, float]:
    """One depth-first pass, which opens only the nodes whose bound is above `level`.

    Returns the highest bound that it left closed, or infinity if it ran out of nodes, and the
    value of the best pattern known.
    """
    slots, widest = tree.members.shape
    chosen, tried = path.chosen, path.tried
    highest, nodes, depth = 0.0, 0, 0
    tried[0] = 0
    while depth >= 0:
        if tried[depth] > widest:
            depth -= 1
            continue
        line = tree.members[depth, tried[depth]] if tried[depth] < widest else IDLE
        tried[depth] = tried[depth] + 1 if line != IDLE else widest + 1  # idle comes last
        nodes += 1
        if nodes > tree.nodes:
            return np.inf, known
        _fix(at.link, tree, path, depth, line)
        bound = _add_free_groups(
            at, tree, tone, path, depth + 1, _fixed_worth(at, tone, path, depth)
        )
        if bound <= max(level, known):
            highest = max(highest, bound)
        elif depth + 1 < slots:
            depth += 1
            tried[depth] = 0
        else:
            for j in range(slots):
                pattern.lines[tree.order[j]] = chosen[j]
            known = max(known, _true_worth(at, tone, pattern))
    return highest, known


@step
def _fix(link: Link, tree: Tree, path: _Path, depth: int, line: int) -> None:
    """Adds the row `depth` to L and to its inverse."""
    pivot = max(path.left[depth, line], 0.0) if line != IDLE else 0.0
    path.chosen[depth], path.pivots[depth] = line, pivot
    disturbs = line != IDLE and pivot > _NEARLY_DEPENDENT * path.left[0, line]
    root = 1 / math.sqrt(pivot + mode_noise(link)) if disturbs else 0.0
    _harm_earlier_lines(path, depth, root, disturbs and link.mode not in SUCCESSIVE)
    for later in range(depth + 1, len(tree.order)):
        for i in range(tree.members.shape[1]):
            other = tree.members[later, i]
            if other != IDLE:
                _project(path, depth, other, root, disturbs)


@step
def _harm_earlier_lines(path: _Path, depth: int, root: float, disturbs: bool) -> None:
    line, inverse, harm = path.chosen[depth], path.inverse, path.harm
    for j in range(depth):
        entry = 0j
        if disturbs:
            for r in range(j, depth):
                entry -= path.along[r, line] * inverse[r, j]
        inverse[depth, j] = entry * root
        harm[depth + 1, j] = harm[depth, j] + squared(entry) * root**2
    inverse[depth, depth], harm[depth + 1, depth] = root, 0.0


@step
def _project(path: _Path, depth: int, other: int, root: float, disturbs: bool) -> None:
    """Takes from a line that is not yet fixed its part along the one fixed at `depth`."""
    line, along, entry = path.chosen[depth], path.along, 0j
    if disturbs:
        entry = path.gram[other, line]
        for r in range(depth):
            entry -= along[r, other] * along[r, line].conjugate()
    along[depth, other] = entry * root
    path.left[depth + 1, other] = path.left[depth, other] - squared(entry) * root**2


@step
def _fixed_worth(at: Lagrangian, tone: int, path: _Path, depth: int) -> float:
    """Of the lines fixed down to `depth`, beside each other alone."""
    worth = 0.0
    for j in range(depth + 1):
        line = path.chosen[j]
        if line != IDLE:
            gain = beside_later_lines(path.pivots[j], path.harm[depth + 1, j], mode_noise(at.link))
            worth += line_worth(at, line, path.cost[j], gain * at.link.scale[tone, line])
    return worth


@step
def _add_free_groups(
    at: Lagrangian, tree: Tree, tone: int, path: _Path, fixed: int, bound: float
) -> float:
    """Adds to `bound` the best line of each group below the `fixed` ones, beside those alone."""
    for depth in range(fixed, len(tree.order)):
        top = 0.0
        for i in range(tree.members.shape[1]):
            line = tree.members[depth, i]
            if line != IDLE:
                gain = max(path.left[fixed, line], 0.0) * at.link.scale[tone, line]
                top = max(top, line_worth(at, line, path.cost[depth], gain))
        bound += top
    return bound


@step
def _true_worth(at: Lagrangian, tone: int, pattern: Pattern) -> float:
    find_gains(at.link, tone, pattern)
    worth = 0.0
    for i in range(len(pattern.lines)):
        cost = line_cost(at, tone, i, pattern.charge[i])
        worth += line_worth(at, pattern.lines[i], cost, pattern.gain[i])
    return worth


@kernel
def find_ceilings(at: Lagrangian, tree: Tree, ceilings: OutF1, first: int, last: int) -> None:
    """An upper bound on the Lagrangian of each tone from `first` to `last`."""
    slots = len(tree.order)
    path, pattern = _new_path(len(at.slot_of_line), slots), new_pattern(at.link, slots)
    for tone in range(first, last):
        _start(at, tree, tone, path)
        ceiling = _add_free_groups(at, tree, tone, path, 0, 0.0)
        if tree.nodes:
            for i in range(slots):
                pattern.lines[i] = tree.known[tone, i]
            known = max(0.0, _true_worth(at, tone, pattern))
            while ceiling > known * (1 + tree.tolerance):
                level = known + _TIGHTENING * (ceiling - known)
                highest, known = _search_down_to(at, tree, tone, path, pattern, level, known)
                if highest == np.inf:
                    break
                ceiling = min(ceiling, max(highest, known))
        ceilings[tone] = ceiling
