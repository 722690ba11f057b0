"""The cells of an xlsx workbook, as a spreadsheet shows them."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import iterparse

from ...support.errors import InputError
from ..reading import Reading

_STRICT_NAMESPACE = b"purl.oclc.org/ooxml"
_WIDEST_TABLE = 2048


class Uncalculated(str):
    """The text of a formula whose value the workbook does not store."""


def sheets(
    path: Path, limit_bytes: int, sheet: str | None, where: str, reading: Reading
) -> Iterator[tuple[str, Iterator[list[Any]]]]:
    """Yields the name and rows of `sheet`, or of every sheet."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit_bytes:
            raise InputError(f"{where}: it unpacks to more than 256 MiB. Save the table as CSV.")
        outline = (
            archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        )
    if _STRICT_NAMESPACE in outline:
        raise InputError(
            f"{where}: it is a workbook in Strict Open XML, which is not read. Save it as an "
            "ordinary Excel Workbook (.xlsx), or as CSV."
        )
    # A program that cannot calculate stores 0 for each formula, and asks Excel to do it.
    placeholders = ("", "0") if b'fullCalcOnLoad="1"' in outline else ("",)
    with path.open("rb") as file:
        book: Any = openpyxl.load_workbook(file, read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise InputError(
                f"{where}: it has no sheet '{sheet}'. Use one of: {', '.join(book.sheetnames)}."
            )
        for title in book.sheetnames:
            if sheet not in (None, title):
                if where.startswith("channel.hlog") and re.search("(?i)qln|noise", title):
                    reading.doubt(
                        "missing-noise",
                        f"{where}: the sheet '{title}' seems to hold noise, and would be unused. "
                        "Put its columns beside those of the Hlog.",
                    )
                reading.note(f"{where}: the sheet '{title}' is unused.")
        for page in book.worksheets:
            if sheet in (None, page.title):
                yield page.title, _rows(page, placeholders, reading)


def _rows(page: Any, placeholders: tuple[str, ...], reading: Reading) -> Iterator[list[Any]]:
    merges, formulas = _merges_and_formulas(page, placeholders)
    reading.revise(4, bool(merges or formulas))
    page.reset_dimensions()
    open_merges, width = [], 0
    for number, values in enumerate(page.iter_rows(values_only=True), start=1):
        width = max(width, len(values))
        cells = [*values, *[None] * (width - len(values))]
        for column, text in formulas.get(number, ()):
            cells[column - 1] = Uncalculated(text)
        open_merges = [merge for merge in open_merges if merge[2] >= number]
        for first, last, last_row in merges.get(number, ()):
            open_merges.append(
                (first, last, last_row, cells[first - 1] if first <= width else None)
            )
        # A row with no cell of its own only makes the one above it taller.
        if any(cell is not None for cell in cells):
            for first, last, _, value in open_merges:
                # Some merge a title up to the sheet's last column.
                end = last if last < _WIDEST_TABLE else len(cells)
                cells += [None] * (end - len(cells))
                cells[first - 1 : end] = [value] * (end - first + 1)
        yield cells


def _merges_and_formulas(
    page: Any, placeholders: tuple[str, ...]
) -> tuple[dict[int, list[Any]], dict[int, list[Any]]]:
    """Returns both by their first row. openpyxl's streaming reader tells of neither."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    merges, formulas, row, column = {}, {}, 1, 0
    with page._get_source() as source:
        for _, element in iterparse(source):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                first, first_row, last, last_row = range_boundaries(element.attrib["ref"])
                merges.setdefault(first_row, []).append((first, last, last_row))
            elif tag == "row":
                row = int(element.get("r", row))
                for cell in element:
                    place = cell.get("r")
                    column = coordinate_to_tuple(place)[1] if place else column + 1
                    formula, value = cell.findtext("{*}f"), cell.findtext("{*}v")
                    is_text = cell.get("t") == "inlineStr" or (cell.get("t"), value) == ("str", "")
                    if formula is not None and (value or "") in placeholders and not is_text:
                        formulas.setdefault(row, []).append((column, f"={formula}"))
                row, column = row + 1, 0
                element.clear()
    return merges, formulas
