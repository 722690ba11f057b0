"""What a result looks like. `Result.plot` and the reports both draw with these."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from ...network.display.plotting import COLOURS, MARKERS, own_axes
from ...network.physics.profiles import TONE_SPACING_HZ
from ...network.scenario import Scenario
from ...network.support.arrays import Bools, Floats
from ...network.support.errors import InputError, choose
from ..allocation import psd_dbm_hz, sends
from ..base import objective_of
from .convergence import draw_convergence
from .result_keys import ResultKeys, powers_and_rates
from .summaries import title


def plot_result(result: ResultKeys, kind: str, axes: Axes | None) -> Axes:
    kind = choose("kind", kind, ("tones", "rates", "psd", "convergence"))
    power_mw, scenario = powers_and_rates(result)[0], result.scenario
    if kind == "convergence" and not result.history and result.gap is None:
        raise InputError(f"plot: {result.method} left no history and no gap. Draw another kind.")
    if axes is None:
        heights_in = {"tones": tone_map_height_in(scenario), "psd": 1 + 1.2 * len(scenario.groups)}
        axes = own_axes(max(heights_in.get(kind, 3.6), 2.4))
    if kind == "tones":
        draw_tones(axes, scenario, sends(result.problem, power_mw))
    elif kind == "rates":
        _draw_rates_and_bound(axes, result)
    elif kind == "psd":
        _draw_groups(axes, scenario, power_mw, masked=not result.problem.has_budgets)
    else:
        draw_convergence(axes, result)
    _legend_beside(axes)
    thinned = f"\nOn thinned tones, one in {result.tone_step}" * (result.tone_step > 1)
    axes.set_title(title(result) + thinned, fontsize="medium", parse_math=False)
    return axes


def _draw_groups(axes: Axes, scenario: Scenario, power_mw: Floats, masked: bool) -> None:
    """A panel for each group, inside `axes`. They share its limits, so setting those sets all."""
    count = len(scenario.groups)
    for index, group in enumerate(scenario.groups):
        place = (0, 1 - (index + 1) / count, 1, 0.9 / count)
        panel = axes.inset_axes(place, sharex=axes, sharey=axes)
        draw_psd(panel, scenario, power_mw, group, masked)
        panel.set_xlabel("")
        panel.tick_params(labelbottom=index == count - 1)
        _legend_beside(panel, rows=5, title=f"Group {index}")
    axes.set(xlabel="Frequency (MHz)", ylabel="Transmit PSD (dBm/Hz)", frame_on=False)
    axes.grid(False)
    # Its own labels stay, unseen, to keep the axes' names clear of those of the panels.
    axes.tick_params(color="none", labelcolor="none")


def _draw_rates_and_bound(axes: Axes, result: ResultKeys) -> None:
    """The bound is drawn only if it is one on the lowest rate."""
    rules, formulation = result.problem.rules, result.formulation
    name = "rate" if result.problem.vectoring else "direct rate"
    if result.channel_rates_mbps is not None:
        each_mbps = np.where(rules.on, result.channel_rates_mbps, np.nan)
        marks = axes.plot(each_mbps.T, "_", color="0.6")
        marks[0].set_label("on each channel")
    series = {name: result.rates_mbps, "with vectoring": result.vectored_rates_mbps}
    shown = {k: np.where(rules.on, v, np.nan) for k, v in series.items() if v is not None}
    draw_rates(axes, result.scenario, shown)
    is_least = objective_of(result.problem).has_level and (rules.tiers[rules.on] == 1).all()
    if is_least and result.bound_mbps is not None and (formulation is None or formulation.narrows):
        bound = "solver's bound" if result.bound_source == "solver" else "bound"
        draw_bound(axes, result.bound_mbps, f"{bound} on the\nlowest {name}")


def tone_map_height_in(scenario: Scenario) -> float:
    return 1.3 + 0.19 * len(scenario.lines)


def draw_tones(axes: Axes, scenario: Scenario, holds: Bools) -> None:
    """A row for each line, group by group, with a bar for each run of its tones."""
    mhz, order = scenario.frequencies_hz / 1e6, sum(scenario.groups, ())
    width = np.diff(mhz).min(initial=TONE_SPACING_HZ / 1e6 * scenario.tone_step)
    for place, line in enumerate(order):
        held, colour = mhz[holds[:, line]], COLOURS[scenario.group_of_line[line] % len(COLOURS)]
        runs = np.split(held, np.flatnonzero(np.diff(held) > 1.5 * width) + 1)
        spans = [(run[0] - width / 2, run[-1] - run[0] + width) for run in runs if run.size]
        axes.broken_barh(spans, (place - 0.4, 0.8), color=colour, linewidth=0.2)
    labels = [f"{scenario.lines[n][:24]} (group {scenario.group_of_line[n]})" for n in order]
    axes.set_yticks(range(len(order)), labels, parse_math=False)
    axes.set(xlabel="Frequency (MHz)", ylabel="Line", ylim=(len(order) - 0.4, -0.6))


def draw_rates(axes: Axes, scenario: Scenario, series: Mapping[str, Floats | None]) -> None:
    for index, (name, rates_mbps) in enumerate(series.items()):
        style: dict[str, Any] = {"marker": MARKERS[index], "color": COLOURS[index]}
        axes.plot(np.asarray(rates_mbps), label=name, lw=0.8, ms=5, fillstyle="none", **style)
    name_lines(axes, scenario)
    axes.set_ylabel("Rate (Mbit/s)")
    axes.ticklabel_format(axis="y", useOffset=False)


def draw_bound(axes: Axes, bound_mbps: float, label: str) -> None:
    axes.axhline(bound_mbps, color="k", linestyle="--", linewidth=1, label=label)


def name_lines(axes: Axes, scenario: Scenario) -> None:
    crowded = len(scenario.lines) > 16 or max(map(len, scenario.lines)) > 3
    names = [name[:14] for name in scenario.lines]
    axes.set_xticks(range(len(names)), names, rotation=90 if crowded else 0, parse_math=False)
    axes.set_xlabel("Line")


def draw_psd(
    axes: Axes, scenario: Scenario, power_mw: Floats, lines: Sequence[int], masked: bool = True
) -> None:
    """Of these lines, where they send. A problem without a mask is shown against the limit."""
    mhz, tab20 = scenario.frequencies_hz / 1e6, mpl.colormaps["tab20"]
    for index, n in enumerate(lines):
        psd = psd_dbm_hz(power_mw[:, n])
        drawn = np.pad(np.isfinite(psd), 1)
        axes.plot(
            mhz,
            psd,
            color=COLOURS[index] if len(lines) < 7 else tab20((2 * index + index // 10) % 20),
            linewidth=2.2,
            marker=".",
            markersize=2.5,
            # A tone without a neighbour would not show.
            markevery=list(drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]),
            label=f"line {scenario.lines[n][:24]}",
        )
    mask_mw = scenario.mask_mw if masked else scenario.limit_mask_mw
    label = "mask" if masked else "limit mask"
    axes.plot(mhz, psd_dbm_hz(mask_mw), "k:", linewidth=0.9, label=label)
    axes.set_xlabel("Frequency (MHz)")


def _legend_beside(axes: Axes, rows: int = 14, title: str | None = None) -> None:
    count = len(axes.get_legend_handles_labels()[1])
    if not count:
        return
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
    style |= {"title": title, "alignment": "left", "labelspacing": 0.25, "borderpad": 0}
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=-(-count // rows), **style)
    for text in legend.get_texts():
        text.set_parse_math(False)
