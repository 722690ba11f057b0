"""Figures 7 to 10 and Table 2: the paper's algorithms side by side."""

from typing import Any

import numpy as np

from ...formulations.problems.catalogue import UpstreamPower
from ...network.physics.profiles import TONE_SPACING_HZ
from ...network.scenario import Scenario
from ...network.support.arrays import Floats
from ...solvers.core.instance import Instance
from ...solvers.core.run import Run
from ...solvers.paper.algorithm2 import balance_spectra, even_powers, iterate
from ..reporting.exhibits import Exhibit
from ..reporting.plotting import COLOURS, MARKERS, legend_below, line_style, panels
from .bench import Bench, checked, sustained_mbps

_SWEEPS = 60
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


def _balanced(scenario: Scenario, vectoring: str, weights: Floats) -> Floats:
    """Algorithm 2's powers for these weights, in masks."""
    instance = Instance.of(UpstreamPower(scenario, vectoring))
    return balance_spectra(instance, even_powers(instance), weights, _SWEEPS)


def figure7(bench: Bench) -> Exhibit:
    scenario, no_gap = bench.scenario, bench.scenario._without_gap()
    optimum, fdma = bench.solve(UpstreamPower(no_gap)), bench.result(34, "fast")
    assert optimum.certificate and fdma.certificate
    bench.facts["gdfe"] = checked(optimum)
    group = max(
        scenario.groups,
        key=lambda g: fdma.certificate and fdma.certificate.weights[list(g)].sum() or 0.0,
    )
    # Tones are independent for given weights, so a sample of them will do to find those.
    thin = scenario.thinned(max(scenario.shape[0] // 125, 1))
    linear = UpstreamPower(thin, "mmse")
    powers = {
        "gdfe": _balanced(no_gap, "gdfe", optimum.certificate.weights),
        "mmse": _balanced(
            scenario, "mmse", iterate(linear, Instance.of(linear), Run())[0].allocation[1]
        ),
    }
    mhz, mask_db = scenario.frequencies_hz / 1e6, 10 * np.log10(scenario.mask_mw / TONE_SPACING_HZ)
    figure, axes = panels(2, sharey=True)
    for panel, power, title in zip(
        axes, powers.values(), ("(a) GDFE, gap 0 dB", "(b) Linear MMSE"), strict=True
    ):
        for index, n in enumerate(group):
            psd = mask_db + 10 * np.log10(np.where(power[:, n] > 1e-9, power[:, n], np.nan))
            panel.plot(
                mhz, psd, label=f"line {scenario.lines[n]}", linewidth=2.2, **line_style(index)
            )
        panel.plot(mhz, mask_db, "k:", linewidth=0.9, label="mask")
        panel.set(title=title, xlabel="Frequency (MHz)")
        legend_below(panel, 3)
    axes[0].set_ylabel("Transmit PSD (dBm/Hz)")

    random = bench.random(7)  # the paper's claim is about random weights
    at_mask, single = [], []
    for _ in range(5 if bench.quick else 20):
        bench.progress("linear MMSE at random weights", None)
        power = _balanced(thin, "mmse", random.dirichlet(np.ones(len(scenario.lines))))
        for own in (power[:, list(g)] for g in scenario.groups):
            single.append(own.max(axis=1) >= 0.99 * own.sum(axis=1))
            at_mask.append(single[-1] & (own.max(axis=1) >= 0.99))
    bench.facts["mmse fdma"] = (float(np.mean(single)), float(np.mean(at_mask)))
    caption = (
        "Algorithm 2's powers in the group that limits the rate, at the optimal weights of problem "
        "18 in (a), and at its own best weights in (b). A line without power is not drawn."
    )
    header = [
        "frequency_hz",
        *(f"{kind}_power_mw_{scenario.lines[n]}" for kind in powers for n in group),
    ]
    columns = [
        scenario.frequencies_hz,
        *(p[:, n] * scenario.mask_mw for p in powers.values() for n in group),
    ]
    return Exhibit(
        "fig7",
        "Fig. 7: powers in one group",
        caption,
        header,
        np.column_stack(columns).tolist(),
        figure,
    )


def _plot_rates(panel: Any, scenario: Scenario, series: dict[str, Any]) -> None:
    places = np.arange(len(scenario.lines))
    for index, (name, rates) in enumerate(series.items()):
        panel.plot(
            places,
            rates,
            marker=MARKERS[index],
            label=name,
            linewidth=0.8,
            fillstyle="none",
            markersize=5,
            color=COLOURS[index],
        )
    crowded = len(places) > 16 or max(map(len, scenario.lines)) > 3
    panel.set_xticks(places, [name[:14] for name in scenario.lines], rotation=90 * crowded)
    panel.set(xlabel="Line", ylabel="Rate (Mbit/s)")


def figure8(bench: Bench) -> Exhibit:
    scenario = bench.scenario
    series = {name.upper(): bench.report(34, "paper", name).rates_mbps for name in ("mmse", "zf")}
    figure, (panel,) = panels(1, 3.0)
    _plot_rates(panel, scenario, series)
    legend_below(panel)
    rows = list(zip(scenario.lines, *series.values(), strict=True))  # pyright: ignore[reportArgumentType, reportCallIssue]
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
    rows: list[list[Any]] = []
    for panel, series, number in zip(axes, (upstream, downstream), (34, 48), strict=True):
        direction, bound = bench.problem(number).direction, report(number, "fast").bound_mbps
        _plot_rates(panel, scenario, series)
        panel.axhline(bound, color="k", linestyle="--", linewidth=1, label="certified bound")
        panel.set_title(direction.capitalize())
        legend_below(panel)
        rows.append([direction, "certified bound", "", bound])
        for name, rates in series.items():
            rows += [
                [direction, name, *pair]
                for pair in zip(scenario.lines, np.asarray(rates), strict=True)
            ]  # pyright: ignore[reportArgumentType, reportCallIssue]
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
    rows: list[list[Any]] = []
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
            if number == 34 and on_tones > 0:
                bench.facts[f"bands {rule}"] = {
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
        "The paper timed MATLAB on an Apple M2 Pro. Ours are compiled kernels on this "
        "machine, with "
        "the default step and iteration limit, so only the order compares."
    )
    header = ["Algorithm", "Direction", "Problem", "Paper (s)", "Ours (s)"]
    return Exhibit("table2", "Table 2: run times", caption, header, rows)
