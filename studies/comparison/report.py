"""A comparison as a report: its tables, and a map of which line holds which tones."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...formulations.results.result import Result
from ...network.records import record_scenario
from ...network.scenario import DIRECTIONS
from ...validation.report import bound_text, loss_text, rate_text
from ..reporting.exhibits import Exhibit, prepare_folder, write_exhibit, write_page
from ..reporting.plotting import COLOURS, styled
from ..rows import Row
from .study import Comparison

_HEADER = ["Problem", "Method", "Sustained (Mbit/s)", "Objective (Mbit/s)", "Bound (Mbit/s)"]
_HEADER += ["Certified loss", "Vectored (Mbit/s)", "Seconds", "Status"]


def write_comparison(comparison: Comparison, folder: str | os.PathLike[str]) -> Path:
    folder, exhibits = prepare_folder(folder), []
    for direction in DIRECTIONS:
        if rows := [row for row in comparison.rows if row.problem.direction == direction]:
            caption = (
                "Every figure is recomputed by validation. The certified loss runs from the best "
                "known allocation to the bound. 40 and 61 ignore crosstalk; their "
                "vectored rate has it."
            )
            exhibits.append(
                Exhibit(
                    direction, direction.capitalize(), caption, _HEADER, list(map(_cells, rows))
                )
            )
    notes = [
        [f"{row.problem.label}, {row.method}", text]
        for row in comparison.rows
        if (text := f"{row.caveat} {row.note}".strip())
    ]
    if notes:
        exhibits.append(Exhibit("notes", "Notes", "", ["Row", "Note"], notes, wordy=True))
    best: dict[int, Row] = {}
    for row in comparison.rows:
        if (
            isinstance(row.result, Result)
            and row.result.active is not None
            and row.report
            and row.report.feasible
        ):
            rival = best.setdefault(row.problem.number, row)
            if (
                rival.problem is row.problem
                and row.result.objective_mbps > rival.result.objective_mbps
            ):
                best[row.problem.number] = row
    with styled():
        exhibits += map(_tone_map, best.values())
    for exhibit in exhibits:
        write_exhibit(folder, exhibit)
    scenario = comparison.scenario
    lead = ["{1} lines in {2} groups, on {0:,} tones.".format(*scenario.shape)]
    run = record_scenario(scenario) | {"rows": comparison.to_dict()["rows"]}
    return write_page(folder, f"p2mp compare: {scenario.name}", lead, exhibits, run)


def _cells(row: Row) -> list[str]:
    found: dict[str, Any] = vars(row.report) if row.report and row.report.feasible else {}
    return [
        row.label,
        row.method,
        rate_text(found.get("sustained_mbps")),
        rate_text(found.get("objective_mbps")),
        bound_text(found.get("bound_mbps")),
        loss_text(found.get("loss")),
        rate_text(found.get("vectored_sustained_mbps")),
        "-" if row.seconds is None else f"{row.seconds:.2f}",
        row.status,
    ]


def _tone_map(row: Row) -> Exhibit:
    scenario, active = row.problem.scenario, row.result.active
    mhz, order = scenario.frequencies_hz / 1e6, sum(scenario.groups, ())
    width = np.diff(mhz).min(initial=0.05175 * scenario.tone_step)
    figure = Figure(figsize=(7.2, 1.1 + 0.19 * len(order)), layout="constrained")
    axes = figure.subplots()
    for place, line in enumerate(order):
        group = scenario.group_of_line[line]
        held = mhz[active[:, group] == line]
        runs = np.split(held, np.flatnonzero(np.diff(held) > 1.5 * width) + 1)
        spans = [(run[0] - width / 2, run[-1] - run[0] + width) for run in runs if run.size]
        axes.broken_barh(
            spans, (place - 0.4, 0.8), color=COLOURS[group % len(COLOURS)], linewidth=0.2
        )
    axes.set_yticks(
        range(len(order)),
        [f"{scenario.lines[n][:24]} (group {scenario.group_of_line[n]})" for n in order],
    )
    axes.set(xlabel="Frequency (MHz)", ylabel="Line", ylim=(len(order) - 0.4, -0.6))
    names = np.array([*scenario.lines, ""])[active].tolist()
    return Exhibit(
        f"tones-{row.problem.number}",
        f"Tones in {row.problem.number}: who holds which",
        f"The best allocation of problem {row.problem.label}, from the method {row.method}.",
        ["frequency_hz", *(f"line_of_group_{g}" for g in range(active.shape[1]))],
        [[hz, *own] for hz, own in zip(scenario.frequencies_hz.tolist(), names, strict=True)],
        figure,
    )
