"""Finds the channel and its frequencies among a file's arrays, and never guesses silently."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...display.text import some_of
from ...physics.profiles import TONE_SPACING_HZ
from ...scenario import DIRECTIONS, Direction
from ...schema import ChannelSpec
from ...support.arrays import Complexes, Floats
from ...support.errors import InputError
from ...support.limits import MAX_TONES, check_channel_size
from ..frequency_units import in_hz
from ..measurement import Measurement, checked_measurement, has_crosstalk
from ..reading import Reading, guarded
from .array_files import opened_arrays
from .companions import FREQUENCY_NAME, OTHER_WAY, account_for, is_listed, may_be_a_part
from .gain_units import voltage_gain
from .noise_arrays import NOISE_ARRAY, noise_key, with_noise
from .stored import Stored, in_memory, tone_first, words_of

# A channel that p2mp saves says which direction it is.
DIRECTION_MARK = "p2mp_downstream"
_SPACING_WORDS = re.compile(r"spacing|\b(d ?f|delta ?f)\b")
_ONE_ARRAY = "If they are its parts, such as magnitude and phase, save H as one complex array."
_TONE_FIRST, _TONE_LAST = "tone,rx,tx", "rx,tx,tone"


def read_channel(spec: ChannelSpec, direction: Direction, reading: Reading) -> Measurement:
    source, key = getattr(spec, direction), f"channel.{direction}"
    if isinstance(source, Mapping):
        measured = _from_mapping(source, spec, direction, reading)
    else:
        path, where = reading.path(key, source), f"{key}: {source}"
        with opened_arrays(path, where) as stored:
            numpy = path.suffix.lower() in (".npz", ".npy")
            measured = _Finder(stored, spec, direction, reading, where).measurement(numpy)
    if direction == "downstream" and spec.downstream_conjugate_transposed:
        return replace(measured, channel=measured.channel.conj().transpose(0, 2, 1))
    return measured


def _from_mapping(
    given: Mapping[str, Any], spec: ChannelSpec, direction: Direction, reading: Reading
) -> Measurement:
    key, named = f"channel.{direction}", getattr(spec, noise_key(spec, direction))
    noise_name = named or NOISE_ARRAY
    if set(given) - {noise_name} != {"H", "f"} or (named and named not in given):
        raise InputError(
            f"{key}: give a path, or from Python a mapping with the arrays H and f, and any noise "
            f"as {noise_name}. It has: {', '.join(map(str, given))}."
        )
    with guarded(key):
        arrays = {name: np.asarray(array) for name, array in given.items()}
    channel = arrays["H"]
    channel = tone_first(channel, spec.axes) if spec.axes and channel.ndim == 3 else channel
    if channel.dtype.kind in "iufc":
        channel = voltage_gain(channel, "h", spec, reading, key)
    measured = checked_measurement(channel, arrays["f"], key)
    check_channel_size(key, *measured.channel.shape[:2])
    measured = Measurement(
        in_hz(measured.frequencies_hz, "f", spec, reading, key), measured.channel
    )
    if noise_name not in arrays:
        return measured
    noise = in_memory(noise_name, arrays[noise_name])
    return with_noise(measured, noise, arrays["f"], spec.axes or _TONE_FIRST, spec, reading, key)


def _direct_paths_are_strongest(channel: Complexes) -> bool:
    strongest = np.abs(channel).argmax(axis=1)
    return bool((strongest == np.arange(channel.shape[1])).mean() > 0.9)


@dataclass(frozen=True)
class _Finder:
    stored: list[Stored]
    spec: ChannelSpec
    direction: Direction
    reading: Reading
    where: str

    @property
    def variable_key(self) -> str:
        return f"{self.direction}_variable"

    def fault(self, text: str) -> InputError:
        held = some_of([*map(str, self.stored)], 30)
        return InputError(f"{self.where}: {text} The file holds: {held or 'nothing'}.")

    def new_fault(self, text: str) -> InputError:
        return self.reading.refusal(str(self.fault(text)))

    def named(self, key: str) -> Stored | None:
        if (name := getattr(self.spec, key)) is None:
            return None
        name = name.strip("/").replace("/", ".")
        exact = [item for item in self.stored if item.numeric and name in (item.name, item.alias)]
        alike = [item for item in self.stored if item.numeric and item.leaf.lower() == name.lower()]
        for found in (exact, alike):
            if len(found) == 1:
                return found[0]
        self.refuse_container(name)
        raise self.fault(f"channel.{key} names '{name}', which is not one array of numbers in it.")

    def refuse_container(self, name: str | None) -> None:
        for item in self.stored:
            if item.container and name in (None, item.name, item.leaf):
                raise self.fault(
                    f"{item.name} is a {item.container}, which is not read. Save the channel as "
                    "one full array, H(receiver, transmitter, tone): from a cell for each tone, "
                    "that is cat(3, H{:})."
                )

    def measurement(self, numpy: bool) -> Measurement:
        for mark in self.stored:
            if mark.name == DIRECTION_MARK and mark.size == 1:
                saved = "downstream" if mark.load().item() else "upstream"
                if saved != self.direction:
                    raise self.fault(f"it was saved as {saved}. Name it as channel.{saved}.")
        item = self.channel()
        shape = item.full_shape
        layouts = [_TONE_FIRST] if item.is_vector else self.layouts(item, shape)
        tones = shape[layouts[0].split(",").index("tone")]
        check_channel_size(self.where, tones, shape[layouts[0].split(",").index("rx")])
        axis, frequencies = self.frequencies(item, tones)
        channel = item.load().reshape(shape)
        # NumPy's users are told to put the tone first. Trust that, unless the numbers differ.
        if len(layouts) > 1 and (
            not numpy or _direct_paths_are_strongest(tone_first(channel, _TONE_LAST))
        ):
            raise self.fault(
                f'all axes of {item.name} are alike. Set channel.axes to "{_TONE_FIRST}" or '
                f'"{_TONE_LAST}".'
            )
        if self.spec.axes is None and (len(layouts) > 1 or layouts[0] != _TONE_FIRST):
            self.reading.note(f"{self.where}: the axes of {item.name} are read as {layouts[0]}.")
        channel = tone_first(channel, layouts[0])
        self.check_reading(item, channel, layouts[0])
        channel = voltage_gain(
            channel, words_of(f"{item.leaf} {item.unit}"), self.spec, self.reading, self.where
        )
        others = self.others(item, axis)
        doubtful = [
            own
            for own in others
            if not is_listed(own, self.spec)
            and may_be_a_part(own, item, layouts[0], channel, self.spec, self.direction)
        ]
        account_for(others, doubtful, self.where, self.reading)
        measured = checked_measurement(channel, frequencies, self.where)
        if has_crosstalk(measured.channel) and np.isreal(measured.channel).all():
            self.reading.note(f"{self.where}: {item.name} is real, so vectoring sees no phases.")
        given = measured.frequencies_hz
        hz = given if axis is None else in_hz(given, axis.name, self.spec, self.reading, self.where)
        by_index = axis is None or hz[-1] == given[-1] * TONE_SPACING_HZ
        if by_index and self.spec.tone_spacing_hz is None:
            self.check_spacing()
        measured = replace(measured, frequencies_hz=hz)
        if (noise := self.noise(item)) is None:
            return measured
        axes = "" if item.unmarked and self.spec.axes is None else layouts[0]
        return with_noise(measured, noise, frequencies, axes, self.spec, self.reading, self.where)

    def noise(self, channel: Stored) -> Stored | None:
        """The array that a key names, or else noise_mw. The channel's own struct comes first."""
        key = noise_key(self.spec, self.direction)
        named = getattr(self.spec, key)
        held = {own.name: own for own in self.stored if own.numeric or own.container}
        name = named or NOISE_ARRAY
        found = held.get(channel.name.removesuffix(channel.leaf) + name) or held.get(name)
        if named:
            return found or self.named(key)
        return None if found is None or is_listed(found, self.spec) else found

    def may_be_noise(self, item: Stored) -> bool:
        keys = [noise_key(self.spec, direction) for direction in DIRECTIONS]
        names = [(getattr(self.spec, key) or NOISE_ARRAY).lower() for key in keys]
        return item.leaf.lower() in [re.split("[./]", name)[-1] for name in names]

    def check_spacing(self) -> None:
        """Tone indices count in MGfast's tones, unless the file seems to state other ones."""
        scalars = [own for own in self.stored if own.numeric and own.size == 1]
        usual = TONE_SPACING_HZ, TONE_SPACING_HZ / 1e3
        for own in scalars:
            if _SPACING_WORDS.search(own.words) and own.load().item() not in usual:
                raise self.new_fault(
                    f"{own.name} seems to be the spacing of its tones. Set channel.tone_spacing_hz."
                )

    def check_reading(self, item: Stored, channel: Complexes, axes: str) -> None:
        """Stops at what the file leaves open, and no check of its values would reveal."""
        self.reading.revise(2, bool(item.alias or item.axes))
        is_chosen = self.named(self.variable_key) is not None
        if not is_chosen and any(own.leaf.lower() == "direction" for own in self.stored):
            raise self.new_fault(
                f"it states a direction, which is not read. If that is {self.direction}, set "
                f'channel.{self.variable_key} = "{item.name}". If not, correct the key.'
            )
        if not is_chosen and OTHER_WAY[self.direction].search(item.words):
            raise self.new_fault(
                f"the name of {item.name} says that it is not the {self.direction} channel. "
                f"Correct the key, or if it is, set channel.{self.variable_key}."
            )
        if item.parts:
            self.reading.note(f"{self.where}: {item.name} is {' + j·'.join(item.parts)}.")
        is_symmetric = np.array_equal(channel, channel.transpose(0, 2, 1), equal_nan=True)
        if item.unmarked and self.spec.axes is None and not is_symmetric:
            raise self.new_fault(
                f"the axes of {item.name} have no labels, so receivers and transmitters could "
                f'swap. Set channel.axes to "{axes}" if Python or C wrote H[receiver, '
                f'transmitter], or to "{axes.replace("rx,tx", "tx,rx")}" if MATLAB\'s h5write, '
                "Julia or Fortran did."
            )

    def others(self, item: Stored, axis: Stored | None) -> list[Stored]:
        """The arrays that may hold numbers, and that the scenario does not use."""
        used = {item.name, DIRECTION_MARK, axis and axis.name, *self.other_direction(item)}
        used |= {noise.name} if (noise := self.noise(item)) else set()
        used |= {part for own in self.stored for part in own.parts}
        within = tuple(f"{own.name}." for own in self.stored if own.container)
        held = [own for own in self.stored if own.numeric or own.container]
        held = [own for own in held if not own.name.startswith(within)]
        return [own for own in held if own.name not in used and 0 not in own.shape]

    def other_direction(self, item: Stored) -> list[str]:
        """The other direction's channel and noise, or its whole struct, if this file has it."""
        (way,) = set(DIRECTIONS) - {self.direction}
        if getattr(self.spec, way) != getattr(self.spec, self.direction):
            return []
        finder = replace(self, direction=way, reading=Reading(Path()))
        other = finder.channel()
        noise = finder.noise(other)
        struct = other.name.removesuffix(other.leaf)
        is_apart = struct and not item.name.startswith(struct)
        return [
            own.name
            for own in self.stored
            if own is other or own is noise or (is_apart and own.name.startswith(struct))
        ]

    def channel(self) -> Stored:
        key = self.variable_key
        if item := self.named(key):
            return item
        parts = {part for item in self.stored for part in item.parts}
        numeric = [item for item in self.stored if item.numeric and item.name not in parts]
        cubes = [item for item in numeric if len(item.shape) == 3 and len(set(item.shape)) < 3]
        cubes = [item for item in cubes if not self.may_be_noise(item)]
        found = [item for item in numeric if item.name == "H"] or cubes
        found = found or [item for item in numeric if item.leaf.lower() == "h"]
        if len(found) > len({item.name for item in found}):
            raise self.fault("it has one name twice, as after `save -append`. Save it anew.")
        if len(found) > 1:
            names = " or ".join(item.name for item in found)
            cure = f"Set channel.{key}."
            if all(item.kind != "c" for item in found):
                cure = f"{_ONE_ARRAY} If not, set channel.{key}."
            raise self.fault(f"the channel could be {names}. {cure}")
        if not found:
            self.refuse_container("H")
            self.refuse_container(None)
            raise self.fault(
                f"no array is K×N×N or N×N×K. If one is the channel, set channel.{key}."
            )
        if found[0].name != "H" or len(cubes) > 1:
            self.reading.note(
                f"{self.where}: {found[0].name} is read as the {self.direction} channel."
            )
        return found[0]

    def layouts(self, item: Stored, shape: tuple[int, ...]) -> list[str]:
        def square(axes: str) -> bool:
            sizes = dict(zip(axes.split(","), shape, strict=True))
            return sizes["rx"] == sizes["tx"]

        given = self.spec.axes or item.axes
        tried = [given] if given else [_TONE_FIRST, _TONE_LAST]
        layouts = list(filter(square, tried)) if len(item.shape) <= 3 else []
        if not layouts and item.alias and self.spec.axes and len(item.shape) == 3:
            # An HDF5 viewer shows Octave's axes in reverse, and the key may follow that view.
            layouts = list(filter(square, [",".join(self.spec.axes.split(",")[::-1])]))
            self.reading.note(f"{self.where}: channel.axes is taken in the order of the file.")
        if not layouts:
            raise self.fault(
                f"{item.name} does not have the axes {' or '.join(tried)}, with as many receivers "
                "as transmitters. Save it so, with the direct paths on the diagonals, or if its "
                "axes are in another order, set channel.axes."
            )
        return layouts

    def frequencies(self, channel: Stored, tones: int) -> tuple[Stored | None, Floats]:
        """Returns the frequency axis and its values. With no axis, they are already in Hz."""
        spec = self.spec
        if spec.first_tone is not None:
            spacing_hz = spec.tone_spacing_hz or TONE_SPACING_HZ
            return None, (spec.first_tone + np.arange(tones)) * spacing_hz
        if spec.frequency_file is None:
            return self.axis(channel, tones)
        where = f"channel.frequency_file: {spec.frequency_file}"
        path = self.reading.path("channel.frequency_file", spec.frequency_file)
        with opened_arrays(path, where) as stored:
            return replace(self, stored=stored, where=where).axis(channel, tones)

    def axis(self, channel: Stored, tones: int) -> tuple[Stored, Floats]:
        item = self.named("frequency_variable") or self.inferred_axis(channel, tones)
        if item.size > MAX_TONES:
            raise self.fault(f"{item.name} is too long for the {tones} frequencies of the channel.")
        return item, item.load()

    def inferred_axis(self, channel: Stored, tones: int) -> Stored:
        vectors = [v for v in self.stored if v.is_vector and v.kind != "c" and v is not channel]
        vectors = [v for v in vectors if v.size == tones and v.name != DIRECTION_MARK]
        parent = channel.name.rpartition(".")[0]
        vectors = [v for v in vectors if v.name.rpartition(".")[0] == parent] or vectors
        found = [v for v in vectors if v.leaf == "f"]
        found = found or [v for v in vectors if FREQUENCY_NAME.fullmatch(v.leaf)] or vectors
        if len(found) > 1:
            names = " or ".join(v.name for v in found)
            raise self.fault(f"the frequencies could be {names}. Set channel.frequency_variable.")
        if not found:
            raise self.fault(
                f"no row or column has the {tones} frequencies of {channel.name}. Add one, or "
                "set channel.first_tone or channel.frequency_file."
            )
        item = found[0]
        if not FREQUENCY_NAME.fullmatch(item.leaf):
            raise self.new_fault(
                f"only its length suggests that {item.name} holds the frequencies. If it does, and "
                "they are not angular, set channel.frequency_variable."
            )
        if item.name != "f":
            self.reading.note(f"{self.where}: {item.name} is read as the frequencies.")
        return item
