"""Prints the results of the studies."""

from itertools import groupby

from ..formulations.results.summaries import headline
from ..network.display.text import printable
from ..studies import Grouping
from ..studies.grouping import summary_of
from ..studies.reporting.exhibits import Exhibit
from ..studies.reporting.views import Marked, Study
from .tables import show_table
from .terminal import show


def show_study(study: Study) -> None:
    for is_table, parts in groupby(study.view(), lambda part: isinstance(part, Exhibit)):
        for part in parts:
            if isinstance(part, Exhibit):
                _show_exhibit(part)
            else:
                show(str(part), part.style if isinstance(part, Marked) else None)
        if is_table:
            show()


def _show_exhibit(table: Exhibit) -> None:
    """Sentences go one below the other. Rows under two keys get a section for each first key."""
    if table.wordy:
        for first, *others in table.rows:
            show(str(first), "bold")
            for name, cell in zip(table.header[1:], others, strict=True):
                show(f"  {name}: {cell}.")
    else:
        sections = groupby(table.rows, lambda row: row[: table.key_columns - 1])
        show_table(table.title, table.header, (rows for _, rows in sections), table.key_columns)
    if table.caption:
        show(table.caption)


def show_grouping(found: Grouping) -> None:
    """Prints the grouping as TOML with comments, so that it can be pasted into a scenario."""
    summary = summary_of(found, lists_groups=False)
    lines = (headline(found.scenario), *summary.notes, summary.title, *summary.lines())
    for line in filter(None, lines):
        print(f"# {printable(line)}")
    print(printable(found.to_toml()))
