"""Compiled branch and bound over one tone's patterns.

Groups are fixed one after another. A line's gain with only the fixed lines active bounds its gain
in any pattern that completes them, since a further line never raises it. Where budgets count wire
power, signatures are first divided by the root of each transceiver's price.

Here a line goes by its place: its index in the order in which the groups are fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import F1, I1, IDLE, Complexes, Floats, Ints, OutF1, OutI1, OutI2
from ...network.support.jit import allocating_step, kernel, step
from ...network.vectoring.gains import (
    Pattern,
    beside_later_lines,
    mode_noise,
    new_pattern,
    squared,
)
from ...network.vectoring.link import ON_WIRES, SUCCESSIVE
from ..core.lagrangian import Lagrangian, line_cost, line_value, true_value

# A line with less than this share of its squared norm left is taken to disturb no one.
_NEARLY_DEPENDENT = 1e-6
# Rating a whole pattern costs about as much as this many nodes.
NODES_PER_PATTERN = 4


class SearchPlan(NamedTuple):
    """The search on every tone.

    Attributes:
        order: the slot that each depth fixes.
        lines: the line at each place.
        starts: each depth's first place, and then their number.
        slack: [K], how far above the best pattern's value a ceiling may stay.
        nodes: the most that one pass may visit.
        kept: the share of a ceiling's excess that each pass leaves.
    """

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

    Attributes:
        gram: [place, place], of the signatures.
        cost: of a line in each depth's slot.
        chosen: the place fixed at each depth.
        pivots: what the earlier lines leave of each fixed one's squared norm.
        along: [depth, place], each line's part along the line fixed there.
        inverse: L⁻¹.
        left: [depth + 1, place], what the lines above that depth leave of each squared norm.
        harm: [depth + 1, depth], the squared norm of each column of L⁻¹ below the diagonal.
        value: [depth + 1, place], the most that a free line adds beside those above that depth.
        tops: [depth + 1, depth], the same for a free group.
        fixed: [depth + 1], what the lines above that depth add beside each other.
    """

    gram: Complexes
    cost: Floats
    chosen: Ints
    pivots: Floats
    along: Complexes
    inverse: Complexes
    left: Floats
    harm: Floats
    value: Floats
    tops: Floats
    fixed: Floats


@allocating_step
def new_path(places: int, slots: int) -> Path:
    return Path(
        gram=np.empty((places, places), np.complex128),
        cost=np.empty(slots),
        chosen=np.empty(slots, np.int64),
        pivots=np.empty(slots),
        along=np.empty((slots, places), np.complex128),
        inverse=np.empty((slots, slots), np.complex128),
        left=np.empty((slots + 1, places)),
        harm=np.zeros((slots + 1, slots)),
        value=np.empty((slots + 1, places)),
        tops=np.empty((slots + 1, slots)),
        fixed=np.zeros(slots + 1),
    )


@step
def start_tone(at: Lagrangian, plan: SearchPlan, tone: int, path: Path) -> None:
    vectors, on_wires = at.link.vectors, at.link.mode in ON_WIRES
    for depth in range(len(plan.order)):
        # On wires the prices are in the signatures, so power costs every line the same.
        own = line_cost(at, tone, plan.order[depth], at.prices[:0])
        path.cost[depth] = at.mask_share[tone] if on_wires else own
    for n in range(len(plan.lines)):
        for m in range(0 if plan.nodes else n, n + 1):  # with no nodes, the diagonal will do
            entry = 0j
            for d in range(vectors.shape[2]):
                own, other = vectors[tone, plan.lines[m], d], vectors[tone, plan.lines[n], d]
                product = other * own.conjugate()
                entry += product * (1 / at.prices[d]) if on_wires else product
            path.gram[m, n] = entry
        path.left[0, n] = path.gram[n, n].real


@step
def value_of_gain(at: Lagrangian, tone: int, line: int, cost: float, gain: float) -> float:
    return line_value(at, line, cost, max(gain, 0.0) * at.link.scale[tone, line])


@step
def _rate_group(
    at: Lagrangian, plan: SearchPlan, tone: int, path: Path, fixed: int, group: int
) -> None:
    """Bounds the group at the depth `group`, beside the `fixed` first ones alone."""
    top = 0.0
    for place in range(plan.starts[group], plan.starts[group + 1]):
        value = value_of_gain(
            at, tone, plan.lines[place], path.cost[group], path.left[fixed, place]
        )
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
def _next_choice(at: Lagrangian, plan: SearchPlan, path: Path, depth: int) -> tuple[int, float]:
    """The best place not yet tried and its value, or at last IDLE. It is then struck out.

    Idle is as good as a line that adds nothing, unless that line moves power between wires.
    """
    best, value = IDLE, -1.0 if at.link.mode in ON_WIRES else 0.0
    for place in range(plan.starts[depth], plan.starts[depth + 1]):
        if path.value[depth, place] > value:
            best, value = place, path.value[depth, place]
    if best != IDLE:
        path.value[depth, best] = -1.0
    return best, max(value, 0.0)


@step
def _harm_earlier_lines(path: Path, depth: int, root: float, harms: bool) -> None:
    place, inverse, harm = path.chosen[depth], path.inverse, path.harm
    for j in range(depth):
        entry = 0j
        if harms:
            for r in range(j, depth):
                entry -= path.along[r, place] * inverse[r, j]
        inverse[depth, j] = entry * root
        harm[depth + 1, j] = harm[depth, j] + squared(entry) * root**2
    inverse[depth, depth], harm[depth + 1, depth] = root, 0.0


@step
def _fixed_value(at: Lagrangian, plan: SearchPlan, tone: int, path: Path, depth: int) -> float:
    """Bounds the lines fixed down to `depth`, beside each other alone."""
    value = 0.0
    for j in range(depth + 1):
        if path.chosen[j] != IDLE:
            gain = beside_later_lines(path.pivots[j], path.harm[depth + 1, j], mode_noise(at.link))
            value += value_of_gain(at, tone, int(plan.lines[path.chosen[j]]), path.cost[j], gain)
    return value


@step
def project(path: Path, depth: int, other: int, root: float) -> None:
    """Takes from a line that is not yet fixed its part along the one fixed at `depth`."""
    place, along, entry = path.chosen[depth], path.along, 0j
    if root > 0:
        entry = path.gram[place, other]
        for r in range(depth):
            entry -= along[r, other] * along[r, place].conjugate()
    along[depth, other] = entry * root
    path.left[depth + 1, other] = path.left[depth, other] - squared(entry) * root**2


@step
def inverse_root(at: Lagrangian, path: Path, depth: int) -> float:
    """Sets the pivot at `depth`. Returns 1/L_ii there, or 0 if that line is to disturb no one."""
    place = path.chosen[depth]
    pivot = path.pivots[depth] = max(path.left[depth, place], 0.0) if place != IDLE else 0.0
    disturbs = place != IDLE and pivot > _NEARLY_DEPENDENT * path.left[0, place]
    return 1 / math.sqrt(pivot + mode_noise(at.link)) if disturbs else 0.0


@step
def _fix(
    at: Lagrangian, plan: SearchPlan, tone: int, path: Path, depth: int, value: float, level: float
) -> float:
    """Adds the row `depth` to L and its inverse. It gives up once its bound is down to `level`."""
    root = inverse_root(at, path, depth)
    harms = root > 0 and at.link.mode not in SUCCESSIVE
    _harm_earlier_lines(path, depth, root, harms)
    fixed = _fixed_value(at, plan, tone, path, depth) if harms else path.fixed[depth] + value
    path.fixed[depth + 1] = fixed
    bound = fixed + _free_value(path, depth, depth + 1)
    for group in range(depth + 1, len(plan.order)):
        if bound <= level:
            break
        for other in range(plan.starts[group], plan.starts[group + 1]):
            project(path, depth, other, root)
        _rate_group(at, plan, tone, path, depth + 1, group)
        bound += path.tops[depth + 1, group] - path.tops[depth, group]
    return bound


@step
def _search_down_to(
    at: Lagrangian,
    plan: SearchPlan,
    tone: int,
    path: Path,
    pattern: Pattern,
    found: Ceilings,
    level: float,
    known: float,
) -> float:
    """One depth-first pass, which opens only the nodes whose bound is above `level`.

    Unless it runs out of nodes, it lowers the tone's ceiling. Returns the best pattern's value.
    """
    slots = len(plan.order)
    _rate_group(at, plan, tone, path, 0, 0)
    highest, nodes, depth = 0.0, 0, 0
    while depth >= 0:
        place, value = _next_choice(at, plan, path, depth)
        path.chosen[depth], level = place, max(level, known + plan.slack[tone])
        bound = path.fixed[depth] + value + _free_value(path, depth, depth + 1)
        if bound > level:
            nodes += 1
            bound = _fix(at, plan, tone, path, depth, value, level)
        if nodes > plan.nodes:
            return known
        if bound <= level:
            highest = max(highest, bound)
        elif depth + 1 < slots:
            depth += 1
            continue
        else:
            for j in range(slots):
                chosen = path.chosen[j]
                pattern.lines[plan.order[j]] = IDLE if chosen == IDLE else plan.lines[chosen]
            rated, nodes = true_value(at, tone, pattern), nodes + NODES_PER_PATTERN
            if rated > known:
                known = rated
                for i in range(slots):
                    found.best[tone, i] = pattern.lines[i]
        while depth >= 0 and path.chosen[depth] == IDLE:  # idle comes last
            depth -= 1
    found.levels[tone], found.nodes[tone] = min(found.levels[tone], max(highest, known)), nodes
    return known


@kernel
def find_ceilings(at: Lagrangian, plan: SearchPlan, found: Ceilings, tones: I1) -> None:
    """Lowers the levels of `tones`, and improves their best patterns on the way."""
    slots = len(plan.order)
    path, pattern = new_path(len(plan.lines), slots), new_pattern(at.link, slots)
    for tone in tones:
        start_tone(at, plan, tone, path)
        for group in range(slots):
            _rate_group(at, plan, tone, path, 0, group)
        found.levels[tone] = min(found.levels[tone], _free_value(path, 0, 0))
        if not plan.nodes:
            continue
        for i in range(slots):
            pattern.lines[i] = found.best[tone, i]
        known, before = max(0.0, true_value(at, tone, pattern)), np.inf
        while known + plan.slack[tone] < found.levels[tone] < before:
            before = float(found.levels[tone])
            level = known + plan.kept * (before - known)
            known = _search_down_to(at, plan, tone, path, pattern, found, level, known)
