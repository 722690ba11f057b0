"""Figures 5 and 6: what grouping gains, and what it costs."""

import numpy as np
from matplotlib.axes import Axes

from ...network.display.plotting import COLOURS, legend_below, line_style, panels
from ...network.scenario import Scenario
from ...network.support.arrays import Groups
from ...validation.report import loss_text
from ..grouping import Grouping, best_grouping
from ..reporting.exhibits import Exhibit
from . import measurements
from .bench import Bench

# Only a larger binder than the paper's reaches this.
_SEARCH_LIMIT_S = 200.0


def _searched_grouping(bench: Bench, number: int) -> Grouping:
    # Downstream the heuristic sends at the mask, so the grouping on direct bits is its match.
    searched = number if number == 34 and not bench.quick else measurements.DIRECT_PROBLEM[number]
    best = best_grouping(
        bench.scenario, [searched], time_limit_s=_SEARCH_LIMIT_S, progress=bench.report_stage
    )
    if best.status == "interrupted":
        raise KeyboardInterrupt
    return best


def figure5(bench: Bench) -> Exhibit:
    scenario, rows, losses = bench.scenario, [], []
    figure, axes = panels(2)
    for panel, number in zip(axes, (34, 48), strict=True):
        direction, best = bench.problem(number).direction, _searched_grouping(bench, number)
        first, first_mbps, drawn, drawn_mbps = measurements.random_groupings(bench, number)
        best_mbps = measurements.heuristic_mbps(bench, number, best.groups)
        searched = f"problem {best.results[0].problem.number}"
        panel.hist(drawn_mbps, 30, color=COLOURS[5], label=f"{len(drawn)} random groupings")
        panel.margins(x=0.08, y=0.25)
        _pin(panel, best_mbps, 0.95, f"best for {searched}", marker="D", color=COLOURS[3])
        _pin(panel, first_mbps, 0.83, "Algorithm 1", marker="o", color=COLOURS[6])
        panel.set(
            title=direction.capitalize(),
            xlabel="Sustained rate by Algorithm 6 (Mbit/s)",
            ylabel="Groupings",
        )
        legend_below(panel, 1)
        rows.append([direction, "Algorithm 1", first_mbps, _named(scenario, first)])
        rows.append([direction, f"best for {searched}", best_mbps, _named(scenario, best.groups)])
        rows += [
            [direction, "random", rate_mbps, _named(scenario, groups)]
            for rate_mbps, groups in zip(drawn_mbps, drawn, strict=True)
        ]
        losses.append(f"{loss_text(best.algorithm1_loss)} in {searched}")
    caption = (
        "Each grouping is evaluated by Algorithm 6, as in the paper, with MMSE upstream and THP "
        "downstream. The best grouping is that of the optimum, which Algorithm 6 need not rank "
        f"first. Against it, Algorithm 1's grouping loses {' and '.join(losses)}."
    )
    header = ["direction", "grouping", "sustained_mbps", "groups"]
    return Exhibit("fig5", "Fig. 5: random groupings", caption, header, rows, figure)


def _pin(panel: Axes, rate_mbps: float, height: float, name: str, marker: str, color: str) -> None:
    """Marks a rate with a vertical line. Unequal heights keep lines at equal rates apart."""
    label = f"{name}: {rate_mbps:.1f}"
    panel.axvline(rate_mbps, 0, height, color=color, marker=marker, markevery=[1], label=label)


def _named(scenario: Scenario, groups: Groups) -> str:
    return " | ".join(", ".join(scenario.lines[n] for n in group) for group in groups)


def figure6(bench: Bench) -> Exhibit:
    scenario, curves = bench.scenario, measurements.sinr_by_group_size_db(bench)
    _, lines, groups = scenario.shape
    line, mhz = measurements.middle_line(scenario), scenario.frequencies_hz / 1e6
    own, sizes = max(lines // groups, 1), [size for size in curves if 1 < size <= 8]
    figure, (left, right) = panels(2)
    left.plot(mhz, curves[1], label="one line to a transceiver")
    if own > 1 and own in curves:
        left.plot(mhz, curves[own], "--", label=f"{own} lines to a group")
    left.set(
        title=f"(a) Line {scenario.lines[line]}",
        xlabel="Frequency (MHz)",
        ylabel="SINR with MMSE (dB)",
    )
    for index, size in enumerate(sizes):
        right.plot(mhz, curves[1] - curves[size], label=f"N/G = {size}", **line_style(index))
        label = "10 log10(N/G)" if size == sizes[-1] else None
        right.axhline(10 * np.log10(size), color="0.4", linewidth=0.8, linestyle=":", label=label)
    right.set(
        title="(b) Loss to grouping", xlabel="Frequency (MHz)", ylabel="Ratio of the SINRs (dB)"
    )
    legend_below(left, 1)
    if sizes:
        legend_below(right, 2)
    caption = (
        "Upstream, a group's noises add up. In each other group, a line of middle length is active."
    )
    header = ["frequency_hz", *(f"sinr_db_{size}_per_group" for size in sorted(curves))]
    rows = np.column_stack([scenario.frequencies_hz, *(curves[size] for size in sorted(curves))])
    return Exhibit("fig6", "Fig. 6: the cost of grouping", caption, header, rows.tolist(), figure)
