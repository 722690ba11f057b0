"""CSV and xlsx tables, as people save them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...display.text import as_printed
from ...support.arrays import Floats
from ...support.errors import InputError
from ...support.files import read_text
from ..reading import Reading, guarded
from .foreign_files import foreign_kind
from .heading_rows import UNITS, joined_headings
from .workbooks import Uncalculated, sheets

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_MAX_BYTES, _MAX_CELLS = 2**28, 2**26
_HEADER_WITHIN = 50
_ZIP_MARK, _OLD_OFFICE_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "-inf"}
# One mark and three digits: thousands, or decimals?
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"[-+]?[.,]*+\d[\d.,]*+(?:e[-+]?\d+)?", re.ASCII)
_FINAL_UNIT = re.compile(rf"(?:{UNITS})$")
_NO_VALUE = (
    "is a formula with no stored value. Open the workbook in a spreadsheet, calculate it, and "
    "save it again."
)

Row = tuple[int, list[Any]]


def plain_word(heading: Any) -> str:
    """Normalises a heading to lower case with underscores: `Length (m)` gives `length_m`."""
    return "_".join(re.findall(r"[^\W_]+", str(heading).lower()))


@dataclass(frozen=True)
class Table:
    """A table whose rows keep their number in the file. A workbook's cells may be numbers.

    Attributes:
        above: the rows before the header, such as a title.
    """

    where: str
    headings: list[str]
    rows: list[Row]
    delimiter: str
    above: list[list[Any]]

    @cached_property
    def words(self) -> list[str]:
        return [plain_word(heading) for heading in self.headings]

    @property
    def title(self) -> str:
        return " ".join(str(cell) for cells in self.above for cell in cells)

    def column(self, pattern: str) -> int | None:
        """Returns the index of the one column whose normalised heading matches, if any."""
        found = [index for index, word in enumerate(self.words) if re.fullmatch(pattern, word)]
        if len(found) > 1:
            raise self.twins(*found[:2])
        return found[0] if found else None

    def twins(self, first: int, second: int) -> InputError:
        both = f"{self.headings[first]!r} and {self.headings[second]!r}"
        return InputError(f"{self.where}: the columns {both} mean the same. Keep one.")

    def lacks(self, text: str) -> InputError:
        return InputError(f"{self.where}: {text}. It has: {', '.join(self.headings)[:200]}.")

    def fault(self, row: int, column: int, text: str) -> InputError:
        number, cells = self.rows[row]
        cell = f"'{str(cells[column])[:40]}'" if cells[column] != "" else "an empty cell"
        return InputError(f"{self.where}: row {number}, {self.headings[column]}: {cell} {text}")

    def refuse(self, is_wrong: Any, column: int, text: str) -> None:
        """Raises the fault of the first row that `is_wrong` marks."""
        if np.any(is_wrong):
            raise self.fault(int(np.argmax(is_wrong)), column, text)

    def is_empty(self, column: int) -> bool:
        return all(cells[column] == "" for _, cells in self.rows)

    def _cells(self, column: int) -> list[Any]:
        cells = [cells[column] for _, cells in self.rows]
        self.refuse([isinstance(cell, Uncalculated) for cell in cells], column, _NO_VALUE)
        return cells

    def texts(self, column: int) -> list[str]:
        return [_text(cell) for cell in self._cells(column)]

    def numbers(self, column: int, unit: str = "", required: bool = False) -> Floats:
        """Returns a column's numbers, with NaN for an empty cell. A cell may end in `unit`."""
        return self._with_scales(column, {unit: 1.0}, required)[0]

    def converted(
        self, column: int, scales: Mapping[str, float], convert: Callable[[Floats], Floats]
    ) -> Floats:
        """Returns a full column in one unit: by `scales` if each cell has a unit, or `convert`."""
        values, own_scales = self._with_scales(column, scales, required=True)
        stated = values * own_scales
        if not np.isnan(stated).any():
            return stated
        values = convert(values)
        cure = "has a unit that others lack. Put it in the heading, or in each cell."
        self.refuse(~np.isnan(stated) & (stated != values), column, cure)
        return values

    def _with_scales(
        self, column: int, scales: Mapping[str, float], required: bool
    ) -> tuple[Floats, Floats]:
        """Returns the numbers, and the scale of each cell's unit, or NaN if it has none."""
        values, own_scales = np.full((2, len(self.rows)), np.nan)
        for row, cell in enumerate(self._cells(column)):
            if isinstance(cell, str):
                text, unit = _number_and_unit(cell)
                cell = self._number(row, column, text)
                if unit and unit not in scales:
                    raise self.fault(row, column, "is in a unit that this column cannot have.")
                own_scales[row] = scales[unit] if unit else math.nan
            if required and math.isnan(cell):
                raise self.fault(row, column, "will not do. Give a number.")
            if math.isinf(cell):
                raise self.fault(row, column, "is too large. Correct it.")
            values[row] = cell
        return values, own_scales

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The decimal mark of the file's unambiguous numbers, or None unless they agree."""
        texts = (cell for _, cells in self.rows for cell in cells if isinstance(cell, str))
        cells = (_number_and_unit(text)[0] for text in texts)
        unambiguous = (c for c in cells if _NUMBER.fullmatch(c) and not _AMBIGUOUS.fullmatch(c))
        marks = {_last_mark(cell) for cell in unambiguous} - {""}
        return marks.pop() if len(marks) == 1 else None

    def _number(self, row: int, column: int, text: str) -> float:
        if text in _MISSING:
            return math.nan
        mark = _last_mark(text)
        if _AMBIGUOUS.fullmatch(text):
            usual = "," if self.delimiter == ";" else "."
            if self._decimal_mark is None and mark != usual:
                raise self.fault(
                    row,
                    column,
                    "could be thousands or decimals. Write it without the mark, or with "
                    "more decimals.",
                )
            mark = self._decimal_mark or mark
        whole, _, decimals = text.rpartition(mark) if mark and mark in text else (text, "", "")
        if _NUMBER.fullmatch(text) and re.fullmatch(r"[-+]?(\d{1,3}([.,]\d{3})+|[^.,]*)", whole):
            try:
                digits = re.sub("[.,]", "", whole)
                return float(f"{digits}.{decimals}" if decimals else digits)
            except ValueError:
                pass
        raise self.fault(row, column, "is no number. Correct it.")


def _last_mark(number: str) -> str:
    """Returns the number's decimal mark, if any. A mark that repeats separates thousands."""
    marks = re.findall("[.,]", number)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""


def _number_and_unit(cell: str) -> tuple[str, str]:
    """Splits a cell, in lower case and without the spaces or apostrophes that group thousands."""
    cell = re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|\s+(?=\D)|(?<=\D)\s+", "", cell)
    cell = cell.replace("−", "-").lower()
    found = _FINAL_UNIT.search(cell)
    return (cell[: found.start()], found[0]) if found else (cell, "")


def _text(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def _cell(value: Any) -> Any:
    if isinstance(value, Uncalculated):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return as_printed("" if value is None else str(value))


def text_of(path: Path) -> str:
    """Returns the file's text, or "" for a workbook."""
    with guarded(str(path)), path.open("rb") as file:
        binary = file.read(4) in (_ZIP_MARK, _OLD_OFFICE_MARK)
    return "" if binary else read_text(path, _MAX_BYTES)


def read_table(
    path: Path,
    where: str,
    reading: Reading,
    is_header: Callable[[list[str]], bool],
    needs: str,
    sheet: str | None = None,
) -> Table:
    """Reads the table under the first row that passes `is_header`, which `needs` describes."""
    found, first_rows = [], []
    with guarded(where):
        for label, delimiter, rows in _candidate_tables(path, where, reading, sheet):
            above = []
            for _, (_, cells) in zip(range(_HEADER_WITHIN), rows, strict=False):
                first_rows.append([_text(cell) for cell in cells if cell != ""])
                # A title may be merged across the columns.
                if is_header(list(dict.fromkeys(map(plain_word, cells)))):
                    table = Table(where, list(map(_text, cells)), list(rows), delimiter, above)
                    found.append((label, table))
                    break
                above.append(cells)
    if not found:
        if kind := foreign_kind(text_of(path)):
            raise InputError(f"{where}: {kind}")
        held = ", ".join(max(first_rows, key=len, default=[]))[:200]
        raise InputError(
            f"{where}: no row names the columns. It needs {needs}. It has: {held or 'nothing'}."
        )
    if len(found) > 1 and found[0][0]:
        sheets = " or ".join(repr(label) for label, _ in found)
        raise InputError(
            f"{where}: the table could be on sheet {sheets}. Set `sheet` beside the file, or if "
            "they are parts of one table, join them."
        )
    table = max((table for _, table in found), key=_full_columns)
    above, below = [[], *table.above][-1], table.rows[0][1] if table.rows else []
    headings, takes_below = joined_headings(above, table.headings, below, where, reading)
    table = _rectangular(replace(table, headings=headings, rows=table.rows[takes_below:]))
    table = _with_units_in_headings(table if table.delimiter else _without_twin_columns(table))
    if not is_header(table.words):
        raise table.lacks(f"its row of units does not suit its columns. It needs {needs}")
    return table


def _full_columns(table: Table) -> tuple[int, int]:
    """A delimiter must split the rows too: a heading may be `|H|`."""
    widths = (len(cells) for _, cells in table.rows[:10])
    return min(len(table.headings), max(widths, default=0)), -len(table.headings)


def _with_units_in_headings(table: Table) -> Table:
    """Joins a row of units under the header to the headings."""
    (_, cells), *rows = table.rows
    # A heading may be merged across both rows.
    cells = ["" if cell == own else cell for cell, own in zip(cells, table.headings, strict=True)]
    units = [str(cell).strip("()[] ").removeprefix("in ").replace(" ", "") for cell in cells]
    units = [
        "" if unit.lower() in {"-", "--", "–", "—", "#", "no.", "index"} else unit for unit in units
    ]
    if not rows or not all(re.fullmatch(UNITS, unit.lower()) for unit in units if unit):
        return table
    headings = list(table.headings)
    for column, (word, unit) in enumerate(zip(table.words, units, strict=True)):
        if not unit or f"_{plain_word(unit)}_" in f"_{word}_":
            continue
        if re.search(r"_([kmg]?hz|k?m|ft)$", word):
            raise table.fault(0, column, "is another unit than the heading's. Correct one.")
        headings[column] += f" ({unit})"
    return replace(table, headings=headings, rows=rows)


def _rectangular(table: Table) -> Table:
    """Drops repeated headers, and pads every row to the width of the header."""
    for heading in table.headings:
        if isinstance(heading, Uncalculated):
            raise InputError(f"{table.where}: the heading '{heading[:40]}' {_NO_VALUE}")
    width = max(index for index, heading in enumerate(table.headings) if heading) + 1
    if width * len(table.rows) > _MAX_CELLS:
        raise InputError(
            f"{table.where}: it has {len(table.rows):,} rows of {width:,} columns, and the limit "
            f"is {_MAX_CELLS:,} cells. Keep fewer."
        )
    rows = []
    for number, cells in table.rows:
        if any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"{table.where}: row {number} has more cells than the header. If a number has a "
                "decimal comma, use a point, or semicolons between the cells."
            )
        if (cells := [*cells, *[""] * width][:width]) != table.headings[:width]:
            rows.append((number, cells))
    if rows and [cell for cell in rows[-1][1] if cell != ""] == ["END"]:  # as analysers write
        rows.pop()
    if not rows:
        raise InputError(f"{table.where}: there are no rows under its header. Add some.")
    return replace(table, headings=table.headings[:width], rows=rows)


def _without_twin_columns(table: Table) -> Table:
    """Keeps one of two neighbours that are merged from the heading down."""
    headings, rows = table.headings, table.rows

    def is_twin(i: int) -> bool:
        return headings[i] == headings[i - 1] and all(c[i] in ("", c[i - 1]) for _, c in rows)

    kept = [i for i in range(len(headings)) if i == 0 or not is_twin(i)]
    rows = [(number, [cells[i] for i in kept]) for number, cells in rows]
    return replace(table, headings=[headings[i] for i in kept], rows=rows)


def _non_empty_rows(rows: Any) -> Iterator[Row]:
    for number, values in enumerate(rows, start=1):
        cells = [_cell(value) for value in values]
        if any(cell != "" for cell in cells):
            yield number, cells


def _candidate_tables(
    path: Path, where: str, reading: Reading, sheet: str | None
) -> Iterator[tuple[str, str, Iterator[Row]]]:
    """Yields the name, delimiter and rows of each sheet, or of a text under each delimiter."""
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{where}: this kind of workbook is not read. Save it as .xlsx or CSV.")
    with path.open("rb") as file:
        head = file.read(4)
    if head == _OLD_OFFICE_MARK:
        raise InputError(
            f"{where}: this workbook has a password, or is of the old .xls kind. Save it as .xlsx "
            "with no password, or as CSV."
        )
    if head != _ZIP_MARK:
        text = read_text(path, _MAX_BYTES, reading.note)
        for delimiter in ",;\t|":
            if delimiter == "," or delimiter in text:
                rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
                yield "", delimiter, _non_empty_rows(rows)
        return
    for title, rows in sheets(path, _MAX_BYTES, sheet, where, reading):
        yield title, "", _non_empty_rows(rows)
