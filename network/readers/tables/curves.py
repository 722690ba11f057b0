"""One line's values by frequency: its holes, the modems' codes for them, and its interpolation."""

from typing import NamedTuple

import numpy as np

from ...scenario import Direction
from ...support.arrays import Bools, Floats
from ...support.errors import warn_of_channel
from ..measurement import SAME_FREQUENCY_HZ
from ..reading import Reading

# G.997.1 codes Hlog as 6 − m/10 and the noise as −23 − n/2. The last m and n mean "not measured".
_NO_HLOG_DB, _NO_NOISE_DBM_HZ = (-96.35, -96.15), -150.5
# Broadcom's chips write these for it, and also a noise of 0.
BROADCOM_HLOG_DB, BROADCOM_NOISE_DBM_HZ = -96.0, -160.0
_FLOOR_DBM_HZ, _CLEAR_OF_THE_FLOOR_DBM_HZ = -163.0, -155.0


class Curve(NamedTuple):
    """One line in one direction, by rising frequency. NaN marks a hole."""

    frequencies_hz: Floats
    values: Floats
    noise_dbm_hz: Floats | None


Curves = dict[str, dict[Direction, Curve]]


def without_codes(curve: Curve, where: str, reading: Reading) -> Curve:
    """Replaces the codes for "not measured" by NaN, and warns where one might be a true value."""
    frequencies_hz, hlog_db, noise = curve
    reading.revise(2, BROADCOM_HLOG_DB in hlog_db)
    coded = (hlog_db > _NO_HLOG_DB[0]) & (hlog_db < _NO_HLOG_DB[1])
    # A curve that goes lower is not from a modem, so there -96 dB is a true value.
    if not (hlog_db <= _NO_HLOG_DB[0]).any():
        coded |= hlog_db == BROADCOM_HLOG_DB
    for code in np.unique(hlog_db[coded].round(1)).tolist():
        reading.note(f"{where}: an Hlog of {code:.1f} dB is read as not measured.")
    hlog_db = np.where(coded, np.nan, hlog_db)
    if (hlog_db[np.logical_or.accumulate(hlog_db < -3)] == 0).any():
        warn_of_channel(
            f"{where}: an Hlog of exactly 0 dB follows lower ones, and is read as no loss. If it "
            "means not measured, leave those cells empty."
        )
    if noise is not None:
        noise = _noise_without_codes(noise, ~np.isnan(hlog_db), where, reading)
    return Curve(frequencies_hz, hlog_db, noise)


def _noise_without_codes(noise: Floats, used: Bools, where: str, reading: Reading) -> Floats:
    coded = np.isin(noise, (_NO_NOISE_DBM_HZ, 0))
    for code in np.unique(noise[coded & used]).tolist():
        reading.note(f"{where}: a noise of {code:g} dBm/Hz is read as not measured.")
    noise = np.where(coded, np.nan, noise)
    floor = noise <= BROADCOM_NOISE_DBM_HZ
    if not floor.any() or (noise < _FLOOR_DBM_HZ).any():
        return noise
    reading.revise(2)
    rest = noise[noise > BROADCOM_NOISE_DBM_HZ]
    stands_apart = bool(rest.size) and rest.min() > _CLEAR_OF_THE_FLOOR_DBM_HZ
    if (floor & used).any():
        meaning = "is read as measured. If it was not, leave those cells empty"
        if stands_apart:
            meaning = "is read so, and filled in from its neighbours. For a true one, write -159.9"
        warn_of_channel(
            f"{where}: some modems write a noise of {noise[floor].max():g} dBm/Hz for not "
            f"measured. Here it {meaning}."
        )
    return np.where(floor, np.nan, noise) if stands_apart else noise


def on_tones(curve: Curve, tones_hz: Floats) -> tuple[Floats, Floats | None]:
    """Interpolates values and noise in dB. Both are NaN in holes and outside the measured range.

    Missing rows make a hole too: a step that is half as long again as those around it.
    """
    grid_hz, values, noise = curve
    if noise is not None and (known := ~np.isnan(noise)).any():
        # The profile's noise in its place would flatter the line by tens of dB.
        noise = np.interp(grid_hz, grid_hz[known], noise[known], left=np.nan, right=np.nan)
        values = np.where(np.isnan(noise), np.nan, values)
    else:
        noise = None
    steps = np.diff(grid_hz)
    if steps.size:
        around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, mode="reflect"), 7)
        steps = np.where(steps > 1.5 * np.median(around, axis=1), np.nan, steps)
    left = np.searchsorted(grid_hz, tones_hz + SAME_FREQUENCY_HZ) - 1
    offset_hz = np.where(left < 0, np.nan, tones_hz - grid_hz[left])

    def between(points: Floats) -> Floats:
        slopes = np.append(np.diff(points) / steps, np.nan)
        return points[left] + np.where(offset_hz <= SAME_FREQUENCY_HZ, 0, slopes[left] * offset_hz)

    return between(values), None if noise is None else between(noise)
