"""A data file on its own: the scenario key that would name it, and what it holds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .loading import overridden, ungrouped_scenario
from .readers.arrays.array_files import ARRAY_SUFFIXES
from .readers.reading import Reading
from .readers.tables.line_lists import is_line_header, with_line_list
from .readers.tables.modem_dumps import dumped_quantities
from .readers.tables.table_files import TABLE_SUFFIXES, read_table, text_of
from .readers.tables.tone_tables import is_tone_header
from .readers.tables.value_columns import quantity_in
from .readers.touchstone.parsing import TOUCHSTONE_SUFFIX, parse_touchstone
from .readers.touchstone.ports import proposed_ports
from .scenario import Scenario
from .schema import ScenarioSpec
from .support.sections import parse


def key_for(path: Path) -> str:
    """The dotted scenario key under which this file belongs."""
    reading = Reading(Path())
    path = reading.path("file", str(path))
    if TOUCHSTONE_SUFFIX.fullmatch(path.suffix):
        return "channel.touchstone"
    if path.suffix.lower() not in ARRAY_SUFFIXES and (dumped := dumped_quantities(text_of(path))):
        return "channel.direct_bits" if dumped & {"hlog", "bit"} == {"bit"} else "channel.hlog"
    if path.suffix.lower() not in TABLE_SUFFIXES:
        return "channel.upstream"

    def key_of(words: list[str]) -> str | None:
        parts = {quantity_in(word) for word in words if is_tone_header(words)}
        if is_line_header(words):
            return "binder.file"
        if "hlog" in parts:
            return "channel.hlog"
        return "channel.direct_bits" if "bits" in parts else None

    needs = "a column length_m, hlog or bits, or else a scenario that says what it is"
    table = read_table(path, str(path), reading, lambda words: bool(key_of(words)), needs)
    return key_of(table.words) or ""


def port_lines(path: Path) -> list[str]:
    """What a scenario file should say of a Touchstone file's ports."""
    reading = Reading(Path())
    where = f"channel.touchstone: {path}"
    return proposed_ports(parse_touchstone(reading.path("file", str(path)), where, reading))


def load_data_file(path: Path, overrides: Mapping[str, Any]) -> Scenario:
    """With each line in a group of its own. A channel is read up to 424 MHz, to show all of it."""
    key, reading = key_for(path), Reading(Path.cwd())
    settings = {key: str(path), **({} if key == "binder.file" else {"profile.name": "424"})}
    if overrides.get("channel.downstream") and key == "channel.upstream":
        del settings[key]
    spec = with_line_list(parse(ScenarioSpec, overridden({}, settings | dict(overrides))), reading)
    return ungrouped_scenario(spec, reading, path.name)
