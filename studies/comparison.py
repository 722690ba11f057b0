"""Every problem under every method, each certified."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..formulations.problems import PROBLEMS, Problem, problem_class
from ..formulations.result_files import library_versions
from ..formulations.results import Result
from ..network.errors import InputError, UnsupportedError, choose
from ..network.scenario import Scenario
from ..solvers.dispatch import METHODS, solve
from ..solvers.run import Progress
from ..validation.certification import certify_all
from ..validation.report import Report

# What lets the default comparison end within a minute on two cores.
DEFAULT_LIMIT_S = {"model": 8.0}


@dataclass(frozen=True, eq=False)
class Row:
    """One method on one problem. A skipped row has a `note` and no result."""

    problem: Problem
    method: str
    result: Result | None = None
    report: Report | None = None
    note: str = ""

    def to_dict(self) -> dict[str, Any]:
        result, report = self.result, self.report and self.report.to_dict()
        certified = ("sustained_mbps", "objective_mbps", "vectored_sustained_mbps", "rates_mbps")
        certified += ("bound_mbps", "gap", "loss", "duality_gap_mbps", "feasible", "passed")
        return {
            "direction": self.problem.direction,
            "problem": self.problem.number,
            "vectoring": self.problem.vectoring,
            "method": self.method,
            "tones": self.problem.scenario.shape[0],
            "status": result.status if result else "skipped",
            **{key: report[key] if report else None for key in certified},
            "solver_bound_mbps": result and result.solver_bound_mbps,
            "seconds": result and result.seconds,
            "note": self.note,
        }


@dataclass(frozen=True, eq=False)
class Comparison:
    scenario: Scenario
    rows: tuple[Row, ...] = field(repr=False)
    interrupted: bool = False

    @property
    def passed(self) -> bool:
        """Some method found an allocation, and no result failed its checks."""
        reports = [row.report for row in self.rows if row.report]
        return any(r.feasible for r in reports) and all(r.passed for r in reports)

    def to_dict(self) -> dict[str, Any]:
        return {
            "scenario": self.scenario.name,
            "lines": list(self.scenario.lines),
            "groups": [list(group) for group in self.scenario.groups],
            "tones": self.scenario.shape[0],
            "interrupted": self.interrupted,
            "rows": [row.to_dict() for row in self.rows],
            "versions": library_versions(),
        }


def chosen_problems(
    scenario: Scenario, problems: Iterable[int | str] | None, vectorings: Sequence[str] | None
) -> list[Problem]:
    """Each chosen problem under each chosen vectoring that it has."""
    kinds = list(dict.fromkeys(map(problem_class, problems))) if problems else PROBLEMS
    known = list(dict.fromkeys(name for kind in kinds for name in kind.vectorings))
    if vectorings and not known:
        raise InputError("vectoring: the chosen problems count direct bits. Leave it out.")
    wanted = [choose("vectoring", name, known) for name in vectorings or known]
    return [
        kind(scenario, name)
        for kind in kinds
        for name in kind.vectorings or [None]
        if name is None or name in wanted
    ]


def compare(
    scenario: Scenario,
    problems: Iterable[int | str] | None = None,
    methods: Iterable[str] | None = None,
    *,
    vectorings: Sequence[str] | None = None,
    gap: float = 1e-3,
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Solves and certifies each problem by each method. Ctrl-C keeps the rows so far.

    `time_limit_s` holds for each row. By default only the models are limited.
    """
    names = list(dict.fromkeys(choose("method", name, METHODS) for name in methods or METHODS))
    chosen = chosen_problems(scenario, problems, vectorings)
    rows: list[Row] = []
    interrupted = False
    for index, problem in enumerate(chosen):
        solved: list[Row] = []
        try:
            for step, method in enumerate(names):
                done = (index + step / len(names)) / len(chosen)
                limit_s = DEFAULT_LIMIT_S.get(method) if time_limit_s is None else time_limit_s
                solved.append(_solved(problem, method, gap, limit_s, progress, done))
                if (result := solved[-1].result) and result.status == "interrupted":
                    raise KeyboardInterrupt
            rows += _certified(problem, solved, lend_bound=True)
        except KeyboardInterrupt:
            rows += _certified(problem, solved, lend_bound=False)
            interrupted = True
            break
    return Comparison(scenario, tuple(rows), interrupted)


def _solved(
    problem: Problem,
    method: str,
    gap: float,
    limit_s: float | None,
    progress: Progress | None,
    done: float,
) -> Row:
    def report(stage: str, _: float | None) -> None:
        if progress is not None:
            progress(f"{problem.label}, {method}: {stage}", done)

    report("starting", None)
    try:
        result = solve(problem, method, gap=gap, time_limit_s=limit_s, progress=report)
    except UnsupportedError as error:
        return Row(problem, method, note=f"Skipped: {error}")
    return Row(problem, method, result, note=result.message)


def _certified(problem: Problem, rows: list[Row], lend_bound: bool) -> list[Row]:
    results = [row.result for row in rows if row.result]
    against = []
    if lend_bound and results and all(row.method != "fast" for row in rows):
        against = [
            row.result for row in [_solved(problem, "fast", 1e-3, None, None, 0)] if row.result
        ]
    reports = iter(certify_all(problem, results, against))
    return [
        Row(problem, row.method, row.result, row.result and next(reports), row.note) for row in rows
    ]
