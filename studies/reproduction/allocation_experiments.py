"""Figures 7 to 10 and Table 2: the paper's algorithms side by side."""

import numpy as np

from ...formulations.allocation import psd_dbm_hz
from ...formulations.problems.upstream_power import UpstreamPower
from ...formulations.results.plots import draw_bound, draw_psd, draw_rates, name_lines
from ...network.display.plotting import COLOURS, MARKERS, legend_below, panels
from ...network.scenario import without_gap
from ...solvers.core.run import Run
from ...solvers.paper.algorithm2 import algorithm2
from ..reporting.exhibits import Exhibit
from .bench import Bench, sustained_mbps, thinned_to_about
from .measurements import band_counts, banded_mbps
from .tone_sharing import SAMPLE_TONES, TRACE, balanced_powers, gdfe_sharing

_FIGURE7_TITLES = {"gdfe": "(a) GDFE, gap 0 dB", "mmse": "(b) Linear MMSE"}
_FIGURE7_CAPTION = (
    "Algorithm 2's powers in the group that limits the rate, at the optimal weights of problem "
    "18 in (a), and at its own best weights in (b). A line without power is not drawn."
)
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


def figure7(bench: Bench) -> Exhibit:
    scenario, no_gap = bench.scenario, without_gap(bench.scenario)
    optimum, fdma = gdfe_sharing(bench, False).fast, bench.result(34, "fast").certificate
    assert optimum.certificate and fdma
    group = max(scenario.groups, key=lambda group: fdma.weights[list(group)].sum())
    linear = algorithm2(UpstreamPower(thinned_to_about(scenario, SAMPLE_TONES), "mmse"), Run())
    powers = {
        "gdfe": balanced_powers(no_gap, "gdfe", optimum.certificate.weights),
        "mmse": balanced_powers(scenario, "mmse", linear.best_weights),
    }
    mhz = scenario.frequencies_hz / 1e6
    figure, axes = panels(2, sharey=True)
    header, columns = ["frequency_hz"], [scenario.frequencies_hz]
    for panel, (vectoring, power) in zip(axes, powers.items(), strict=True):
        power_mw = np.where(power > TRACE, power, 0) * scenario.mask_mw[:, None]
        total = psd_dbm_hz(power_mw[:, list(group)].sum(axis=1))
        panel.plot(mhz, total, color="0.8", linewidth=6, label="the group's sum")
        draw_psd(panel, scenario, power_mw, group)
        header += [f"{vectoring}_power_mw_{scenario.lines[n]}" for n in group]
        columns += [power[:, n] * scenario.mask_mw for n in group]
        panel.set_title(_FIGURE7_TITLES[vectoring])
        legend_below(panel, 3)
    axes[0].set_ylabel("Transmit PSD (dBm/Hz)")
    rows = np.column_stack(columns).tolist()
    return Exhibit("fig7", "Fig. 7: powers in one group", _FIGURE7_CAPTION, header, rows, figure)


def figure8(bench: Bench) -> Exhibit:
    scenario = bench.scenario
    series = {name.upper(): bench.report(34, "paper", name).rates_mbps for name in ("mmse", "zf")}
    mmse_mbps, zf_mbps = map(np.asarray, series.values())
    figure, (left, right) = panels(2, 3.2)
    draw_rates(left, scenario, series)
    left.set_title("Algorithm 3, upstream")
    legend_below(left)
    right.bar(np.arange(len(scenario.lines)), mmse_mbps - zf_mbps, 0.6)
    right.axhline(0, color="k", linewidth=0.8)
    name_lines(right, scenario)
    right.set(title="The difference", ylabel="MMSE less ZF (Mbit/s)")
    rows = list(zip(scenario.lines, mmse_mbps, zf_mbps, strict=True))
    caption = (
        "Each postcoder has a run of its own. So a line's difference comes also from the tones "
        "that it gets, and may have either sign."
    )
    header = ["line", "mmse_mbps", "zf_mbps"]
    return Exhibit("fig8", "Fig. 8: MMSE beside ZF", caption, header, rows, figure)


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
        draw_rates(panel, scenario, series)
        for colour, rates in zip(COLOURS, map(np.asarray, series.values()), strict=False):
            panel.plot(rates.argmin(), rates.min(), "o", color=colour, markersize=9, alpha=0.45)
        panel.plot([], "o", color="0.4", markersize=9, alpha=0.45, label="lowest rate")
        label = "its bound" + " (THP)" * (number == 48)
        draw_bound(panel, bound, label)
        panel.set_title(direction.capitalize())
        legend_below(panel)
        rows.append([direction, "certified bound", "", bound])
        for name, rates in series.items():
            pairs = zip(scenario.lines, np.asarray(rates), strict=True)
            rows += [[direction, name, *pair] for pair in pairs]
    caption = (
        "All rates have crosstalk and vectoring. The bound is on the lowest rate, so single lines "
        "may lie above it. Downstream it is that of THP, and does not cover Algorithm 5 (b), which "
        "uses the ZF precoder. Algorithms 4 and 6 send at the mask, and downstream the others "
        "shape the spectrum."
    )
    header = ["direction", "algorithm", "line", "rate_mbps"]
    return Exhibit("fig9", "Fig. 9: each line's rate", caption, header, rows, figure)


def figure10(bench: Bench) -> Exhibit:
    scenario, counts = bench.scenario, band_counts(bench.scenario)
    figure, axes = panels(2)
    rows = []
    for panel, number in zip(axes, (34, 48), strict=True):
        problem, on_tones = bench.problem(number), sustained_mbps(bench.result(number, "heuristic"))
        panel.axhline(on_tones, color="k", linestyle="--", linewidth=1, label="tones")
        rows.append([problem.direction, "tones", scenario.shape[0], on_tones])
        for index, rule in enumerate(("uniform", "equal-rate")):
            rates = [banded_mbps(bench, number, rule, n) for n in counts]
            panel.plot(counts, rates, marker=MARKERS[index], label=f"{rule} bands")
            rows += [
                [problem.direction, rule, n, rate] for n, rate in zip(counts, rates, strict=True)
            ]
        panel.set(
            title=problem.direction.capitalize(),
            xlabel="Number of bands",
            ylabel="Sustained rate by Algorithm 6 (Mbit/s)",
            xscale="log",
        )
        panel.set_xticks(counts[::2], map(str, counts[::2]))
        panel.minorticks_off()
        legend_below(panel)
    caption = "Algorithm 6 on tones and on bands. The paper's figure is for upstream."
    header = ["direction", "unit", "count", "sustained_mbps"]
    return Exhibit("fig10", "Fig. 10: bands", caption, header, rows, figure)


def table2(bench: Bench) -> Exhibit:
    rows = []
    for name, number, vectoring, method, paper in _PAPER_SECONDS:
        result = bench.result(number, method, vectoring)
        problem = result.problem
        rows.append([name, problem.direction, problem.label, paper, f"{result.seconds:.3f}"])
    caption = (
        "The paper timed MATLAB on an Apple M2 Pro. Ours are compiled kernels on this machine, "
        "with the default step and iteration limit, so only the order compares."
    )
    header = ["Algorithm", "Direction", "Problem", "Paper (s)", "Ours (s)"]
    return Exhibit("table2", "Table 2: run times", caption, header, rows)
