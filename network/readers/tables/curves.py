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
# Tools fill what was not measured with 0: as a level, or as the code m, which gives 6 dB.
_FILLERS_DB = (0, 6)
# A modem gives one value for at most 8 tones. A coarser grid has no bands to leave out.
_WIDEST_GROUP_HZ = 500e3
_FLOOR_DBM_HZ, _CLEAR_OF_THE_FLOOR_DBM_HZ = -163.0, -155.0


class Curve(NamedTuple):
    """One line in one direction, by rising frequency. NaN marks a hole."""

    frequencies_hz: Floats
    values: Floats
    noise_dbm_hz: Floats | None


Curves = dict[str, dict[Direction, Curve]]


def without_codes(curve: Curve, where: str, reading: Reading) -> Curve:
    """Replaces the codes for "not measured" by NaN."""
    frequencies_hz, hlog_db, noise = curve
    reading.revise(2, BROADCOM_HLOG_DB in hlog_db)
    coded = (hlog_db > _NO_HLOG_DB[0]) & (hlog_db < _NO_HLOG_DB[1])
    # A curve that goes lower is not from a modem, so there -96 dB is a true value.
    if not (hlog_db <= _NO_HLOG_DB[0]).any():
        coded |= hlog_db == BROADCOM_HLOG_DB
    for code in np.unique(hlog_db[coded].round(1)).tolist():
        reading.note(f"{where}: an Hlog of {code:.1f} dB is read as not measured.")
    hlog_db = np.where(coded, np.nan, hlog_db)
    hlog_db = _without_fillers(hlog_db, where, reading)
    reading.revise(4, bool((np.diff(frequencies_hz) > _WIDEST_GROUP_HZ).any()))
    known = hlog_db[~np.isnan(hlog_db)]
    if known.size and known.min() >= -1 and (known.max() > 0 or not known.any()):
        reading.doubt(
            "gain",
            f"{where}: a line's values lie between {known.min():z.3g} and {known.max():z.3g}, so "
            "they show no loss in dB. Give 20·log10|H|, and leave out what was not measured.",
        )
    if noise is not None:
        noise = _noise_without_codes(noise, ~np.isnan(hlog_db), where, reading)
        _check_noise_spans(noise, ~np.isnan(hlog_db), where, reading)
    return Curve(frequencies_hz, hlog_db, noise)


def _check_noise_spans(noise: Floats, used: Bools, where: str, reading: Reading) -> None:
    rows = np.flatnonzero(~np.isnan(noise))
    lost = used.sum() - used[rows[0] : rows[-1] + 1].sum() if rows.size else 0
    if lost > max(2, used.sum() / 20):
        reading.doubt(
            "incomplete",
            f"{where}: {lost:,} of a line's values of Hlog lie beyond the ends of its noise, and "
            "would carry nothing. Give the whole noise.",
        )


def _without_fillers(hlog_db: Floats, where: str, reading: Reading) -> Floats:
    """A run of fillers is one that no cable's curve could step into, or return to."""
    rows = np.flatnonzero(~np.isnan(hlog_db))
    values, kept = hlog_db[rows], hlog_db.copy()
    is_filler = np.isin(values, _FILLERS_DB)
    steps_db = np.abs(np.diff(values[~is_filler]))
    jump_db = max(0.5, 5 * float(np.median(steps_db))) if steps_db.size else np.inf
    follows_loss = np.logical_or.accumulate(values < -3)
    edges = np.flatnonzero(np.diff(is_filler, prepend=False, append=False)).tolist()
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        around = values[max(start - 1, 0) : end + 1]
        if follows_loss[start] or np.ptp(around) > jump_db:
            reading.revise(4)
            reading.note(f"{where}: an Hlog of {values[start]:z.0f} dB is read as not measured.")
            kept[rows[start:end]] = np.nan
    return kept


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
    said = f"{where}: some modems write a noise of {noise[floor].max():g} dBm/Hz for not measured."
    if stands_apart and "noise-floor" not in reading.accepted:
        if (floor & used).any():
            warn_of_channel(f"{said} It lies far below the rest, which is interpolated instead.")
        return np.where(floor, np.nan, noise)
    if (floor & used).any():
        reading.doubt("noise-floor", f"{said} If this one was not, leave those cells empty.")
    return noise


def on_tones(curve: Curve, tones_hz: Floats) -> tuple[Floats, Floats | None]:
    """Interpolates values and noise in dB. Both are NaN in holes and outside the measured range.

    In a modem's grid, missing rows make a hole too: a step half as long again as those around it.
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
        usual = np.median(around, axis=1)
        steps = np.where((steps > 1.5 * usual) & (usual < _WIDEST_GROUP_HZ), np.nan, steps)
    left = np.searchsorted(grid_hz, tones_hz + SAME_FREQUENCY_HZ) - 1
    offset_hz = np.where(left < 0, np.nan, tones_hz - grid_hz[left])

    def between(points: Floats) -> Floats:
        slopes = np.append(np.diff(points) / steps, np.nan)
        return points[left] + np.where(offset_hz <= SAME_FREQUENCY_HZ, 0, slopes[left] * offset_hz)

    return between(values), None if noise is None else between(noise)
