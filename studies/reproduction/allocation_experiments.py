"""Figures 8 to 10 and Table 2: the paper's algorithms side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from ...network.scenario import Scenario
from ...network.support.arrays import Floats
from ..reporting.exhibits import Exhibit
from ..reporting.plotting import COLOURS, MARKERS, legend_below, panels
from .bench import Bench, sustained_mbps

_PAPER_SECONDS = [
    ("Algorithm 3", 34, "mmse", "paper", "617.48"),
    ("Algorithm 4", 40, None, "paper", "20.08"),
    ("Algorithm 6", 34, "mmse", "heuristic", "2.13"),
    ("fast", 34, "mmse", "fast", "-"),
    ("Algorithm 5 (a)", 48, "thp", "paper", "216.02"),
    ("Algorithm 5 (b)", 48, "zf", "paper", "202.53"),
    ("Algorithm 4", 61, None, "paper", "13.06"),
    ("Algorithm 6", 48, "thp", "heuristic", "2.18"),
    ("fast", 48, "thp", "fast", "-"),
]


def _plot_rates(panel: Axes, scenario: Scenario, series: Mapping[str, Floats | None]) -> None:
    places = np.arange(len(scenario.lines))
    for index, (name, rates) in enumerate(series.items()):
        panel.plot(
            places,
            np.asarray(rates),
            marker=MARKERS[index],
            label=name,
            linewidth=0.8,
            fillstyle="none",
            markersize=5,
            color=COLOURS[index],
        )
    crowded = len(places) > 16 or max(map(len, scenario.lines)) > 3
    panel.set_xticks(places, [name[:14] for name in scenario.lines], rotation=90 if crowded else 0)
    panel.set(xlabel="Line", ylabel="Rate (Mbit/s)")


def figure8(bench: Bench) -> Exhibit:
    scenario = bench.scenario
    series = {name.upper(): bench.report(34, "paper", name).rates_mbps for name in ("mmse", "zf")}
    figure, (panel,) = panels(1, 3.0)
    _plot_rates(panel, scenario, series)
    legend_below(panel)
    rows = list(zip(scenario.lines, *map(np.asarray, series.values()), strict=True))
    caption = "Each line's upstream rate under Algorithm 3, with either linear postcoder."
    return Exhibit(
        "fig8", "Fig. 8: MMSE beside ZF", caption, ["line", "mmse_mbps", "zf_mbps"], rows, figure
    )


def figure9(bench: Bench) -> Exhibit:
    scenario, report = bench.scenario, bench.report
    upstream = {
        "Algorithm 3": report(34, "paper").rates_mbps,
        "Algorithm 4": report(40, "paper").vectored_rates_mbps,
        "Algorithm 6": report(34, "heuristic").rates_mbps,
        "fast": report(34, "fast").rates_mbps,
    }
    downstream = {
        "Algorithm 5 (a)": report(48, "paper").rates_mbps,
        "Algorithm 4": report(61, "paper").vectored_rates_mbps,
        "Algorithm 6": report(48, "heuristic").rates_mbps,
        "fast": report(48, "fast").rates_mbps,
        "Algorithm 5 (b)": report(48, "paper", "zf").rates_mbps,
    }
    figure, axes = panels(2, 3.9)
    rows = []
    for panel, series, number in zip(axes, (upstream, downstream), (34, 48), strict=True):
        direction, bound = bench.problem(number).direction, report(number, "fast").bound_mbps
        assert bound is not None
        _plot_rates(panel, scenario, series)
        panel.axhline(bound, color="k", linestyle="--", linewidth=1, label="certified bound")
        panel.set_title(direction.capitalize())
        legend_below(panel)
        rows.append([direction, "certified bound", "", bound])
        for name, rates in series.items():
            rows += [
                [direction, name, *pair]
                for pair in zip(scenario.lines, np.asarray(rates), strict=True)
            ]
    caption = (
        "All rates have crosstalk and vectoring. The bound is on the lowest rate, so single lines "
        "may lie above it. Downstream it is that of THP, and does not cover Algorithm 5 (b), which "
        "uses the ZF precoder."
    )
    header = ["direction", "algorithm", "line", "rate_mbps"]
    return Exhibit("fig9", "Fig. 9: each line's rate", caption, header, rows, figure)


def figure10(bench: Bench) -> Exhibit:
    scenario = bench.scenario
    counts = [
        n
        for n in (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
        if max(map(len, scenario.groups)) <= n <= scenario.shape[0]
    ]
    figure, axes = panels(2)
    rows = []
    for panel, number in zip(axes, (34, 48), strict=True):
        problem, on_tones = bench.problem(number), sustained_mbps(bench.result(number, "heuristic"))
        panel.axhline(on_tones, color="k", linestyle="--", linewidth=1, label="tones")
        rows.append([problem.direction, "tones", scenario.shape[0], on_tones])
        for index, rule in enumerate(("uniform", "equal-rate")):
            rates = [
                sustained_mbps(bench.solve(problem, "heuristic", bands=n, band_rule=rule))
                for n in counts
            ]
            panel.plot(counts, rates, marker=MARKERS[index], label=f"{rule} bands")
            rows += [
                [problem.direction, rule, n, rate] for n, rate in zip(counts, rates, strict=True)
            ]
            if problem.direction == "upstream" and on_tones > 0:
                bench.facts.band_losses[rule] = {
                    n: 1 - rate / on_tones for n, rate in zip(counts, rates, strict=True)
                }
        panel.set(
            title=problem.direction.capitalize(),
            xlabel="Number of bands",
            ylabel="Sustained rate (Mbit/s)",
            xscale="log",
        )
        panel.set_xticks(counts[::2], map(str, counts[::2]))
        panel.minorticks_off()
        legend_below(panel)
    caption = "Algorithm 6 on tones and on bands. The paper shows the upstream half."
    header = ["direction", "unit", "count", "sustained_mbps"]
    return Exhibit("fig10", "Fig. 10: bands", caption, header, rows, figure)


def table2(bench: Bench) -> Exhibit:
    rows = []
    for name, number, vectoring, method, paper in _PAPER_SECONDS:
        result = bench.result(number, method, vectoring)
        rows.append(
            [name, result.problem.direction, result.problem.label, paper, f"{result.seconds:.3f}"]
        )
    caption = (
        "The paper timed MATLAB on an Apple M2 Pro. Ours are compiled kernels on this machine, "
        "with the default step and iteration limit, so only the order compares."
    )
    header = ["Algorithm", "Direction", "Problem", "Paper (s)", "Ours (s)"]
    return Exhibit("table2", "Table 2: run times", caption, header, rows)
