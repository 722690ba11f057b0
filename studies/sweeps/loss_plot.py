"""The certified losses of a sweep, against each key that was varied."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...network.display.plotting import (
    FLOOR_PERCENT,
    marker_style,
    plain_ticks,
    save_figure,
    styled,
)
from ...solvers.methods import METHODS
from .method_table import Rows, problem_label

_MOST_COLUMNS, _MOST_TICKS = 3, 6


def plot_losses(rows: Rows, varied: Sequence[str], path: Path) -> None:
    """Plots a panel for each key and problem. Seeds are an axis only if nothing else varies."""
    rows = [row for row in rows if row["loss_high"] is not None]
    keys = [key for key in varied if key != "binder.seed"] or list(varied) or ["method"]
    problems = list(dict.fromkeys(map(problem_label, rows)))
    methods = list(dict.fromkeys([*METHODS, *(row["method"] for row in rows)]))
    count = max(len(keys) * len(problems), 1)
    columns = min(count, _MOST_COLUMNS)
    with styled():
        size_in = (2.2 + 2.2 * columns, 0.9 + 2.2 * math.ceil(count / columns))
        figure = Figure(figsize=size_in, layout="constrained")
        grid = figure.subplots(math.ceil(count / columns), columns, squeeze=False, sharey=True)
        panels = list(grid.ravel())
        for key in keys:
            for problem in problems:
                _draw(panels.pop(0), rows, problem, key, methods)
        for unused in panels:
            unused.set_axis_off()
        for first in grid[:, 0]:
            first.set_ylabel("Certified loss, at most (%)")
        thinned = ". On thinned tones" * any(row["tone_step"] > 1 for row in rows)
        title = f"A dot for each case, and their median{thinned}" if rows else "No certified loss"
        figure.suptitle(title, fontsize="medium")
        lines = {line.get_label(): line for panel in figure.axes for line in panel.lines}
        named = [lines[f" {method}"] for method in methods if f" {method}" in lines]
        figure.legend(handles=named, loc="outside lower center", ncols=len(METHODS))
    save_figure(figure, path)


def _draw(panel: Axes, rows: Rows, problem: str, key: str, methods: Sequence[str]) -> None:
    values = list(dict.fromkeys(str(row[key]) for row in rows))
    for index, method in enumerate(methods):
        own = [row for row in rows if (problem_label(row), row["method"]) == (problem, method)]
        if not own:
            continue
        places = np.array([values.index(str(row[key])) for row in own])
        losses = np.maximum([100 * row["loss_high"] for row in own], FLOOR_PERCENT)
        # The golden ratio spreads any number of dots evenly.
        jitter = 0.2 * (np.arange(len(own)) * 0.618 % 1 - 0.5) * (len(own) > len(values))
        style = marker_style(index, method)
        panel.plot(places + jitter, losses, ".", color=style["color"], alpha=0.4)
        medians = {place: np.median(losses[places == place]) for place in sorted(set(places))}
        panel.plot(list(medians), list(medians.values()), **style)
    shown = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
    names = [values[i] if len(values[i]) <= 20 else f"{values[i][:17]}..." for i in shown]
    slanted = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 24 else {}
    panel.set_xticks(shown, names, **slanted)
    panel.set(title=f"Problem {problem}", xlabel=key, xlim=(-0.5, len(values) - 0.5), yscale="log")
    plain_ticks(panel.yaxis)
