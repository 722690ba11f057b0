"""Algorithm 6: the heuristic per-group FDMA, on tones or on bands, in either direction."""

from typing import NamedTuple

import numpy as np

from ...formulations.allocation import Allocation, in_one_order, power_at_mask_mw
from ...formulations.base import Problem, fixed_order
from ...formulations.problem_link import link_of, tabulated_vectoring
from ...network.bands import band_edges
from ...network.support.arrays import F1, F2, I1, IDLE, Floats, Ints, OutF1, OutI2
from ...network.support.errors import InputError
from ...network.support.jit import kernel, step
from ...network.vectoring.gains import find_gains, loaded_bits, new_pattern
from ...network.vectoring.link import Link
from ...network.vectoring.pattern_tables import wire_table
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from .best_so_far import Best

_BISECTIONS = 24


class _Bands(NamedTuple):
    """The first tone of each band and then K, and each line's direct bits in each band."""

    edges: I1
    direct_bits: F2


class _Lines(NamedTuple):
    """Each line's group or −1, its target, and its bits so far. Idle slots add to a last entry."""

    group: I1
    targets: F1
    totals: OutF1


def algorithm6(
    problem: Problem,
    run: Run,
    bands: int | None = None,
    band_rule: str = "uniform",
    reserved_tones: int = 0,
) -> Outcome:
    scenario, instance = problem.scenario, Instance.of(problem)
    tones, line_count, groups = scenario.shape
    if reserved_tones >= tones:
        raise InputError(f"reserved_tones: there are {tones} tones. Reserve fewer.")
    edges = instance.edges[instance.edges >= reserved_tones]
    if bands is not None:
        edges = band_edges(scenario, problem.direction, bands, band_rule, reserved_tones)
    # A dead line would take every tone, and drag the target down to nothing.
    instance = instance.without(instance.dead)
    on = instance.on
    if not on.any() or len(edges) < 2:
        return Outcome(_allocation(problem, np.full((tones, groups), IDLE)))
    direct_bits = np.add.reduceat(scenario.direct_bits(problem.direction), edges[:-1])
    offered = _Bands(edges, np.ascontiguousarray(direct_bits))

    link = _within_the_mask(instance.link)
    best: Best[Ints] = Best(run, instance.mbps_per_bit, _BISECTIONS)
    # The ZF precoder can put a line's signal on every transceiver, which gains up to G.
    low, high = 0.0, groups * float((instance.best_case / instance.tiers)[on].min())
    while not best.history or not best.done:
        target = (low + high) / 2
        targets = np.maximum(target * instance.tiers, instance.floors)
        lines = _Lines(instance.slot_of_line, targets, np.zeros(line_count + 1))
        active = np.full((tones, groups), IDLE)
        _allocate(link, offered, lines, active)
        bits = lines.totals[:-1]
        best.offer(instance.value(bits), active, target_mbps=target * instance.mbps_per_bit)
        low, high = (target, high) if (bits >= targets)[on].all() else (low, target)
    return Outcome(_allocation(problem, best.found), history=best.history)


def _within_the_mask(link: Link) -> Link:
    """A table's precoder is scaled as in (56) and (57), so that its busiest wire is at the mask."""
    if link.table.shape[3] <= 1:
        return link
    return link._replace(table=link.table / _busiest_wire(link.table[..., 1:])[..., None, None])


def _busiest_wire(wires: Floats) -> Floats:
    most = wires.sum(axis=-2).max(axis=-1)
    return np.where(most > 0, most, 1.0)


def _allocation(problem: Problem, active: Ints) -> Allocation:
    if problem.has_budgets and tabulated_vectoring(problem):
        busiest = _busiest_wire(wire_table(link_of(problem), active[:, None]))
        return Allocation(active, power_at_mask_mw(problem.scenario, active) / busiest)
    if problem.vectoring != "gdfe":
        return Allocation(active)
    order, last_group_first = fixed_order(problem), sum(reversed(problem.scenario.groups), ())
    return in_one_order(Allocation(active), np.array(last_group_first) if order is None else order)


@step
def _pick_best_lines(direct_bits: Floats, lines: _Lines, picked: Ints) -> None:
    """In each group, of the lines that are still below their target."""
    for g in range(len(picked)):
        picked[g] = IDLE
    for n in range(len(lines.group)):
        if lines.group[n] >= 0 and lines.totals[n] < lines.targets[n]:
            rival = picked[lines.group[n]]
            if rival == IDLE or direct_bits[n] > direct_bits[rival]:
                picked[lines.group[n]] = n


@kernel
def _allocate(link: Link, bands: _Bands, lines: _Lines, active: OutI2) -> None:
    """Lines 4 to 10, from the highest band down."""
    pattern = new_pattern(link, active.shape[1])
    for band in range(len(bands.edges) - 2, -1, -1):
        _pick_best_lines(bands.direct_bits[band], lines, pattern.lines)
        for tone in range(bands.edges[band], bands.edges[band + 1]):
            find_gains(link, tone, pattern)
            for g in range(active.shape[1]):
                active[tone, g] = pattern.lines[g]
                lines.totals[pattern.lines[g]] += loaded_bits(link, pattern.gain[g])
