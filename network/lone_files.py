"""A data file on its own: the scenario keys that would name it, and saving one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .loading import overridden, ungrouped_scenario
from .readers.channel_arrays import DIRECTION_MARK
from .readers.line_lists import is_line_header, with_line_list
from .readers.reading import Reading
from .readers.tables import TABLE_SUFFIXES, read_table
from .readers.touchstone import TOUCHSTONE_SUFFIX
from .scenario import DIRECTIONS, Scenario
from .schema import ScenarioSpec
from .support.errors import InputError, choose
from .support.files import atomic_path
from .support.sections import parse


def key_for(path: Path) -> str:
    """The dotted scenario key under which this file belongs."""
    reading = Reading(Path())
    reading.path("file", str(path))
    if TOUCHSTONE_SUFFIX.fullmatch(path.suffix):
        return "channel.touchstone"
    if path.suffix.lower() not in TABLE_SUFFIXES:
        return "channel.upstream"

    def key_of(words: list[str]) -> str | None:
        parts = {part for word in words for part in word.split("_") if all(words[:2]) and words[1:]}
        if is_line_header(words):
            return "binder.file"
        return (
            "channel.hlog"
            if "hlog" in parts
            else "channel.direct_bits"
            if "bits" in parts
            else None
        )

    needs = "a column length_m, hlog or bits, or else a scenario that says what it is"
    return (
        key_of(read_table(path, str(path), reading, lambda w: bool(key_of(w)), needs).words) or ""
    )


def load_data_file(path: Path, overrides: Mapping[str, Any]) -> Scenario:
    """With each line in a group of its own. A channel is read up to 424 MHz, to show all of it."""
    key, reading = key_for(path), Reading(Path.cwd())
    settings = {key: str(path), **({} if key == "binder.file" else {"profile.name": "424"})}
    if overrides.get("channel.downstream") and key == "channel.upstream":
        del settings[key]
    spec = with_line_list(parse(ScenarioSpec, overridden({}, settings | dict(overrides))), reading)
    return ungrouped_scenario(spec, reading, path.name)


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """As .npz or .mat, by the name."""
    kind = choose("the file's ending", path.suffix, (".npz", ".mat"))
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        if kind == ".npz":
            np.savez(file, **arrays)
        else:
            from scipy.io import savemat

            savemat(file, dict(arrays), oned_as="column")


def save_channel(
    scenario: Scenario, path: str | os.PathLike[str], direction: str = "upstream"
) -> None:
    """Writes H[tone, receiver, transmitter] and f in Hz, as .npz or .mat."""
    if not scenario.has_channel:
        raise InputError("scenario: it has only direct bits, so there is no channel to save.")
    downstream = choose("direction", direction, DIRECTIONS) == "downstream"
    channel = scenario.downstream if downstream else scenario.upstream
    save_arrays(
        Path(path), {"H": channel, "f": scenario.frequencies_hz, DIRECTION_MARK: int(downstream)}
    )
