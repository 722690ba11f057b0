"""What a study shows: tables and lines of text, the same in a terminal, a notebook and `print`."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import NamedTuple

from ...formulations.results.summaries import headline
from ...network.display.html import html_table
from ...network.display.text import printable
from ...network.scenario import Scenario, thinning_note
from .exhibits import Exhibit


class Marked(NamedTuple):
    """A line with one of Rich's styles."""

    text: str
    style: str

    def __str__(self) -> str:
        return self.text


Part = Exhibit | Marked | str


class Study:
    interrupted: bool

    def view(self) -> Iterator[Part]:
        """The tables and lines that it shows, in order."""
        raise NotImplementedError

    def __repr__(self) -> str:
        lines = ["Interrupted."] * self.interrupted
        for part in self.view():
            lines += _aligned(part) if isinstance(part, Exhibit) else [str(part)]
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        html = "<p>Interrupted.</p>" * self.interrupted
        for part in self.view():
            if isinstance(part, Exhibit):
                html += html_table(part.title, part.rows, part.header, [part.caption])
            else:
                html += f'<p class="tex2jax_ignore mathjax_ignore">{escape(str(part))}</p>'
        return html


def _aligned(table: Exhibit) -> list[str]:
    rows = [list(map(str, row)) for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return [table.title, *lines, table.caption]


def heading(scenario: Scenario) -> Iterator[Marked]:
    yield Marked(headline(scenario), "bold")
    if note := thinning_note(scenario.tone_step):
        yield Marked(note, "yellow")


def seconds_text(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds:.2f}"


class Footnotes(dict[str, int]):
    """The number of each note."""

    def marks(self, notes: Iterable[str]) -> str:
        """Adds the notes that are new, and returns the numbers of all those given."""
        return ",".join(str(self.setdefault(note, len(self) + 1)) for note in notes if note)

    def lines(self) -> list[str]:
        return [f"[{number}] {note}" for note, number in self.items()]
