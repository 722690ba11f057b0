"""Whether an array holds voltage gains, their squares, or levels in dB."""

import re
from typing import Any

import numpy as np

from ...schema import ChannelSpec
from ...support.arrays import Complexes
from ...support.errors import InputError
from ..reading import Reading

# Any other name, such as G, P or H2, may stand for |H|².
_PLAIN_NAME = re.compile(r"h ?(us|ds|ul|dl|up|down|upstream|downstream)?")


def voltage_gain(
    values: Any, words: str, spec: ChannelSpec, reading: Reading, where: str
) -> Complexes:
    """Follows `channel.gain_unit`, and asks for it if the values or the name's `words` need it."""
    unit, real, is_real = spec.gain_unit, values.real, not values.imag.any()
    looks_like_db = (real < -1.5).any() and (real > 0).mean() < 0.1
    may_be_power = not (real < 0).any() and not _PLAIN_NAME.fullmatch(words)
    if unit is None and is_real and (looks_like_db or may_be_power or "db" in words.split()):
        sign = "they look like dB" if looks_like_db else "its name leaves open what they are"
        raise reading.refusal(
            f"{where}: the channel's values are real, and {sign}. Set channel.gain_unit to "
            '"voltage" for H or |H|, "power" for |H|², or "dB". If the file has phases too, save '
            "H as one complex array."
        )
    if unit in (None, "voltage"):
        return values
    if not is_real or (unit == "power" and (real < 0).any()):
        raise InputError(
            f"{where}: the channel has {'negative' if is_real else 'complex'} values, so its "
            f'unit is not "{unit}". Correct channel.gain_unit.'
        )
    real = real.astype(float)
    if unit == "power":
        return np.sqrt(real) + 0j
    if real.ndim == 3:  # no crosstalk is lossless, so there 0 stands for none
        real[(real == 0) & ~np.eye(*real.shape[1:], dtype=bool)] = -np.inf
    return 10 ** (np.minimum(real, 200) / 20) + 0j
