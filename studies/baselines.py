"""For each built-in case and problem: the best known rate, its bound, and each method's loss."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..formulations.base import Problem
from ..formulations.problem_link import has_few_patterns
from ..formulations.problems.catalogue import PROBLEMS, make_problem
from ..formulations.results.documents import plain
from ..formulations.results.gaps import relative_gap
from ..network.display.progress import Progress, shown
from ..network.library import BUILT_IN, library
from ..network.loading import read_document
from ..network.support.errors import InputError, choose
from ..network.support.files import write_csv
from ..solvers.options import check_limits
from ..validation.referee.claims import at_most
from .algorithms import GivenMethod, Method, chosen_methods
from .baseline_table import PAPERS_METHODS, Answers, table_row, write_table
from .rows import certified_rows
from .selection import chosen_kinds, is_in_the_paper
from .sweeps.cases import Bundle, timed_row, values_of
from .sweeps.store import Store, check_workers
from .sweeps.study import Sweep
from .sweeps.tasks import key_of

_METHOD_COLUMNS = (
    *("case", "problem", "vectoring", "method", "method_name", "status", "sustained_mbps"),
    *("best_mbps", "bound_mbps", "loss_low", "loss_high", "seconds", "found_by", "error", "note"),
)
# For each method, besides tightening. Only problem 18 on a large binder comes near it.
_LIMIT_S = 300.0


@dataclass(frozen=True, eq=False)
class _Entry:
    """A task that solves one problem by one method, and certifies that result alone."""

    case: str
    bundle: Bundle
    problem: int
    vectoring: str | None
    method: Method
    options: Mapping[str, Any]

    @property
    def key(self) -> str:
        return key_of(self.labels, self.options, self.bundle.digest)

    @property
    def runs_users_code(self) -> bool:
        return not self.method.is_built_in

    @property
    def labels(self) -> dict[str, Any]:
        names = {"case": self.case, "problem": self.problem, "vectoring": self.vectoring}
        title = self.method.title(self.problem, self.vectoring)
        return names | {"method": self.method.name, "method_name": title}

    def run(self) -> dict[str, Any]:
        scenario, warned = self.bundle.opened()
        problem = make_problem(scenario, self.problem, self.vectoring)
        (row,) = certified_rows(problem, [timed_row(problem, self.method, self.options)])
        return plain(values_of(row, []) | {"warnings": warned, "model_file": _model_file(problem)})


def _options(method: Method, gap: float, tighten_s: float) -> dict[str, Any]:
    """No method gets a warm start."""
    if method.name == "fast":
        return {"gap": gap, "tighten_s": tighten_s, "time_limit_s": _LIMIT_S + tighten_s}
    if method.name == "model":
        return {"gap": gap, "warm_start": False, "time_limit_s": _LIMIT_S}
    return {"time_limit_s": _LIMIT_S}


def _set_against_each_other(answers: Answers) -> Answers:
    """Adds the best rate and the least bound of them all, and each one's loss against those.

    Validation has recomputed each figure, and a failed method has none.
    """
    rates_mbps = [own.get("sustained_mbps") for own in answers.values()]
    bounds_mbps = [own.get("bound_mbps") for own in answers.values()]
    best_mbps = max((rate for rate in rates_mbps if rate is not None), default=None)
    bound_mbps = min((bound for bound in bounds_mbps if bound is not None), default=None)
    if best_mbps is not None and bound_mbps is not None:
        if not at_most(best_mbps, bound_mbps, 0.0):
            raise RuntimeError(f"the bound {bound_mbps} is below {best_mbps}: a bug in p2mp")
        bound_mbps = max(bound_mbps, best_mbps)
    compared = {}
    for (method, own), rate_mbps in zip(answers.items(), rates_mbps, strict=True):
        low, high = None, None
        if rate_mbps is not None and best_mbps is not None and bound_mbps is not None:
            low, high = relative_gap(rate_mbps, best_mbps), relative_gap(rate_mbps, bound_mbps)
        figures = {"best_mbps": best_mbps, "bound_mbps": bound_mbps}
        figures |= {"loss_low": low, "loss_high": high}
        compared[method] = dict.fromkeys(_METHOD_COLUMNS) | dict(own) | figures
    return compared


def _method_rows(answers: Answers, methods: Sequence[Method]) -> list[dict[str, Any]]:
    """Returns rows of methods.csv. `fast` has one if it was named, or if it failed."""
    names = [method.name for method in methods]
    if "fast" not in names and answers["fast"]["error"]:
        names.append("fast")
    rows = []
    for own in (answers[name] for name in names):
        note = " ".join([own["note"] or "", *own.get("warnings", ())]).strip()
        rows.append({column: own[column] for column in _METHOD_COLUMNS} | {"note": note})
    return rows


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
    methods: Iterable[GivenMethod] | None = None,
    gap: float = 3e-4,
    tighten_s: float = 60.0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | bool | None = None,
) -> Sweep:
    """Writes baseline.csv and baseline.md to `folder`, and resumes from it as `sweep` does.

    `cases` are built-in names. `gap` and `tighten_s` are for `fast`. With `methods`, which are as
    for `sweep`, it writes methods.csv, methods.tex and methods.pdf instead: a row for each method.
    """
    check_limits(gap, None)
    check_workers(jobs, scheduler)
    if not tighten_s >= 0:
        raise InputError("tighten: give 0 or more seconds.")
    names = [choose("case", name, BUILT_IN) for name in cases or (e.name for e in library())]
    kinds = chosen_kinds(problems or sorted(kind.number for kind in PROBLEMS), vectorings)
    named = [method.portable() for method in chosen_methods(methods or ())]
    shown_methods = named or chosen_methods(PAPERS_METHODS)
    # Every loss is certified against `fast`.
    solved = [Method("fast"), *(method for method in shown_methods if method.name != "fast")]
    runs = [(method, _options(method, float(gap), float(tighten_s))) for method in solved]
    bundles = {name: Bundle(read_document(name)[0], {}) for name in names}
    table = [
        [_Entry(name, bundle, kind.number, vectoring, *own) for own in runs]
        for name, bundle in bundles.items()
        for kind, vectoring in kinds
        # With a linear postcoder, the paper solves 18 as 34.
        if vectorings or kind.number != 18 or vectoring == "gdfe"
        if vectorings or is_in_the_paper(kind, vectoring)
    ]
    store = Store(Path(folder, "cases"), [entry for line in table for entry in line])
    try:
        with shown(progress) as progress:
            store.finish(jobs, scheduler, progress)
    finally:
        done = [line for line in table if all(entry.key in store.answers for entry in line)]
        answers = [
            _set_against_each_other({e.method.name: e.labels | store.answers[e.key] for e in line})
            for line in done
        ]
        path = Path(folder, "methods.csv" if named else "baseline.csv")
        if named:
            rows = [row for own in answers for row in _method_rows(own, named)]
        else:
            rows = [table_row(own) for own in answers]
        if written := store.supersedes_earlier_runs or not path.exists():
            (_write_methods if named else write_table)(path, rows)
    if named:
        chosen = {method.name for method in named}
        entries = (entry for line in done for entry in line if entry.method.name in chosen)
        resumed = sum(entry.key in store.resumed for entry in entries)
    else:
        resumed = sum(all(entry.key in store.resumed for entry in line) for line in done)
    return Sweep(path, tuple(rows), resumed, store.interrupted, written)


def _write_methods(path: Path, rows: list[dict[str, Any]]) -> None:
    from .sweeps.method_report import write_method_report  # it loads Matplotlib

    write_csv(path, _METHOD_COLUMNS, [list(row.values()) for row in rows])
    write_method_report(path.parent, rows, ["case"])
