"""A scenario as a result file records it: enough to rebuild it, and to notice a change."""

import base64
import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .loading import grouped_scenario, scenario_on
from .readers.reading import Reading
from .scenario import DIRECTIONS, Channel, Scenario, lost_channel, whole_noise_mw
from .schema import ChannelSpec, ScenarioSpec
from .support.arrays import Floats
from .support.errors import InputError, warn_of_channel
from .support.sections import parse

# Rounding in another maths library moves the fingerprint by about 1e-10.
_FINGERPRINT_TOLERANCE = 1e-7
# Counts the changes to what a channel file is taken to mean. A result without it rests on 1.
_READING = 4
MISREAD = (
    "an earlier p2mp read this result's channel file in another way, so its figures do not hold "
    "for that file. Solve the scenario again."
)


def record_scenario(scenario: Scenario) -> dict[str, Any]:
    """Returns the keys `scenario`, `scenario_folder` and `channel_hash` of a result file."""
    document = scenario.settings.model_dump(exclude_none=True, exclude={"channel"}, mode="json")
    document["profile"] = scenario.settings.profile.model_dump(mode="json")
    document["name"] = scenario.name
    document["lines"] = list(scenario.lines)
    document["groups"] = [list(names) for names in scenario.lines_of]
    if scenario.settings.channel is not None:
        document["channel"] = {
            key: _packed(value) if isinstance(value, Mapping) else value
            for key, value in scenario.settings.channel
            if value is not None
        }
    return {
        "scenario": document,
        "scenario_folder": recorded_folder(scenario),
        "channel_hash": channel_hash(scenario),
    }


def recorded_folder(scenario: Scenario) -> str | None:
    return None if scenario.folder is None else str(scenario.folder)


def channel_hash(scenario: Scenario) -> dict[str, Any]:
    if (lost := lost_channel(scenario)) is not None:
        return dict(lost)
    hashes = {"sha256": _sha256(scenario), "fingerprint": _fingerprint(scenario).tolist()}
    return hashes | ({"reading": _READING} if scenario.folder else {})


def restore_scenario(record: Mapping[str, Any], beside: Path) -> Scenario:
    """Rebuilds a scenario, but for the channels of `variants.robust`, which have own records.

    Channel files are sought where they were, then in `beside`.
    """
    document = dict(record["scenario"])
    folder = Path(record.get("scenario_folder") or beside)
    if "channel" in document:
        channel = document["channel"] = {
            key: _unpacked(value) if isinstance(value, Mapping) else value
            for key, value in document["channel"].items()
        }
        paths = parse(ChannelSpec, channel, "channel").paths
        if not all((folder / path).is_file() for path in paths) and all(
            (beside / path).is_file() for path in paths
        ):
            folder = beside
    reading, version = Reading(folder), record["channel_hash"].get("reading", 1)
    try:
        scenario = grouped_scenario(document, reading, "scenario")
    except InputError as error:
        # Reading 1 could make two lines of one.
        reading.revise(2, str(error).startswith("lines: it lists"))
        if reading.revised <= version:
            raise
        return _without_channel(record, document, reading)
    if reading.revised > version and not same_channel(scenario, record["channel_hash"]):
        return _without_channel(record, document, reading)
    return scenario


def _without_channel(
    record: Mapping[str, Any], document: Mapping[str, Any], reading: Reading
) -> Scenario:
    """Rebuilds only the lines, groups and tones, for a result whose channel was misread."""
    warn_of_channel(note := f"channel: {MISREAD}")
    tones_hz, lines = np.array(record["frequencies_hz"], float), len(record["lines"])
    silent = np.broadcast_to(0j, (len(tones_hz), lines, lines))
    settings, channel = parse(ScenarioSpec, document), Channel(tones_hz, silent, silent)
    scenario = scenario_on(channel, settings, reading, "scenario").with_groups(document["groups"])
    return replace(scenario, notes=(note,), _lost_channel=record["channel_hash"])


def same_channel(scenario: Scenario, channel_hash: Mapping[str, Any]) -> bool:
    """Tells whether the channel matches the hash, exactly or up to rounding between machines."""
    if lost_channel(scenario) == channel_hash or _sha256(scenario) == channel_hash["sha256"]:
        return True
    distance = np.abs(_fingerprint(scenario) - channel_hash["fingerprint"]).max()
    return bool(distance <= _FINGERPRINT_TOLERANCE)


def _arrays(scenario: Scenario) -> list[Any]:
    if not scenario.has_channel:
        return [scenario.frequencies_hz, *map(scenario.direct_bits, DIRECTIONS)]
    noises_mw = [whole_noise_mw(scenario, direction) for direction in DIRECTIONS]
    return [scenario.frequencies_hz, scenario.upstream, scenario.downstream, *noises_mw]


def _sha256(scenario: Scenario) -> str:
    digest = hashlib.sha256()
    for array in _arrays(scenario):
        for first in range(0, len(array), 256):
            digest.update(array[first : first + 256].tobytes())
    return digest.hexdigest()


def _fingerprint(scenario: Scenario) -> Floats:
    """Returns weighted sums of log-magnitudes and phasors, in which weak entries count in full."""
    sums = np.zeros((5, 3))
    for row, array in zip(sums, _arrays(scenario), strict=False):
        for first in range(0, len(array), 256):
            values = array[first : first + 256].ravel()
            weights = 1 + ((first + np.arange(len(values))) * 40_503 % 65_536) / 65_536
            magnitude = np.maximum(np.abs(values), 1e-100)
            phasors = values / magnitude
            terms = (np.log(magnitude) / 16, phasors.real, phasors.imag)
            row += [(term * weights).sum() for term in terms]
    return sums.ravel()


def _packed_type(name: str) -> str:
    return "<f8" if name == "f" else "<c16"


def _packed(arrays: Mapping[str, Any]) -> dict[str, Any]:
    packed = {}
    for name in sorted(arrays):
        array = np.asarray(arrays[name], dtype=_packed_type(name))
        packed[name] = {"shape": array.shape, "base64": base64.b64encode(array.tobytes()).decode()}
    return packed


def _unpacked(packed: Mapping[str, Any]) -> dict[str, Any]:
    arrays = {}
    for name, own in packed.items():
        values = np.frombuffer(base64.b64decode(own["base64"]), _packed_type(name))
        arrays[name] = values.reshape(own["shape"])
    return arrays


def scenario_outline(scenario: Scenario) -> dict[str, Any]:
    """Returns the keys of a result file that label the axes of its arrays."""
    return {
        "lines": list(scenario.lines),
        "groups": [[int(n) for n in group] for group in scenario.groups],
        "frequencies_hz": scenario.frequencies_hz.tolist(),
    }
