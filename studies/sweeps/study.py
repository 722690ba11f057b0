"""A grid of scenario settings, seeds, problems and methods. It can be stopped and resumed."""

import itertools
import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...formulations.results.documents import plain
from ...network.loading import Source, overridden, read_document
from ...network.schema import ScenarioSpec
from ...network.support.errors import InputError, choose
from ...network.support.files import write_csv, write_text
from ...network.support.sections import parse
from ...solvers.core.run import Progress
from ...solvers.methods import METHODS
from ...solvers.options import check_limits
from ..reporting.exhibits import prepare_folder
from ..selection import chosen_kinds
from .cases import RESULT_COLUMNS, Case, bundled
from .runners import on_dask, on_local_cores


@dataclass(frozen=True, eq=False)
class Sweep:
    """`rows` are in the order of the grid. `resumed` counts those kept from an earlier run."""

    csv_path: Path
    rows: tuple[dict[str, Any], ...] = field(repr=False)
    resumed: int
    interrupted: bool

    @property
    def statuses(self) -> dict[str, int]:
        return dict(Counter(row["status"] for row in self.rows))

    def to_dict(self) -> dict[str, Any]:
        summary = {"csv": str(self.csv_path), "resumed": self.resumed, "statuses": self.statuses}
        return summary | {"interrupted": self.interrupted, "rows": list(self.rows)}


def sweep(
    source: Source,
    folder: str | os.PathLike[str],
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    seeds: Iterable[int] | None = None,
    problems: Iterable[int | str] | None = None,
    vectorings: Sequence[str] | None = None,
    methods: Iterable[str] | None = None,
    gap: float = 1e-3,
    time_limit_s: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Runs each case that `folder` does not hold yet, and writes results.csv and loss.png there.

    `source` and `overrides` are as for `load_scenario`. `vary` gives the values of dotted keys.
    """
    check_limits(gap, time_limit_s)
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("jobs: give 1 or more, and only without a scheduler.")
    axes = dict(vary or {}) | ({} if seeds is None else {"binder.seed": list(seeds)})
    names = [choose("method", name, METHODS) for name in methods or ("fast", "heuristic")]
    kinds = chosen_kinds(problems or (34, 40, 48, 61), vectorings)
    posed = [
        {"problem": kind.number, "vectoring": vectoring, "method": method}
        for kind, vectoring in kinds
        for method in names
    ]
    cases = _cases(source, overrides or {}, axes, posed, {"gap": gap, "time_limit_s": time_limit_s})
    store = prepare_folder(Path(folder, "cases"))
    done = {key: values for key in cases if (values := _stored(store / f"{key}.json"))}
    resumed, interrupted = len(done), False
    pending = [case for key, case in cases.items() if key not in done]
    runner = on_dask(pending, scheduler) if scheduler and pending else on_local_cores(pending, jobs)
    try:
        with closing(runner):
            for key, values in runner:
                if values["status"] == "interrupted":
                    raise KeyboardInterrupt
                stored = plain({**cases[key].labels, **values})
                write_text(store / f"{key}.json", json.dumps(stored, default=str))
                done[key] = values
                if progress is not None:
                    progress(f"{len(done):,} of {len(cases):,} cases", len(done) / len(cases))
    except KeyboardInterrupt:
        interrupted = True
    finally:
        rows = tuple(_row(case, done[key]) for key, case in cases.items() if key in done)
        header = ["case", *axes, "problem", "vectoring", "method", *RESULT_COLUMNS]
        write_csv(Path(folder, "results.csv"), header, map(_cells, rows))
    from .loss_plot import plot_losses

    plot_losses(rows, Path(folder, "loss.png"))
    return Sweep(Path(folder, "results.csv"), rows, resumed, interrupted)


def _cases(
    source: Source,
    overrides: Mapping[str, Any],
    axes: Mapping[str, Sequence[Any]],
    posed: list[dict[str, Any]],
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
            parse(ScenarioSpec, bundle.document)
        except InputError as error:
            faults.append(error)
        for labels in posed:
            case = Case(bundle, settings | labels, options)
            cases[case.key] = case
    if len(faults) == len(grid):  # a misspelt key, say, is no case's own fault
        raise faults[0]
    return cases


def _stored(path: Path) -> dict[str, Any] | None:
    """None if the case is still to do. One that failed gets another try."""
    try:
        values = json.loads(path.read_text(encoding="utf-8"))
        return None if values["status"] == "failed" else values
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _row(case: Case, values: Mapping[str, object]) -> dict[str, object]:
    results = {name: values.get(name) for name in RESULT_COLUMNS}
    return {"case": case.key, **plain(case.labels), **results}


def _cells(row: Mapping[str, object]) -> list[object]:
    return [json.dumps(cell) if isinstance(cell, list | dict) else cell for cell in row.values()]
