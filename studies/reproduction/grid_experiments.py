"""The grid of binders as exhibits: every verdict, maps of two losses, and exact ties."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from ...formulations.problems.catalogue import make_problem
from ...network.display.plotting import COLOURS, panels
from ...network.scenario import DIRECTIONS
from ...network.support.arrays import Floats
from ...validation.report import loss_text
from ..reporting.exhibits import Exhibit
from ..rows import certified
from .algorithm_claims import PAPERS_LOSS
from .bench import Bench
from .grid import LABELS, SAME_SPECTRUM, Results, decibels, without_ties
from .measurements import with_binder
from .verdicts import APART, FAILS, HOLDS, UNDECIDED

_MARKS = {
    HOLDS: ("holds", "s", COLOURS[2]),
    FAILS: ("does not carry over", "X", COLOURS[3]),
    UNDECIDED: ("cannot be judged", ".", COLOURS[7]),
    APART: ("outside its premise", "_", COLOURS[7]),
}
_WAYS = (*DIRECTIONS, SAME_SPECTRUM)
_CROSSTALK = "Mean crosstalk against the 1% worst case"
_labels = itemgetter(*LABELS)


def _conditions(results: Results) -> str:
    seeds, step = len({item["binder_seed"] for item in results}), results[0]["tone_step"]
    thinned = f", on one tone in {step}" * (step > 1)
    return f"lossless model, {seeds} seed{'s' * (seeds > 1)}{thinned}"


def verdict_matrix(results: Results) -> Exhibit:
    names = list(results[0]["claims"])
    figure, (panel,) = panels(1, 1.5 + 0.19 * len(names))
    figure.set_figwidth(8.6)
    places, ticks, place = [], {}, 0.0
    for lengths, block in groupby(results, itemgetter("lengths")):
        start = place
        for level_db, seeds in groupby(block, itemgetter("crosstalk_mean_db")):
            places += (own := [place + index for index, _ in enumerate(seeds)])
            ticks[np.mean(own)], place = decibels(level_db).removesuffix(" dB"), own[-1] + 1.6
        panel.text((start + places[-1]) / 2, -1, lengths, ha="center")
        place += 1.5
    verdicts = np.array([[item["claims"][n]["verdict"] for item in results] for n in names])
    for verdict, (label, marker, colour) in _MARKS.items():
        down, along = np.nonzero(verdicts == verdict)
        style = {"color": colour, "label": label, "ms": 4.5, "mew": float(verdict == APART)}
        panel.plot(np.array(places)[along], down, marker, **style)
    panel.set_yticks(range(len(names)), names, fontsize=7.5)
    panel.set_xticks(list(ticks), list(ticks.values()), fontsize=7)
    panel.set(xlabel=f"{_CROSSTALK} (dB)", ylim=(len(names) - 0.4, -0.6), xlim=(-1, places[-1] + 1))
    panel.grid(False, axis="x")
    figure.suptitle(f"A mark for each binder: {_conditions(results)}", fontsize="medium")
    figure.legend(loc="outside lower center", ncols=4)
    rows = [
        [*_labels(item), name, own["ours"], own["verdict"]]
        for item in results
        for name, own in item["claims"].items()
    ]
    caption = (
        "The criteria are those above. Algorithm 1 groups each binder anew. The claims on "
        "Algorithm 2 take fewer tones still."
    )
    header = [*LABELS, "claim", "ours", "verdict"]
    return Exhibit("verdicts", "Across binders: every verdict", caption, header, rows, figure)


def heuristic_map(results: Results) -> Exhibit:
    titles = ("Upstream, 34 with MMSE", "Downstream, 48 with THP", "Downstream, same spectrum")
    caption = (
        "Each cell runs from the least lower end to the highest upper end over the seeds. Its "
        "colour is their mean, and the line is interpolated between those means. Downstream, "
        "Algorithm 6 also loses by sending at the mask. The last panel leaves that out: there it "
        "is set against the best allocation at the mask."
    )
    return _map(results, "heuristic", "Algorithm 6: its certified loss", titles, caption)


def ignored_crosstalk_map(results: Results) -> Exhibit:
    titles = ("Upstream, 40 against 34", "Downstream, 61 against 48", "Downstream, same spectrum")
    caption = (
        "The allocation that fast finds on direct bits, with crosstalk and vectoring counted "
        "afterwards, against the optimum. Another that is as good on direct bits may lose more or "
        "less. 61 also loses by sending at the mask, which the last panel leaves out."
    )
    return _map(results, "ignoring_crosstalk", "Ignoring crosstalk: what it costs", titles, caption)


def _map(results: Results, loss: str, title: str, titles: Sequence[str], caption: str) -> Exhibit:
    levels_db = list(dict.fromkeys(item["crosstalk_mean_db"] for item in results))
    lengths = list(dict.fromkeys(item["lengths"] for item in results))
    ends = [[item["losses"][way][loss] for item in results] for way in _WAYS]
    percent = 100 * np.array(ends)
    cells = percent.reshape(len(_WAYS), len(lengths), len(levels_db), -1)
    scale = Normalize(0, max(cells.mean(axis=3).max(), 200 * PAPERS_LOSS))
    figure, axes = panels(len(_WAYS), 3.2, sharey=True)
    figure.set_figwidth(10)
    for panel, own, name in zip(axes, cells, titles, strict=True):
        _draw_cells(panel, own, scale)
        panel.set_xticks(range(len(levels_db)), map(decibels, levels_db))
        panel.set_yticks(range(len(lengths)), lengths)
        panel.set(title=name, xlabel=_CROSSTALK)
    axes[0].set_ylabel("Line lengths")
    figure.suptitle(f"{title}, in % of the optimum ({_conditions(results)})", fontsize="medium")
    label = "8%, which the paper reports for Algorithm 6 upstream"
    figure.legend([Line2D([], [], color="k", linestyle="--")], [label], loc="outside lower center")
    rows = [
        [*_labels(item), way, *percent[w, index]]
        for index, item in enumerate(results)
        for w, way in enumerate(_WAYS)
    ]
    header = [*LABELS, "direction", "at_least_percent", "at_most_percent"]
    return Exhibit(f"{loss.replace('_', '-')}-map", title, caption, header, rows, figure)


def _draw_cells(panel: Axes, cells: Floats, scale: Normalize) -> None:
    """Draws a heat map of losses. `cells` is [lengths, crosstalk, both ends for every seed]."""
    means = cells.mean(axis=2)
    panel.imshow(means, cmap="Oranges", norm=scale, alpha=0.75, aspect="auto")
    panel.grid(False)
    if means.min() < 100 * PAPERS_LOSS < means.max():
        # Padded, so that the line reaches the edges.
        along, down = (np.r_[-0.5, np.arange(size), size - 0.5] for size in means.shape[::-1])
        padded = np.pad(means, 1, "edge")
        panel.contour(along, down, padded, [100 * PAPERS_LOSS], colors="k", linestyles="--")
    box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.2}
    for row, column in np.ndindex(means.shape):
        low, high = np.floor(10 * cells[row, column].min()), np.ceil(10 * cells[row, column].max())
        text = f"{low / 10:.1f}–{high / 10:.1f}"
        panel.text(column, row, text, ha="center", va="center", fontsize=8, bbox=box)


def ties(bench: Bench) -> Exhibit:
    """Algorithm 4 on lines of exactly one length, and on the same lines varied by 10 cm."""
    lengths_m, rows = bench.scenario.lengths_m, []
    assert lengths_m is not None
    equal_m = np.full(len(lengths_m), lengths_m.mean())
    for name, own_m in (("exactly equal", equal_m), ("varied by 10 cm", without_ties(equal_m))):
        scenario = with_binder(bench.scenario, lengths_m=own_m.tolist())
        problems = [make_problem(scenario, number) for number in (40, 61)]
        reports = [certified(bench.solve(own, "paper"), bench.solve(own)) for own in problems]
        rows.append([f"{equal_m[0]:g} m, {name}", *(loss_text(own.loss) for own in reports)])
    caption = (
        "The certified loss of Algorithm 4. Where lines have exactly the same direct bits, (44) "
        "gives one of them every tone, whatever the weights. No real binder has such a tie, so "
        "the grid has none."
    )
    header = ["Lengths", "Upstream, problem 40", "Downstream, problem 61"]
    return Exhibit("ties", "A corner case: Algorithm 4 on exact ties", caption, header, rows)
