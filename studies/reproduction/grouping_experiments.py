"""Figures 5 and 6: what grouping gains, and what it costs."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...formulations.base import Problem
from ...network.groups import serpentine_groups
from ...network.loading import line_order
from ...network.scenario import Scenario
from ...network.support.arrays import Floats, Groups
from ...solvers.grouping.groupings import in_order, line_ranks, regrouped
from ...validation.filters import pattern_sinr
from ..grouping import best_grouping
from ..reporting.exhibits import Exhibit
from ..reporting.plotting import COLOURS, legend_below, line_style, panels
from .bench import Bench, GroupingFacts, sustained_mbps

# Only a larger binder than the paper's reaches this.
_SEARCH_LIMIT_S = 200.0


def figure5(bench: Bench) -> Exhibit:
    scenario, count = bench.scenario, 100 if bench.quick else 500
    ranks, random = line_ranks(scenario), bench.random(5)
    first = serpentine_groups(line_order(scenario), len(scenario.groups))
    cuts = np.cumsum([len(group) for group in first])[:-1]
    drawn = [
        in_order([g.tolist() for g in np.split(random.permutation(len(ranks)), cuts)], ranks)
        for _ in range(count)
    ]
    figure, axes = panels(2)
    rows = []
    for panel, (number, direct) in zip(axes, ((34, 40), (48, 61)), strict=True):
        problem = bench.problem(number)
        rate_mbps = partial(_heuristic_mbps, bench, problem)
        # Downstream the heuristic sends at the mask, so the grouping on direct bits is its match.
        searched = number if number == 34 and not bench.quick else direct
        best = best_grouping(
            scenario, [searched], time_limit_s=_SEARCH_LIMIT_S, progress=bench.progress
        )
        if best.status == "interrupted":
            raise KeyboardInterrupt
        rates = [rate_mbps(groups) for groups in drawn]
        marks = [
            ("Algorithm 1", first, COLOURS[6], "-"),
            (f"best for problem {searched}", best.groups, COLOURS[3], "--"),
        ]
        panel.hist(rates, 30, color=COLOURS[5], label=f"{count} random groupings")
        for name, groups, colour, dashes in marks:
            rate = rate_mbps(groups)
            panel.axvline(rate, color=colour, linestyle=dashes, label=name)
            rows.append([problem.direction, name, rate, _named(scenario, groups)])
        rows += [
            [problem.direction, "random", r, _named(scenario, g)]
            for r, g in zip(rates, drawn, strict=True)
        ]
        panel.set(
            title=problem.direction.capitalize(),
            xlabel="Sustained rate by Algorithm 6 (Mbit/s)",
            ylabel="Groupings",
        )
        legend_below(panel, 1)
        facts = GroupingFacts(rate_mbps(first), np.array(rates), best, searched)
        bench.facts.groupings[problem.direction] = facts
    caption = (
        "Each grouping is judged by Algorithm 6, as in the paper, with MMSE upstream and THP "
        "downstream. The best grouping is that of the optimum, which Algorithm 6 need "
        "not rank first."
    )
    header = ["direction", "grouping", "sustained_mbps", "groups"]
    return Exhibit("fig5", "Fig. 5: random groupings", caption, header, rows, figure)


def _heuristic_mbps(bench: Bench, problem: Problem, groups: Groups) -> float:
    return sustained_mbps(bench.solve(regrouped(problem, groups), "heuristic"))


def _named(scenario: Scenario, groups: Groups) -> str:
    return " | ".join(", ".join(scenario.lines[n] for n in group) for group in groups)


def _sinr_db(scenario: Scenario, line: int, size: int) -> Floats:
    """With `size` lines to a group, and in each other group its line of middle length active."""
    order, lines = line_order(scenario), len(scenario.lines)
    groups = serpentine_groups(order, lines // size)
    pattern = [line if line in g else sorted(g, key=order.__getitem__)[len(g) // 2] for g in groups]
    power_mw = scenario.mask_mw[:, None] * np.ones(lines)
    sinr = pattern_sinr(
        replace(scenario, groups=groups),
        "upstream",
        "mmse",
        slice(None),
        np.array([[pattern]]),
        power_mw,
    )
    own = sinr[:, 0, pattern.index(line)]
    return 10 * np.log10(np.where(own > 0, own, np.nan))


def figure6(bench: Bench) -> Exhibit:
    scenario = bench.scenario
    _, lines, groups = scenario.shape
    line, mhz = line_ranks(scenario).index(lines // 2), scenario.frequencies_hz / 1e6
    own = max(lines // groups, 1)
    sizes = [size for size in range(2, 9) if lines % size == 0]
    curves = {
        size: _sinr_db(scenario, line, size) for size in {1, *sizes, own} if lines % size == 0
    }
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
        right.axhline(
            10 * np.log10(size),
            color="0.4",
            linewidth=0.8,
            linestyle=":",
            label="10 log10(N/G)" if size == sizes[-1] else None,
        )
    right.set(
        title="(b) Loss to grouping", xlabel="Frequency (MHz)", ylabel="Ratio of the SINRs (dB)"
    )
    legend_below(left, 1)
    if sizes:
        legend_below(right, 2)
    ratios = {size: (curves[1] - curves[size]) for size in sizes}
    bench.facts.grouping_loss_db = {
        size: float(np.nanmedian(r)) for size, r in ratios.items() if np.isfinite(r).any()
    }
    caption = (
        "Upstream, a group's noises add up. In each other group, a line of middle length is active."
    )
    header = ["frequency_hz", *(f"sinr_db_{size}_per_group" for size in sorted(curves))]
    rows = np.column_stack([scenario.frequencies_hz, *(curves[size] for size in sorted(curves))])
    return Exhibit("fig6", "Fig. 6: the cost of grouping", caption, header, rows.tolist(), figure)
