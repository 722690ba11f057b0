"""One method on one problem: solved, then certified beside the others."""

import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

from ..formulations.base import Problem, decoding_of
from ..formulations.problems.stated import StatedProblem
from ..formulations.results.result import Result
from ..formulations.results.summaries import summary_text
from ..formulations.robust import channels_of
from ..network.display.progress import Progress, show_arrival
from ..network.support.errors import InputError, UnsupportedError
from ..solvers.solving import solve
from ..validation.allocations import as_allocation
from ..validation.certification import certify, certify_all
from ..validation.own_results import as_result
from ..validation.report import Report
from .algorithms import Method
from .scripts import error_text

_CERTIFIED = (
    *("sustained_mbps", "objective_mbps", "vectored_sustained_mbps", "rates_mbps"),
    *("bound_mbps", "gap", "loss", "duality_gap_mbps", "feasible", "passed", "non_fdma_share"),
    *("objective_value", "objective_bound", "objective_sense", "not_checked", "bound_decoding"),
)


@dataclass(frozen=True, eq=False)
class Row:
    """One line of a table.

    Attributes:
        status: that of the result, or "skipped". It is "failed" if a check failed.
        result: a `Result`, or the `Allocation` of a user's algorithm.
        caveat: how the row's scenario differs from the one that was asked for.
    """

    problem: Problem
    method: str
    status: str
    result: Any = None
    seconds: float | None = None
    report: Report | None = None
    note: str = ""
    caveat: str = ""

    @property
    def label(self) -> str:
        if self.caveat:
            return f"{self.problem.label}, {self.problem.scenario.shape[0]} tones"
        return self.problem.label

    @property
    def credit(self) -> str:
        """The method, and the one whose allocation it returned if that is another."""
        found_by = getattr(self.result, "found_by", None)
        is_own = found_by in (None, self.method)
        return self.method if is_own else f"{self.method} (found by {found_by})"

    @property
    def error(self) -> str:
        """Why the row failed: the checks that it breaks, or what a user's algorithm raised."""
        if self.report is not None and self.report.failures:
            faults = "; ".join(f"{check.name}: {check.detail}" for check in self.report.failures)
            return faults if self.report.feasible else f"Infeasible: {faults}"
        return self.note if self.status == "failed" else ""

    def to_dict(self) -> dict[str, Any]:
        report = self.report.to_dict() if self.report else {}
        return {
            "direction": self.problem.direction,
            "problem": self.problem.number,
            "vectoring": self.problem.vectoring,
            "decoding": decoding_of(self.problem),
            "method": self.method,
            "tones": self.problem.scenario.shape[0],
            "tone_step": self.problem.scenario.tone_step,
            "status": self.status,
            **{key: report.get(key) for key in _CERTIFIED},
            "solver_bound_mbps": getattr(self.result, "solver_bound_mbps", None),
            "found_by": getattr(self.result, "found_by", None),
            "seconds": self.seconds,
            "note": self.note,
            "caveat": self.caveat,
        }


def within(progress: Progress | None, label: str, start: float, share: float = 0.0) -> Progress:
    """Reports a step that makes up `share` of a longer job. What it reports never goes back."""
    reached = 0.0

    def report(stage: str, done: float | None) -> None:
        nonlocal reached
        reached = max(reached, done or 0)
        if progress is not None:
            progress(f"{label}: {stage}", start + share * reached)

    report("starting", None)
    return report


def show_unchecked(row: Row, solver: str | None = None) -> None:
    """Shows a row as it arrives, before it is certified. One that Ctrl-C ended stops its study."""
    if isinstance(row.result, Result) and row.method == row.result.method:
        text = summary_text(row.result)
    else:
        text = f"{row.problem.label}, {row.method}: {row.status}"
    text += f", by {solver}" if solver else ""
    show_arrival(text if row.result is None else f"{text}, in {row.seconds:.2f} s; not yet checked")
    if row.status == "interrupted":
        raise KeyboardInterrupt


def solved_row(problem: Problem, method: str | Method, **options: Any) -> Row:
    """A method that cannot take the problem gives a skipped row. A user's takes no options."""
    method = Method(method) if isinstance(method, str) else method
    try:
        _ = problem.rules, channels_of(problem)  # this is where the problem itself refuses
        if not method.is_built_in:
            return _own_row(problem, method)
        result = solve(problem, method.name, **options)
    except UnsupportedError as error:
        return Row(problem, method.name, "skipped", note=f"Skipped: {error}")
    return Row(problem, method.name, result.status, result, result.seconds, note=result.message)


def _own_row(problem: Problem, method: Method) -> Row:
    try:
        # A copy, since the rules that it might change in place are those it is judged by.
        algorithm, copy = method.load(), replace(problem)
        started_s = time.perf_counter()
        with redirect_stdout(sys.stderr):  # standard output may be a JSON document
            found = algorithm(copy)
        seconds = time.perf_counter() - started_s
        if found is None:
            raise UnsupportedError("the algorithm returned None.")
        # An edited model's claims are about another problem than this row's.
        if isinstance(found, Result) and not found.edited:
            return Row(problem, method.name, found.status, found, seconds, note=found.message)
        return Row(problem, method.name, "feasible", as_allocation(problem, found), seconds)
    except (UnsupportedError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a user's bug, exit or solver's panic must not cost other rows
        return Row(problem, method.name, "failed", note=error_text(error))


def own_result(problem: Problem, method: Method, options: Mapping[str, object]) -> Result:
    """With the certificate of `fast`, where that can take the problem. `options` must be unset."""
    if given := [key for key, value in options.items() if value is not None]:
        raise InputError(f"{given[0]}: your own function takes no options. Leave it out.")
    row = solved_row(problem, method)
    if row.result is None:
        raise InputError(f"method {row.method}: {row.note}")
    references = reference_results(problem, [row])
    reference = next((r for r in references if r.objective_bound is not None), None)
    return as_result(problem, row.result, row.method, against=reference, seconds=row.seconds or 0.0)


def certified_rows(
    problem: Problem,
    rows: Sequence[Row],
    against: Sequence[Result] = (),
    stated: StatedProblem | None = None,
) -> list[Row]:
    """`stated` is needed only for the results of an edited model."""
    results = [row.result for row in rows if row.result is not None]
    reports = iter(
        certify_all(stated or StatedProblem.of(problem), results, against) if results else []
    )
    certified = []
    for row in rows:
        report = None if row.result is None else next(reports)
        broken = report is not None and bool(report.failures)
        if report and report.not_checked and "Not checked" not in row.note:
            note = f"{row.note} Not checked: {', '.join(report.not_checked)}."
            row = replace(row, note=note.strip())
        certified.append(replace(row, report=report, status="failed" if broken else row.status))
    return certified


def certified(result: Result, against: Result | None = None) -> Report:
    """For a result of our own that a study builds on, and that must therefore hold."""
    report = certify(result.problem, result, against)
    if report.failures:
        raise RuntimeError(f"a result fails its checks, a bug in p2mp: {report}")
    return report


def reference_results(problem: Problem, rows: list[Row]) -> list[Result]:
    """The result of `fast`, unless a row has that or nothing needs it."""
    if all(row.result is None for row in rows) or any(row.method == "fast" for row in rows):
        return []
    result = solved_row(problem, "fast").result
    return [] if result is None else [result]
