"""Compiled branch and bound over one tone's patterns, for the GDFE in an order of the lines.

The active lines are fixed one after another, from the last decoded to the first. So a fixed line's
gain is final, and every free line is disturbed at least by all the fixed ones.

A line's place is its index in that sequence. Here `Path.value[depth, place]` bounds the patterns
that have that line next, and is minus infinity once it has been tried or if it cannot be.
"""

import math

from ...network.support.arrays import I1, IDLE, Ints
from ...network.support.jit import kernel, step
from .ceiling_kernel import (
    NODES_PER_PATTERN,
    Ceilings,
    Path,
    SearchPlan,
    find_roots,
    free_line_value,
    new_path,
    project,
    start_tone,
)
from .lagrangian import Lagrangian, Rating, new_rating, penalty, true_value


@step
def _bound_next_lines(plan: SearchPlan, tone: int, path: Path, lines: Ints, depth: int) -> None:
    """Beside the next line, each other free group adds at most its best line at a later place."""
    last, tops, free = -1, path.tops[depth], 0.0
    if depth:
        last = path.chosen[depth - 1]
        find_roots(plan, path, depth - 1)
    if penalty(plan.hopes, tone, lines, IDLE):
        last = len(plan.lines)
    for slot in range(len(tops)):
        tops[slot] = 0.0
    for place in range(len(plan.lines) - 1, -1, -1):
        slot, path.value[depth, place] = plan.hopes.slot_of_line[plan.lines[place]], -math.inf
        if place <= last or lines[slot] != IDLE:
            continue
        if depth:
            project(path, depth - 1, place)
        value = free_line_value(plan, tone, path, depth, place)
        if value > plan.least_value:
            path.value[depth, place] = path.fixed[depth] + value + free - tops[slot]
        if value > tops[slot]:
            free, tops[slot] = free + value - tops[slot], value


@step
def _start_idle(plan: SearchPlan, tone: int, path: Path, lines: Ints) -> None:
    for slot in range(len(lines)):
        lines[slot] = IDLE
    _bound_next_lines(plan, tone, path, lines, 0)


@step
def _best_place(path: Path, depth: int) -> int:
    best = 0
    for place in range(path.value.shape[1]):
        if path.value[depth, place] > path.value[depth, best]:
            best = place
    return best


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
    """One depth-first pass, as in `ceiling_kernel`. The pattern holds the fixed lines."""
    lines, highest, nodes, depth = rating.pattern.lines, -math.inf, 0, 0
    _start_idle(plan, tone, path, lines)
    while depth >= 0:
        place, level = _best_place(path, depth), max(level, known + plan.slack[tone])
        if path.value[depth, place] > level:
            if (nodes := nodes + 1) > plan.nodes:
                return known
            path.chosen[depth], path.value[depth, place] = place, -math.inf
            lines[at.slot_of_line[plan.lines[place]]] = plan.lines[place]
            value = free_line_value(plan, tone, path, depth, place)
            path.fixed[depth + 1] = path.fixed[depth] + value
            depth += 1
            _bound_next_lines(plan, tone, path, lines, depth)
            continue
        highest = max(highest, path.value[depth, place])
        if path.fixed[depth] <= level:  # the pattern that has no further line
            highest = max(highest, path.fixed[depth])
        else:
            rated, nodes = true_value(at, tone, rating), nodes + NODES_PER_PATTERN
            if rated > known:
                known = rated
                for slot in range(len(lines)):
                    found.best[tone, slot] = lines[slot]
        depth -= 1
        if depth >= 0:
            lines[at.slot_of_line[plan.lines[path.chosen[depth]]]] = IDLE
    found.levels[tone], found.nodes[tone] = min(found.levels[tone], max(highest, known)), nodes
    return known


@kernel
def find_ceilings_in_order(at: Lagrangian, plan: SearchPlan, found: Ceilings, tones: I1) -> None:
    """Lowers the levels of `tones`, and improves their best patterns on the way."""
    slots = len(plan.order)
    path, rating = new_path(at.weights.shape[1], len(plan.lines), slots), new_rating(at, slots)
    for tone in tones:
        start_tone(plan, tone, path)
        _start_idle(plan, tone, path, rating.pattern.lines)
        first_bound = max(path.value[0, _best_place(path, 0)], 0.0)
        found.levels[tone] = min(found.levels[tone], first_bound)
        if not plan.nodes:
            continue
        for slot in range(slots):
            rating.pattern.lines[slot] = found.best[tone, slot]
        known, before = true_value(at, tone, rating), math.inf
        while known + plan.slack[tone] < found.levels[tone] < before:
            before = float(found.levels[tone])
            level = known + plan.kept * (before - known)
            known = _search_down_to(at, plan, tone, path, rating, found, level, known)
