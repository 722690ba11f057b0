"""Tables that fit the terminal, and never break a number or a short word to do so."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.table import Table

from ..network.display.text import printable
from .terminal import console, show

# A longer cell is prose, and may be wrapped down to this width.
_PROSE = 24
_FIGURE = re.compile(r"[-+<]? ?\d[-+\d.e %]*")


class _Column(NamedTuple):
    place: int
    heading: str
    has_figures: bool
    least: int
    most: int


def show_table(
    title: str, headings: Sequence[str], sections: Iterable[Iterable[Iterable]], keys: int = 1
) -> None:
    """Prints sections of rows. Columns of figures are right-aligned, but for the keys.

    To fit, headings and prose wrap, then the columns close up, and then the table is cut in parts
    that each repeat the first `keys` columns.
    """
    output = console()
    texts = [[[printable(str(cell)) for cell in row] for row in rows] for rows in sections]
    rows = [row for section in texts for row in section]
    columns = [_column(index, printable(heading), rows) for index, heading in enumerate(headings)]
    for number, part in enumerate(_parts(columns, keys, output.width)):
        widths, space = _widths(part, output.width)
        padding = (0, space - 1, 0, 0)  # the box itself has one space
        table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, padding=padding)
        for column, width in zip(part, widths, strict=True):
            side = "right" if column.has_figures and column.place >= keys else "left"
            table.add_column(column.heading, justify=side, overflow="fold", width=width)
        for section in texts:
            for row in section:
                table.add_row(*(row[column.place] for column in part))
            table.add_section()
        show()
        if title and not number:
            show(title, "bold")
        output.print(table)


def _column(index: int, heading: str, rows: Sequence[Sequence[str]]) -> _Column:
    cells = [row[index] for row in rows]
    widest = max(map(cell_len, cells), default=0)
    least = max(min(widest, _PROSE), *map(len, heading.split()))
    has_figures = any(map(_FIGURE.fullmatch, cells))
    return _Column(index, heading, has_figures, least, max(widest, len(heading)))


def _parts(columns: list[_Column], keys: int, width: int) -> list[list[_Column]]:
    parts = [columns[:keys]]
    for column in columns[keys:]:
        if len(parts[-1]) > keys and sum(c.least + 1 for c in parts[-1]) + column.least > width:
            parts.append(columns[:keys])
        parts[-1].append(column)
    return parts


def _widths(part: list[_Column], width: int) -> tuple[list[int], int]:
    """Returns the column widths and the gap. Spare room goes first to those that need least."""
    widths = [column.least for column in part]
    space = 2 if sum(widths) + 2 * (len(part) - 1) <= width else 1
    spare = max(width - sum(widths) - space * (len(part) - 1), 0)
    for at in sorted(range(len(part)), key=lambda at: part[at].most - part[at].least):
        more = min(part[at].most - part[at].least, spare)
        widths[at], spare = widths[at] + more, spare - more
    return widths, space
