"""Algorithm 6: the heuristic per-group FDMA, on tones or on bands, in either direction."""

from dataclasses import replace

import numpy as np

from ...formulations.problems.catalogue import Problem
from ...network.bands import band_edges
from ...network.support.arrays import IDLE, Ints
from ...network.support.errors import InputError
from ...network.support.jit import C3, F1, F2, I1, OutF1, OutI2, kernel
from ...network.vectoring.gains import loaded_bits, pattern_gains
from ..core.instance import Instance
from ..core.run import Outcome, Run
from .weights import Best

_BISECTIONS = 24


@kernel
def _allocate(
    mode: int,
    vectors: C3,
    scale: F2,
    cap: float,
    whole: bool,
    edges: I1,
    direct_bits: F2,
    slot_of: I1,
    targets: F1,
    active: OutI2,
    totals: OutF1,
) -> None:
    """Lines 4 to 10. A line leaves once it is at or above its target."""
    slots, size = active.shape[1], vectors.shape[2]
    pattern, gain = np.empty(slots, np.int64), np.empty(slots)
    charge, work = np.empty((slots, size)), np.empty((2, size, size), np.complex128)
    for band in range(len(edges) - 2, -1, -1):
        for i in range(slots):
            pattern[i] = -1
        for n in range(len(slot_of)):
            if slot_of[n] >= 0 and totals[n] < targets[n]:
                rival = pattern[slot_of[n]]
                if rival < 0 or direct_bits[band, n] > direct_bits[band, rival]:
                    pattern[slot_of[n]] = n
        for k in range(edges[band], edges[band + 1]):
            pattern_gains(mode, vectors, scale, k, pattern, gain, charge, work)
            for i in range(slots):
                active[k, i] = pattern[i]
                totals[pattern[i]] += loaded_bits(gain[i], cap, whole)


def algorithm6(
    problem: Problem,
    run: Run,
    bands: int | None = None,
    band_rule: str = "uniform",
    reserved_tones: int = 0,
) -> Outcome:
    scenario, instance = problem.scenario, Instance.of(problem, at_mask=True)
    tones, lines, groups = scenario.shape
    if reserved_tones >= tones:
        raise InputError(f"reserved_tones: there are {tones} tones. Reserve fewer.")
    edges = instance.edges[instance.edges >= reserved_tones]
    if bands is not None:
        edges = band_edges(scenario, problem.direction, bands, band_rule, reserved_tones)
    # A dead line would take every tone, and drag the target down to nothing.
    instance = instance.without(instance.dead)
    link, on = instance.link, instance.on
    if not on.any() or len(edges) < 2:
        return _outcome(problem, np.full((tones, groups), IDLE))
    direct_bits = np.add.reduceat(scenario.direct_bits(problem.direction), edges[:-1])
    setting = (link.mode, link.vectors, link.scale, link.bit_cap, link.whole_bits)
    setting += (edges, np.ascontiguousarray(direct_bits), instance.slot_of_line)

    best = Best(run, instance.mbps_per_bit, _BISECTIONS)
    # The ZF precoder can put a line's signal on every transceiver, which gains up to G.
    low, high = 0.0, groups * float((instance.best_case / instance.tiers)[on].min())
    while not best.history or not best.done:
        target = (low + high) / 2
        targets = np.maximum(target * instance.tiers, instance.floors)
        active, totals = np.full((tones, groups), IDLE), np.zeros(lines + 1)
        _allocate(*setting, targets, active, totals)
        best.offer(instance.value(totals[:-1]), active, target_mbps=target * instance.mbps_per_bit)
        low, high = (target, high) if (totals[:-1] >= targets)[on].all() else (low, target)
    return replace(_outcome(problem, best.allocation), history=best.history)


def _outcome(problem: Problem, active: Ints) -> Outcome:
    if problem.vectoring != "gdfe":
        return Outcome(active=active)
    last_group_first = np.array([sum(reversed(problem.scenario.groups), ())])
    return Outcome(active=active, decoding_orders=last_group_first, time_shares=np.ones(1))
