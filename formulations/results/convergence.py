"""How a solve closed its gap, on a logarithmic axis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from ...network.display.plotting import COLOURS, FLOOR_PERCENT, plain_ticks
from ...network.support.arrays import Floats
from .result_keys import ResultKeys

History = Sequence[Mapping[str, float | None]]


def draw_convergence(axes: Axes, result: ResultKeys) -> None:
    is_claimed = result.bound_source == "solver"
    axes.set(ylabel="Gap, as the solver claims (%)" if is_claimed else "Gap (%)", yscale="log")
    if result.history and "iteration" in result.history[0]:
        _draw_iterations(axes, result)
    elif result.history:
        seconds = [*(entry["seconds"] for entry in result.history), result.seconds]
        gaps = [*(entry["gap"] for entry in result.history), result.gap]
        axes.step(
            np.array(seconds), _percent(gaps), "o-", where="post", markersize=3, color=COLOURS[0]
        )
        axes.set_xlabel("Seconds")
    else:
        _draw_trace(axes, result)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=axes.get_xlabel() != "Seconds"))
    low, high = axes.dataLim.intervaly
    if 0 < high < 100 * low:  # powers of ten alone would leave the axis bare
        axes.set_ylim(low / 2, high * 2)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    plain_ticks(axes.yaxis)


def _percent(gaps: Any) -> Floats:
    return np.maximum(100 * np.array(gaps, dtype=float), FLOOR_PERCENT)


def _draw_iterations(axes: Axes, result: ResultKeys) -> None:
    """Of one of the paper's algorithms, against its last bound. Algorithm 6 has none."""
    best_mbps = by_iteration(result.history, "best_mbps")
    steps, against_mbps = np.arange(1, len(best_mbps) + 1), result.bound_mbps
    if against_mbps is None:
        against_mbps = float(np.nanmax(best_mbps))
        axes.set_ylabel("Below its own best (%)")
    each_mbps, scale_mbps = by_iteration(result.history, "sustained_mbps"), against_mbps or 1.0
    # An iterate that misses a guarantee has a negative figure, which is no rate.
    rates_mbps = (np.where(own < 0, np.nan, own) for own in (each_mbps, best_mbps))
    each, best = (_percent((against_mbps - own) / scale_mbps) for own in rates_mbps)
    axes.plot(steps, each, ".", color="0.7", markersize=3, label="each iterate")
    axes.plot(steps, best, color=COLOURS[0], label="best so far")
    if result.bound_mbps is not None:  # sharing the time can improve on every iterate
        axes.plot(len(steps), _percent(result.gap), "ko", label="result")
    axes.set_xlabel("Iteration")


def by_iteration(history: History, key: str) -> Floats:
    """Algorithm 4 runs group by group, and its figure is that of the weakest. None gives NaN."""
    groups: dict[object, list[float | None]] = {}
    for entry in history:
        groups.setdefault(entry.get("group"), []).append(entry[key])
    length = max(map(len, groups.values()))
    columns = (np.array(own, dtype=float) for own in groups.values())
    return np.min([np.pad(own, (0, length - len(own)), "edge") for own in columns], axis=0)


def _draw_trace(axes: Axes, result: ResultKeys) -> None:
    """The working figures of `fast` or `model`, and then the result's own gap."""
    is_by_group = result.problem.vectoring is None  # then figures may be of any one group
    series = {"gap": ("gap on the way" + ",\nof a group or of all" * is_by_group, lambda gap: gap)}
    bound_mbps, rate_mbps = result.bound_mbps, result.objective_mbps
    if bound_mbps and rate_mbps is not None and not is_by_group:
        series |= {
            "dual_mbps": (
                "estimated dual,\nfrom the result",
                lambda x: (x - rate_mbps) / bound_mbps,
            ),
            "best_mbps": ("estimated allocation,\nfrom the bound", lambda x: 1 - x / bound_mbps),
        }
    for colour, (key, (name, gap_of)) in zip(COLOURS, series.items(), strict=False):
        steps = [step for step, entry in enumerate(result.trace, 1) if key in entry]
        if gaps := [abs(gap_of(entry[key])) for entry in result.trace if key in entry]:
            axes.plot(steps, _percent(gaps), ".-", color=colour, linewidth=0.8, label=name)
    axes.plot(len(result.trace) + 1, _percent(result.gap), "ko", label="result")
    axes.set_xlabel("Step")
