"""Writes a report folder: one self-contained page, and each figure and table as separate files."""

import base64
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ...formulations.results.documents import library_versions, plain, to_json
from ...network.support.errors import InputError
from ...network.support.files import check_writable, write_csv, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
    # After the end of a row, these three would be read as its arguments.
    "*": "{*}",
    "[": "{[}",
    "]": "{]}",
}


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A figure with its data, or a table if it has no figure.

    A `wordy` table holds sentences. The first `key_columns` columns say what a row is about.
    """

    key: str
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]] = field(repr=False)
    figure: "Figure | None" = None
    wordy: bool = False
    key_columns: int = 1


def prepare_folder(folder: str | os.PathLike[str]) -> Path:
    """Creates the output folder and checks that it is writable, before the long work starts."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"out: cannot make the folder {folder}: {error.strerror}. Name another."
        ) from None
    check_writable(Path(folder, "report.html"))
    return Path(folder)


def write_exhibit(folder: Path, exhibit: Exhibit) -> None:
    from ...network.display.plotting import save_figure

    write_csv(folder / f"{exhibit.key}.csv", exhibit.header, plain(exhibit.rows))
    if exhibit.figure is None:
        write_text(folder / f"{exhibit.key}.tex", latex_table(exhibit))
    else:
        for suffix in ("png", "pdf"):
            save_figure(exhibit.figure, folder / f"{exhibit.key}.{suffix}")


def write_page(
    folder: Path,
    title: str,
    lead: Sequence[str],
    exhibits: Sequence[Exhibit],
    run: Mapping[str, object],
) -> Path:
    """Writes report.html and run.json. The exhibits must have been written already."""
    import jinja2

    images = {
        item.key: base64.b64encode((folder / f"{item.key}.png").read_bytes()).decode()
        for item in exhibits
        if item.figure is not None
    }
    source = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    versions = library_versions()
    page = jinja2.Template(source, autoescape=True).render(
        title=title, lead=lead, exhibits=exhibits, images=images, versions=versions
    )
    write_text(folder / "run.json", to_json(plain({**run, "versions": versions})))
    write_text(folder / "report.html", page)
    return folder / "report.html"


def latex_table(table: Exhibit) -> str:
    def row(cells: Sequence[object]) -> str:
        return " & ".join(str(cell).translate(str.maketrans(_LATEX)) for cell in cells) + r" \\"

    column = f"p{{{0.8 / len(table.header):.2f}\\linewidth}}" if table.wordy else "l"
    lines = [f"\\begin{{tabular}}{{{column * len(table.header)}}}", r"\hline", row(table.header)]
    return "\n".join([*lines, r"\hline", *map(row, table.rows), r"\hline", r"\end{tabular}", ""])
