"""Compiled branch and bound on boxes of one tone's powers, for any SINR that is monotone.

Let a line's SINR be s × g(s), where g falls with every other line's power. On a box l ≤ s ≤ u, the
gains g(l) then bound it, and each line's best power at that gain is water-filling. This is mixed
monotonic programming: Matthiesen, Hellings, Jorswieck and Utschick, arXiv:1910.07853.
"""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import C3, F1, F2, F3, I1, I2, Complexes, Floats, OutF1, OutF2, OutI1
from ...network.support.jit import allocating_step, kernel, step
from ...network.vectoring.gains import reset_to_noise, rotate_in, squared
from ..core.water_filling import bits_at, water_filled

_MOST_WAITING = 1024
# Each time that a tone has used up another share of its boxes, its slack grows by this factor.
_SHARE_OF_BOXES, _WIDER, _LEAST_SLACK = 0.25, 1.5, 1e-5
# From this share of the highest weight on, lines are split by their bits alone, to save boxes.
_HEAVY = 0.3
# Below this share of the signal, taking a line out of a shared factor would lose its digits.
_LEAST_REST = 1e-5


class Tones(NamedTuple):
    """The most of Σ weights × bits − costs × power over the lines, on each tone.

    Attributes:
        columns: [K, N, G], each line's signature for a unit of power, over the noise.
        costs, most: [K, N], of a unit of power, and the most that a line sends.
        groups: [N]. The powers of a group add up to at most 1. If it is empty, they need not.
        receivers: [N], each line's transceiver if there is no vectoring. Otherwise it is empty.
        roots: [K, N, G], by which each line's own receiver scales all signatures. It may be empty.
    """

    columns: C3
    weights: F1
    costs: F2
    most: F2
    snr_gap: float
    top_snr: float
    whole_bits: bool
    groups: I1 = np.empty(0, np.int64)
    receivers: I1 = np.empty(0, np.int64)
    roots: F3 = np.empty((0, 0, 0))


class Cases(NamedTuple):
    """The sets of lines that may send. Those of a tone start at its entry of `firsts`.

    Attributes:
        lines: [cases, M], padded with −1.
        turns: [cases, M]. A line is disturbed by those whose turn is no later than its own.
        values: [cases], what each adds beside its bits and powers.
    """

    firsts: I1
    lines: I2
    turns: I2
    values: F1


class Found(NamedTuple):
    """For each tone: a value that is reached, a ceiling, and the boxes that it took.

    `power` [K, M] gets the powers of any better value that the search meets.
    """

    known: OutF1
    ceilings: OutF1
    boxes: OutI1
    power: OutF2


class _Work(NamedTuple):
    """The ends of the `waiting` boxes, and for each line of the present one: its gain over the gap,
    its best power, its value there, and its value at the lower end.
    """

    waiting: Floats
    gain: Floats
    best: Floats
    top: Floats
    low: Floats
    factor: Complexes
    rest: Complexes
    sums: Floats


@allocating_step
def _new_work(at: Tones, cases: Cases) -> _Work:
    size, groups = cases.lines.shape[1], at.columns.shape[2]
    by_line = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    factor, rest = np.empty((groups, groups), np.complex128), np.empty(groups, np.complex128)
    return _Work(np.empty((_MOST_WAITING + 1, 2, size)), *by_line, factor, rest, np.empty(groups))


@step
def _hear(at: Tones, tone: int, line: int, power: float, receiver: int, work: _Work) -> float:
    """Adds a line to the factor of that receiver, and returns its SINR beside the earlier ones."""
    amplitude = math.sqrt(power)
    for g in range(len(work.rest)):
        scale = at.roots[tone, receiver, g] if len(at.roots) else 1.0
        work.rest[g] = at.columns[tone, line, g] * (amplitude * scale)
    return rotate_in(work.factor, work.factor, work.rest)


@step
def _gain_by_itself(
    at: Tones, tone: int, lines: I1, turns: I1, lower: Floats, i: int, work: _Work
) -> float:
    reset_to_noise(work.factor)
    for j in range(len(lines)):
        if j != i and lower[j] > 0 and turns[j] <= turns[i]:
            _hear(at, tone, lines[j], lower[j], lines[i], work)
    return _hear(at, tone, lines[i], 1.0, lines[i], work)


@step
def _find_gains(at: Tones, tone: int, lines: I1, turns: I1, lower: Floats, work: _Work) -> None:
    """Linear receivers that are alike share one factor, of the noise and all lines."""
    gain, factor, rest = work.gain, work.factor, work.rest
    if len(at.receivers):
        for i in range(len(lines)):
            own, noise = at.receivers[lines[i]], 1.0
            for j in range(len(lines)):
                noise += lower[j] * squared(at.columns[tone, lines[j], own]) if j != i else 0.0
            gain[i] = squared(at.columns[tone, lines[i], own]) / (noise * at.snr_gap)
        return
    is_shared = len(at.roots) == 0
    reset_to_noise(factor)
    for i in range(len(lines)):
        gain[i] = -1.0
        if is_shared and lower[i] > 0:
            _hear(at, tone, lines[i], lower[i], 0, work)
    for i in range(len(lines) if is_shared else 0):
        norm = 0.0
        for g in range(len(rest)):
            entry = at.columns[tone, lines[i], g]
            for h in range(g):
                entry -= factor[g, h] * rest[h]
            rest[g] = entry * (1 / factor[g, g].real)
            norm += squared(rest[g])
        if 1 - lower[i] * norm > _LEAST_REST:
            gain[i] = norm / ((1 - lower[i] * norm) * at.snr_gap)
    for i in range(len(lines)):
        if gain[i] < 0:
            gain[i] = _gain_by_itself(at, tone, lines, turns, lower, i, work) / at.snr_gap


@step
def _fill(at: Tones, tone: int, line: int, i: int, lower: float, upper: float, work: _Work) -> None:
    """Water-filling between two ends. With whole bits, the next step up may beat the lower end."""
    weight, cost, gain = at.weights[line], at.costs[tone, line], work.gain[i]
    bits = bits_at(min(gain * lower, at.top_snr), at.whole_bits) if lower > 0 else 0.0
    work.low[i] = low = weight * bits - cost * lower
    heard = max(gain, 1e-300) if cost < 0 else gain  # a row may want a dead line's power
    power, value = water_filled(weight, heard, cost, upper, at.top_snr, at.whole_bits)
    if power < lower and at.whole_bits:
        snr = 2.0 ** (bits + 1) - 1
        is_open = snr <= min(gain * upper, at.top_snr) * (1 + 1e-9)
        power, value = (
            (snr / gain, weight * (bits + 1) - cost * snr / gain) if is_open else (0, low)
        )
    work.best[i], work.top[i] = (power, value) if power > lower and value > low else (lower, low)


@step
def _push_upper_part(at: Tones, lines: I1, i: int, cut: float, box: Floats, part: Floats) -> None:
    """By (18d), it leaves less to the rest of the line's group."""
    total = 0.0
    for j in range(len(lines)):
        part[0, j], part[1, j] = cut if j == i else box[0, j], box[1, j]
        total += part[0, j] if len(at.groups) and at.groups[lines[j]] == at.groups[lines[i]] else 0
    for j in range(len(lines) if len(at.groups) else 0):
        if at.groups[lines[j]] == at.groups[lines[i]]:
            part[1, j] = max(min(part[1, j], 1 - total + part[0, j]), part[0, j])


@step
def _is_dominated(at: Tones, tone: int, lines: I1, upper: Floats, work: _Work) -> bool:
    """Raising all powers alike raises every SINR. So if that is free, some group is at the mask."""
    for g in range(len(work.sums)):
        work.sums[g] = 0.0
    for i in range(len(lines) if len(at.groups) else 0):
        work.sums[at.groups[lines[i]]] += upper[i]
        if work.sums[at.groups[lines[i]]] > 1 - 1e-9 or at.costs[tone, lines[i]] > 0:
            return False
    return len(at.groups) > 0


@step
def _line_to_split(at: Tones, tone: int, lines: I1, lower: Floats, work: _Work) -> int:
    """That with the most to gain in its range. Without vectoring, times what that costs the others.

    Returns −1 if no line has anything to gain.
    """
    chosen, most, heaviest = -1, 0.0, 1e-300
    for line in lines:
        heaviest = max(heaviest, at.weights[line])
    for j in range(len(lines)):
        room = work.top[j] - work.low[j]
        harm = 1e-6 * room if len(at.receivers) else 1.0
        for n in range(len(lines) if len(at.receivers) and room > 0 else 0):
            own, snr = at.receivers[lines[n]], work.gain[n] * work.best[n]
            if n != j and snr > 0:
                heard = squared(at.columns[tone, lines[j], own]) * (work.best[j] - lower[j])
                rise = heard * work.gain[n] * at.snr_gap / squared(at.columns[tone, lines[n], own])
                harm += at.weights[lines[n]] * rise * snr / (1 + snr + rise)
        score = room * harm / max(at.weights[lines[j]], _HEAVY * heaviest)
        if score > most:
            chosen, most = j, score
    return chosen


@step
def _search_tone(
    at: Tones, cases: Cases, tone: int, slack: float, most_boxes: int, found: Found, work: _Work
) -> None:
    """Depth first. A box's lower part has the same gains, so it goes on at once and is not counted.

    A line's range is split in the middle of its bits.
    """
    waiting, known, highest, boxes = work.waiting, found.known[tone], -math.inf, 0
    allowed, box, bound = most_boxes, work.waiting[_MOST_WAITING], 0.0
    for case in range(cases.firsts[tone], cases.firsts[tone + 1]):
        size, count = 0, 1
        while size < cases.lines.shape[1] and cases.lines[case, size] >= 0:
            waiting[0, 0, size], waiting[0, 1, size] = 0.0, at.most[tone, cases.lines[case, size]]
            size += 1
        lines, turns = cases.lines[case, :size], cases.turns[case, :size]
        while count:
            count, boxes = count - 1, boxes + 1
            if boxes > allowed:
                allowed += int(_SHARE_OF_BOXES * most_boxes) + 1
                slack = max(slack * _WIDER, _LEAST_SLACK * abs(bound))
            for i in range(size):
                box[0, i], box[1, i] = waiting[count, 0, i], waiting[count, 1, i]
            _find_gains(at, tone, lines, turns, box[0], work)
            reached = cases.values[case]
            for i in range(size):
                _fill(at, tone, lines[i], i, box[0, i], box[1, i], work)
                reached += work.low[i]
            if reached > known:
                known = reached
                for i in range(size):
                    found.power[tone, i] = box[0, i]
            while True:
                bound = cases.values[case]
                for j in range(size):
                    bound += work.top[j]
                if _is_dominated(at, tone, lines, box[1], work):
                    break
                is_open = bound > max(known + slack, highest) and count < _MOST_WAITING
                i = _line_to_split(at, tone, lines, box[0], work) if is_open else -1
                if i < 0:
                    highest = max(highest, bound)
                    break
                lower, gain = box[0, i], work.gain[i]
                ratio = math.sqrt((1 + gain * work.best[i]) / (1 + gain * lower))
                cut = lower + (work.best[i] - lower) / (1 + ratio)
                _push_upper_part(at, lines, i, cut, box, waiting[count])
                box[1, i], count = cut, count + 1
                _fill(at, tone, lines[i], i, lower, cut, work)
    found.known[tone], found.ceilings[tone], found.boxes[tone] = known, highest, boxes


@kernel
def search_boxes(
    at: Tones, cases: Cases, slack: F1, most_boxes: int, found: Found, tones: I1
) -> None:
    """Ends within `slack` of each tone's best value, unless that takes over `most_boxes`."""
    work = _new_work(at, cases)
    for tone in tones:
        _search_tone(at, cases, tone, float(slack[tone]), most_boxes, found, work)


@kernel
def rate_at_powers(
    at: Tones, cases: Cases, power: F1, values: OutF2, first: int, last: int
) -> None:
    """Adds to each finite one of `values[tone, case]` what its lines would gain by water-filling,
    if all others sent their `power` [N]. Here every tone has the same cases.
    """
    work = _new_work(at, cases)
    for tone in range(first, last):
        for case in range(len(cases.lines)):
            size, others = 0, work.waiting[0, 0]
            while size < cases.lines.shape[1] and cases.lines[case, size] >= 0:
                others[size], size = power[cases.lines[case, size]], size + 1
            lines = cases.lines[case, : size if values[tone, case] > -math.inf else 0]
            for i in range(len(lines)):
                gain = _gain_by_itself(at, tone, lines, cases.turns[case], others, i, work)
                work.gain[i] = gain / at.snr_gap
                _fill(at, tone, lines[i], i, 0.0, at.most[tone, lines[i]], work)
                values[tone, case] += work.top[i]
