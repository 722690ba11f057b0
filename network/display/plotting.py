"""The look that all figures share."""

import io
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ..support.errors import choose
from ..support.files import atomic_path

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
MARKERS = "os^Dv<>p"
# Where a logarithmic axis shows a loss or a gap of zero.
FLOOR_PERCENT = 1e-4
# Without a date, the same numbers give the same file.
_UNDATED = {"CreationDate": None}
_STYLE: Any = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),  # pyright: ignore[reportAttributeAccessIssue]
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
    "text.parse_math": False,  # a line's name stays text
}


def styled() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE)


def panels(count: int, height_in: float = 3.4, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    """Returns a figure as wide as a journal's page, with `count` axes side by side."""
    figure = Figure(figsize=(7.2 if count > 1 else 5.2, height_in), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False, sharey=sharey)[0])


def own_axes(height_in: float) -> Axes:
    """Makes axes through pyplot, in the user's style, so a notebook or `plt.show()` shows them."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(7.2, height_in), layout="constrained").subplots()


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % 7], "linestyle": ("-", "--", ":", "-.")[index // 7 % 4]}


def marker_style(index: int, name: str) -> dict[str, Any]:
    """The label starts with a space, since a legend leaves out one that starts with `_`."""
    return {"color": COLOURS[index % 7], "marker": MARKERS[index % 8], "label": f" {name}"}


def legend_below(axes: Axes, columns: int = 2) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, columnspacing=1.0)


def plain_ticks(axis: Axis) -> None:
    """Labels a logarithmic axis with plain numbers, such as 0.1, in place of powers of ten."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


@contextmanager
def _drawn_into(path: Path) -> Iterator[io.BytesIO]:
    """Draws in memory, since Matplotlib's PDF writer hides a failed write behind another error."""
    with styled(), atomic_path(path) as scratch, io.BytesIO() as file:
        yield file
        scratch.write_bytes(file.getvalue())


def save_figure(figure: Figure, path: Path) -> None:
    kind = choose("the figure's ending", path.suffix, (".png", ".pdf", ".svg"))[1:]
    with _drawn_into(path) as file:
        figure.savefig(file, format=kind, metadata=_UNDATED if kind == "pdf" else None)


def save_pages(figures: Iterable[Figure], path: Path) -> None:
    """Writes a PDF file with a page for each figure."""
    from matplotlib.backends.backend_pdf import PdfPages

    with _drawn_into(path) as file, PdfPages(file, metadata=_UNDATED) as pages:
        for figure in figures:
            pages.savefig(figure)
