"""Finds the unit of a frequency axis: from a key, from its name, or as the only plausible one."""

import re

import numpy as np

from ..physics.profiles import TONE_SPACING_HZ
from ..schema import ChannelSpec
from ..support.arrays import Floats
from ..support.errors import InputError
from ..support.limits import MAX_TONES
from .reading import Reading

HZ_PER = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_TONE_WORDS = {"tone", "tones", "subcarrier", "subcarriers", "carrier", "bin", "bins"}
# A binder is measured from below the top of MGfast, up to no more than about twice that.
_LOWEST_TOP_HZ, _HIGHEST_START_HZ, _HIGHEST_TOP_HZ = 2.2e6, 424e6, 1e9
# Half the spacing of VDSL2's tones. No one measures a binder more finely.
_FINEST_STEP_HZ = 2e3


def unit_in_name(name: str) -> str | None:
    words = set(re.findall("[a-z]+", name.rpartition(".")[2].lower()))
    for unit in reversed(HZ_PER):
        if words & {unit.lower(), f"f{unit.lower()}", f"freq{unit.lower()}"}:
            return unit
    return "tone" if words & _TONE_WORDS else None


def in_hz(values: Floats, name: str, spec: ChannelSpec, reading: Reading, where: str) -> Floats:
    hz_per = HZ_PER | {"tone": spec.tone_spacing_hz or TONE_SPACING_HZ}
    unit = spec.frequency_unit or unit_in_name(name)
    if unit is None:
        possible = [unit for unit, hz in hz_per.items() if _makes_sense(values, unit, hz)]
        if len(possible) > 1:
            raise InputError(
                f"{where}: {name} runs from {values.min():g} to {values.max():g}, which could be "
                f"in {' or '.join(map(repr, possible))}. Set channel.frequency_unit."
            )
        unit = possible[0] if possible else "Hz"
    if spec.frequency_unit is None and unit != "Hz":
        meaning = f"tone indices, {hz_per[unit]:g} Hz apart from 0" if unit == "tone" else unit
        low, high = values.min() * hz_per[unit] / 1e6, values.max() * hz_per[unit] / 1e6
        reading.note(f"{where}: {name} is read as {meaning}: {low:g} to {high:g} MHz.")
    return values * hz_per[unit]


def _makes_sense(values: Floats, unit: str, hz_per_unit: float) -> bool:
    low_hz, high_hz = float(values.min()) * hz_per_unit, float(values.max()) * hz_per_unit
    if unit == "tone" and (values.max() > MAX_TONES or (values != values.round()).any()):
        return False
    steps = np.diff(np.unique(values))
    fine = bool(steps.size) and float(np.median(steps)) * hz_per_unit < _FINEST_STEP_HZ
    within = high_hz >= _LOWEST_TOP_HZ and low_hz <= _HIGHEST_START_HZ
    return within and (unit == "Hz" or (high_hz <= _HIGHEST_TOP_HZ and not fine))
