"""A local search for each tone's powers in 18, one line at a time.

It prices columns, with the weighted bits as its merit. With a quadratic penalty on the bits that
the lines still lack, as in an augmented Lagrangian, it also repairs an allocation.
"""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import F1, F2, I1, Complexes, Floats, Ints, OutF1, OutF2
from ...network.support.jit import kernel, step
from ...network.vectoring.gains import beside_later_lines, loaded_bits, squared
from ...network.vectoring.link import MMSE, UNVECTORED, Link

# A move must gain this share of the merit, which rounding cannot fake.
_LEAST_GAIN = 1e-9
# A silent line tries no small share of the mask that would give it less SNR/Γ than this.
_LEAST_SNR = 0.3


class Neighbourhood(NamedTuple):
    """The moves of the search.

    Attributes:
        last_first: the lines that are on, from the last decoded to the first.
        group: [N], each line's group.
        levels: the shares of the mask that each line tries.
        factors: those by which a line that sends also tries to change its power.
        across: whether a silent line may replace one of another group. A linear receiver can tell
            only so many lines apart, so there one must leave as the other comes.
    """

    last_first: I1
    group: I1
    levels: F1
    factors: F1
    sweeps: int
    across: bool


class Merit(NamedTuple):
    """Σ weights × bits − stiffness × (the bits that are lacking)², over the lines.

    Attributes:
        costs: [K, N], of a mask of power, which is then at `most` so much. Both may be empty.
        lacking: [N], the target less the bits on all tones. The search keeps it up to date.
    """

    weights: F1
    stiffness: F1
    lacking: OutF1
    costs: F2 = np.empty((0, 0))
    most: F2 = np.empty((0, 0))


class _Tone(NamedTuple):
    """The workspace. `bits` are those of the powers `trial`, and `wanted` what the tone owes."""

    gram: Complexes
    factor: Complexes
    column: Complexes
    sending: Ints
    trial: Floats
    bits: Floats
    wanted: Floats


@step
def _find_sinr(link: Link, lines: Ints, work: _Tone) -> int:
    """Leaves each SINR in `bits`, and returns how many lines send.

    They come from the Cholesky factor of diag(1 / power) + Gram, with 1/L_ii on its diagonal.
    Without vectoring, `gram[n, m]` is what the transceiver of line n hears of line m.
    """
    gram, factor, column, sending, power, sinr, _ = work
    count = 0
    for n in lines:
        sinr[n] = 0.0
        if power[n] > 0 and link.mode == UNVECTORED:
            noise = 1.0
            for m in lines:
                noise += power[m] * complex(gram[n, m]).real if m != n else 0.0
            sinr[n], sending[count] = power[n] * complex(gram[n, n]).real / noise, n
            count += 1
        elif power[n] > 0:
            left = complex(gram[n, n]).real
            for j in range(count):
                entry = gram[n, sending[j]]
                for r in range(j):
                    entry -= factor[count, r] * factor[j, r].conjugate()
                factor[count, j] = entry * factor[j, j].real
                left -= squared(factor[count, j])
            sinr[n] = power[n] * max(left, 0.0)
            factor[count, count] = math.sqrt(power[n] / (1 + sinr[n]))
            sending[count] = n
            count += 1
    for i in range(count if link.mode == MMSE else 0):
        column[i], harm, n = factor[i, i], 0.0, sending[i]
        for r in range(i + 1, count):
            entry = 0j
            for j in range(i, r):
                entry -= factor[r, j] * column[j]
            column[r] = entry * factor[r, r].real
            harm += squared(column[r])
        sinr[n] = beside_later_lines(float(sinr[n]), float(harm / power[n]), 1.0)
    return count


@step
def _merit(link: Link, tone: int, lines: Ints, merit: Merit, work: _Tone) -> float:
    bits, value = work.bits, 0.0
    for n in lines[: len(lines) if len(merit.costs) else 0]:
        work.trial[n] = min(work.trial[n], merit.most[tone, n])
        value -= merit.costs[tone, n] * work.trial[n]
    for n in work.sending[: _find_sinr(link, lines, work)]:
        bits[n] = loaded_bits(link, bits[n] * link.scale[tone, n])
    for n in lines:
        value += merit.weights[n] * bits[n]
        value -= merit.stiffness[n] * max(work.wanted[n] - bits[n], 0.0) ** 2
    return float(value)


@step
def _move(
    moves: Neighbourhood, is_free: bool, power: Floats, line: int, index: int, trial: Floats
) -> bool:
    """Writes the line's move of this index into `trial`. Returns False if it has no such move."""
    own, rest, group = power[line], 0.0, moves.group[line]
    levels, factors = len(moves.levels), len(moves.factors)
    for m in range(len(power)):
        trial[m] = power[m]
        rest += power[m] if moves.group[m] == group and m != line else 0.0
    if index >= levels + 2 * factors:  # it changes powers with another line of its group
        other = index - levels - 2 * factors
        if moves.across and moves.group[other] != group:  # or takes the place of any other
            for m in range(len(power)):
                trial[m] *= 0.5 if moves.group[m] == group else 1.0
            trial[line], trial[other] = 1 - rest / 2, 0.0
            return bool(own == 0 < power[other])
        trial[line], trial[other] = power[other], own
        return bool(moves.group[other] == group and own < power[other] < 1)
    level = moves.levels[index] if index < levels else own * moves.factors[(index - levels) // 2]
    level = min(level, 1.0)
    # The rest of the group fills the mask, but in every other small step it only gives way.
    # Unless power `is_free`, it does that for a new level too.
    fills = index < levels or (index - levels) % 2 == 0
    if level == own or not (fills or level + rest < 1) or (index >= levels and fills and rest == 0):
        return False
    fills = fills and rest > 0 and (is_free or index >= levels or level + rest > 1)
    for m in range(len(power) if fills else 0):
        trial[m] *= (1 - level) / rest if moves.group[m] == group else 1.0
    trial[line] = level
    return True


@kernel
def search_powers(
    link: Link, moves: Neighbourhood, merit: Merit, power: OutF2, bits: OutF2, tones: I1
) -> None:
    """Improves `power` [K, N], in masks, on each of `tones` in turn, and renews its `bits`."""
    lines, size = moves.last_first, power.shape[1]
    gram, factor = np.empty((size, size), np.complex128), np.empty((size, size), np.complex128)
    column, sending = np.empty(size, np.complex128), np.empty(size, np.int64)
    work = _Tone(gram, factor, column, sending, np.empty(size), np.zeros(size), np.empty(size))
    move_count = len(moves.levels) + 2 * len(moves.factors) + size
    for tone in tones:
        own, vectors = power[tone], link.vectors[tone]
        for n in lines:
            work.trial[n], work.wanted[n] = own[n], merit.lacking[n] + bits[tone, n]
            for m in lines:
                gram[n, m] = 0
                for g in range(vectors.shape[1]):
                    gram[n, m] += vectors[n, g] * vectors[m, g].conjugate()
                if link.mode == UNVECTORED:
                    gram[n, m] = squared(complex(vectors[m, link.places[n]]))
        best, settled = -math.inf, 0
        for turn in range(-1, moves.sweeps * len(lines)):
            line, settled = lines[turn % len(lines)], settled + 1
            least = min(_LEAST_SNR / (gram[line, line].real * link.scale[tone, line]), 0.5)
            for index in range(move_count if turn >= 0 else 1):
                if turn >= 0 and not _move(
                    moves, not len(merit.costs), own, line, index, work.trial
                ):
                    continue
                if turn >= 0 and 0 < work.trial[line] < least and own[line] == 0:
                    continue
                value = _merit(link, tone, lines, merit, work)
                if value - _LEAST_GAIN * abs(value) > best:
                    best, settled = value, 0
                    for n in lines:
                        own[n], bits[tone, n] = work.trial[n], work.bits[n]
            if settled == len(lines):
                break
        for n in lines:
            merit.lacking[n] = work.wanted[n] - bits[tone, n]
