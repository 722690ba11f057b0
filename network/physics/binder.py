"""A modelled binder: direct channels from the cables, and seeded far-end crosstalk."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Complexes, Floats
from ..support.limits import LEAST_GAIN
from .cables import Segment, transfer_function

# ANSI 1% worst case for one disturber, per metre and Hz².
_FEXT_COUPLING = 2.539e-20
_MAX_DELAY_S = 5e-9


class Crosstalk(NamedTuple):
    """The parameters of the FEXT model. Offsets are in dB against the 1% worst case.

    Attributes:
        quad_db: the offset within a quad, which lines 1 and 2 share, 3 and 4, and so on.
        corner_hz: where a second-order term equals the first, and the slope doubles.
        lossless: whether a line loses the power that it couples into others.
    """

    seed: int
    mean_db: float
    deviation_db: float
    quad_db: float | None = None
    corner_hz: float | None = None
    lossless: bool = False


def line_length_m(segments: Sequence[Segment]) -> float:
    return sum(segment.length_m for segment in segments if not segment.tap)


def _pair_draws(line_count: int, seed: int) -> Floats:
    """Returns [3, N, N]: a standard normal and two uniform draws for each ordered pair.

    NumPy freezes RandomState's stream, so a seed means one binder for good. Pairs are drawn line
    by line, so a line added at the end leaves the other pairs as they were.
    """
    random = np.random.RandomState(seed)
    draws = np.zeros((3, line_count, line_count))
    for n in range(1, line_count):
        for pairs in (draws[:, n, :n], draws[:, :n, n]):
            pairs[0] = random.standard_normal(n)
            pairs[1:] = random.random_sample((2, n))
    return draws


def upstream_channel(
    lines: Sequence[Sequence[Segment]], frequencies_hz: Floats, crosstalk: Crosstalk | None
) -> Complexes:
    """Returns H[tone, receiver, transmitter]. Its transpose is the downstream channel."""
    count = len(lines)
    direct = np.stack([transfer_function(line, frequencies_hz) for line in lines], axis=1)
    direct[np.abs(direct) < LEAST_GAIN] = 0
    if crosstalk is None:
        channel = np.zeros((len(frequencies_hz), count, count), dtype=complex)
    elif crosstalk.lossless:
        channel = _couplings(lines, frequencies_hz, crosstalk, 1.0)
        _make_unitary(channel)
        channel *= direct[:, None, :]
        return channel
    else:
        channel = _couplings(lines, frequencies_hz, crosstalk, direct)
    channel[:, range(count), range(count)] = direct
    return channel


def _couplings(
    lines: Sequence[Sequence[Segment]],
    frequencies_hz: Floats,
    crosstalk: Crosstalk,
    paths: Complexes | float,
) -> Complexes:
    """Returns FEXT[tone, victim, disturber] over the disturbers' `paths`. Ignore its diagonal."""
    count = len(lines)
    normal, turns, delay = _pair_draws(count, crosstalk.seed)
    offset_db = crosstalk.mean_db + crosstalk.deviation_db * normal
    if crosstalk.quad_db is not None:
        quad = np.arange(count) // 2
        offset_db[quad[:, None] == quad] = crosstalk.quad_db
    lengths_m = np.array([line_length_m(line) for line in lines])
    coupling = np.sqrt(_FEXT_COUPLING * np.minimum.outer(lengths_m, lengths_m))
    coupling *= 10 ** (offset_db / 20)
    f = frequencies_hz[:, None]
    fext = np.empty((len(frequencies_hz), count, count), dtype=complex)
    for victim in range(count):
        phase = np.exp(2j * np.pi * (turns[victim] - f * delay[victim] * _MAX_DELAY_S))
        fext[:, victim] = coupling[victim] * f * phase * paths
    if crosstalk.corner_hz is not None:
        fext *= 1 + 1j * f[..., None] / crosstalk.corner_hz
    return fext


def _make_unitary(couplings: Complexes) -> None:
    """Puts expm(X) in each tone's place. X is skew-Hermitian, with the tone's lower triangle."""
    from scipy.linalg import expm

    for tone in couplings:
        lower = np.tril(tone, -1)
        tone[:] = expm(lower - lower.conj().T)


def tones_to_check(channel: Complexes) -> Complexes:
    """Returns the tones for the passivity check: all, or a sample if that would take seconds."""
    return channel[:: 1 + channel.size * channel.shape[1] // 2**31]


def power_gains_above_one(channel: Complexes) -> Floats:
    """Returns the largest squared singular value of H on each tone where it exceeds 1."""
    gains = []
    for chunk in np.array_split(channel, 1 + channel.size // 2**20):
        size = np.abs(chunk)
        # The two norms bound the largest singular value, which most tones then do not need.
        may_exceed = size.sum(axis=1).max(axis=1) * size.sum(axis=2).max(axis=1) > 1
        gains.append(np.linalg.svd(chunk[may_exceed], compute_uv=False)[:, 0] ** 2)
    every = np.concatenate(gains)
    return every[every > 1]
