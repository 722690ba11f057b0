"""What the experiments of a reproduction share."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...formulations.problems.catalogue import Problem, make_problem
from ...formulations.results.result import Result
from ...network.scenario import Scenario
from ...solvers.core.run import Progress
from ...solvers.solving import solve
from ...validation.certification import certify
from ...validation.report import Report


@dataclass
class Bench:
    """`facts` collects the figures that the claims are judged by."""

    scenario: Scenario
    seed: int
    quick: bool
    progress: Progress
    facts: dict[str, Any] = field(default_factory=dict)
    _problems: dict[Any, Problem] = field(default_factory=dict)
    _results: dict[Any, Result] = field(default_factory=dict)

    def random(self, stream: int) -> np.random.RandomState:
        return np.random.RandomState([self.seed, stream])

    def solve(self, problem: Problem, method: str = "fast", **options: Any) -> Result:
        result = solve(problem, method, progress=self.progress, **options)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def problem(self, number: int, vectoring: str | None = None) -> Problem:
        problem = make_problem(self.scenario, number, vectoring)
        return self._problems.setdefault(problem.label, problem)

    def result(self, number: int, method: str, vectoring: str | None = None) -> Result:
        problem = self.problem(number, vectoring)
        if (problem.label, method) not in self._results:
            self._results[problem.label, method] = self.solve(problem, method)
        return self._results[problem.label, method]

    def report(self, number: int, method: str, vectoring: str | None = None) -> Report:
        result = self.result(number, method, vectoring)
        return checked(result, self.result(number, "fast", vectoring))


def checked(result: Result, against: Result | None = None) -> Report:
    report = certify(result.problem, result, against)
    if not report.passed:
        raise RuntimeError(f"a result fails its checks, a bug in p2mp: {report}")
    return report


def sustained_mbps(result: Result) -> float:
    return checked(result).sustained_mbps or 0.0
