"""Builds a `Scenario` from a scenario file, a built-in name or a mapping."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .binder import modelled_channel
from .groups import named_groups, serpentine_groups
from .library import BUILT_IN
from .lone_files import key_for
from .physics.profiles import (
    SYMBOL_RATE_HZ,
    TONE_SPACING_HZ,
    outside_notches,
    tone_frequencies_hz,
)
from .readers.arrays.array_files import ARRAY_SUFFIXES
from .readers.channel_sources import measured_channel
from .readers.reading import Reading
from .readers.tables.foreign_files import foreign_kind
from .readers.tables.line_lists import with_line_list
from .readers.tables.line_names import check_same_order
from .readers.tables.modem_dumps import dumped_quantities
from .readers.tables.table_files import TABLE_SUFFIXES, text_of
from .readers.toml_files import read_toml
from .readers.touchstone.parsing import TOUCHSTONE_SUFFIX
from .robust_entries import about_entry, on_profile_of, with_channel_file, with_seed
from .scenario import Channel, Scenario, has_measured_noise, profile_noise_mw, with_robust_scenarios
from .schema import ScenarioSpec
from .support.arrays import Floats
from .support.errors import InputError, warn_of_channel
from .support.sections import parse, plain_key

Source = str | os.PathLike[str] | Mapping[str, Any]
# A larger one is a result, which may hold a whole channel.
_MAX_JSON_DUMP_BYTES = 2**22


def load_scenario(
    source: Source = "fttb-12", overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Loads a built-in scenario, a TOML file, or a mapping with the keys of such a file.

    `overrides` replaces settings by their dotted key: `{"profile.tone_step": 64}`.
    """
    document, reading, name = read_document(source)
    return build_scenario(overridden(document, overrides or {}), reading, name)


def load_data_file(path: Path, overrides: Mapping[str, Any]) -> Scenario:
    """Loads a file with one line per group. A channel is read up to 424 MHz, to show it all."""
    key, reading = key_for(path), Reading(Path.cwd())
    settings = {key: str(path), **({} if key == "binder.file" else {"profile.name": "424"})}
    if overrides.get("channel.downstream") and key == "channel.upstream":
        del settings[key]
    spec = with_line_list(parse(ScenarioSpec, overridden({}, settings | dict(overrides))), reading)
    return _with_other_channels(ungrouped_scenario(spec, reading, path.name), reading)


def is_data_file(path: Path) -> bool:
    """Tells data from a scenario. Modem dumps, and .txt files with no "=", count as data."""
    suffix = path.suffix.lower()
    data_suffixes = {*ARRAY_SUFFIXES, *TABLE_SUFFIXES} - {".txt"}
    if TOUCHSTONE_SUFFIX.fullmatch(suffix) or suffix in data_suffixes:
        return True
    if suffix == ".toml" or not path.is_file():
        return False
    if suffix == ".json" and path.stat().st_size > _MAX_JSON_DUMP_BYTES:
        return False
    text = text_of(path)
    return bool(dumped_quantities(text) or foreign_kind(text)) or (
        suffix == ".txt" and "=" not in text
    )


def read_document(source: Source) -> tuple[Mapping[str, Any], Reading, str]:
    """Returns a scenario's keys, a `Reading` with its base folder, and its default name."""
    if isinstance(source, Mapping):
        return source, Reading(Path.cwd()), "scenario"
    path = BUILT_IN.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if not path.is_file():
        raise InputError(
            f"scenario: there is no file {path}. Give the path of a TOML file, or a built-in "
            "name, such as fttb-12. `p2mp cases` lists them."
        )
    if is_data_file(path):
        raise InputError(
            f"scenario: {path} holds data, not a scenario. Write one that names it, with: "
            f"p2mp init --channel {path}"
        )
    # A built-in names no file, so any path comes from the user's overrides.
    reading = Reading(Path.cwd() if path in BUILT_IN.values() else path.absolute().parent)
    return read_toml(path, reading), reading, path.stem


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(document)
    for key, value in overrides.items():
        head, _, rest = key.partition(".")
        head = next((own for own in result if plain_key(own) == plain_key(head)), head)
        inner = result.get(head) or {}
        if rest and not isinstance(inner, Mapping):
            raise InputError(f"{key}: {head} is not a table. Set {head} itself.")
        result[head] = overridden(inner, {rest: value}) if rest else value
    return result


def build_scenario(document: Mapping[str, Any], reading: Reading, name: str) -> Scenario:
    return _with_other_channels(grouped_scenario(document, reading, name), reading)


def _with_other_channels(own: Scenario, reading: Reading) -> Scenario:
    """Reads the entries of `variants.robust`."""
    others, notes = [], list(own.notes)
    for entry in (own.settings.variants and own.settings.variants.robust) or ():
        label = "that is a table" if isinstance(entry, dict) else repr(entry)
        with about_entry(label):
            other = _grouped_like(own, _other_channel(own, entry, Reading(reading.folder)))
        others.append(other)
        new = [note for note in other.notes if note not in own.notes]
        if has_measured_noise(own, "upstream") and not has_measured_noise(other, "upstream"):
            new.append("the noise is profile.noise_dbm_hz, and not the scenario's measured one.")
        notes += [f"variants.robust: in the entry {label}, {note}" for note in new]
    return with_robust_scenarios(replace(own, notes=tuple(notes)), others) if others else own


def _grouped_like(own: Scenario, other: Scenario) -> Scenario:
    """Upstream bits hold only for the groups that are stated with them, so those stay."""
    if not other.has_channel and other.settings.groups is not None:
        return _in_groups(other)
    return replace(other, groups=own.groups) if other.lines == own.lines else other


def _other_channel(own: Scenario, entry: int | str | dict[str, Any], reading: Reading) -> Scenario:
    settings = own.settings.model_copy(update={"name": None, "groups": None})
    if isinstance(entry, int):
        return ungrouped_scenario(with_seed(settings, entry), reading, f"{own.name}, seed {entry}")
    if isinstance(entry, dict):
        document, name = entry, "scenario"
    elif is_data_file(path := entry_path(entry, reading)):
        return ungrouped_scenario(with_channel_file(settings, entry, path), reading, path.name)
    else:
        document, reading, name = read_document(path)
    spec = with_line_list(parse(ScenarioSpec, document), reading)
    return ungrouped_scenario(on_profile_of(settings, spec, reading), reading, name)


def entry_path(entry: str, reading: Reading) -> Path:
    """The file that an entry of `variants.robust` names."""
    try:
        return BUILT_IN.get(entry) or reading.path("scenario", entry)
    except InputError:
        raise InputError(
            f"there is no file {reading.folder / entry}. Give a path from the scenario file, or a "
            "built-in name. `p2mp cases` lists them."
        ) from None


def grouped_scenario(document: Mapping[str, Any], reading: Reading, name: str) -> Scenario:
    """Builds the scenario without the channels that `variants.robust` names."""
    spec = with_line_list(parse(ScenarioSpec, document), reading)
    if spec.groups is None:
        raise InputError("groups: this is required. Add `groups = 3`, say, at the top of the file.")
    return _in_groups(ungrouped_scenario(spec, reading, name))


def _in_groups(ungrouped: Scenario) -> Scenario:
    groups = ungrouped.settings.groups
    assert groups is not None
    if isinstance(groups, int):
        return replace(ungrouped, groups=serpentine_groups(line_order(ungrouped), groups))
    return replace(ungrouped, groups=named_groups(groups, ungrouped.lines))


def ungrouped_scenario(spec: ScenarioSpec, reading: Reading, name: str) -> Scenario:
    """Builds the scenario with each line in a group of its own."""
    channel = _channel(spec, reading)
    return scenario_on(channel, _with_symbol_rate(spec, channel, reading), reading, name)


def scenario_on(channel: Channel, spec: ScenarioSpec, reading: Reading, name: str) -> Scenario:
    line_count = channel.upstream.shape[1]
    check_same_order(spec.lines or (), channel.lines or (), reading)
    lines = spec.lines or channel.lines or tuple(str(n + 1) for n in range(line_count))
    for key, values in (("lines", lines), ("channel.lengths_m", channel.lengths_m)):
        if values is not None and len(values) != line_count:
            raise InputError(
                f"{key}: it lists {len(values)}, and there are {line_count} lines. "
                "Give one for each line."
            )
    noise_mw = profile_noise_mw(spec.profile, channel.frequencies_hz, line_count)
    return Scenario(
        name=spec.name or name,
        lines=lines,
        groups=tuple((n,) for n in range(line_count)),
        frequencies_hz=channel.frequencies_hz,
        upstream=channel.upstream,
        downstream=channel.downstream,
        upstream_noise_mw=channel.noise_mw.get("upstream", noise_mw),
        downstream_noise_mw=channel.noise_mw.get("downstream", noise_mw),
        upstream_covariance_mw=channel.covariance_mw,
        lengths_m=channel.lengths_m,
        settings=spec,
        folder=reading.folder if spec.channel else None,
        notes=tuple(reading.notes),
        _given_bits=channel.direct_bits,
    )


def _with_symbol_rate(spec: ScenarioSpec, channel: Channel, reading: Reading) -> ScenarioSpec:
    """Checks the symbol rate against the tone spacing, and lets the default follow it."""
    profile, spacing_hz = spec.profile, channel.tone_spacing_hz
    usual_hz = spacing_hz * SYMBOL_RATE_HZ / TONE_SPACING_HZ
    if "symbol_rate_hz" not in profile.model_fields_set and spacing_hz != TONE_SPACING_HZ:
        reading.note(
            f"channel: its tones are {spacing_hz:g} Hz apart, so profile.symbol_rate_hz is taken "
            f"as {usual_hz:g}."
        )
        profile = profile.model_copy(update={"symbol_rate_hz": usual_hz})
        return spec.model_copy(update={"profile": profile})
    # A table of bits may list only some of its tones, so its spacing can be finer than it looks.
    too_low = channel.direct_bits is None and profile.symbol_rate_hz < spacing_hz / 2
    if profile.symbol_rate_hz > spacing_hz or too_low:
        warn_of_channel(
            f"channel: the tones in use are {spacing_hz:g} Hz apart, which suits about "
            f"{usual_hz:g} symbols/s. Every rate is scaled by profile.symbol_rate_hz, which is "
            f"{profile.symbol_rate_hz:g}."
        )
    return spec


def line_order(scenario: Scenario) -> Floats:
    """Returns Algorithm 1's sort key: the length, or if that is unknown, minus the direct rate."""
    if scenario.lengths_m is not None:
        return scenario.lengths_m
    alone = scenario.with_groups([[n] for n in range(len(scenario.lines))])
    return -(alone.direct_bits("upstream") + alone.direct_bits("downstream")).sum(axis=0)


def _channel(spec: ScenarioSpec, reading: Reading) -> Channel:
    tones_hz = tone_frequencies_hz(spec.profile.name)
    tones_hz = tones_hz[outside_notches(tones_hz, spec.profile.notches)]
    if spec.channel is None:
        assert spec.binder is not None
        return modelled_channel(spec.binder, tones_hz[:: spec.profile.tone_step])
    channel = measured_channel(spec.channel, spec.profile, tones_hz, reading)
    lengths_m = spec.channel.lengths_m
    return channel if lengths_m is None else replace(channel, lengths_m=np.array(lengths_m))
