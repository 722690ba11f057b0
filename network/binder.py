"""A modelled binder: direct channels from the cables, and seeded far-end crosstalk."""

import numpy as np

from .physics.cables import transfer_function
from .scenario import Channel
from .schema import BinderSpec
from .support.arrays import Complexes, Floats
from .support.errors import warn_of_channel
from .support.limits import LEAST_GAIN, check_channel_size

# ANSI 1% worst case for one disturber, per metre and Hz².
_FEXT_COUPLING = 2.539e-20
_MAX_DELAY_S = 5e-9


def modelled_channel(binder: BinderSpec, tones_hz: Floats) -> Channel:
    """The downstream channel is the transpose of the upstream one."""
    lines = binder.segments()
    count = len(lines)
    check_channel_size("binder", len(tones_hz), count)
    lengths_m = np.array([sum(part.length_m for part in line if not part.tap) for line in lines])
    direct = np.stack([transfer_function(line, tones_hz) for line in lines], axis=1)
    direct[np.abs(direct) < LEAST_GAIN] = 0
    if not binder.crosstalk:
        upstream = np.zeros((len(tones_hz), count, count), dtype=complex)
        upstream[:, range(count), range(count)] = direct
    elif binder.crosstalk_model == "lossless":
        upstream = _couplings(binder, lengths_m, tones_hz, 1.0)
        _make_unitary(upstream)
        upstream *= direct[:, None, :]
    else:
        upstream = _couplings(binder, lengths_m, tones_hz, direct)
        upstream[:, range(count), range(count)] = direct
    _warn_unless_passive(upstream)
    return Channel(tones_hz, upstream, upstream.transpose(0, 2, 1), lengths_m=lengths_m)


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


def _couplings(
    binder: BinderSpec, lengths_m: Floats, frequencies_hz: Floats, paths: Complexes | float
) -> Complexes:
    """Returns FEXT[tone, victim, disturber] over the disturbers' `paths`. Ignore its diagonal."""
    count = len(lengths_m)
    normal, turns, delay = _pair_draws(count, binder.seed)
    offset_db = binder.crosstalk_mean_db + binder.crosstalk_deviation_db * normal
    if binder.crosstalk_quad_db is not None:
        quad = np.arange(count) // 2
        offset_db[quad[:, None] == quad] = binder.crosstalk_quad_db
    coupling = np.sqrt(_FEXT_COUPLING * np.minimum.outer(lengths_m, lengths_m))
    coupling *= 10 ** (offset_db / 20)
    f = frequencies_hz[:, None]
    fext = np.empty((len(frequencies_hz), count, count), dtype=complex)
    for victim in range(count):
        phase = np.exp(2j * np.pi * (turns[victim] - f * delay[victim] * _MAX_DELAY_S))
        fext[:, victim] = coupling[victim] * f * phase * paths
    if binder.crosstalk_corner_hz is not None:
        fext *= 1 + 1j * f[..., None] / binder.crosstalk_corner_hz
    return fext


def _make_unitary(couplings: Complexes) -> None:
    """Puts expm(X) in each tone's place. X is skew-Hermitian, with the tone's lower triangle."""
    from scipy.linalg import expm

    for tone in couplings:
        lower = np.tril(tone, -1)
        tone[:] = expm(lower - lower.conj().T)


def _warn_unless_passive(channel: Complexes) -> None:
    """Checks H's largest singular value on all tones, or a sample if that would take seconds."""
    checked, gains = channel[:: 1 + channel.size * channel.shape[1] // 2**31], []
    for chunk in np.array_split(checked, 1 + checked.size // 2**20):
        size = np.abs(chunk)
        # The two norms bound the largest singular value, which most tones then do not need.
        may_exceed = size.sum(axis=1).max(axis=1) * size.sum(axis=2).max(axis=1) > 1
        gains.extend(np.linalg.svd(chunk[may_exceed], compute_uv=False)[:, 0] ** 2)
    if count := np.count_nonzero(np.array(gains) > 1):
        tones = "tones" if len(checked) == len(channel) else "sampled tones"
        warn_of_channel(
            f"channel: on {count:,} of {len(checked):,} {tones} this binder gives out up to "
            f"{10 * np.log10(max(gains)):.2g} dB more power than it takes in, which no cable can. "
            "Its rates may be too high. Take it as a stress test, or set "
            'binder.crosstalk_model = "lossless".'
        )
