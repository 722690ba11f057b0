"""A table of lines, turned into the scenario keys that say the same."""

import difflib
import re
from typing import Any

import numpy as np

from ...physics.cables import CABLES
from ...schema import ScenarioSpec
from ...support.arrays import Floats
from ...support.errors import InputError, suggest
from ...support.limits import check_channel_size
from ...support.sections import parse
from ..reading import Reading
from .line_names import check_same_order, name_key, warn_if_alike, without_totals
from .table_files import Table, read_table

_METRES_PER = {
    "": 1.0,
    "m": 1.0,
    "metres": 1.0,
    "meters": 1.0,
    "km": 1e3,
    "ft": 0.3048,
    "feet": 0.3048,
}
_LENGTH = r"(?:line_|loop_|cable_)?length(?:_in)?(?:_(\w+))?"
_COLUMNS = {
    "name": r"(line_)?name|line|line_id|id|customer|cpe",
    "cable": r"cable(_type)?",
    "group": r"group",
    "tier": r"tier",
}
_CABLE = re.compile(rf"(?i)\b({'|'.join(CABLES)}|cat ?\d|awg|0[.,]\d+ ?mm)|\dawg")
_NOTHING = {"0", "0.0", "no", "none", "-"}


def is_line_header(words: list[str]) -> bool:
    # With a wrong delimiter, the whole header would pass for a length in some odd unit.
    units = [match[1] or "" for word in words if (match := re.fullmatch(_LENGTH, word))]
    return bool(units) and (len(list(filter(None, words))) > 1 or units[0] in _METRES_PER)


def with_line_list(spec: ScenarioSpec, reading: Reading) -> ScenarioSpec:
    """Expands `binder.file` into scenario keys, so that a result does not depend on the file."""
    if spec.binder is None or spec.binder.file is None:
        return spec
    path, where = reading.path("binder.file", spec.binder.file), f"binder.file: {spec.binder.file}"
    table = read_table(path, where, reading, is_line_header, "name and length_m", spec.binder.sheet)
    patterns = _COLUMNS | ({"name": "name"} if "name" in table.words else {})
    columns = {key: table.column(pattern) for key, pattern in patterns.items()}
    table = without_totals(table, columns["name"], reading)
    check_channel_size(where, 1, len(table.rows))
    _report_other_columns(table, columns, reading)

    _check_blanks(table, columns["cable"], spec.binder.cable, reading)
    _check_blanks(table, columns["tier"], "1", reading)
    lengths_m = _lengths_m(table, reading)
    if (
        columns["name"] is None
        and len(lengths_m) > 3
        and np.isclose(sum(lengths_m), 2 * lengths_m[-1])
    ):
        raise InputError(
            f"{where}: its last length is the sum of the others. Remove that row, or if it is a "
            "line, add a column `name`."
        )

    document = spec.model_dump(exclude_none=True)
    binder = document["binder"] = spec.binder.model_dump(
        exclude_none=True, exclude={"file", "sheet"}
    )
    cables = _cables(table, columns["cable"], spec.binder.cable)
    binder["line"] = [
        {"segments": [{"cable": cable, "length_m": length_m}]}
        for cable, length_m in zip(cables, lengths_m, strict=True)
    ]
    names = spec.lines or [str(n + 1) for n in range(len(table.rows))]
    if columns["name"] is not None and spec.lines is not None:
        check_same_order(spec.lines, table.texts(columns["name"]), reading)
    elif columns["name"] is not None:
        names = document["lines"] = _names(table, columns["name"])
    if columns["group"] is not None and spec.groups is not None:
        reading.note(f"{where}: the scenario sets `groups`, so the column of groups is unused.")
    elif columns["group"] is not None:
        document["groups"] = _groups(table, columns["group"], list(names))
    if columns["tier"] is not None:
        variants: dict[str, Any] = document.setdefault("variants", {})
        if "tiers" in variants:
            raise InputError(f"{where}: it has tiers, and so has [variants]. Keep one of the two.")
        tiers = np.nan_to_num(table.numbers(columns["tier"]), nan=1)
        if (tiers != 1).any():
            variants["tiers"] = tiers.tolist()
    return parse(ScenarioSpec, document)


def _report_other_columns(table: Table, columns: dict[str, int | None], reading: Reading) -> None:
    missing = [key for key, column in columns.items() if column is None]
    used = [table.column(_LENGTH), *columns.values()]
    for index, word in enumerate(table.words):
        if index not in used and not table.is_empty(index):
            near = difflib.get_close_matches(word, missing, n=1, cutoff=0.74)
            if near and word != "time":
                raise InputError(
                    f"{table.where}: the column '{table.headings[index]}' is unknown. Did "
                    f"you mean '{near[0]}'?"
                )
            cells = {str(cells[index]).lower() for _, cells in table.rows} - {""}
            if cure := _meant_as(word, cells, "cable" in missing):
                raise InputError(
                    f"{table.where}: the column '{table.headings[index]}' seems to describe the "
                    f"lines, and would be left out. {cure}, or remove it."
                )
            reading.note(f"{table.where}: the column '{table.headings[index]}' is unused.")


def _meant_as(word: str, cells: set[str], lacks_cables: bool) -> str:
    """Says how to give what an unknown column holds, if that would change the channel."""
    if cells <= _METRES_PER.keys():
        return "Put the unit into the heading or the cells of the length"
    if re.search(r"(^|_|bridged?)taps?(_|$)|length", word) and cells - _NOTHING:
        return "Give bridged taps and segments as [[binder.line]]"
    if word in ("count", "quantity", "qty") and cells - {"1", "1.0"}:
        return "Give each line a row of its own"
    names_cables = any(_CABLE.search(cell) for cell in cells)
    if lacks_cables and (names_cables or re.search("gauge|awg|diameter", word)):
        return f"Name each line's cable in a column `cable`, as one of {', '.join(CABLES)}"
    return ""


def _check_blanks(table: Table, column: int | None, default: str, reading: Reading) -> None:
    """A blank is the default, unless it looks like a ditto, as merged cells do in a CSV file."""
    cells = [] if column is None else table.texts(column)
    if column is None or "" not in cells:
        return
    dittos = [
        i
        for i in range(1, len(cells))
        if not cells[i] and cells[i - 1].lower() not in ("", default.lower())
    ]
    if cells[0] and dittos and 2 * cells.count("") >= len(cells):
        raise table.fault(
            dittos[0], column, f"could mean {default}, or the same as above. Fill it."
        )
    reading.note(f"{table.where}: an empty {table.headings[column]} is read as {default}.")


def _lengths_m(table: Table, reading: Reading) -> list[float]:
    column = table.column(_LENGTH)
    assert column is not None
    unit = re.sub(_LENGTH, r"\1", table.words[column])
    if unit not in _METRES_PER:
        raise InputError(
            f"{table.where}: the unit of '{table.headings[column]}' is unknown. Use m, km or ft."
        )

    def in_metres(lengths: Floats) -> Floats:
        if not unit and (0 < lengths.max() < 3 or re.search(r"(?i)\b(ft|feet|km)\b", table.title)):
            raise InputError(
                f"{table.where}: its lengths may not be metres. Put m, km or ft in their heading."
            )
        if not unit:
            reading.note(f"{table.where}: lengths are read as metres.")
        return lengths * _METRES_PER[unit]

    lengths_m = table.converted(column, _METRES_PER, in_metres)
    cure = "will not do. Give a length above 0 and up to 20 km."
    table.refuse((lengths_m <= 0) | (lengths_m > 20_000), column, cure)
    if table.delimiter == "\t":
        is_marked = [bool(re.fullmatch(r"\d\.\d{3}", text)) for text in table.texts(column)]
        cure = "could be thousands. Write it without the mark."
        table.refuse((lengths_m < 10) & is_marked, column, cure)
    return lengths_m.tolist()


def _names(table: Table, column: int) -> list[str]:
    names = table.texts(column)
    is_wrong = [not name or name in names[:row] for row, name in enumerate(names)]
    table.refuse(is_wrong, column, "will not do. Give each line a name of its own.")
    warn_if_alike(names, table.where)
    return names


def _cables(table: Table, column: int | None, default: str) -> list[str]:
    known = {name.lower(): name for name in CABLES} | {"": default}
    cables = [""] * len(table.rows) if column is None else table.texts(column)
    for row, cable in enumerate(cables):
        if cable.lower() not in known:
            raise table.fault(row, column or 0, f"is unknown. {suggest(cable, CABLES)}")
    return [known[cable.lower()] for cable in cables]


def _groups(table: Table, column: int, names: list[str]) -> list[list[str]]:
    labels = [re.sub(r"^(\d++)[.,]0+$", r"\1", name_key(text)) for text in table.texts(column)]
    labels = [re.sub(r"^0+(?=\d)", "", label) for label in labels]
    table.refuse([not label for label in labels], column, "will not do. Give every line a group.")
    # Sorted, since THP follows the order of the groups, which should not hang on that of the rows.
    order = sorted(set(labels), key=lambda label: (len(label), label))
    return [
        [name for name, own in zip(names, labels, strict=False) if own == label] for label in order
    ]
