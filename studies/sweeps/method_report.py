"""Methods side by side, for a paper: a LaTeX table, and a PDF plot of losses and times."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...network.display.plotting import FLOOR_PERCENT, marker_style, panels, plain_ticks, save_pages
from ...network.support.files import write_text
from ..reporting.exhibits import latex_table
from .method_table import Rows, Summary, method_table, summarised

_MARKS_PER_PAGE = 60
_LEAST_SECONDS = 1e-5


def write_method_report(folder: Path, rows: Rows, keys: Sequence[str]) -> None:
    """Writes methods.tex and methods.pdf, with a line for each value of `keys`."""
    summaries = summarised(rows, keys)
    write_text(folder / "methods.tex", latex_table(method_table(summaries, keys)))
    save_pages(_pages(summaries, keys), folder / "methods.pdf")


def _pages(summaries: Sequence[Summary], keys: Sequence[str]) -> Iterator[Figure]:
    """Yields a page for each problem, or several where it has many settings."""
    if not summaries:
        figure = Figure(figsize=(7.2, 1))
        figure.suptitle("No case has ended")
        yield figure
    for problem in dict.fromkeys(own.problem for own in summaries):
        shown = [own for own in summaries if own.problem == problem]
        settings = list(dict.fromkeys(own.setting for own in shown))
        methods = list(dict.fromkeys(own.method for own in shown))
        seeds = max(own.seeds for own in shown)
        count = max(_MARKS_PER_PAGE // len(methods), 1)
        for first in range(0, len(settings), count):
            figure, (left, right) = _page(shown, settings[first : first + count], methods)
            left.set_ylabel(", ".join(key for key in keys if key != "case"))
            left.set_xlabel("Certified loss (%)" + f", over {seeds} seeds" * (seeds > 1))
            right.set_xlabel("Median time (s)" if seeds > 1 else "Time (s)")
            figure.suptitle(f"Problem {problem}", fontsize="medium")
            yield figure


def _page(
    summaries: Sequence[Summary], settings: Sequence[tuple[str, ...]], methods: Sequence[str]
) -> tuple[Figure, list[Axes]]:
    height_in = 1.3 + 0.2 * (len(methods) // 4) + 0.14 * len(settings) * (len(methods) + 1)
    figure, (left, right) = panels(2, height_in, sharey=True)
    styles = {method: marker_style(index, method) for index, method in enumerate(methods)}
    for own in summaries:
        if own.setting in settings:
            offset = (methods.index(own.method) + 1) / (len(methods) + 1) - 0.5
            _draw(left, right, settings.index(own.setting) + offset, own, styles[own.method])
    left.set_yticks(range(len(settings)), [", ".join(setting) for setting in settings])
    left.set_ylim(len(settings) - 0.5, -0.5)
    for panel, most in ((left, 130.0), (right, math.inf)):
        # Whole decades, so that even one mark has a labelled tick beside it.
        values = [x for line in panel.lines for x in np.ravel(line.get_xdata())] or [1.0]
        low = 10.0 ** math.floor(math.log10(min(values) / 1.2))
        high = 10.0 ** math.ceil(math.log10(max(values) * 1.2))
        panel.set(xscale="log", xlim=(low, min(high, most)))
        plain_ticks(panel.xaxis)
        panel.grid(False, axis="y")
        for place in range(1, len(settings), 2):
            panel.axhspan(place - 0.5, place + 0.5, color="#f3f3f3", zorder=0)
    handles = [Line2D([], [], linestyle="", **style) for style in styles.values()]
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure, [left, right]


def _draw(left: Axes, right: Axes, place: float, own: Summary, style: Mapping[str, Any]) -> None:
    """Draws a loss as a line from its lower end, with the mark at its upper end."""
    if own.loss is not None:
        ends = [max(100 * end, FLOOR_PERCENT) for end in own.loss]
        left.plot(ends, [place, place], markevery=[1], **style)
    if own.seconds is not None:
        right.plot(max(own.seconds, _LEAST_SECONDS), place, **style)
    if own.remark:
        margin = {"transform": right.get_yaxis_transform(), "va": "center", "fontsize": 7}
        right.text(1.02, place, own.remark, color=style["color"], **margin)
