"""For each built-in case and problem: the best known rate, its bound, and the paper's losses."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..formulations.base import Problem
from ..formulations.problem_link import has_few_patterns
from ..formulations.problems.catalogue import PROBLEMS, make_problem
from ..formulations.results.documents import library_versions, plain
from ..network.display.progress import Progress, shown
from ..network.library import BUILT_IN, library
from ..network.loading import read_document
from ..network.support.errors import InputError, choose
from ..network.support.files import write_csv, write_text
from ..solvers.options import check_limits
from ..validation.report import Interval, bound_text, loss_text, rate_text
from .rows import Row, certified_rows, solved_row
from .selection import chosen_kinds, is_in_the_paper
from .sweeps.cases import Bundle
from .sweeps.store import Store, check_workers
from .sweeps.study import Sweep
from .sweeps.tasks import key_of

_PAPERS_METHODS = ("paper", "heuristic")
_COLUMNS = (
    *("case", "problem", "vectoring", "status", "best_mbps", "found_by", "bound_mbps", "gap"),
    *(f"{m}_{x}" for m in _PAPERS_METHODS for x in ("status", "mbps", "loss_low", "loss_high")),
    *("model_file", "error", "note", "decoding", "bound_decoding"),
)
HEADINGS = (
    *("Case", "Problem", "Best known", "Bound"),
    *("Loss of `paper`", "Loss of `heuristic`", "Model file"),
)
# For each method, besides tightening. Only problem 18 on a large binder comes near it.
_LIMIT_S = 300.0


@dataclass(frozen=True)
class _Entry:
    """A task that computes one row of the table. No method gets a warm start."""

    case: str
    problem: int
    vectoring: str | None
    gap: float
    tighten_s: float

    @property
    def key(self) -> str:
        return key_of(asdict(self), self._bundle().digest, library_versions()["p2mp-dsl"])

    @property
    def labels(self) -> dict[str, Any]:
        return {"case": self.case, "problem": self.problem, "vectoring": self.vectoring}

    def _bundle(self) -> Bundle:
        return Bundle(read_document(self.case)[0], {})

    def run(self) -> dict[str, Any]:
        scenario, warned = self._bundle().opened()
        problem = make_problem(scenario, self.problem, self.vectoring)
        rows = []
        for method in ("fast", *_PAPERS_METHODS):
            options = {"time_limit_s": _LIMIT_S}
            if method == "fast":
                options |= {"gap": self.gap, "tighten_s": self.tighten_s}
                options["time_limit_s"] += self.tighten_s
            rows.append(solved_row(problem, method, **options))
            if rows[-1].status == "interrupted":
                raise KeyboardInterrupt
        rows = certified_rows(problem, rows)
        if errors := [f"{row.method}: {row.failures_text}" for row in rows if row.failures_text]:
            return {"status": "failed", "error": "; ".join(errors)}
        notes = [*warned, *(f"{row.method}: {row.note}" for row in rows if row.note)]
        return plain(_figures(rows) | {"model_file": _model_file(problem), "note": " ".join(notes)})


def _figures(rows: Sequence[Row]) -> dict[str, Any]:
    by_method = {row.method: row.to_dict() for row in rows}
    best = max(by_method.values(), key=lambda values: values["sustained_mbps"] or -math.inf)
    figures = {
        "status": "skipped" if best["bound_mbps"] is None else "certified",
        "best_mbps": best["sustained_mbps"],
        "found_by": best["method"],
        "bound_mbps": best["bound_mbps"],
        **{key: best[key] for key in ("gap", "decoding", "bound_decoding")},
    }
    for method in _PAPERS_METHODS:
        own = by_method[method]
        figures[f"{method}_status"] = own["status"]
        figures[f"{method}_mbps"] = own["sustained_mbps"]
        figures[f"{method}_loss_low"], figures[f"{method}_loss_high"] = own["loss"] or (None, None)
    return figures


def _model_file(problem: Problem) -> str:
    """Names the kind of model that `export` writes. At full size, 48 never has every pattern."""
    if problem.shares_tones:
        return "none"
    whole = problem.vectoring is None or (has_few_patterns(problem) and not problem.has_budgets)
    return "whole" if whole else "shortlist"


def baseline(
    folder: str | os.PathLike[str],
    cases: Iterable[str] | None = None,
    *,
    problems: Iterable[int | str] | None = None,
    vectorings: Sequence[str] | None = None,
    gap: float = 3e-4,
    tighten_s: float = 60.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | bool | None = None,
) -> Sweep:
    """Writes baseline.csv and baseline.md to `folder`, and resumes from it as `sweep` does.

    `cases` are built-in names. `gap` and `tighten_s` are for `fast`.
    """
    check_limits(gap, None)
    check_workers(jobs, scheduler)
    if not tighten_s >= 0:
        raise InputError("tighten: give 0 or more seconds.")
    names = [choose("case", name, BUILT_IN) for name in cases or (e.name for e in library())]
    kinds = chosen_kinds(problems or sorted(kind.number for kind in PROBLEMS), vectorings)
    entries = [
        _Entry(name, kind.number, vectoring, float(gap), float(tighten_s))
        for name in dict.fromkeys(names)
        for kind, vectoring in kinds
        # With a linear postcoder, the paper solves 18 as 34.
        if vectorings or kind.number != 18 or vectoring == "gdfe"
        if vectorings or is_in_the_paper(kind, vectoring)
    ]
    store, path = Store(Path(folder, "cases"), entries), Path(folder, "baseline.csv")
    try:
        with shown(progress) as progress:
            store.finish(jobs, scheduler, progress)
    finally:
        done = [e.labels | store.answers[e.key] for e in entries if e.key in store.answers]
        rows = tuple({column: values.get(column) for column in _COLUMNS} for values in done)
        write_csv(path, _COLUMNS, [list(row.values()) for row in rows])
        write_text(path.with_suffix(".md"), _markdown(rows))
    return Sweep(path, rows, store.resumed, store.interrupted)


def cells(row: Mapping[str, Any]) -> list[str]:
    """Formats a row under `HEADINGS`. Bounds and losses are rounded outwards."""
    label = f"{row['problem']} {row['vectoring'] or 'direct'}"
    if row["status"] == "failed":
        return [row["case"], label, "failed", "-", "-", "-", "-"]
    credit = f" ({row['found_by']})" * (row["found_by"] != "fast")
    best, losses = rate_text(row["best_mbps"]) + credit, [_loss(row, m) for m in _PAPERS_METHODS]
    return [row["case"], label, best, bound_text(row["bound_mbps"]), *losses, row["model_file"]]


def _loss(row: Mapping[str, Any], method: str) -> str:
    status, ends = row[f"{method}_status"], (row[f"{method}_loss_low"], row[f"{method}_loss_high"])
    if None in ends:
        return status if status == "skipped" else "-"
    return loss_text(Interval(*ends)) + " (stopped)" * (status == "time-limit")


def _markdown(rows: Sequence[Mapping[str, Any]]) -> str:
    lines = [f"| {' | '.join(line)} |" for line in (HEADINGS, *map(cells, rows))]
    return "\n".join([lines[0], "|---" * len(HEADINGS) + "|", *lines[1:], ""])
