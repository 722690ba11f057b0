"""Compiled branch and bound over one tone's patterns, for the GDFE in an order of the lines.

The active lines are fixed one after another, from the last decoded to the first. So a fixed line's
gain is final, and every free line is disturbed at least by all the fixed ones.

A line's place is its index in that sequence. Here `Path.value[depth, place]` bounds the patterns
that have that line next, and is negative once it has been tried or if it cannot be.
"""

import numpy as np

from ...network.support.arrays import I1, IDLE
from ...network.support.jit import kernel, step
from ...network.vectoring.gains import Pattern, new_pattern
from ..core.lagrangian import AT_MASK, Lagrangian, true_value
from .ceiling_kernel import (
    NODES_PER_PATTERN,
    Ceilings,
    Path,
    SearchPlan,
    inverse_root,
    new_path,
    project,
    start_tone,
    value_of_gain,
)


@step
def _bound_next_lines(
    at: Lagrangian, plan: SearchPlan, tone: int, path: Path, pattern: Pattern, depth: int
) -> None:
    """Beside the next line, each other free group adds at most its best line at a later place."""
    last, root = -1, 0.0
    if depth:
        last, root = path.chosen[depth - 1], inverse_root(at, path, depth - 1)
    tops, free = path.tops[depth], 0.0
    for slot in range(len(tops)):
        tops[slot] = 0.0
    for place in range(len(plan.lines) - 1, -1, -1):
        line, path.value[depth, place] = int(plan.lines[place]), -1.0
        slot = at.slot_of_line[line]
        if place <= last or pattern.lines[slot] != IDLE:
            continue
        if depth:
            project(path, depth - 1, place, root)
        value = value_of_gain(at, tone, line, AT_MASK, path.left[depth, place])
        if value > 0:  # idle is as good as a line that adds nothing
            path.value[depth, place] = path.fixed[depth] + value + free - tops[slot]
        if value > tops[slot]:
            free, tops[slot] = free + value - tops[slot], value


@step
def _start_idle(at: Lagrangian, plan: SearchPlan, tone: int, path: Path, pattern: Pattern) -> None:
    for slot in range(len(pattern.lines)):
        pattern.lines[slot] = IDLE
    _bound_next_lines(at, plan, tone, path, pattern, 0)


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
    pattern: Pattern,
    found: Ceilings,
    level: float,
    known: float,
) -> float:
    """One depth-first pass, as in `ceiling_kernel`. `pattern` holds the fixed lines."""
    _start_idle(at, plan, tone, path, pattern)
    highest, nodes, depth = 0.0, 0, 0
    while depth >= 0:
        place, level = _best_place(path, depth), max(level, known + plan.slack[tone])
        if path.value[depth, place] > level:
            if (nodes := nodes + 1) > plan.nodes:
                return known
            line, path.chosen[depth], path.value[depth, place] = int(plan.lines[place]), place, -1.0
            pattern.lines[at.slot_of_line[line]] = line
            value = value_of_gain(at, tone, line, AT_MASK, path.left[depth, place])
            path.fixed[depth + 1] = path.fixed[depth] + value
            depth += 1
            _bound_next_lines(at, plan, tone, path, pattern, depth)
            continue
        highest = max(highest, path.value[depth, place])
        if path.fixed[depth] <= level:  # the pattern that has no further line
            highest = max(highest, path.fixed[depth])
        else:
            rated, nodes = true_value(at, tone, pattern), nodes + NODES_PER_PATTERN
            if rated > known:
                known = rated
                for slot in range(len(pattern.lines)):
                    found.best[tone, slot] = pattern.lines[slot]
        depth -= 1
        if depth >= 0:
            pattern.lines[at.slot_of_line[plan.lines[path.chosen[depth]]]] = IDLE
    found.levels[tone], found.nodes[tone] = min(found.levels[tone], max(highest, known)), nodes
    return known


@kernel
def find_ceilings_in_order(at: Lagrangian, plan: SearchPlan, found: Ceilings, tones: I1) -> None:
    """Lowers the levels of `tones`, and improves their best patterns on the way."""
    slots = len(plan.order)
    path, pattern = new_path(len(plan.lines), slots), new_pattern(at.link, slots)
    for tone in tones:
        start_tone(at, plan, tone, path)
        _start_idle(at, plan, tone, path, pattern)
        first_bound = max(path.value[0, _best_place(path, 0)], 0.0)
        found.levels[tone] = min(found.levels[tone], first_bound)
        if not plan.nodes:
            continue
        for slot in range(slots):
            pattern.lines[slot] = found.best[tone, slot]
        known, before = true_value(at, tone, pattern), np.inf
        while known + plan.slack[tone] < found.levels[tone] < before:
            before = float(found.levels[tone])
            level = known + plan.kept * (before - known)
            known = _search_down_to(at, plan, tone, path, pattern, found, level, known)
