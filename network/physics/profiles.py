"""Tone plans and limit masks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.arrays import Bools, Floats
from ..support.errors import InputError

TONE_SPACING_HZ, SYMBOL_RATE_HZ = 51_750.0, 48_000.0
# Of VDSL2, of its profile 30a, and of G.fast.
DSL_SPACINGS_HZ = (4312.5, 8625.0, TONE_SPACING_HZ)
# The mW on a tone for 1 of each unit, or for 0 dB.
NOISE_UNITS_MW = {
    "mW": 1.0,
    "W": 1e3,
    "dBm": 1.0,
    "mW/Hz": TONE_SPACING_HZ,
    "W/Hz": 1e3 * TONE_SPACING_HZ,
    "dBm/Hz": TONE_SPACING_HZ,
}


class Profile(NamedTuple):
    first_tone: int
    last_tone: int
    aggregate_power_dbm: float


PROFILES = {
    "106a": Profile(43, 2047, 4.0),
    "106b": Profile(43, 2047, 8.0),
    "212a": Profile(43, 4095, 4.0),
    "424": Profile(43, 8191, 4.0),
}

# ITU-T G.9700 up to 212 MHz. Flat beyond that is our assumption: we have not seen G.9710.
LIMIT_MASK = ((2e6, -65.0), (30e6, -65.0), (30e6, -73.0), (106e6, -76.0), (212e6, -79.0))

AMATEUR_BANDS_HZ = (
    (1_800e3, 2_000e3),
    (3_500e3, 4_000e3),
    (5_351.5e3, 5_366.5e3),
    (7_000e3, 7_300e3),
    (10_100e3, 10_150e3),
    (14_000e3, 14_350e3),
    (18_068e3, 18_168e3),
    (21_000e3, 21_450e3),
    (24_890e3, 24_990e3),
    (28_000e3, 29_700e3),
    (50_000e3, 54_000e3),
    (69_900e3, 70_500e3),
    (144_000e3, 148_000e3),
)


def tone_frequencies_hz(profile: str) -> Floats:
    plan = PROFILES[profile]
    return np.arange(plan.first_tone, plan.last_tone + 1, dtype=float) * TONE_SPACING_HZ


def tone_power_mw(psd_dbm_hz: Floats | float) -> Floats:
    return 10 ** (np.asarray(psd_dbm_hz) / 10) * TONE_SPACING_HZ


def psd_on_tones(frequencies_hz: Floats, psd_dbm_hz: float | Sequence[Sequence[float]]) -> Floats:
    """Takes one level, or [Hz, dBm/Hz] points: it is linear between them, and flat outside."""
    points = [(0, psd_dbm_hz)] if isinstance(psd_dbm_hz, int | float) else psd_dbm_hz
    return np.interp(frequencies_hz, *np.array(points, dtype=float).T)


def transmit_mask_mw(limit_mw: Floats, aggregate_power_dbm: float, tone_step: int) -> Floats:
    """Scales the limit mask down until it adds up to no more than the aggregate power."""
    return limit_mw * min(1.0, 10 ** (aggregate_power_dbm / 10) / (limit_mw.sum() * tone_step))


def outside_notches(frequencies_hz: Floats, notches_hz: Sequence[Sequence[float]]) -> Bools:
    keep = np.ones(len(frequencies_hz), dtype=bool)
    for low_hz, high_hz in notches_hz:
        keep &= (frequencies_hz < low_hz) | (frequencies_hz > high_hz)
    if not keep.any():
        raise InputError("profile.notches: they leave no tone. Narrow them.")
    return keep
