"""Which tones the rows of a table of bits stand for. Each tone that is missed is a rate lost."""

import numpy as np

from ...physics.profiles import DSL_SPACINGS_HZ, TONE_SPACING_HZ
from ...schema import ChannelSpec
from ...support.limits import check_channel_size
from ..reading import Reading
from .curves import Curve, Curves
from .tone_tables import ToneTable

# Frequencies may be rounded, as to 0.01 MHz.
_TOLERANCE = 0.2


def on_every_tone(table: ToneTable, spec: ChannelSpec, reading: Reading) -> tuple[Curves, float]:
    """Returns the curves with a row for each tone, and the spacing of the tones in Hz."""
    count = spec.tones_per_row or 1
    grids = [curve.frequencies_hz for own in table.curves.values() for curve in own.values()]
    steps_hz = [float(np.median(np.diff(grid))) for grid in grids if len(grid) > 1]
    spacing_hz = table.spacing_hz or _spacing_hz(min(steps_hz, default=0) / count)
    for tones in (step_hz / spacing_hz for step_hz in steps_hz):
        apart = f"channel.direct_bits: its rows are {tones:.3g} tones of {spacing_hz:g} Hz apart"
        if spec.tones_per_row is None and tones > 1 + _TOLERANCE:
            raise reading.refusal(
                f"{apart}. Set channel.tones_per_row to {tones:.0f} if each stands for so many, or "
                "to 1 if the other tones carry nothing."
            )
        if tones < 1 - _TOLERANCE or (count > 1 and abs(tones / count - 1) > _TOLERANCE):
            raise reading.refusal(
                f"{apart}, so they cannot each stand for {count}. Correct channel.tone_spacing_hz "
                "or channel.tones_per_row."
            )
    check_channel_size("channel.direct_bits", count * max(map(len, grids)), 1)
    curves: Curves = {
        line: {way: _repeated(curve, count, spacing_hz) for way, curve in own.items()}
        for line, own in table.curves.items()
    }
    return curves, spacing_hz


def _spacing_hz(step_hz: float) -> float:
    """Infers the tone spacing from rows that may skip tones."""
    for spacing_hz in DSL_SPACINGS_HZ:
        if abs(step_hz / spacing_hz - 1) < _TOLERANCE:
            return spacing_hz
    return min(step_hz, *DSL_SPACINGS_HZ) if 0 < step_hz < TONE_SPACING_HZ else TONE_SPACING_HZ


def _repeated(curve: Curve, count: int, spacing_hz: float) -> Curve:
    """Lets each row stand for `count` tones from its own, but for none beyond the next row."""
    offsets_hz = spacing_hz * np.arange(count)
    room_hz = np.diff(curve.frequencies_hz, append=np.inf) - spacing_hz / 2
    rows, tones = np.nonzero(offsets_hz <= np.maximum(room_hz, 0)[:, None])
    return Curve(curve.frequencies_hz[rows] + offsets_hz[tones], curve.values[rows], None)
