"""Tables with a value per tone and line: Hlog and quiet-line noise, or direct bits."""

import re
from collections import defaultdict
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ..scenario import DIRECTIONS, Direction
from ..schema import ChannelSpec
from ..support.arrays import Floats
from ..support.errors import InputError
from ..support.limits import check_channel_size
from .frequency_units import in_hz
from .measurement import SAME_FREQUENCY_HZ
from .reading import Reading
from .tables import Table, plain_word, read_table

_FREQUENCY = r"(f|freq|frequency)(_in)?(_[kmg]?hz)?"
_TONE = r"(tone|sub_?carrier|carrier|bin|k)s?(_(index|idx|no|number))?"
_DIRECTION, _LINE = r"dir|direction", r"line(_name|_id)?|name|port"
_DIRECTION_WORDS: dict[str, Direction] = {
    **dict.fromkeys(("us", "up", "upstream", "u"), "upstream"),
    **dict.fromkeys(("ds", "down", "downstream", "d"), "downstream"),
}
_NOISE = "qln"
_UNIT_WORDS = r"(?i)(?<![^\W_])(hlog|qln|bits|dbm[\W_]*hz|db)(?![^\W_])"
# Modems report these for "not measured".
_NO_HLOG_DB, _NO_QLN_DBM_HZ = (-96.35, -96.15), -150.5


class Curve(NamedTuple):
    """One line in one direction, by rising frequency. NaN marks a hole."""

    frequencies_hz: Floats
    values: Floats
    noise_dbm_hz: Floats | None


Curves = dict[str, dict[Direction, Curve]]


def is_tone_header(words: list[str]) -> bool:
    axes = [word for word in words if re.fullmatch(f"{_FREQUENCY}|{_TONE}", word)]
    return bool(axes) and len(list(filter(None, words))) > len(axes)


def read_curves(spec: ChannelSpec, key: str, reading: Reading) -> Curves:
    """`key` is "hlog" or "direct_bits". Lines keep the order in which they first appear."""
    given = getattr(spec, key)
    curves: Curves = {}
    for name in [given] if isinstance(given, str) else given:
        where = f"channel.{key}: {name}"
        needs = "a column of frequencies or tones, and then the values"
        table = read_table(
            reading.path(f"channel.{key}", name), where, reading, is_tone_header, needs, spec.sheet
        )
        default = "1" if isinstance(given, str) else PurePath(name).stem
        for line, own in _curves_of(table, spec, key, default, reading).items():
            if own.keys() & curves.setdefault(line, {}).keys():
                raise InputError(f"{where}: line '{line}' is in an earlier file too. Rename one.")
            curves[line] |= own
    check_channel_size(f"channel.{key}", 1, len(curves))
    for line, own in curves.items():
        if len(own) == 1:
            ((direction, curve),) = own.items()
            reading.note(
                f"channel.{key}: line '{line}' has only {direction} values, which serve both ways."
            )
            own |= dict.fromkeys(DIRECTIONS, curve)
    return curves


def _frequencies_hz(table: Table, spec: ChannelSpec, key: str, reading: Reading) -> Floats:
    column = table.column(_FREQUENCY)
    if column is not None:
        return in_hz(
            table.numbers(column, required=True), table.words[column], spec, reading, table.where
        )
    if key == "hlog" and spec.tone_spacing_hz is None:
        raise InputError(
            f"{table.where}: it gives tones but no frequencies. Set "
            "channel.tone_spacing_hz: 4312.5 "
            "for VDSL2, or 51750 for G.fast."
        )
    column = table.column(_TONE)
    assert column is not None
    as_tones = spec.model_copy(update={"frequency_unit": None})
    return in_hz(table.numbers(column, required=True), "tone", as_tones, reading, table.where)


def _value_columns(
    table: Table, key: str, reading: Reading
) -> dict[tuple[str, str], dict[str, int]]:
    """By line name and direction, which may be empty: the columns of the value and the noise."""
    keys = [table.column(pattern) for pattern in (_FREQUENCY, _TONE, _DIRECTION, _LINE)]
    others = [i for i, word in enumerate(table.words) if i not in keys and word]
    word = "hlog" if key == "hlog" else "bits"
    marked = [i for i in others if {word, _NOISE} & set(table.words[i].split("_"))]
    if not any(word in table.words[i].split("_") for i in marked):
        # A plain matrix, with a column for each line. One of remarks has no digits.
        texts = {i: "".join(table.texts(i)) for i in others}
        marked = [i for i, text in texts.items() if not text or re.search(r"\d", text)]
    columns: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for index in others:
        if index not in marked:
            reading.note(f"{table.where}: the column '{table.headings[index]}' is unused.")
            continue
        name = re.sub(_UNIT_WORDS, "", table.headings[index])
        name = re.sub(r"\(\s*\)|\[\s*\]", "", name).strip(" _:")
        direction = (
            _DIRECTION_WORDS.get(plain_word(name), "") if name != table.headings[index] else ""
        )
        own = columns["" if direction else name, direction]
        kind = _NOISE if _NOISE in table.words[index].split("_") else "value"
        if own.setdefault(kind, index) != index:
            raise InputError(f"{table.where}: two columns are '{table.headings[index]}'. Keep one.")
    for own in columns.values():
        if "value" not in own:
            raise InputError(
                f"{table.where}: '{table.headings[own[_NOISE]]}' has no Hlog of its name. Add it."
            )
    if not columns or (keys[3] is not None and len({name for name, _ in columns}) > 1):
        raise InputError(
            f"{table.where}: name the column of values `{word}`. It has: "
            f"{', '.join(table.headings)}."
        )
    return columns


def _curves_of(table: Table, spec: ChannelSpec, key: str, default: str, reading: Reading) -> Curves:
    frequencies_hz = _frequencies_hz(table, spec, key, reading)
    line_column, direction_column = table.column(_LINE), table.column(_DIRECTION)
    blank = [""] * len(table.rows)
    names = blank if line_column is None else table.texts(line_column)
    directions = blank if direction_column is None else table.texts(direction_column)
    rows: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, (name, word) in enumerate(zip(names, directions, strict=True)):
        if line_column is not None and not name:
            raise table.fault(row, line_column, "will not do. Name the line in every row.")
        if direction_column is not None and word.lower() not in _DIRECTION_WORDS:
            raise table.fault(row, direction_column, "is no direction. Write us or ds.")
        rows[name, _DIRECTION_WORDS.get(word.lower(), "")].append(row)

    curves: Curves = defaultdict(dict)
    for (heading, heading_direction), columns in _value_columns(table, key, reading).items():
        values, noise = _checked_values(table, key, columns)
        for (name, direction), own in rows.items():
            check_channel_size(table.where, len(own), 1)
            own = np.array(own)[np.argsort(frequencies_hz[own], kind="stable")]
            for row in own[1:][np.diff(frequencies_hz[own]) == 0].tolist():
                raise InputError(
                    f"{table.where}: row {table.rows[row][0]} repeats a frequency. Remove it, or "
                    "tell the rows apart with a column `line` or `direction`."
                )
            curve = Curve(frequencies_hz[own], values[own], None if noise is None else noise[own])
            for way in DIRECTIONS:
                if {direction, heading_direction} <= {"", way}:
                    curves[name or heading or default][way] = curve
    return curves


def _checked_values(
    table: Table, key: str, columns: dict[str, int]
) -> tuple[Floats, Floats | None]:
    values, noise = table.numbers(columns["value"], "db" if key == "hlog" else ""), None
    low, high = (-300, 60) if key == "hlog" else (0, 64)
    for row in np.flatnonzero((values < low) | (values > high)).tolist():
        raise table.fault(
            row, columns["value"], f"is not between {low} and {high}. Leave a hole empty."
        )
    values[(values > _NO_HLOG_DB[0]) & (values < _NO_HLOG_DB[1])] = np.nan
    if _NOISE in columns:
        noise = table.numbers(columns[_NOISE], "dbm/hz")
        for row in np.flatnonzero((noise < -250) | (noise > -20)).tolist():
            raise table.fault(row, columns[_NOISE], "is no noise in dBm/Hz. Leave a hole empty.")
        noise[noise == _NO_QLN_DBM_HZ] = np.nan
    return values, noise


def on_tones(curve: Curve, tones_hz: Floats) -> tuple[Floats, Floats | None]:
    """Values and noise, interpolated in dB. NaN in a hole and outside the measured range.

    Missing rows make a hole too: a step that is half as long again as those around it.
    """
    grid_hz, values, noise = curve
    if noise is not None and (known := ~np.isnan(noise)).any():
        # The profile's noise in its place would flatter the line by tens of dB.
        noise = np.interp(grid_hz, grid_hz[known], noise[known], left=np.nan, right=np.nan)
        values = np.where(np.isnan(noise), np.nan, values)
    else:
        noise = None
    steps = np.diff(grid_hz)
    if steps.size:
        around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, mode="reflect"), 7)
        steps = np.where(steps > 1.5 * np.median(around, axis=1), np.nan, steps)
    left = np.searchsorted(grid_hz, tones_hz + SAME_FREQUENCY_HZ) - 1
    offset_hz = np.where(left < 0, np.nan, tones_hz - grid_hz[left])

    def between(points: Floats) -> Floats:
        slopes = np.append(np.diff(points) / steps, np.nan)
        return points[left] + np.where(offset_hz <= SAME_FREQUENCY_HZ, 0, slopes[left] * offset_hz)

    return between(values), None if noise is None else between(noise)
