"""Every problem under every method, each certified."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..formulations.gdfe_subsets import conic_size
from ..formulations.problems import PROBLEMS, Problem, UpstreamPower, problem_class
from ..formulations.result_files import library_versions
from ..formulations.results import Result
from ..network.errors import InputError, UnsupportedError, choose
from ..network.scenario import Scenario
from ..solvers.dispatch import METHODS, solve
from ..solvers.run import Progress
from ..validation.certification import certify_all
from ..validation.report import Report

# What lets the default comparison end within a minute on two cores.
_QUICK_LIMITS_S = {"model": 6.0, "paper": 10.0}
_FULL_LIMITS_S = {"model": 60.0, "paper": 60.0}
_QUICK_CONIC_SIZE = 100


@dataclass(frozen=True, eq=False)
class Row:
    """One method on one problem. A skipped row has a `note` and no result.

    A `caveat` says how the row's scenario differs from the one that was asked for.
    """

    problem: Problem
    method: str
    result: Result | None = None
    report: Report | None = None
    note: str = ""
    caveat: str = ""

    def to_dict(self) -> dict[str, Any]:
        result, report = self.result, self.report and self.report.to_dict()
        certified = ("sustained_mbps", "objective_mbps", "vectored_sustained_mbps", "rates_mbps")
        certified += (
            "bound_mbps",
            "gap",
            "loss",
            "duality_gap_mbps",
            "feasible",
            "passed",
            "non_fdma_share",
        )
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
            "caveat": self.caveat,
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


class _Case(NamedTuple):
    problem: Problem
    methods: list[str]
    note: str = ""


def _plan(problems: list[Problem], methods: list[str], everything: bool) -> list[_Case]:
    """Unless `everything` is wanted, the slow rows stay out: 18, and a second large model."""
    cases, seen = [], set()
    for problem in problems:
        first = problem.number not in seen
        seen.add(problem.number)
        if isinstance(problem, UpstreamPower):
            cases += [_Case(problem, methods)] * everything
            if problem.vectoring == "gdfe" and (small := _small_gdfe(problem)):
                tones = small.scenario.shape[0]
                note = (
                    f"The convex case, small enough for cvxpy: {tones} tones and a gap of 0 dB. "
                    "Its rates do not compare with those of other rows."
                )
                cases.append(_Case(small, methods, note))
            elif first and not everything and problem.convex:
                cases.append(_Case(problem, methods))
        else:
            slow = not everything and not first and len(methods) > 1
            cases.append(_Case(problem, [m for m in methods if not (slow and m == "model")]))
    return cases


def _small_gdfe(problem: UpstreamPower) -> Problem | None:
    """None if the problem itself is that small and convex."""
    scenario = problem.scenario
    step = min(math.ceil(conic_size(scenario) / _QUICK_CONIC_SIZE), scenario.shape[0])
    if step == 1 and scenario.snr_gap == 1:
        return None
    return replace(problem, scenario=scenario.thinned(step)._without_gap())


def compare(
    scenario: Scenario,
    problems: Iterable[int | str] | None = None,
    methods: Iterable[str] | None = None,
    *,
    vectorings: Sequence[str] | None = None,
    everything: bool = False,
    gap: float = 1e-3,
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Solves and certifies each problem by each method. Ctrl-C keeps the rows so far.

    `everything`, or naming the problems, adds the slow rows. `time_limit_s` holds for each row.
    Without it, the slow methods have limits of their own.
    """
    names = list(dict.fromkeys(choose("method", name, METHODS) for name in methods or METHODS))
    chosen = chosen_problems(scenario, problems, vectorings)
    cases = _plan(chosen, names, everything or bool(problems))
    limits_s = _FULL_LIMITS_S if everything else _QUICK_LIMITS_S
    rows: list[Row] = []
    for index, (problem, case_methods, note) in enumerate(cases):
        solved: list[Row] = []
        try:
            for step, method in enumerate(case_methods):
                done = (index + step / len(case_methods)) / len(cases)
                limit_s = limits_s.get(method) if time_limit_s is None else time_limit_s
                row = _solved(problem, method, gap, limit_s, progress, done)
                solved.append(replace(row, caveat=note))
                if row.result and row.result.status == "interrupted":
                    raise KeyboardInterrupt
            rows += _certified(problem, solved, lend_bound=True)
        except KeyboardInterrupt:
            rows += _certified(problem, solved, lend_bound=False)
            return Comparison(scenario, tuple(rows), interrupted=True)
    return Comparison(scenario, tuple(rows))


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
    return [replace(row, report=row.result and next(reports)) for row in rows]
