"""Stops at a channel that is physically implausible, which no certificate would catch."""

import numpy as np

from ..scenario import DIRECTIONS, Channel
from ..schema import Doubt
from ..support.arrays import Complexes
from ..support.errors import warn_of_channel
from .reading import Reading

# A calibration's ripple lifts a short line a little above 0 dB. G.997.1's Hlog ends at 6 dB.
_RIPPLE_GAIN, _HIGHEST_GAIN = 1.01, 2.0


def check_plausible(channel: Channel, from_files: bool, reading: Reading) -> None:
    """Arrays from Python were not read from anywhere, so they only get a warning."""
    _warn_of_empty_paths(channel)
    if channel.direct_bits is not None:
        return
    for doubt, text in (_fault(channel.upstream) | _fault(channel.downstream)).items():
        if doubt is not None and from_files:
            reading.doubt(doubt, f"channel: {text}")
        else:
            warn_of_channel(f"channel: {text}")


def _warn_of_empty_paths(channel: Channel) -> None:
    direct = channel.direct_bits
    if direct is None:
        direct = np.array([np.einsum("knn->kn", h) for h in (channel.upstream, channel.downstream)])
    empty = np.count_nonzero(direct, axis=1) == 0
    if not empty.any():
        return
    lines = np.flatnonzero(empty.any(axis=0)).tolist()
    names = ", ".join(channel.lines[n] if channel.lines else str(n + 1) for n in lines[:12])
    ways = " or ".join(way for way, own in zip(DIRECTIONS, empty, strict=True) if own.any())
    warn_of_channel(
        f"channel: the {ways} path of line {names} is empty on every tone, which can make the "
        "worst line's rate 0. Check the file, or turn the line off with variants.off."
    )


def _fault(channel: Complexes) -> dict[Doubt | None, str]:
    gain = np.abs(np.einsum("knn->kn", channel))
    gains = f"a line gains {20 * np.log10(max(gain.max(), 1)):.1f} dB, which no cable can."
    mostly_gains = (gain > _RIPPLE_GAIN).sum(axis=0) > np.count_nonzero(gain, axis=0) / 2
    if gain.max() > _HIGHEST_GAIN or mostly_gains.any():
        cure = (
            "Give H as a plain voltage gain, not divided by the noise, and a loss as negative dB."
        )
        return {"gain": f"{gains} {cure}"}
    power = (np.abs(channel[: 1 + len(channel) // 10]) ** 2).sum(axis=0)
    strongest = np.minimum(power.max(axis=0), power.max(axis=1))
    if (strongest > 2 * power.diagonal()).mean() >= 0.5:
        stronger = "on low tones, crosstalk is stronger than the direct paths."
        return {"crosstalk": f"{stronger} Check the axes or ports."}
    return {None: f"{gains} Check the calibration."} if gain.max() > _RIPPLE_GAIN else {}
