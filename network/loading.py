"""From a scenario file, a built-in name or a mapping to a `Scenario`."""

import os
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .arrays import Complexes, Floats
from .binder import line_length_m, upstream_channel
from .channel_files import read_channel
from .errors import ChannelWarning, InputError
from .files import read_text
from .groups import named_groups, serpentine_groups
from .measurement import resample
from .profiles import outside_notches, tone_frequencies_hz, tone_power_mw
from .scenario import Direction, Scenario
from .schema import BinderSpec, ChannelSpec, ScenarioSpec, parse

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
_DIRECTIONS: tuple[Direction, ...] = ("upstream", "downstream")


class _Channels(NamedTuple):
    frequencies_hz: Floats
    upstream: Complexes
    downstream: Complexes
    lengths_m: Floats | None


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any] = "fttb-12",
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """Loads a built-in scenario, a TOML file, or a mapping with the keys of such a file.

    `overrides` replaces settings by their dotted key: `{"profile.tone_step": 64}`.
    """
    document, folder, name = read_document(source)
    return build_scenario(overridden(document, overrides or {}), folder, name)


def read_document(
    source: str | os.PathLike[str] | Mapping[str, Any],
) -> tuple[Mapping[str, Any], Path, str]:
    """The keys of a scenario, the folder that its paths count from, and its name."""
    if isinstance(source, Mapping):
        return source, Path.cwd(), "scenario"
    path = BUILT_IN.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if not path.is_file():
        raise InputError(
            f"scenario: there is no file {path}. Give the path of a TOML file, or a built-in "
            f"name: {', '.join(BUILT_IN)}."
        )
    if path.suffix.lower() in (".mat", ".npz"):
        raise InputError(
            f"scenario: {path} is a channel file. Write a TOML scenario that sets `groups`, and "
            f'under [channel] says upstream = "{path.name}".'
        )
    try:
        return tomllib.loads(read_text(path)), path.absolute().parent, path.stem
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(document)
    for key, value in overrides.items():
        head, _, rest = key.partition(".")
        inner = result.get(head) or {}
        if rest and not isinstance(inner, Mapping):
            raise InputError(f"{key}: {head} is not a table. Set {head} itself.")
        result[head] = overridden(inner, {rest: value}) if rest else value
    return result


def build_scenario(document: Mapping[str, Any], folder: Path, name: str) -> Scenario:
    spec = parse(ScenarioSpec, document)
    tones_hz = tone_frequencies_hz(spec.profile.name)
    tones_hz = tones_hz[outside_notches(tones_hz, spec.profile.notches)]
    if not tones_hz.size:
        raise InputError("profile.notches: they leave no tone. Narrow them.")
    if spec.channel is not None:
        channels = _measured(spec.channel, folder, tones_hz, spec.profile.tone_step)
    else:
        assert spec.binder is not None
        channels = _modelled(spec.binder, tones_hz[:: spec.profile.tone_step])

    tone_count, line_count, _ = channels.upstream.shape
    lines = spec.lines or tuple(str(n + 1) for n in range(line_count))
    for field, values in (("lines", lines), ("channel.lengths_m", channels.lengths_m)):
        if values is not None and len(values) != line_count:
            raise InputError(
                f"{field}: it lists {len(values)}, and there are {line_count} lines. "
                "Give one for each line."
            )
    noise_mw = np.broadcast_to(tone_power_mw(spec.profile.noise_dbm_hz), (tone_count, line_count))
    ungrouped = Scenario(
        name=spec.name or name,
        lines=lines,
        groups=tuple((n,) for n in range(line_count)),
        upstream_noise_mw=noise_mw,
        downstream_noise_mw=noise_mw,
        _spec=spec,
        _folder=folder if spec.channel else None,
        **channels._asdict(),
    )
    if isinstance(spec.groups, int):
        return replace(ungrouped, groups=serpentine_groups(line_order(ungrouped), spec.groups))
    return replace(ungrouped, groups=named_groups(spec.groups, lines))


def line_order(scenario: Scenario) -> Floats:
    """What Algorithm 1 sorts by: length, or where that is unknown, minus the direct rate."""
    if scenario.lengths_m is not None:
        return scenario.lengths_m
    alone = scenario.with_groups([[n] for n in range(len(scenario.lines))])
    return -(alone.direct_bits("upstream") + alone.direct_bits("downstream")).sum(axis=0)


def _modelled(binder: BinderSpec, tones_hz: Floats) -> _Channels:
    lines = binder.segments()
    offset_db = (binder.crosstalk_mean_db, binder.crosstalk_deviation_db)
    channel = upstream_channel(
        lines, tones_hz, binder.seed, offset_db if binder.crosstalk else None
    )
    lengths_m = np.array([line_length_m(line) for line in lines])
    return _Channels(tones_hz, channel, channel.transpose(0, 2, 1), lengths_m)


def _measured(spec: ChannelSpec, folder: Path, tones_hz: Floats, tone_step: int) -> _Channels:
    given = {
        direction: read_channel(source, folder, f"channel.{direction}")
        for direction in _DIRECTIONS
        if (source := getattr(spec, direction)) is not None
    }
    if len({measured.channel.shape[1] for measured in given.values()}) > 1:
        raise InputError(
            "channel: upstream and downstream have different numbers of lines. "
            "Name two measurements of the same binder."
        )
    for direction, measured in given.items():
        covered = measured.covers(tones_hz)
        if not covered.any():
            low_hz, high_hz = measured.frequencies_hz[[0, -1]]
            raise InputError(
                f"channel.{direction}: f runs from {low_hz:g} to {high_hz:g} Hz, and holds none of "
                f"the tones from {tones_hz[0]:g} to {tones_hz[-1]:g} Hz. Check that f is in Hz, "
                "and that profile.name fits."
            )
        tones_hz = tones_hz[covered]
    tones_hz = tones_hz[::tone_step]
    channels: dict[Direction, Complexes] = {}
    for direction in _DIRECTIONS:
        if direction in given:
            channels[direction], coarse = resample(given[direction], tones_hz, direction)
            if coarse:
                warnings.warn(
                    f"channel.{direction}: the frequency grid is too coarse to follow the phase. "
                    "Between its points, magnitudes hold but phases are uncertain.",
                    ChannelWarning,
                    stacklevel=4,
                )
    either = next(iter(channels.values())).transpose(0, 2, 1)
    return _Channels(
        tones_hz,
        channels.get("upstream", either),
        channels.get("downstream", either),
        None if spec.lengths_m is None else np.array(spec.lengths_m),
    )
