"""The arrays beside a channel: its noise, those that may be parts of it, and the rest."""

import json
import math
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from ...scenario import Direction
from ...schema import ChannelSpec
from ...support.arrays import Complexes, Floats
from ...support.errors import InputError
from ..measurement import has_crosstalk
from ..reading import Reading
from .stored import Stored, tone_first

NOISE_ARRAY = "noise_mw"
FREQUENCY_NAME = re.compile(r"(f|freq\w*|f_?[kmg]?hz|tones?\w*)", re.IGNORECASE)
OTHER_WAY = {
    "upstream": re.compile(r"\bh?(ds|dl|dn|down|downstream|downlink)\b"),
    "downstream": re.compile(r"\bh?(us|ul|up|upstream|uplink)\b"),
}
_PART_WORDS = re.compile(
    r"noise|qln|sigma|awgn|fext|xtalk|crosstalk|coupling|phase"
    r"|\b(cov|covariance|n 0|rnn|rzz|rn|rz|xt|xlin|xlog|angle)\b"
)


@dataclass(frozen=True)
class Companions:
    """Judges the other arrays of a file, where `item` with these `axes` has given `channel`."""

    item: Stored
    axes: str
    channel: Complexes
    spec: ChannelSpec
    direction: Direction
    reading: Reading
    where: str

    def noise_among(self, others: list[Stored]) -> Floats | None:
        """Accounts for each of them, and returns noise_mw[point, line] if one holds it."""
        noise_mw, unused, doubtful = None, [], []
        nearest = self.item.name.removesuffix(self.item.leaf) + NOISE_ARRAY
        noise_name = nearest if any(own.name == nearest for own in others) else NOISE_ARRAY
        for other in others:
            if self._is_listed(other):
                unused.append(other.name)
            elif other.name == noise_name:
                noise_mw = self._noise_mw(other)
            else:
                (doubtful if self._may_be_a_part(other) else unused).append(other.name)
        if doubtful:
            raise self.reading.refusal(
                f"{self.where}: {', '.join(doubtful[:12])} could be part of the channel or its "
                f"noise, and only {self.item.name} would be read. Save phases and crosstalk in one "
                f"complex H, and noise as {NOISE_ARRAY}[tone, line], in mW on each tone. Give the "
                "other direction's channel its own keys. Or, to leave it out, set "
                f"channel.unused_arrays = {json.dumps(doubtful[:12], ensure_ascii=False)}."
            )
        if unused:
            listed = ", ".join(unused[:12]) + ", …" * (len(unused) > 12)
            self.reading.note(f"{self.where}: these arrays are unused: {listed}.")
        return noise_mw

    def _is_listed(self, other: Stored) -> bool:
        listed = [own.strip("/").replace("/", ".").lower() for own in self.spec.unused_arrays or ()]
        names = other.name.lower(), other.leaf.lower()
        return any(name == own or fnmatchcase(name, own) for own in listed for name in names)

    def _may_be_a_part(self, other: Stored) -> bool:
        """By its name or its level, or since it has a value for each tone or each pair of lines."""
        tones, lines, _ = self.channel.shape
        if _PART_WORDS.search(other.words):
            return True
        if other.is_vector and tones > 1 and math.prod(other.shape) == tones:
            return not (FREQUENCY_NAME.fullmatch(other.leaf) or _rises_evenly(other))
        if other.is_vector and math.prod(other.shape) in (1, lines):
            level = other.load().real
            return bool((((level > -220) & (level < -80)) | ((level > 0) & (level < 1e-6))).all())
        # In a file of several measurements, the key says which one is meant.
        is_chosen = getattr(self.spec, f"{self.direction}_variable") is not None
        if is_chosen and other.numeric and other.shape == self.item.shape:
            is_mirrored = self.spec.upstream is None or self.spec.downstream is None
            if is_mirrored and OTHER_WAY[self.direction].search(other.words):
                return True
            values = tone_first(other.load().reshape(other.full_shape), self.axes)
            return not _is_another_channel(values, self.channel)
        return (tones > 1 and tones in other.shape) or (lines > 1 and other.shape.count(lines) > 1)

    def _noise_mw(self, noise: Stored) -> Floats:
        self.reading.revise(4)
        tones, lines, _ = self.channel.shape
        by_vector = {1: (1, 1), lines: (1, lines), tones: (tones, 1)}
        if tones == lines > 1:  # a vector could be by either
            del by_vector[tones]
        shape = by_vector.get(math.prod(noise.shape)) if noise.is_vector else None
        if shape or (noise.numeric and noise.shape in ((tones, lines), (lines, tones))):
            values = noise.load()
            if shape:
                values = values.reshape(shape)
            elif noise.shape[0] != tones or (tones == lines and self.axes.endswith("tone")):
                values = values.T
            if not values.imag.any() and ((values.real > 1e-25) & (values.real < 1e5)).all():
                self.reading.note(f"{self.where}: {noise.name} is read as the noise.")
                return np.broadcast_to(values.real.astype(float), (tones, lines))
        raise InputError(
            f"{self.where}: {noise} must hold a positive noise in mW: one, or one for each tone, "
            "line, or both. Correct it, or list it in channel.unused_arrays."
        )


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
