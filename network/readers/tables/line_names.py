"""Names of lines as people type them: in two spellings, or as the label of a total."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from ...support.errors import warn_of_channel
from ...support.limits import check_channel_size
from ..reading import Reading
from .table_files import Table, plain_word

_TOTAL = r"(grand_|sub_?)?totals?|sum|summe|gesamt"
_OF_WHAT = r"(_(of|all|\d+|lines?|length|bits|m|km|ft))*"
_SUMMARY = re.compile(rf"({_TOTAL}|mean|average|avg|median){_OF_WHAT}")
_STRAY_RATIO = 4


def name_key(name: str) -> str:
    """Is equal for names that differ only in letter case, width, control codes or a final stop."""
    visible = re.sub(r"\x1b\[[\d;]*+m|[\x00-\x1f]", "", unicodedata.normalize("NFKC", name))
    return visible.casefold().rstrip(". ") or name


def is_summary(name: str) -> bool:
    """Tells "Total (3 lines)" from a line's name, such as "Total Fitness" or "Total 3"."""
    word = plain_word(name)
    return bool(_SUMMARY.fullmatch(word)) and not word[-1].isdigit()


def without_totals(table: Table, name_column: int | None, reading: Reading) -> Table:
    """Leaves out the rows that sum up others, by their name or else their first cell."""
    kept, labels = [], {}
    for number, cells in table.rows:
        first = str(next(cell for cell in cells if cell != ""))
        name = "" if name_column is None else str(cells[name_column])
        # Beside a name, "average" may well describe a line.
        if re.fullmatch(_TOTAL, plain_word(first)) or is_summary(name or first):
            labels.setdefault(name if is_summary(name) else first, number)
        else:
            kept.append((number, cells))
    if not kept or not labels:
        return table
    reading.revise(3)
    for label, number in labels.items():
        warn_of_channel(
            f"{table.where}: '{label[:40]}', from row {number}, looks like a total of other rows, "
            "and is left out. If it is a line, rename it."
        )
    return replace(table, rows=kept)


def _alike(names: Iterable[str]) -> list[list[str]]:
    """Returns the sets of spellings that may mean one name, each with its commonest first."""
    spellings = defaultdict(list)
    for name, _ in Counter(iter(names)).most_common():
        spellings[name_key(name)].append(name)
    return [own for own in spellings.values() if len(own) > 1]


def _listed(spellings: list[str]) -> str:
    return " and ".join(f"'{name[:40]}'" for name in spellings[:4])


def _places_by_name(names: Sequence[str], places: Sequence[Hashable]) -> dict[str, set[Hashable]]:
    filled = defaultdict(set)
    for name, place in zip(names, places, strict=True):
        filled[name].add(place)
    return filled


def respelt(
    names: Sequence[str], places: Sequence[Hashable], where: str, reading: Reading
) -> list[str]:
    """Gives each line one spelling. Two that both fill one place, such as a tone, stay apart."""
    filled, usual = _places_by_name(names, places), {}
    for spellings in _alike(names):
        own = [filled[name] for name in spellings]
        if len(set().union(*own)) == sum(map(len, own)):
            usual |= dict.fromkeys(spellings, spellings[0])
            reading.revise(3)
            warn_of_channel(
                f"{where}: {_listed(spellings)} are read as one line, '{spellings[0][:40]}'. If "
                "they are not, rename one."
            )
    return [usual.get(name, name) for name in names]


def check_no_stray(
    names: Sequence[str], places: Sequence[Hashable], where: str, reading: Reading
) -> None:
    """A name on only a few rows, which are just those that a line lacks, is a slip of the pen."""
    filled = _places_by_name(names, places)
    check_channel_size(where, 1, len(filled))
    for name, own in filled.items():
        for line, others in filled.items():
            if len(others) >= _STRAY_RATIO * len(own) and own.isdisjoint(others):
                raise reading.refusal(
                    f"{where}: '{name[:40]}' has only {len(own)} of the rows, and '{line[:40]}' "
                    "lacks just those. If they are one line, spell them alike. If not, add that "
                    "line's rows, with empty values."
                )


def check_same_order(names: Sequence[str], in_file: Sequence[str], reading: Reading) -> None:
    """The key `lines` renames by position, so it must not give one line another's name."""
    for name, own in zip(names, in_file, strict=False):
        if name != own and name in in_file:
            raise reading.refusal(
                f"lines: it would give the name '{name}' to the file's line '{own}', though the "
                "file has a line of that name. List them in the file's order, or remove the key."
            )


def warn_if_alike(lines: Iterable[str], where: str) -> None:
    for spellings in _alike(lines):
        warn_of_channel(
            f"{where}: {_listed(spellings)} are read as separate lines. If they are one, keep one "
            "spelling, and give its values once."
        )
