"""Algorithm 2's inner loop, compiled: spectrum balancing on each tone, for given weights."""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import F1, I1, Complexes, Floats, OutF2
from ...network.support.jit import allocating_step, kernel, step
from ...network.vectoring.gains import reset_to_noise, rotate_in, squared
from ...network.vectoring.link import LN2, SUCCESSIVE, UNVECTORED, Link

_BISECTIONS, _HALVINGS = 36, 12
# A tone has converged when sweeps in a row each add less than this share to its Σ w b. One alone
# can be flat by chance, as a silent group comes back.
_CONVERGED, _FLAT_SWEEPS = 1e-6, 2


class Lines(NamedTuple):
    """Each line's weight and group, and the lines from the last decoded to the first."""

    weights: F1
    group: I1
    last_first: I1


class Slopes(NamedTuple):
    """Each line's SINR/Γ per mask, and the a of (33): how fast it lowers the others' Σ w b."""

    gain: Floats
    harm: Floats
    factor: Complexes
    vector: Complexes


@allocating_step
def new_slopes(link: Link) -> Slopes:
    _, count, size = link.vectors.shape
    factor, vector = np.empty((size, size), np.complex128), np.empty(size, np.complex128)
    return Slopes(np.empty(count), np.empty(count), factor, vector)


@step
def _hear(link: Link, tone: int, line: int, power: float, slopes: Slopes) -> None:
    """Adds a line to the Cholesky factor of noise and interference."""
    if power > 0:
        for g in range(len(slopes.vector)):
            slopes.vector[g] = link.vectors[tone, line, g] * math.sqrt(power)
        rotate_in(slopes.factor, slopes.factor, slopes.vector)


@step
def _find_filter(link: Link, tone: int, line: int, slopes: Slopes) -> float:
    """Leaves the line's MMSE filter in `vector`, and returns its SINR per mask."""
    _, _, factor, vector = slopes
    sinr = 0.0
    if link.mode == UNVECTORED:  # its own transceiver alone, which hears a diagonal entry
        own, heard = link.places[line], 0.0
        for g in range(len(vector)):
            heard += squared(factor[own, g]) if g <= own else 0.0
            vector[g] = 0.0
        vector[own] = link.vectors[tone, line, own] * (1 / heard)
        return squared(link.vectors[tone, line, own]) / heard
    for g in range(len(vector)):
        rest = link.vectors[tone, line, g]
        for h in range(g):
            rest -= factor[g, h] * vector[h]
        vector[g] = rest * (1 / factor[g, g].real)
        sinr += squared(vector[g])
    for g in range(len(vector) - 1, -1, -1):
        rest = vector[g]
        for h in range(g + 1, len(vector)):
            rest -= factor[h, g].conjugate() * vector[h]
        vector[g] = rest * (1 / factor[g, g].real)
    return sinr


@step
def find_slopes(link: Link, tone: int, lines: Lines, power: Floats, slopes: Slopes) -> float:
    """Returns Σ w b."""
    gain, harm, factor, vector = slopes
    count, successive, value = len(power), link.mode in SUCCESSIVE, 0.0
    for n in range(count):
        harm[n] = 0.0
    for place in range(count):
        n, disturbers = int(lines.last_first[place]), place if successive else count
        first = place - 1 if successive and place else 0
        if place == 0 or not successive:
            reset_to_noise(factor)
        for m in lines.last_first[first:disturbers]:
            if m != n:
                _hear(link, tone, m, float(power[m]), slopes)
        gain[n] = _find_filter(link, tone, n, slopes) * link.scale[tone, n]
        if power[n] > 0:
            value += lines.weights[n] * math.log1p(power[n] * gain[n]) / LN2
            slope = lines.weights[n] * link.scale[tone, n] / (LN2 * (1 / power[n] + gain[n]))
            for m in lines.last_first[:disturbers]:
                overlap = 0j
                for g in range(len(vector)):
                    overlap += vector[g].conjugate() * link.vectors[tone, m, g]
                harm[m] += slope * squared(overlap) if m != n else 0.0
    return float(value)


@step
def _fill(lines: Lines, group: int, price: float, slopes: Slopes, power: Floats) -> float:
    """(32) for one group. Returns its sum."""
    total = 0.0
    for n in range(len(power)):
        if lines.group[n] == group:
            level = lines.weights[n] / (LN2 * (price + slopes.harm[n] + 1e-200))
            power[n] = min(max(level - 1 / max(slopes.gain[n], 1e-200), 0.0), 1.0)
            total += power[n]
    return total


@step
def _fill_to_the_mask(lines: Lines, group: int, slopes: Slopes, power: Floats) -> None:
    """Lines 5 to 17: at the least price that keeps the group within the mask."""
    if _fill(lines, group, 0.0, slopes, power) <= 1:
        return
    # At `high` the group is within the mask. The prices span decades, so halve their log.
    high = 0.0
    for n in range(len(power)):
        high += lines.weights[n] / LN2 if lines.group[n] == group else 0.0
    low = 1e-30 * high
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        over = _fill(lines, group, middle, slopes, power) > 1
        low, high = (middle, high) if over else (low, middle)
    _fill(lines, group, high, slopes, power)


@kernel
def balance_tones(
    link: Link, lines: Lines, sweeps: int, power: OutF2, first: int, last: int
) -> None:
    """Lines 3 to 19, from the powers given, in masks.

    The listing moves all lines at once, which can switch a whole group off and on for ever. So a
    move that lowers Σ w b is halved. The points at which it can rest stay the same.
    """
    slopes, trial = new_slopes(link), np.zeros(power.shape[1])
    for tone in range(first, last):
        own, flat = power[tone], 0
        value = find_slopes(link, tone, lines, own, slopes)
        for _ in range(sweeps):
            for group in range(link.vectors.shape[2]):
                _fill_to_the_mask(lines, group, slopes, trial)
            before = value
            for _ in range(_HALVINGS):
                value = find_slopes(link, tone, lines, trial, slopes)
                if value >= before:
                    for n in range(len(own)):
                        own[n] = trial[n]
                    break
                for n in range(len(own)):
                    trial[n] = (trial[n] + own[n]) / 2
            flat = flat + 1 if value <= before * (1 + _CONVERGED) else 0
            if flat == _FLAT_SWEEPS:
                break
