"""Tables with a value per tone and line: Hlog and quiet-line noise, or direct bits."""

import re
from collections import defaultdict
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np

from ...physics.profiles import TONE_SPACING_HZ
from ...scenario import DIRECTIONS
from ...schema import ChannelSpec
from ...support.arrays import Bools, Floats
from ...support.errors import InputError
from ...support.limits import check_channel_size
from ..frequency_units import HZ_PER, in_hz
from ..reading import Reading, guarded
from .band_plans import UNUSED_GFAST_TONES
from .curves import Curve, Curves, without_codes
from .line_names import check_no_stray, respelt, warn_if_alike, without_totals
from .modem_dumps import SET_SPACING, dumped_quantities, read_dump
from .table_files import Table, read_table, text_of
from .value_columns import DIRECTION_WORDS, NOISE, value_columns

_FREQUENCY = r"(f|freq|frequency)(_in)?(_?[kmg]?hz)?"
_TONE = r"(tone|sub_?carrier|carrier|bin|k)s?(_(index|idx|no|number))?"
_DIRECTION, _LINE = r"dir|direction", r"line(_name|_id)?|name|port"
# An upstream band of VDSL2 is wider than this, and a notch for amateur radio in G.fast is narrower.
_WIDE_GAP_TONES, _FIRST_TONES_OVER_ISDN = 200, range(59, 70)
_RANGES = {"hlog": (-300, 60), "bits": (0, 64)}


class ToneTable(NamedTuple):
    """The curves, with lines in order of appearance, and the tone spacing if a file gives it."""

    curves: Curves
    spacing_hz: float | None


def is_tone_header(words: list[str]) -> bool:
    axes = [word for word in words if re.fullmatch(f"{_FREQUENCY}|{_TONE}", word)]
    return bool(axes) and len(list(filter(None, words))) > len(axes)


def read_curves(spec: ChannelSpec, key: str, reading: Reading) -> ToneTable:
    """Reads all the files named under `key`, which is "hlog" or "direct_bits"."""
    given, spacing_hz = getattr(spec, key), None
    curves: Curves = {}
    for name in [given] if isinstance(given, str) else given:
        where, path = f"channel.{key}: {name}", reading.path(f"channel.{key}", name)
        default = "1" if isinstance(given, str) else PurePath(name).stem
        found = _read_file(path, spec, key, default, where, reading)
        if (
            key != "hlog"
            and None not in (spacing_hz, found.spacing_hz)
            and spacing_hz != found.spacing_hz
        ):
            raise reading.refusal(
                f"{where}: its tones are {found.spacing_hz:g} Hz apart, and those of an earlier "
                f"file {spacing_hz:g} Hz. Lines that share a transceiver must share its tones."
            )
        spacing_hz = found.spacing_hz or spacing_hz
        for line, own in found.curves.items():
            if own.keys() & curves.setdefault(line, {}).keys():
                raise InputError(f"{where}: line '{line}' is in an earlier file too. Rename one.")
            for way, curve in own.items():
                curves[line][way] = without_codes(curve, where, reading) if key == "hlog" else curve
    check_channel_size(f"channel.{key}", 1, len(curves))
    warn_if_alike(curves, f"channel.{key}")
    for line, own in curves.items():
        if len(own) == 1:
            ((direction, curve),) = own.items()
            said = f"channel.{key}: line '{line}' has only {direction} values, which"
            if key == "hlog":  # a cable's loss is the same both ways, but its bits are not
                reading.note(f"{said} serve both ways.")
            else:
                reading.doubt("one-direction", f"{said} would serve both ways. Add the others.")
            own |= dict.fromkeys(DIRECTIONS, curve)
    return ToneTable(curves, spacing_hz)


def _read_file(
    path: Path, spec: ChannelSpec, key: str, default: str, where: str, reading: Reading
) -> ToneTable:
    if dumped_quantities(text := text_of(path)):
        with guarded(where):
            own, spacing_hz = read_dump(text, key, spec, where, reading)
        for curve in own.values():
            _check_dumped(curve, key, where)
        return ToneTable({default: own}, spacing_hz)
    needs = "a column of frequencies or tones, and then the values"
    table = read_table(path, where, reading, is_tone_header, needs, spec.sheet)
    table = without_totals(table, table.column(_LINE), reading)
    if re.search(r'(?im)^"?ds:[ \t,;"]*+\(\d', text):
        raise reading.refusal(
            f"{where}: it seems to be a modem's dump that was saved as a table, so its band plan "
            "and mode would be lost. Give the text just as the modem printed it."
        )
    if spec.dump_layout is not None:
        reading.note(f"{where}: it is a table, so channel.dump_layout does not apply to it.")
    curves = _curves_of(table, spec, key, default, reading)
    if spec.tone_spacing_hz is None and table.column(_FREQUENCY) is None:
        _check_tones_are_gfasts(curves, table, reading)
        return ToneTable(curves, TONE_SPACING_HZ)
    return ToneTable(curves, spec.tone_spacing_hz)


def _check_tones_are_gfasts(curves: Curves, table: Table, reading: Reading) -> None:
    """G.fast begins at tone 43, and has both directions on all tones from there on."""
    signs = ["a title that says so"] * bool(re.search(r"(?i)[av]dsl|4[.,]?312", table.title))
    for own in curves.values():
        used = [curve.frequencies_hz[curve.values > 0] / TONE_SPACING_HZ for curve in own.values()]
        if len(used) == 2 and all(map(len, used)) and not np.intersect1d(used[0], used[1]).size:
            signs.append("each direction on tones of its own")
        if any((tones < UNUSED_GFAST_TONES).any() for tones in used):
            signs.append("bits on the lowest tones")
        for tones in (own for own in used if len(own) > _WIDE_GAP_TONES):
            if np.diff(tones).max() > _WIDE_GAP_TONES or round(tones[0]) in _FIRST_TONES_OVER_ISDN:
                signs.append("bands of tones")
    if signs:
        raise reading.refusal(
            f"{table.where}: it gives no frequencies, and may be of VDSL2, since it has "
            f"{signs[0]}. {SET_SPACING}"
        )


def _check_dumped(curve: Curve, key: str, where: str) -> None:
    low, high = _RANGES["hlog" if key == "hlog" else "bits"]
    wrong = (curve.values < low) | (curve.values > high) | (curve.frequencies_hz > 1e12)
    if (noise := curve.noise_dbm_hz) is not None:
        wrong |= _is_no_noise(noise)
    for at_hz in curve.frequencies_hz[wrong].tolist():
        raise InputError(f"{where}: at {at_hz / 1e6:g} MHz it has a value that no line has.")


def _is_no_noise(noise_dbm_hz: Floats) -> Bools:
    """Marks the values that cannot be a noise PSD. 0 passes, as a code for "not measured"."""
    return (noise_dbm_hz < -250) | ((noise_dbm_hz > -20) & (noise_dbm_hz != 0))


def _frequencies_hz(table: Table, spec: ChannelSpec, key: str, reading: Reading) -> Floats:
    column = table.column(_FREQUENCY)
    if column is not None:
        name, scales = table.words[column], {unit.lower(): hz for unit, hz in HZ_PER.items()}
        return table.converted(column, scales, lambda f: in_hz(f, name, spec, reading, table.where))
    if key == "hlog" and spec.tone_spacing_hz is None:
        raise InputError(f"{table.where}: it gives tones but no frequencies. {SET_SPACING}")
    column = table.column(_TONE)
    assert column is not None
    as_tones = spec.model_copy(update={"frequency_unit": None})
    return in_hz(table.numbers(column, required=True), "tone", as_tones, reading, table.where)


def _curves_of(table: Table, spec: ChannelSpec, key: str, default: str, reading: Reading) -> Curves:
    frequencies_hz = _frequencies_hz(table, spec, key, reading)
    line_column, direction_column = table.column(_LINE), table.column(_DIRECTION)
    blank = [""] * len(table.rows)
    names = blank if line_column is None else table.texts(line_column)
    directions = blank if direction_column is None else table.texts(direction_column)
    ways = [DIRECTION_WORDS.get(word.lower(), "") for word in directions]
    places = list(zip(frequencies_hz.tolist(), ways, strict=True))
    names = respelt(names, places, table.where, reading)
    rows: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, (name, word) in enumerate(zip(names, directions, strict=True)):
        if line_column is not None and not name:
            raise table.fault(row, line_column, "will not do. Name the line in every row.")
        if direction_column is not None and word.lower() not in DIRECTION_WORDS:
            raise table.fault(row, direction_column, "is no direction. Write us or ds.")
        rows[name, ways[row]].append(row)
    check_no_stray(names, places, table.where, reading)

    quantity = "hlog" if key == "hlog" else "bits"
    keys = [table.column(_FREQUENCY), table.column(_TONE), line_column, direction_column]
    found = value_columns(table, keys, quantity, reading)
    if line_column is not None and len({name for name, _ in found}) > 1:
        raise table.lacks(f"name the column of values `{quantity}`")
    curves: Curves = defaultdict(dict)
    for (heading, heading_direction), columns in found.items():
        values, noise = _checked_values(table, quantity, columns)
        # Reading 2 did not learn the decimal mark from numbers with a unit.
        reading.revise(3, "db" in "".join(table.texts(columns[quantity])).lower())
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
                    line = name or heading or default
                    if curves[line].setdefault(way, curve) is not curve:
                        raise InputError(
                            f"{table.where}: two columns give line '{line}' {way}. Keep one."
                        )
    return curves


def _checked_values(
    table: Table, quantity: str, columns: dict[str, int]
) -> tuple[Floats, Floats | None]:
    values, noise = table.numbers(columns[quantity], "db" if quantity == "hlog" else "bits"), None
    low, high = _RANGES[quantity]
    cure = "Leave a hole empty."
    if quantity == "hlog":
        cure += " Write a loss as negative dB, and a code m of G.997.1 as 6 - m/10."
    cure = f"is not between {low} and {high}. {cure}"
    table.refuse((values < low) | (values > high), columns[quantity], cure)
    if NOISE in columns:
        noise = table.numbers(columns[NOISE], "dbm/hz")
        cure = "is no noise in dBm/Hz. Leave a hole empty."
        table.refuse(_is_no_noise(noise), columns[NOISE], cure)
    return values, noise
