"""The most weighted bits that a tone of 18 can carry with its powers below given ones.

No lower powers give more than the best decoding order does at the given ones: see docs/bounds.md.
That order is a chain of subsets of the lines, and dynamic programming finds it. A subset goes by
its number, in which bit n stands for line n.
"""

import math

import numpy as np

from ...network.support.arrays import C3, F1, F2, I1, Complexes, Floats, Ints, OutF2
from ...network.support.jit import kernel, step
from ...network.support.threads import in_slices
from ...network.vectoring.gains import squared
from ...network.vectoring.link import LN2
from ..core.instance import Instance

# So many boxes go through the recursion side by side, in the processor's vector instructions.
_LANES = 16
_SQRT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@step
def _log1p(x: float) -> float:
    """To the last few digits, by the series of artanh. The library's cannot be vectorised."""
    digits = np.float64(1 + x).view(np.int64)
    exponent = (digits - _SQRT_HALF) >> 52
    rest = x if exponent == 0 else np.int64(digits - (exponent << 52)).view(np.float64) - 1
    z = rest / (2 + rest)
    series = 0.0
    for odd in (17, 15, 13, 11, 9, 7, 5, 3, 1):
        series = series * (z * z) + 2 / odd
    return float(z * series + exponent * LN2)


@step
def _find_minors(columns: Complexes, basis: Complexes, minors: Floats) -> None:
    """Each subset's Gram determinant, by Gram-Schmidt. With more than G lines it is zero."""
    lines, size = columns.shape
    minors[0] = 1.0
    for line in range(lines):
        for without in range(1 << line):
            within, count, left = without + (1 << line), 0, 0.0
            minors[within] = 0.0
            if minors[without] == 0:
                continue
            for g in range(size):
                basis[within, g] = columns[line, g]
            for earlier in range(line):
                if without & (1 << earlier):
                    unit, overlap = basis[without & ((2 << earlier) - 1)], 0j
                    count += 1
                    for g in range(size):
                        overlap += basis[within, g] * unit[g].conjugate()
                    for g in range(size):
                        basis[within, g] -= overlap * unit[g]
            for g in range(size if count < size else 0):
                left += squared(basis[within, g])
            for g in range(size if left > 0 else 0):
                basis[within, g] *= 1 / math.sqrt(left)
            minors[within] = minors[without] * left


@step
def _scale_minors(minors: Floats, power: Floats, terms: Floats) -> None:
    """The minors at these powers. That of the empty set, which is 1, is left out."""
    terms[0] = 0.0
    for subset in range(1, len(minors)):
        term = minors[subset]
        for line in range(len(power) if term > 0 else 0):
            term *= power[line] if subset & (1 << line) else 1.0
        terms[subset] = term


@step
def _sum_minors(excess: Floats) -> None:
    """Turns the minors into det(I + Σ s a aᴴ) − 1 of each subset, by the Cauchy-Binet formula."""
    run = _LANES
    while run < len(excess):
        for at in range(run, len(excess), 2 * run):
            low, high = excess[at - run : at], excess[at : at + run]
            for i in range(len(high)):
                high[i] += low[i]
        run *= 2


@step
def _nats(without: float, within: float, snr_gap: float) -> float:
    """The rate of the line that joins. Each determinant is less 1, to keep a weak line's digits."""
    return _log1p(max(within - without, 0.0) / ((1 + without) * snr_gap))


@step
def _find_best(weights: Floats, snr_gap: float, excess: Floats, best: Floats) -> None:
    """The recursion, on flat arrays. A finished run of subsets is extended by the next line."""
    for place in range(len(best)):
        best[place] = 0.0
    for within in range(1, 1 << len(weights)):
        line = 0
        while not within & (1 << line):
            line += 1
        at, run, weight = within * _LANES, _LANES << line, weights[line]
        low, high = excess[at - run : at], excess[at : at + run]
        before, after = best[at - run : at], best[at : at + run]
        for i in range(len(after)):
            after[i] = max(after[i], before[i] + weight * _nats(low[i], high[i], snr_gap))


@step
def _trace_back(
    weights: Floats, snr_gap: float, excess: Floats, best: Floats, bits: Floats
) -> None:
    within = len(best) - 1
    while within:
        most, last, own = -1.0, 0, 0.0
        for line in range(len(weights)):
            if within & (1 << line):
                without = within - (1 << line)
                nats = _nats(float(excess[without]), float(excess[within]), snr_gap)
                if best[without] + weights[line] * nats > most:
                    most, last, own = best[without] + weights[line] * nats, line, nats
        bits[last] = own / LN2
        within -= 1 << last


@kernel
def best_chains(
    columns: C3, weights: F1, snr_gap: float, tones: I1, upper: F2, bits: OutF2
) -> None:
    """Fills `bits[i]` with those of the best order on `tones[i]`, at the powers `upper[i]`."""
    _, lines, size = columns.shape
    basis, minors = np.empty((1 << lines, size), np.complex128), np.empty(1 << lines)
    excess, best = np.empty((1 << lines, _LANES)), np.empty((1 << lines, _LANES))
    known = -1
    for first in range(0, len(tones), _LANES):
        for lane in range(_LANES):
            box = min(first + lane, len(tones) - 1)
            if tones[box] != known:
                known = tones[box]
                _find_minors(columns[known], basis, minors)
            _scale_minors(minors, upper[box], excess[:, lane])
        _sum_minors(excess.reshape(-1))
        _find_best(weights, snr_gap, excess.reshape(-1), best.reshape(-1))
        for lane in range(min(_LANES, len(tones) - first)):
            _trace_back(weights, snr_gap, excess[:, lane], best[:, lane], bits[first + lane])


def best_bits(instance: Instance, weights: Floats, tones: Ints, upper: Floats) -> Floats:
    """`best_chains`, in threads. `upper` is in masks, and has only the lines that are on."""
    link, on, bits = instance.link, instance.on, np.zeros(upper.shape)
    columns, snr_gap = np.ascontiguousarray(link.vectors[:, on]), float(1 / link.scale[0, 0])

    def search(first: int, last: int) -> None:
        own = slice(first, last)
        best_chains(columns, weights[on], snr_gap, tones[own], upper[own], bits[own])

    in_slices(search, len(tones), work=bits.size << upper.shape[1])
    return bits
