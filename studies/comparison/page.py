"""A comparison as a report: its tables, and a map of which line holds which tones."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...formulations.linear.objectives import SIGN
from ...formulations.results.result import Result
from ...network.physics.profiles import TONE_SPACING_HZ
from ...network.scenario import DIRECTIONS, Scenario
from ...network.scenario_records import record_scenario
from ...validation.report import Report, loss_text, objective_bound_text, objective_text, rate_text
from ..reporting.exhibits import Exhibit, prepare_folder, size_sentence, write_exhibit, write_page
from ..reporting.plotting import COLOURS, styled
from ..rows import Row

_HEADER = ["Problem", "Method", "Sustained (Mbit/s)", "Objective (Mbit/s)", "Bound (Mbit/s)"]
_POWER_HEADER = ["Objective (mW)", "Bound (mW)"]
_HEADER += ["Certified loss", "Vectored (Mbit/s)", "Seconds", "Status"]


_CAPTION = (
    "Every figure is recomputed by validation. The certified loss runs from the best known "
    "allocation to the bound. 40 and 61 ignore crosstalk; their vectored rate has it."
)


def write_comparison(
    scenario: Scenario, rows: Sequence[Row], folder: str | os.PathLike[str]
) -> Path:
    folder, exhibits = prepare_folder(folder), []
    in_mw = any(row.report and row.report.objective_sense == "min" for row in rows)
    header = [*_HEADER[:3], *_POWER_HEADER, *_HEADER[5:]] if in_mw else _HEADER
    for direction in DIRECTIONS:
        cells = [_cells(row) for row in rows if row.problem.direction == direction]
        if cells:
            exhibits.append(Exhibit(direction, direction.capitalize(), _CAPTION, header, cells))
    notes = [
        [f"{row.problem.label}, {row.method}", f"{row.caveat} {row.note}".strip()]
        for row in rows
        if row.caveat or row.note
    ]
    if notes:
        exhibits.append(Exhibit("notes", "Notes", "", ["Row", "Note"], notes, wordy=True))
    with styled():
        exhibits += map(_tone_map, _best_with_patterns(rows))
    for exhibit in exhibits:
        write_exhibit(folder, exhibit)
    run = record_scenario(scenario) | {"rows": [row.to_dict() for row in rows]}
    title = f"p2mp compare: {scenario.name}"
    return write_page(folder, title, [size_sentence(scenario)], exhibits, run)


def _best_with_patterns(rows: Sequence[Row]) -> list[Row]:
    """One for each problem, under its first vectoring."""
    best: dict[int, Row] = {}
    for row in rows:
        has_patterns = isinstance(row.result, Result) and row.result.active is not None
        if not has_patterns or not row.report or not row.report.feasible:
            continue
        rival = best.setdefault(row.problem.number, row)
        if rival.problem is row.problem and _gain(row) > _gain(rival):
            best[row.problem.number] = row
    return list(best.values())


def _gain(row: Row) -> float:
    return SIGN[row.result.objective_sense] * (
        row.result.objective_value or row.result.objective_mbps or 0.0
    )


def _cells(row: Row) -> list[str]:
    found = row.report if row.report and row.report.feasible else Report(())
    return [
        row.label,
        row.credit,
        rate_text(found.sustained_mbps),
        objective_text(found),
        objective_bound_text(found),
        loss_text(found.loss),
        rate_text(found.vectored_sustained_mbps),
        "-" if row.seconds is None else f"{row.seconds:.2f}",
        row.status,
    ]


def _tone_map(row: Row) -> Exhibit:
    scenario, active = row.problem.scenario, row.result.active
    mhz, order = scenario.frequencies_hz / 1e6, sum(scenario.groups, ())
    width = np.diff(mhz).min(initial=TONE_SPACING_HZ / 1e6 * scenario.tone_step)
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
