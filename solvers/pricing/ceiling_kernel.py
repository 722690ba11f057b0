"""Compiled branch and bound over one tone's patterns.

Groups are fixed one after another. A line's gain with only the fixed lines active bounds its gain
in any pattern that completes them, since a further line never raises it. Where power on the wires
has a price, signatures are first divided by the root of each wire's.

Here a line goes by its place: its index in the order in which the groups are fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import F1, I1, IDLE, Complexes, Floats, Ints, OutF1, OutI1, OutI2
from ...network.support.jit import allocating_step, kernel, step
from ...network.vectoring.gains import beside_later_lines, mode_noise, squared
from ...network.vectoring.link import SUCCESSIVE, UNVECTORED
from .lagrangian import OPEN, Lagrangian, Rating, line_value, new_rating, penalty, true_value

# A line with less than this share of its squared norm left is taken to disturb no one.
_NEARLY_DEPENDENT = 1e-6
# Rating a whole pattern costs about as much as this many nodes.
NODES_PER_PATTERN = 4


class SearchPlan(NamedTuple):
    """The search on every tone.

    Attributes:
        hopes: a Lagrangian whose values rise with each gain, and are never below the true ones.
        least_value: a line that adds no more than this is no better than an idle slot.
        order: the slot that each depth fixes.
        lines: the line at each place.
        starts: each depth's first place, and then their number.
        slack: [K], how far above the best pattern's value a ceiling may stay.
        nodes: the most that one pass may visit.
        kept: the share of a ceiling's excess that each pass leaves.
    """

    hopes: Lagrangian
    least_value: float
    order: I1
    lines: I1
    starts: I1
    slack: F1
    nodes: int
    kept: float


class Ceilings(NamedTuple):
    """For each tone: the best pattern known, a level that none exceeds, and the nodes it took."""

    best: OutI2
    levels: OutF1
    nodes: OutI1


class Path(NamedTuple):
    """The lines fixed so far on one tone, with their Cholesky factor L. Rows go by depth.

    The first six arrays have a further first axis, for the channel.

    Attributes:
        gram: [place, place], of the signatures. Without vectoring, a line's column has the
            crosstalk into it, over its signal.
        pivots: what the earlier lines leave of each fixed one's squared norm.
        along: [depth, place], each line's part along the line fixed there.
        inverse: L⁻¹.
        left: [depth + 1, place], what the lines above that depth leave of each squared norm.
        harm: [depth + 1, depth], the squared norm of each column of L⁻¹ below the diagonal.
        roots: [channel], 1/L_ii of the line that was fixed last, or 0 if it is to disturb no one.
        gains: [channel] of scratch space.
        chosen: the place fixed at each depth.
        value: [depth + 1, place], the most that a free line adds beside those above that depth.
        tops: [depth + 1, depth], the same for a free group.
        fixed: [depth + 1], what the lines above that depth add beside each other.
    """

    gram: Complexes
    pivots: Floats
    along: Complexes
    inverse: Complexes
    left: Floats
    harm: Floats
    roots: Floats
    gains: Floats
    chosen: Ints
    value: Floats
    tops: Floats
    fixed: Floats


@allocating_step
def new_path(channels: int, places: int, slots: int) -> Path:
    return Path(
        gram=np.empty((channels, places, places), np.complex128),
        pivots=np.empty((channels, slots)),
        along=np.empty((channels, slots, places), np.complex128),
        inverse=np.empty((channels, slots, slots), np.complex128),
        left=np.empty((channels, slots + 1, places)),
        harm=np.zeros((channels, slots + 1, slots)),
        roots=np.empty(channels),
        gains=np.empty(channels),
        chosen=np.empty(slots, np.int64),
        value=np.empty((slots + 1, places)),
        tops=np.empty((slots + 1, slots)),
        fixed=np.zeros(slots + 1),
    )


@step
def start_tone(plan: SearchPlan, tone: int, path: Path) -> None:
    metric = plan.hopes.wire_costs
    for c in range(len(path.roots)):
        vectors = plan.hopes.link.vectors[c * len(plan.slack) + tone]
        for n in range(len(plan.lines)):
            for m in range(0 if plan.nodes else n, n + 1):  # with no nodes, the diagonal will do
                entry = 0j
                for d in range(vectors.shape[1]):
                    product = vectors[plan.lines[n], d] * vectors[plan.lines[m], d].conjugate()
                    entry += product * (1 / metric[tone, d]) if len(metric) else product
                path.gram[c, m, n] = entry
            path.left[c, 0, n] = path.gram[c, n, n].real
        for n in range(len(plan.lines) if plan.hopes.link.mode == UNVECTORED else 0):
            own = plan.hopes.link.places[plan.lines[n]]
            path.left[c, 0, n] = signal = squared(vectors[plan.lines[n], own])
            for m in range(len(plan.lines)):
                path.gram[c, m, n] = squared(vectors[plan.lines[m], own]) / max(signal, 1e-200)


@step
def _value_of_gains(plan: SearchPlan, tone: int, place: int, gains: Floats) -> float:
    at, line = plan.hopes, int(plan.lines[place])
    for c in range(len(gains)):
        gains[c] = max(gains[c], 0.0) * at.link.scale[c * len(plan.slack) + tone, line]
    return line_value(at, tone, line, gains, 0.0, at.most_power[tone])


@step
def free_line_value(plan: SearchPlan, tone: int, path: Path, fixed: int, place: int) -> float:
    """Bounds a line beside the `fixed` first ones alone."""
    for c in range(len(path.gains)):
        path.gains[c] = path.left[c, fixed, place]
    return _value_of_gains(plan, tone, place, path.gains)


@step
def _rate_group(plan: SearchPlan, tone: int, path: Path, fixed: int, group: int) -> None:
    """Bounds the group at the depth `group`, beside the `fixed` first ones alone."""
    top = 0.0
    for place in range(plan.starts[group], plan.starts[group + 1]):
        value = free_line_value(plan, tone, path, fixed, place)
        path.value[fixed, place], top = value, max(top, value)
    path.tops[fixed, group] = top


@step
def _free_value(path: Path, fixed: int, first: int) -> float:
    """Bounds the groups from the depth `first` on, beside the `fixed` first ones alone."""
    value = 0.0
    for group in range(first, path.tops.shape[1]):
        value += path.tops[fixed, group]
    return value


@step
def _next_choice(plan: SearchPlan, path: Path, depth: int) -> tuple[int, float]:
    """The best place not yet tried and its value, or at last IDLE. It is then struck out."""
    best, value = IDLE, plan.least_value
    for place in range(plan.starts[depth], plan.starts[depth + 1]):
        if path.value[depth, place] > value:
            best, value = place, path.value[depth, place]
    if best == IDLE:
        return IDLE, 0.0
    path.value[depth, best] = -math.inf
    return best, value


@step
def _harm_earlier_lines(path: Path, c: int, depth: int) -> None:
    place, inverse, harm, root = path.chosen[depth], path.inverse, path.harm, path.roots[c]
    for j in range(depth):
        entry = 0j
        for r in range(j, depth if root > 0 else 0):
            entry -= path.along[c, r, place] * inverse[c, r, j]
        inverse[c, depth, j] = entry * root
        harm[c, depth + 1, j] = harm[c, depth, j] + squared(entry) * root**2
    inverse[c, depth, depth], harm[c, depth + 1, depth] = root, 0.0


@step
def _add_crosstalk(path: Path, depth: int) -> None:
    """Without vectoring: the line at `depth` disturbs the fixed ones, and the free ones."""
    place = path.chosen[depth]
    for c in range(len(path.roots)):
        for j in range(depth):
            added = path.gram[c, place, path.chosen[j]].real if place != IDLE else 0.0
            path.harm[c, depth + 1, j] = path.harm[c, depth, j] + added
        path.harm[c, depth + 1, depth] = 0.0
        for other in range(path.left.shape[2]):
            added = path.gram[c, place, other].real if place != IDLE else 0.0
            path.left[c, depth + 1, other] = beside_later_lines(
                path.left[c, depth, other], added, 0.0
            )


@step
def _fixed_value(plan: SearchPlan, tone: int, path: Path, depth: int) -> float:
    """Bounds the lines fixed down to `depth`, beside each other alone."""
    value, noise = 0.0, mode_noise(plan.hopes.link)
    for j in range(depth + 1):
        if path.chosen[j] != IDLE:
            for c in range(len(path.gains)):
                harm = path.harm[c, depth + 1, j]
                path.gains[c] = beside_later_lines(path.pivots[c, j], harm, noise)
            value += _value_of_gains(plan, tone, int(path.chosen[j]), path.gains)
    return value


@step
def project(path: Path, depth: int, other: int) -> None:
    """Takes from a line that is not yet fixed its part along the one fixed at `depth`."""
    place, along = path.chosen[depth], path.along
    for c in range(len(path.roots)):
        root, entry = path.roots[c], 0j
        if root > 0:
            entry = path.gram[c, place, other]
            for r in range(depth):
                entry -= along[c, r, other] * along[c, r, place].conjugate()
        along[c, depth, other] = entry * root
        path.left[c, depth + 1, other] = path.left[c, depth, other] - squared(entry) * root**2


@step
def find_roots(plan: SearchPlan, path: Path, depth: int) -> None:
    """Sets the pivots and the roots of the line at `depth`."""
    place, noise = path.chosen[depth], mode_noise(plan.hopes.link)
    for c in range(len(path.roots)):
        pivot = path.pivots[c, depth] = max(path.left[c, depth, place], 0) if place != IDLE else 0
        disturbs = place != IDLE and pivot > _NEARLY_DEPENDENT * path.left[c, 0, place]
        path.roots[c] = 1 / math.sqrt(pivot + noise) if disturbs else 0.0


@step
def _fix(plan: SearchPlan, tone: int, path: Path, depth: int, value: float, level: float) -> float:
    """Adds the row `depth` to L and its inverse. It gives up once its bound is down to `level`."""
    find_roots(plan, path, depth)
    harms = plan.hopes.link.mode not in SUCCESSIVE
    is_vectored = plan.hopes.link.mode != UNVECTORED
    if not is_vectored:
        _add_crosstalk(path, depth)
    for c in range(len(path.roots) if harms and is_vectored else 0):
        _harm_earlier_lines(path, c, depth)
    fixed = path.fixed[depth] + value
    if harms and path.chosen[depth] != IDLE:
        fixed = _fixed_value(plan, tone, path, depth)
    path.fixed[depth + 1] = fixed
    bound = fixed + _free_value(path, depth, depth + 1)
    for group in range(depth + 1, len(plan.order)):
        if bound <= level:
            break
        for other in range(plan.starts[group], plan.starts[group + 1] if is_vectored else 0):
            project(path, depth, other)
        _rate_group(plan, tone, path, depth + 1, group)
        bound += path.tops[depth + 1, group] - path.tops[depth, group]
    return bound


@step
def _search_down_to(
    at: Lagrangian,
    plan: SearchPlan,
    tone: int,
    path: Path,
    rating: Rating,
    found: Ceilings,
    level: float,
    known: float,
) -> float:
    """One depth-first pass, which opens only the nodes whose bound is above `level`.

    Unless it runs out of nodes, it lowers the tone's ceiling. Returns the best pattern's value.
    """
    slots, lines = len(plan.order), rating.pattern.lines
    _rate_group(plan, tone, path, 0, 0)
    for slot in range(slots):
        lines[slot] = OPEN
    highest, nodes, depth = -math.inf, 0, 0
    while depth >= 0:
        place, value = _next_choice(plan, path, depth)
        path.chosen[depth], level = place, max(level, known + plan.slack[tone])
        lines[plan.order[depth]] = IDLE if place == IDLE else plan.lines[place]
        bound = path.fixed[depth] + value + _free_value(path, depth, depth + 1)
        if bound > level and penalty(at, tone, lines, OPEN):
            bound = -math.inf
        if bound > level:
            nodes += 1
            bound = _fix(plan, tone, path, depth, value, level)
        if nodes > plan.nodes:
            return known
        if bound <= level:
            highest = max(highest, bound)
        elif depth + 1 < slots:
            depth += 1
            continue
        else:
            rated, nodes = true_value(at, tone, rating), nodes + NODES_PER_PATTERN
            if rated > known:
                known = rated
                for i in range(slots):
                    found.best[tone, i] = lines[i]
        while depth >= 0 and path.chosen[depth] == IDLE:  # idle comes last
            lines[plan.order[depth]] = OPEN
            depth -= 1
    found.levels[tone], found.nodes[tone] = min(found.levels[tone], max(highest, known)), nodes
    return known


@kernel
def find_ceilings(at: Lagrangian, plan: SearchPlan, found: Ceilings, tones: I1) -> None:
    """Lowers the levels of `tones`, and improves their best patterns on the way."""
    slots = len(plan.order)
    path, rating = new_path(at.weights.shape[1], len(plan.lines), slots), new_rating(at, slots)
    for tone in tones:
        start_tone(plan, tone, path)
        for group in range(slots):
            _rate_group(plan, tone, path, 0, group)
        found.levels[tone] = min(found.levels[tone], _free_value(path, 0, 0))
        if not plan.nodes:
            continue
        for i in range(slots):
            rating.pattern.lines[i] = found.best[tone, i]
        known, before = true_value(at, tone, rating), np.inf
        while known + plan.slack[tone] < found.levels[tone] < before:
            before = float(found.levels[tone])
            level = known + plan.kept * (before - known)
            known = _search_down_to(at, plan, tone, path, rating, found, level, known)
