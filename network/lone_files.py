"""Finds the scenario key that would name a data file."""

from pathlib import Path
from typing import get_args

from .readers.arrays.array_files import ARRAY_SUFFIXES, OCTAVE_TEXT_MARKS
from .readers.reading import Reading
from .readers.tables.foreign_files import foreign_kind
from .readers.tables.line_lists import is_line_header
from .readers.tables.modem_dumps import dumped_quantities
from .readers.tables.table_files import TABLE_SUFFIXES, read_table, text_of
from .readers.tables.tone_tables import is_tone_header
from .readers.tables.value_columns import quantity_in
from .readers.touchstone.parsing import TOUCHSTONE_SUFFIX, parse_touchstone
from .readers.touchstone.ports import proposed_ports
from .schema import Doubt
from .support.errors import InputError


def key_for(path: Path) -> str:
    """Returns the dotted scenario key under which this file belongs."""
    reading = Reading(Path())
    path = reading.path("file", str(path))
    if TOUCHSTONE_SUFFIX.fullmatch(path.suffix):
        return "channel.touchstone"
    text = "" if path.suffix.lower() in ARRAY_SUFFIXES else text_of(path)
    if dumped := dumped_quantities(text):
        return "channel.direct_bits" if dumped & {"hlog", "bit"} == {"bit"} else "channel.hlog"
    is_table = path.suffix.lower() in TABLE_SUFFIXES or foreign_kind(text)
    if not is_table or text.startswith(OCTAVE_TEXT_MARKS):
        return "channel.upstream"
    return _table_key(path, reading)


def _key_in(words: list[str]) -> str:
    """Returns the scenario key that these column headings imply, or "" if they imply none."""
    parts = {quantity_in(word) for word in words if is_tone_header(words)}
    if is_line_header(words):
        return "binder.file"
    if "hlog" in parts:
        return "channel.hlog"
    return "channel.direct_bits" if "bits" in parts else ""


def _is_any_header(words: list[str]) -> bool:
    return is_tone_header(words) or is_line_header(words)


def _table_key(path: Path, reading: Reading) -> str:
    """Returns the key for a table. A sheet whose headings name its quantity takes precedence."""
    needs = "a column length_m, or a column of frequencies or tones and then the values"
    try:
        table = read_table(path, str(path), reading, lambda words: bool(_key_in(words)), needs)
    except InputError:
        words = read_table(path, str(path), reading, _is_any_header, needs).words
        if _key_in(words):
            raise
        raise InputError(
            f"{path}: its values could be Hlog or bits. Put `hlog` or `bits` into their headings, "
            "or name the file in a scenario, as channel.hlog or channel.direct_bits. It has: "
            f"{', '.join(words)[:200]}."
        ) from None
    return _key_in(table.words)


def port_lines(path: Path) -> list[str]:
    """Returns the lines of a scenario file that assign a Touchstone file's ports."""
    reading = Reading(Path(), accepted=get_args(Doubt))  # they arise when the scenario is loaded
    where = f"channel.touchstone: {path}"
    return proposed_ports(parse_touchstone(reading.path("file", str(path)), where, reading))
