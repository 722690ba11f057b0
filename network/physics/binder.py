"""A modelled binder: direct channels from the cables, and seeded far-end crosstalk."""

from collections.abc import Sequence

import numpy as np

from ..support.arrays import Complexes, Floats
from ..support.limits import LEAST_GAIN
from .cables import Segment, transfer_function

# ANSI 1% worst case for one disturber, per metre and Hz².
_FEXT_COUPLING = 2.539e-20
_MAX_DELAY_S = 5e-9


def line_length_m(segments: Sequence[Segment]) -> float:
    return sum(segment.length_m for segment in segments if not segment.tap)


def _pair_draws(line_count: int, seed: int) -> Floats:
    """A standard normal and two uniform draws for each ordered pair: [3, N, N].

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
    lines: Sequence[Sequence[Segment]],
    frequencies_hz: Floats,
    seed: int,
    offset_db: tuple[float, float] | None,
) -> Complexes:
    """H[tone, receiver, transmitter]. Its transpose is the downstream channel.

    `offset_db` is the mean and deviation of each pair's coupling against the worst case. None
    means no crosstalk.
    """
    count = len(lines)
    direct = np.stack([transfer_function(line, frequencies_hz) for line in lines], axis=1)
    direct[np.abs(direct) < LEAST_GAIN] = 0
    channel = np.zeros((len(frequencies_hz), count, count), dtype=complex)
    if offset_db is not None:
        normal, turns, delay = _pair_draws(count, seed)
        lengths_m = np.array([line_length_m(line) for line in lines])
        coupling = np.sqrt(_FEXT_COUPLING * np.minimum.outer(lengths_m, lengths_m))
        coupling *= 10 ** ((offset_db[0] + offset_db[1] * normal) / 20)
        f = frequencies_hz[:, None]
        for victim in range(count):
            phase = np.exp(2j * np.pi * (turns[victim] - f * delay[victim] * _MAX_DELAY_S))
            channel[:, victim] = coupling[victim] * f * phase * direct
    channel[:, range(count), range(count)] = direct
    return channel
