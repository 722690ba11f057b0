"""The certified losses of a sweep, as a figure."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...network.support.arrays import Floats
from ...solvers.methods import METHODS
from ..reporting.plotting import COLOURS, FLOOR_PERCENT, save_figure, styled


def plot_losses(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    losses: dict[tuple[str, str], list[float]] = defaultdict(list)
    for row in rows:
        if row["loss_high"] is not None:
            label = f"{row['problem']} {row['vectoring'] or 'direct'}, {row['method']}"
            losses[label, row["method"]].append(max(100 * row["loss_high"], FLOOR_PERCENT))
    with styled():
        figure = Figure(figsize=(6.0, 1.2 + 0.26 * len(losses)), layout="constrained")
        axes = figure.subplots()
        for place, ((_, method), values) in enumerate(losses.items()):
            axes.plot(
                values,
                place + _jitter(len(values)),
                ".",
                color=COLOURS[METHODS.index(method)],
                alpha=0.7,
            )
            axes.plot([np.median(values)] * 2, [place - 0.38, place + 0.38], "k")
        axes.set_yticks(range(len(losses)), [label for label, _ in losses])
        axes.set(xscale="log" if losses else "linear", ylim=(max(len(losses), 1) - 0.5, -0.5))
        axes.set(xlabel="Certified loss, at most (%)", title="A dot for each case, and the median")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    save_figure(figure, path)


def _jitter(count: int) -> Floats:
    """Keeps dots apart. The golden ratio spreads any number of them evenly."""
    return 0.5 * (np.arange(count) * 0.618 % 1 - 0.5) if count > 1 else np.zeros(count)
