"""A grid of scenario settings, seeds, problems and methods. It can be stopped and resumed."""

import itertools
import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...formulations.own_vectoring import OwnVectoring
from ...formulations.results.documents import plain
from ...network.display.progress import Progress
from ...network.loading import Source, overridden, read_document
from ...network.schema import ScenarioSpec
from ...network.support.errors import InputError
from ...network.support.files import write_csv
from ...network.support.sections import parse
from ...solvers.options import check_limits
from ..algorithms import GivenMethod, Method, chosen_methods, pickled
from ..reporting.exhibits import Exhibit
from ..reporting.frames import frame_of
from ..reporting.views import Marked, Part, Study
from ..selection import chosen_kinds, is_in_the_paper
from .cases import RESULT_COLUMNS, Case, bundled
from .store import Store, check_workers

if TYPE_CHECKING:
    import pandas as pd


_MOST_FAILURES = 10


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Study):
    """A sweep's `rows`, in the order of the grid. `resumed` counts those of an earlier run.

    `written` is false if an interrupted run left the tables of an earlier one in place.
    `beside` names the other files in the folder, and `tables` are those that it shows.
    """

    csv_path: Path
    rows: tuple[dict[str, Any], ...]
    resumed: int
    interrupted: bool
    written: bool
    beside: str
    tables: Sequence[Exhibit] = ()

    @property
    def statuses(self) -> dict[str, int]:
        """How many rows have each status."""
        return dict(Counter(row["status"] for row in self.rows))

    def to_frame(self) -> "pd.DataFrame":
        """The rows and columns of the CSV file."""
        return frame_of(self.rows)

    def view(self) -> Iterator[Part]:
        yield from self.tables
        failed = [row for row in self.rows if row["status"] == "failed"]
        for row in failed[:_MOST_FAILURES]:
            where = [row["case"], f"problem {row['problem']}", row.get("method_name")]
            yield Marked(f"FAILED: {', '.join(filter(None, where))}: {row['error']}", "bold red")
        if len(failed) > _MOST_FAILURES:
            yield Marked(f"{len(failed) - _MOST_FAILURES} more failed.", "bold red")
        counts = ", ".join(f"{count} {status}" for status, count in self.statuses.items())
        yield f"{len(self.rows)} cases, of which {self.resumed} from an earlier run: {counts}."
        if self.written:
            yield f"Wrote {self.csv_path}, and beside it {self.beside}."
        else:
            yield f"{self.csv_path} is still that of an earlier run. Finish this one to replace it."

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

    A saved case runs again if p2mp or a library has changed, or if its method or its vectoring is
    your own.
    `source` and `overrides` are as for `load_scenario`. `vary` gives the values of dotted keys.
    A method is a built-in name, or an algorithm of your own: a function from a problem to an
    allocation, "FILE.py:FUNCTION", or a pair of a name to show and one of those two.
    """
    check_limits(gap, time_limit_s)
    check_workers(jobs, scheduler)
    axes = dict(vary or {}) | ({} if seeds is None else {"binder.seed": list(seeds)})
    chosen = [method.portable() for method in chosen_methods(methods or ("fast", "heuristic"))]
    kinds = chosen_kinds(problems, vectorings, (34, 40, 48, 61))
    runs = [
        (method, {"problem": kind.number, "vectoring": vectoring, "method": method.name})
        for kind, vectoring in kinds
        if vectorings or is_in_the_paper(kind, vectoring)
        for method in chosen
    ]
    cases = _cases(source, overrides or {}, axes, runs, {"gap": gap, "time_limit_s": time_limit_s})
    store, path = Store(Path(folder, "cases"), cases.values()), Path(folder, "results.csv")
    try:
        store.finish(jobs, scheduler, progress)
    finally:
        header = ["case", *axes, "problem", "vectoring", "method", *RESULT_COLUMNS]
        header += ["tone_step", "method_name"]
        done = (case.row(store.answers[key]) for key, case in cases.items() if key in store.answers)
        rows = tuple({name: row[name] for name in header} for row in done)
        if written := store.supersedes_earlier_runs or not path.exists():
            write_csv(path, header, map(_cells, rows))
    if written:
        from .loss_plot import plot_losses
        from .method_report import write_method_report

        plot_losses(rows, list(axes), Path(folder, "loss.png"))
        write_method_report(Path(folder), rows, [key for key in axes if key != "binder.seed"])
    beside = "loss.png, methods.tex, methods.pdf"
    return Sweep(path, rows, len(store.resumed), store.interrupted, written, beside)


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
    owns = (labels["vectoring"] for _, labels in runs)
    codes = [pickled(own, own) if isinstance(own, OwnVectoring) else None for own in owns]
    grid = list(itertools.product(*axes.values()))
    for values in grid:
        settings = plain(dict(zip(axes, values, strict=True)))
        bundle = bundled(overridden(document, {**overrides, **settings}), reading, known)
        try:
            tone_step = parse(ScenarioSpec, bundle.document).profile.tone_step
        except InputError as error:
            faults.append(error)
            tone_step = None
        for (method, labels), code in zip(runs, codes, strict=True):
            case = Case(bundle, method, settings | plain(labels), options, tone_step, code)
            cases[case.key] = case
    if len(faults) == len(grid):  # a misspelt key, say, is no case's own fault
        raise faults[0]
    return cases


def _cells(row: Mapping[str, object]) -> list[object]:
    return [json.dumps(cell) if isinstance(cell, list | dict) else cell for cell in row.values()]
