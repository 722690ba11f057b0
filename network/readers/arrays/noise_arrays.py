"""The noise beside a channel: its axes, its unit, and whether it can be a noise."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...physics.profiles import NOISE_UNITS_MW, TONE_SPACING_HZ
from ...scenario import Direction
from ...schema import ChannelSpec
from ...support.arrays import Complexes, Floats
from ..measurement import Measurement, levels_and_correlation
from ..reading import Reading
from .stored import Stored

NOISE_ARRAY = "noise_mw"
_LAYOUTS = (
    *("", "tone", "line", "tone,line", "line,tone"),
    *("row,column", "tone,row,column", "row,column,tone"),
)
_HERMITIAN_TOLERANCE = 1e-6
# Of the correlations. Under this, rounding would decide how much noise vectoring can cancel.
_LEAST_EIGENVALUE, _LEAST_IN_SINGLE_PRECISION = 1e-9, 1e-6


class _NoNoise(Exception):
    """Says what is wrong with the array."""


def noise_key(spec: ChannelSpec, direction: Direction) -> str:
    """The key that would name this direction's noise."""
    own = f"{direction}_noise_variable"
    return own if getattr(spec, own) else "noise_variable"


def with_noise(
    measured: Measurement,
    noise: Stored,
    given_frequencies: Any,
    channel_axes: str,
    spec: ChannelSpec,
    reading: Reading,
    where: str,
) -> Measurement:
    """Adds the noise, whose points are in the order of `given_frequencies`.

    `channel_axes` is the order of H's axes, or "" if the file leaves it open.
    """
    reading.revise(4)
    order = np.argsort(np.ravel(given_frequencies), kind="stable")
    places = [
        f"on tone {k} (from 0), at {hz / 1e6:g} MHz"
        for k, hz in zip(order, measured.frequencies_hz, strict=True)
    ]
    try:
        values = _by_tone(noise, measured.channel.shape, spec.noise_axes, channel_axes)[order]
        noise_mw = _checked(_in_mw(values, spec.noise_unit or _stated_unit(noise)), places)
        if noise_mw.ndim == 3:
            is_single = np.array_equal(values, values.astype(np.complex64))
            _check_definite(noise_mw, is_single, places)
    except _NoNoise as fault:
        raise reading.refusal(f"{where}: {noise} {fault}") from None
    levels_mw = noise_mw if noise_mw.ndim == 2 else levels_and_correlation(noise_mw)[0]
    levels = 10 * np.log10(levels_mw / TONE_SPACING_HZ)
    kind = "the noise" if noise_mw.ndim == 2 else "the covariance of the noise"
    reading.note(
        f"{where}: {noise.name} is read as {kind}, "
        f"from {levels.min():.1f} to {levels.max():.1f} dBm/Hz."
    )
    return replace(measured, noise_mw=noise_mw)


def _by_tone(noise: Stored, shape: tuple[int, ...], given: str | None, channel_axes: str) -> Any:
    """Returns [tone, line] or [tone, row, column]. `shape` is the channel's."""
    sizes = {"tone": shape[0], "line": shape[1], "row": shape[1], "column": shape[1]}
    given = given or noise.axes.replace("rx", "row").replace("tx", "column")

    def fits(axes: str) -> bool:
        """MATLAB adds and drops axes of length 1."""
        expected = [sizes[axis] for axis in axes.split(",") if axis]
        return [n for n in expected if n != 1] == [n for n in noise.shape if n != 1]

    layouts = list(filter(fits, [given] if given else _LAYOUTS))
    if not (noise.numeric and layouts):
        raise _NoNoise(
            f"must hold a positive noise in mW, for {shape[0]} tones and {shape[1]} lines: one "
            "number, [tone], [line], [tone, line], or a covariance [tone, line, line]. Correct it"
            f"{' or channel.noise_axes' * bool(given)}, or list it in channel.unused_arrays."
        )
    values: Any = np.asarray(noise.load(), complex)
    if len(layouts) > 1 and shape[0] == shape[1] > 1:
        layouts = [_among_alike(layouts, values, channel_axes)]
    axes = [axis for axis in layouts[0].split(",") if axis]
    may_be_reversed = "rx,tx" not in channel_axes.replace("tone,", "")
    if "row" in axes and not given and may_be_reversed and values.imag.any():
        raise _NoNoise(
            "may be transposed, as the channel may be, which would turn its phases round. Set "
            f'channel.noise_axes to "{layouts[0]}" if it holds E[n_row conj(n_column)] in that '
            f'order, or to "{layouts[0].replace("row,column", "column,row")}" if MATLAB\'s '
            "h5write, Julia or Fortran reversed it."
        )
    wanted = ["tone", "row", "column"] if "row" in axes else ["tone", "line"]
    missing = [axis for axis in wanted if axis not in axes]
    values = values.reshape([sizes[axis] for axis in axes] + [1] * len(missing))
    values = values.transpose([[*axes, *missing].index(axis) for axis in wanted])
    return np.broadcast_to(values, shape[: len(wanted)])


def _among_alike(layouts: list[str], values: Complexes, channel_axes: str) -> str:
    """With as many tones as lines, the shape does not tell the axes."""
    is_tone_last = channel_axes.endswith("tone")
    if "tone,row,column" in layouts:  # along the wrong axes, it will not be Hermitian
        return "row,column,tone" if is_tone_last else "tone,row,column"
    if "tone,line" in layouts and not is_tone_last:
        matrix = values.squeeze()
        may_be_covariance = np.allclose(matrix, matrix.conj().T, _HERMITIAN_TOLERANCE, 0)
        if not may_be_covariance or (matrix == matrix.flat[0]).all():
            return "tone,line"
    choices = " or ".join(f'"{axes}"' for axes in layouts)
    raise _NoNoise(
        f"could have the axes {choices}, since there are as many tones as lines. Set "
        "channel.noise_axes."
    )


def _stated_unit(noise: Stored) -> str:
    """By its attribute in HDF5, or else by a name such as noise_mw."""
    stated = noise.unit or "mW" * noise.leaf.lower().endswith("_mw")
    for unit in NOISE_UNITS_MW:
        if unit.lower() == stated.lower():
            return unit
    raise _NoNoise(
        f"has no known unit. Set channel.noise_unit to one of: {', '.join(NOISE_UNITS_MW)}. Those "
        "without /Hz count the power on a tone of 51.75 kHz."
    )


def _in_mw(values: Any, unit: str) -> Complexes:
    if not unit.startswith("dB"):
        return values * NOISE_UNITS_MW[unit]
    if values.ndim == 3 or values.imag.any():
        raise _NoNoise(
            f"cannot be in {unit}, which has no place for the phases of a covariance. Save it in "
            "a linear unit, and correct channel.noise_unit."
        )
    return 10 ** (np.minimum(values.real, 200) / 10) * NOISE_UNITS_MW[unit] + 0j


def _checked(noise_mw: Any, places: list[str]) -> Floats | Complexes:
    """Returns the levels, or a covariance that is exactly Hermitian."""
    is_covariance = noise_mw.ndim == 3
    levels: Any = np.einsum("knn->kn", noise_mw) if is_covariance else noise_mw
    is_level = (levels.real > 1e-25) & (levels.real < 1e5) & (is_covariance | (levels.imag == 0))
    is_wrong = ~is_level.all(axis=1) | ~np.isfinite(noise_mw).reshape(len(levels), -1).all(axis=1)
    if is_wrong.any():
        raise _NoNoise(
            f"must hold a positive noise in mW, but {places[is_wrong.argmax()]}, it has a NaN or "
            "a value that no noise has. Correct it or channel.noise_unit, or list it in "
            "channel.unused_arrays."
        )
    if not is_covariance:
        return levels.real
    correlation = levels_and_correlation(noise_mw)[1]
    skew = np.abs(correlation - correlation.conj().swapaxes(1, 2)).max(axis=(1, 2))
    if (is_wrong := skew > _HERMITIAN_TOLERANCE).any():
        raise _NoNoise(
            f"is not Hermitian {places[is_wrong.argmax()]}, so it is no covariance. Save the whole "
            "of E[n nᴴ], with the conjugate transpose, or correct channel.noise_axes."
        )
    return (noise_mw + noise_mw.conj().swapaxes(1, 2)) / 2


def _check_definite(covariance_mw: Complexes, is_single: bool, places: list[str]) -> None:
    least = np.linalg.eigvalsh(levels_and_correlation(covariance_mw)[1])[:, 0]
    needed = _LEAST_IN_SINGLE_PRECISION if is_single else _LEAST_EIGENVALUE
    if (is_wrong := least < needed).any():
        tone = is_wrong.argmax()
        raise _NoNoise(
            f"is not positive definite {places[tone]}: scaled to a unit diagonal, its least "
            f"eigenvalue is {least[tone]:.2g}, and {'single precision' if is_single else 'it'} "
            f"needs {needed:g}. Add the receivers' own noise to its diagonal."
        )
