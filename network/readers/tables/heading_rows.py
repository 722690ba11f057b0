"""Headings in two rows, such as `Line A` above `Hlog` and `QLN`."""

import re
from typing import Any

from ..reading import Reading

UNITS = "[kmg]?hz|dbm/?hz|dbm?|bits?|k?m|met(?:re|er)s|ft|feet"
_KINDS = "hlog|qln|snr|bits|noise|[ud][sl]|up|down|upstream|downstream"


def _says(cell: Any, *kinds: str) -> bool:
    words = re.findall(r"[^\W_]+", str(cell).lower())
    return bool(words) and all(re.fullmatch("|".join(kinds), word) for word in words)


def joined_headings(
    above: list[Any], header: list[str], below: list[Any], where: str, reading: Reading
) -> tuple[list[str], bool]:
    """Returns the headings in one row, and whether they took up the row below."""
    first = next(index for index, heading in enumerate(header) if heading)
    width = max(len(header), len(below))
    above, header, below = ([*row, *[""] * width][:width] for row in (above, header, below))
    rest = range(first + 1, width)
    if below[first] in ("", header[first]) and any(
        _says(below[i], _KINDS, UNITS) and not _says(below[i], UNITS) for i in rest
    ):
        upper, lower, takes_below = header, below, True
    else:
        named = [heading for heading in header if heading]
        repeats = len(set(named)) < len(named) and len(set(above[first + 1 :]) - {""}) > 1
        is_title = len(set(above[first:]) - {""}) == 1 and above[first] != ""
        if is_title or not (repeats or any(_says(above[i], _KINDS, UNITS) for i in rest)):
            return header, False
        upper, lower, takes_below = above, header, False
    reading.revise(4)
    headings = list(header)
    for i in rest:
        if lower[i] and not upper[i] and i - 1 in rest and not _says(upper[i - 1] or "m", UNITS):
            raise reading.refusal(
                f"{where}: its headings take two rows, and '{upper[i - 1]}' may or may not reach "
                f"over '{lower[i]}'. Repeat it there, or write each heading in one cell."
            )
        both = (upper[i], lower[i]) if takes_below else (lower[i], upper[i])
        headings[i] = " ".join(dict.fromkeys(str(cell) for cell in both if cell != ""))
    return headings, takes_below
