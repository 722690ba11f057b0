"""The arrays beside a channel and its noise: those that may be parts of them, and the rest."""

import json
import re
from fnmatch import fnmatchcase

import numpy as np

from ...display.text import some_of
from ...scenario import Direction
from ...schema import ChannelSpec
from ...support.arrays import Complexes
from ..measurement import has_crosstalk
from ..reading import Reading
from .noise_arrays import NOISE_ARRAY
from .stored import Stored, tone_first

FREQUENCY_NAME = re.compile(r"(f|freq\w*|f_?[kmg]?hz|tones?\w*)", re.IGNORECASE)
OTHER_WAY = {
    "upstream": re.compile(r"\bh?(ds|dl|dn|down|downstream|downlink)\b"),
    "downstream": re.compile(r"\bh?(us|ul|up|upstream|uplink)\b"),
}
_PART_WORDS = re.compile(
    r"noise|qln|sigma|awgn|fext|xtalk|crosstalk|coupling|phase"
    r"|\b(cov|covariance|n 0|rnn|rzz|rn|rz|xt|xlin|xlog|angle)\b"
)


def account_for(others: list[Stored], doubtful: list[Stored], where: str, reading: Reading) -> None:
    """Stops at the `doubtful` ones, and otherwise notes all the `others` as unused."""
    if names := [own.name for own in doubtful[:12]]:
        raise reading.refusal(
            f"{where}: {', '.join(names)} could be part of the channel or its noise, and would not "
            "be read. Save phases and crosstalk in one complex H. Call the noise "
            f"{NOISE_ARRAY}, or name it in channel.noise_variable. Give the other direction's "
            "channel its own keys. Or, to leave it out, set "
            f"channel.unused_arrays = {json.dumps(names, ensure_ascii=False)}."
        )
    if others:
        listed = some_of([own.name for own in others], 12)
        reading.note(f"{where}: these arrays are unused: {listed}.")


def may_be_a_part(
    other: Stored,
    item: Stored,
    axes: str,
    channel: Complexes,
    spec: ChannelSpec,
    direction: Direction,
) -> bool:
    """By its name or its level, or since it has a value for each tone or each pair of lines.

    `item`, with these `axes`, has given `channel`.
    """
    tones, lines, _ = channel.shape
    if _PART_WORDS.search(other.words):
        return True
    if other.is_vector and tones > 1 and other.size == tones:
        return not (FREQUENCY_NAME.fullmatch(other.leaf) or _rises_evenly(other))
    if other.is_vector and other.size in (1, lines):
        level = other.load().real
        return bool((((level > -220) & (level < -80)) | ((level > 0) & (level < 1e-6))).all())
    # In a file of several measurements, the key says which one is meant.
    if getattr(spec, f"{direction}_variable") and other.numeric and other.shape == item.shape:
        if None in (spec.upstream, spec.downstream) and OTHER_WAY[direction].search(other.words):
            return True
        values = tone_first(other.load().reshape(other.full_shape), axes)
        return not _is_another_channel(values, channel)
    return (tones > 1 and tones in other.shape) or (lines > 1 and other.shape.count(lines) > 1)


def is_listed(item: Stored, spec: ChannelSpec) -> bool:
    """Whether `unused_arrays` has it."""
    listed = [own.strip("/").replace("/", ".").lower() for own in spec.unused_arrays or ()]
    names = item.name.lower(), item.leaf.lower()
    return any(name == own or fnmatchcase(name, own) for own in listed for name in names)


def _rises_evenly(vector: Stored) -> bool:
    """Another frequency axis does, such as an angular one."""
    steps = np.diff(vector.load().ravel().astype(complex))
    return len(steps) > 1 and steps[0].real > 0 and np.allclose(steps, steps[0].real, 1e-3, 0)


def _is_another_channel(other: Complexes, channel: Complexes) -> bool:
    """Tells a second measurement from a phase, from crosstalk kept apart, and from a covariance."""
    if np.isreal(other).all() or np.isreal(channel).all() or not np.einsum("knn->kn", other).any():
        return False
    is_covariance = np.allclose(other, other.conj().transpose(0, 2, 1), atol=0)
    return not is_covariance and (has_crosstalk(channel) or not has_crosstalk(other))
