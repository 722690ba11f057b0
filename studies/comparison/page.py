"""A comparison as a report: its tables, and a map of which line holds which tones."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...formulations.allocation import sends
from ...formulations.objectives import SIGN
from ...formulations.results.plots import draw_tones, tone_map_height_in
from ...formulations.results.result import Result
from ...formulations.robust import channel_names, is_robust, record_other_channels
from ...network.display.plotting import panels, styled
from ...network.scenario import Scenario
from ...network.scenario_records import record_scenario
from ..reporting.exhibits import Exhibit, prepare_folder, write_exhibit, write_page
from ..reporting.views import Footnotes, heading
from ..rows import Row
from . import table


def write_comparison(
    scenario: Scenario, rows: Sequence[Row], folder: str | os.PathLike[str]
) -> Path:
    folder, notes = prepare_folder(folder), Footnotes()
    exhibits = list(table.tables(rows, notes, in_full=True))
    if numbered := list(enumerate(notes, start=1)):
        exhibits.append(Exhibit("notes", "Notes", "", ["Number", "Note"], numbered, wordy=True))
    with styled():
        exhibits += map(_tone_map, _best_with_patterns(rows))
    for exhibit in exhibits:
        write_exhibit(folder, exhibit)
    run = record_scenario(scenario) | {"rows": [row.to_dict() for row in rows]}
    lead = [
        *map(str, heading(scenario)),
        "Validation recomputes every figure.",
        *table.legend(rows),
    ]
    if rows and is_robust(problem := rows[0].problem):
        run["other_channels"] = record_other_channels(problem)
        lead.append(f"Each rate is the least on: {'; '.join(channel_names(problem))}.")
    return write_page(folder, f"p2mp compare: {scenario.name}", lead, exhibits, run)


def _best_with_patterns(rows: Sequence[Row]) -> list[Row]:
    """Returns each problem's best feasible row that has patterns, under its first vectoring."""
    best: dict[int, Row] = {}
    for row in rows:
        has_patterns = isinstance(row.result, Result) and row.result.active is not None
        if not has_patterns or not row.report or not row.report.feasible:
            continue
        held = best.setdefault(row.problem.number, row)
        if held.problem is row.problem and _signed_objective(row) > _signed_objective(held):
            best[row.problem.number] = row
    return list(best.values())


def _signed_objective(row: Row) -> float:
    value = row.result.objective_value or row.result.objective_mbps or 0.0
    return SIGN[row.result.objective_sense] * value


def _tone_map(row: Row) -> Exhibit:
    scenario, active = row.problem.scenario, row.result.active
    figure, (axes,) = panels(1, tone_map_height_in(scenario))
    figure.set_figwidth(7.2)
    draw_tones(axes, scenario, sends(row.problem, row.result.power_mw))
    names = np.array([*scenario.lines, ""])[active].tolist()
    return Exhibit(
        f"tones-{row.problem.number}",
        f"Tones in {row.problem.number}: who holds which",
        f"The best allocation of problem {row.problem.label}, from the method {row.method}.",
        ["frequency_hz", *(f"line_of_group_{g}" for g in range(active.shape[1]))],
        [[hz, *own] for hz, own in zip(scenario.frequencies_hz.tolist(), names, strict=True)],
        figure,
    )
