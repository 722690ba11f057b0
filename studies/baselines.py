"""For each built-in case and problem: the best known rate, its bound, and each method's loss."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..formulations.base import Problem
from ..formulations.own_vectoring import OwnVectoring
from ..formulations.problem_link import has_few_patterns
from ..formulations.problems.catalogue import PROBLEMS
from ..formulations.results.gaps import relative_gap
from ..network.display.progress import Progress
from ..network.library import BUILT_IN, library
from ..network.loading import read_document
from ..network.support.errors import InputError, choose
from ..network.support.files import write_csv
from ..solvers.options import check_limits
from ..validation.referee.claims import at_most
from .algorithms import GivenMethod, Method, chosen_methods
from .baseline_table import PAPERS_METHODS, Answers, case_table, table_row, write_table
from .rows import Row, certified_rows
from .selection import chosen_kinds, is_in_the_paper
from .sweeps.cases import Bundle, Case, values_of
from .sweeps.method_table import method_table, summarised
from .sweeps.store import Store, check_workers
from .sweeps.study import Sweep
from .sweeps.tasks import key_of

_METHOD_COLUMNS = (
    *("case", "problem", "vectoring", "method", "method_name", "status", "sustained_mbps"),
    *("best_mbps", "bound_mbps", "loss_low", "loss_high", "seconds", "found_by", "error", "note"),
)
# For each method, besides tightening. Only problem 18 on a large binder comes near it.
_LIMIT_S = 300.0


class _Entry(Case):
    """Its result is certified alone, since the table sets it against the other methods."""

    @property
    def key(self) -> str:
        return key_of(self.labels, self.options, self.bundle.digest)

    def certified(self, row: Row, warned: list[str]) -> dict[str, Any]:
        values = values_of(certified_rows(row.problem, [row])[0], [])
        return values | {"warnings": warned, "model_file": _model_file(row.problem)}


def _options(method: Method, gap: float, tighten_s: float) -> dict[str, Any]:
    """No method gets a warm start."""
    if method.name == "fast":
        return {"gap": gap, "tighten_s": tighten_s, "time_limit_s": _LIMIT_S + tighten_s}
    if method.name == "model":
        return {"gap": gap, "warm_start": False, "time_limit_s": _LIMIT_S}
    return {"time_limit_s": _LIMIT_S}


def _set_against_each_other(rows: list[dict[str, Any]]) -> Answers:
    """Adds the best rate and the least bound of them all, and each one's loss against those.

    Validation has recomputed each figure, and a failed method has none.
    """
    rated = [row for row in rows if row["sustained_mbps"] is not None]
    best_mbps = max((row["sustained_mbps"] for row in rated), default=None)
    bound_mbps = min((r["bound_mbps"] for r in rows if r["bound_mbps"] is not None), default=None)
    if best_mbps is not None and bound_mbps is not None:
        if not at_most(best_mbps, bound_mbps, 0.0):
            raise RuntimeError(f"the bound {bound_mbps} is below {best_mbps}: a bug in p2mp")
        bound_mbps = max(bound_mbps, best_mbps)
        for row in rated:
            row["loss_low"] = relative_gap(row["sustained_mbps"], best_mbps)
            row["loss_high"] = relative_gap(row["sustained_mbps"], bound_mbps)
    return {row["method"]: row | {"best_mbps": best_mbps, "bound_mbps": bound_mbps} for row in rows}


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
    kinds = chosen_kinds(problems, vectorings, sorted(kind.number for kind in PROBLEMS))
    if any(isinstance(name, OwnVectoring) for _, name in kinds):
        raise InputError("vectoring: a baseline has only the built-in ones. Use sweep for yours.")
    named = [method.portable() for method in chosen_methods(methods or ())]
    shown_methods = named or chosen_methods(PAPERS_METHODS)
    # Every loss is certified against `fast`.
    solved = [Method("fast"), *(method for method in shown_methods if method.name != "fast")]
    options = {method: _options(method, float(gap), float(tighten_s)) for method in solved}
    bundles = {name: Bundle(read_document(name)[0], {}) for name in names}
    posed = [
        {"case": name, "problem": kind.number, "vectoring": vectoring}
        for name in bundles
        for kind, vectoring in kinds
        # With a linear postcoder, the paper solves 18 as 34.
        if vectorings or kind.number != 18 or vectoring == "gdfe"
        if vectorings or is_in_the_paper(kind, vectoring)
    ]
    table = [
        [_Entry(bundles[own["case"]], m, own | {"method": m.name}, options[m]) for m in solved]
        for own in posed
    ]
    store = Store(Path(folder, "cases"), [entry for line in table for entry in line])
    try:
        store.finish(jobs, scheduler, progress)
    finally:
        done = [line for line in table if all(entry.key in store.answers for entry in line)]
        answers = [_set_against_each_other([e.row(store.answers[e.key]) for e in d]) for d in done]
        if named:
            path, beside = Path(folder, "methods.csv"), "methods.tex, methods.pdf"
            rows = [row for own in answers for row in _method_rows(own, named)]
            chosen = {method.name for method in named}
            behind_rows = [[e] for line in done for e in line if e.method.name in chosen]
        else:
            path, beside = Path(folder, "baseline.csv"), "baseline.md"
            rows, behind_rows = [table_row(own) for own in answers], done
        if written := store.supersedes_earlier_runs or not path.exists():
            (_write_methods if named else write_table)(path, rows)
    resumed = sum(all(entry.key in store.resumed for entry in own) for own in behind_rows)
    tables = []
    for case in dict.fromkeys(row["case"] for row in rows):
        own = [row for row in rows if row["case"] == case]
        shown = method_table(summarised(own, []), []) if named else case_table(own)
        tables.append(replace(shown, title=f"{case}, in Mbit/s"))
    return Sweep(path, tuple(rows), resumed, store.interrupted, written, beside, tables)


def _write_methods(path: Path, rows: list[dict[str, Any]]) -> None:
    from .sweeps.method_report import write_method_report  # it loads Matplotlib

    write_csv(path, _METHOD_COLUMNS, [list(row.values()) for row in rows])
    write_method_report(path.parent, rows, ["case"])
