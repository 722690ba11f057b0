"""A channel as it was measured, and its interpolation onto the tones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..scenario import Direction
from ..support.arrays import Bools, Complexes, Floats, Ints
from ..support.errors import InputError, warn_of_channel
from ..support.limits import LEAST_GAIN

# Wide enough for frequencies saved in single precision, and far below the tone spacing.
SAME_FREQUENCY_HZ = 50.0
# Far above any cable, yet low enough that no rate overflows.
_HIGHEST_GAIN = 1e6
# Blending unlike correlations adds to the noise's entropy. This much on a tone gets a warning.
_MOST_BLUR_BITS = 0.5


@dataclass(frozen=True)
class Measurement:
    """H[point, receiver, transmitter] at rising frequencies.

    Any `noise_mw` is [point, line], or a covariance [point, line, line].
    """

    frequencies_hz: Floats
    channel: Complexes
    noise_mw: Floats | None = None

    def covers(self, tones_hz: Floats) -> Bools:
        low_hz, high_hz = self.frequencies_hz[[0, -1]]
        return (tones_hz > low_hz - SAME_FREQUENCY_HZ) & (tones_hz < high_hz + SAME_FREQUENCY_HZ)


def has_crosstalk(channel: Complexes) -> bool:
    return bool(np.count_nonzero(channel) > np.count_nonzero(np.einsum("knn->kn", channel)))


def checked_measurement(channel: Any, frequencies_hz: Any, where: str) -> Measurement:
    channel, frequencies_hz = np.asarray(channel), np.asarray(frequencies_hz)
    if channel.dtype.kind not in "iufc" or frequencies_hz.dtype.kind not in "iuf":
        raise InputError(f"{where}: H must hold numbers, and f real numbers.")
    if frequencies_hz.size == 0 or max(frequencies_hz.shape, default=1) != frequencies_hz.size:
        raise InputError(f"{where}: f has shape {frequencies_hz.shape}. Save a row or a column.")
    frequencies_hz = frequencies_hz.astype(float).ravel()
    points = len(frequencies_hz)
    # MATLAB drops trailing axes of length 1, so one line's K×1×1 arrives as K×1.
    if channel.shape in ((points,), (points, 1)):
        channel = channel.reshape(points, 1, 1)
    if channel.ndim != 3 or channel.shape[0] != points or channel.shape[1] != channel.shape[2]:
        raise InputError(
            f"{where}: H has shape {channel.shape}, and f has {points} points. "
            f"Save H[tone, receiver, transmitter], of shape ({points}, N, N)."
        )
    for name, values in (("H", channel), ("f", frequencies_hz)):
        if not np.isfinite(values).all():
            index = np.argwhere(~np.isfinite(values))[0].tolist()
            raise InputError(
                f"{where}: {name}{index} is NaN or infinite (indices count from 0). "
                "Remove that frequency point, or replace the value."
            )
    if np.abs(channel).max(initial=0) > _HIGHEST_GAIN or np.abs(frequencies_hz).max() > 1e15:
        raise InputError(f"{where}: H or f has values that no binder has. Check the file.")
    order = np.argsort(frequencies_hz, kind="stable")
    frequencies_hz = frequencies_hz[order]
    if (repeated := frequencies_hz[1:][np.diff(frequencies_hz) == 0]).size:
        raise InputError(f"{where}: f lists {repeated[0]:g} twice. Keep one of the two points.")
    channel = channel[order].astype(complex, copy=False)
    channel[np.abs(channel) < LEAST_GAIN] = 0
    return Measurement(frequencies_hz, channel)


def _steps(grid_hz: Floats, tones_hz: Floats) -> tuple[Ints, Floats]:
    """Each tone's point at or below it, and how far it lies towards the next, from 0 to 1."""
    left = np.clip(np.searchsorted(grid_hz, tones_hz + SAME_FREQUENCY_HZ) - 1, 0, None)
    offsets_hz = tones_hz - grid_hz[left]
    parts = offsets_hz / np.diff(grid_hz, append=np.inf)[left]
    return left, np.where(offsets_hz > SAME_FREQUENCY_HZ, parts, 0)


def levels_and_correlation(covariance_mw: Complexes) -> tuple[Floats, Complexes]:
    """Returns its diagonal, and the covariance scaled to a unit diagonal."""
    levels_mw = np.einsum("knn->kn", covariance_mw).real
    return levels_mw, covariance_mw / np.sqrt(levels_mw[:, :, None] * levels_mw[:, None])


def resample_levels(measured: Measurement, tones_hz: Floats) -> Floats:
    """[K, N], each line's own noise, interpolated in dB."""
    noise_mw = np.asarray(measured.noise_mw)
    levels_mw = noise_mw if noise_mw.ndim == 2 else np.einsum("knn->kn", noise_mw).real
    logs = [np.interp(tones_hz, measured.frequencies_hz, own) for own in np.log(levels_mw).T]
    return np.exp(np.stack(logs, axis=1))


def resample_covariance(measured: Measurement, tones_hz: Floats) -> Complexes:
    """[K, N, N]. The correlations are blended linearly, which keeps them positive definite."""
    correlation = levels_and_correlation(np.asarray(measured.noise_mw))[1]
    left, parts = _steps(measured.frequencies_hz, tones_hz)
    blend = correlation[left]
    if (between := parts > 0).any():
        at, part = left[between], parts[between]
        blend[between] += part[:, None, None] * (correlation[at + 1] - correlation[at])
        nats = np.linalg.slogdet(correlation)[1]
        blur = np.linalg.slogdet(blend[between])[1] - (1 - part) * nats[at] - part * nats[at + 1]
        if blur.mean() > _MOST_BLUR_BITS * np.log(2):
            warn_of_channel(
                "channel.upstream: the frequency grid is too coarse to follow the noise's "
                "correlations. Between its points they come out weaker, which changes the rates."
            )
    levels_mw = resample_levels(measured, tones_hz)
    return blend * np.sqrt(levels_mw[:, :, None] * levels_mw[:, None])


def resample(measured: Measurement, tones_hz: Floats, direction: Direction, key: str) -> Complexes:
    """Interpolates onto the tones, and warns if the grid is too coarse for the phase.

    Magnitude and phase are interpolated apart. Crosstalk turns with the line that it travels
    along, so its phase is interpolated relative to that line's. The rates depend on this
    relative phase alone, and it turns far more slowly.
    """
    channel = measured.channel
    left, parts = _steps(measured.frequencies_hz, tones_hz)
    result, between = channel[left], np.flatnonzero(parts)
    turns = []
    for chunk in np.array_split(between, 1 + len(between) * channel[0].size // 2**20):
        at = left[chunk]
        low, high = channel[at], channel[at + 1]
        part = parts[chunk, None, None]
        turn = np.angle(high * low.conj())
        direct = np.diagonal(turn, axis1=1, axis2=2)
        carrier = direct[:, None, :] if direction == "upstream" else direct[:, :, None]
        relative = np.angle(np.exp(1j * (turn - carrier)))
        a, b = np.abs(low), np.abs(high)
        magnitude = np.where(a * b > 0, a ** (1 - part) * b**part, a + (b - a) * part)
        turned = np.angle(low) + (carrier + relative) * part
        result[chunk] = magnitude * np.exp(1j * np.where(a * b > 0, turned, np.angle(low + high)))
        # A cable delays, so a direct phase that rises has wrapped.
        lost = (np.abs(direct) > np.pi / 2) | (direct > 0.1)
        turns.append(lost | ((np.abs(relative) > np.pi / 2) & (a * b > 0)).any(axis=1))
    if between.size and np.concatenate(turns).mean(axis=0).max() > 0.25:
        warn_of_channel(
            f"channel.{key}: the frequency grid is too coarse to follow the phase. Between its "
            "points, magnitudes hold but phases are uncertain."
        )
    return result
