"""A grid of scenario settings, seeds, problems and methods. It can be stopped and resumed."""

import itertools
import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...formulations.results.documents import plain
from ...network.display.html import html_table
from ...network.display.progress import Progress, shown
from ...network.loading import Source, overridden, read_document
from ...network.schema import ScenarioSpec
from ...network.support.errors import InputError
from ...network.support.files import write_csv
from ...network.support.sections import parse
from ...solvers.options import check_limits
from ..algorithms import GivenMethod, Method, chosen_methods
from ..reporting.frames import frame_of
from ..selection import chosen_kinds, is_in_the_paper
from .cases import RESULT_COLUMNS, Case, bundled
from .store import Store, check_workers

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Sweep:
    """A sweep's `rows`, in the order of the grid. `resumed` counts those of an earlier run.

    `written` is false if an interrupted run left the tables of an earlier one in place.
    """

    csv_path: Path
    rows: tuple[dict[str, Any], ...] = field(repr=False)
    resumed: int
    interrupted: bool
    written: bool = True

    @property
    def statuses(self) -> dict[str, int]:
        return dict(Counter(row["status"] for row in self.rows))

    def to_frame(self) -> "pd.DataFrame":
        """The rows and columns of the CSV file."""
        return frame_of(self.rows)

    def _repr_html_(self) -> str:
        facts = {"Cases": len(self.rows), **self.statuses, "From an earlier run": self.resumed}
        title = "Sweep" + ", interrupted" * self.interrupted
        note = "The rows are in to_frame()" + f", and in {self.csv_path}" * self.written + "."
        return html_table(title, facts.items(), notes=[note])

    def to_dict(self) -> dict[str, Any]:
        summary = {"csv": str(self.csv_path), "resumed": self.resumed, "statuses": self.statuses}
        ending = {"interrupted": self.interrupted, "written": self.written}
        return summary | ending | {"rows": list(self.rows)}


def sweep(
    source: Source,
    folder: str | os.PathLike[str],
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    seeds: Iterable[int] | None = None,
    problems: Iterable[int | str] | None = None,
    vectorings: Sequence[str] | None = None,
    methods: Iterable[GivenMethod] | None = None,
    gap: float = 1e-3,
    time_limit_s: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | bool | None = None,
) -> Sweep:
    """Runs each case that `folder` does not hold yet, and writes its tables and plots there.

    A saved case runs again if p2mp or a library has changed, or if its method is your own.
    `source` and `overrides` are as for `load_scenario`. `vary` gives the values of dotted keys.
    A method is a built-in name, or an algorithm of your own: a function from a problem to an
    allocation, "FILE.py:FUNCTION", or a pair of a name to show and one of those two.
    """
    check_limits(gap, time_limit_s)
    check_workers(jobs, scheduler)
    axes = dict(vary or {}) | ({} if seeds is None else {"binder.seed": list(seeds)})
    chosen = [method.portable() for method in chosen_methods(methods or ("fast", "heuristic"))]
    kinds = chosen_kinds(problems or (34, 40, 48, 61), vectorings)
    runs = [
        (method, {"problem": kind.number, "vectoring": vectoring, "method": method.name})
        for kind, vectoring in kinds
        if vectorings or is_in_the_paper(kind, vectoring)
        for method in chosen
    ]
    cases = _cases(source, overrides or {}, axes, runs, {"gap": gap, "time_limit_s": time_limit_s})
    store, path = Store(Path(folder, "cases"), cases.values()), Path(folder, "results.csv")
    try:
        with shown(progress) as progress:
            store.finish(jobs, scheduler, progress)
    finally:
        done = store.answers
        rows = tuple(_row(case, done[key]) for key, case in cases.items() if key in done)
        header = ["case", *axes, "problem", "vectoring", "method", *RESULT_COLUMNS]
        header += ["tone_step", "method_name"]
        if written := store.supersedes_earlier_runs or not path.exists():
            write_csv(path, header, map(_cells, rows))
    if written:
        from .loss_plot import plot_losses
        from .method_report import write_method_report

        plot_losses(rows, list(axes), Path(folder, "loss.png"))
        write_method_report(Path(folder), rows, [key for key in axes if key != "binder.seed"])
    return Sweep(path, rows, len(store.resumed), store.interrupted, written)


def _cases(
    source: Source,
    overrides: Mapping[str, Any],
    axes: Mapping[str, Sequence[Any]],
    runs: list[tuple[Method, dict[str, Any]]],
    options: dict[str, Any],
) -> dict[str, Case]:
    document, reading, _ = read_document(source)
    for key, values in axes.items():
        is_list = isinstance(values, Sequence | np.ndarray) and not isinstance(values, str)
        if not is_list or not len(values):
            raise InputError(f"vary: give {key} a list of one or more values.")
    cases, known, faults = {}, {}, []
    grid = list(itertools.product(*axes.values()))
    for values in grid:
        settings = plain(dict(zip(axes, values, strict=True)))
        bundle = bundled(overridden(document, {**overrides, **settings}), reading, known)
        try:
            tone_step = parse(ScenarioSpec, bundle.document).profile.tone_step
        except InputError as error:
            faults.append(error)
            tone_step = None
        for method, labels in runs:
            case = Case(bundle, method, settings | labels, options, tone_step)
            cases[case.key] = case
    if len(faults) == len(grid):  # a misspelt key, say, is no case's own fault
        raise faults[0]
    return cases


def _row(case: Case, values: Mapping[str, object]) -> dict[str, object]:
    results = {name: values.get(name) for name in RESULT_COLUMNS}
    title = case.method.title(case.labels["problem"], case.labels["vectoring"])
    last = {"tone_step": case.tone_step, "method_name": title}
    return {"case": case.key, **plain(case.labels), **results, **last}


def _cells(row: Mapping[str, object]) -> list[object]:
    return [json.dumps(cell) if isinstance(cell, list | dict) else cell for cell in row.values()]
