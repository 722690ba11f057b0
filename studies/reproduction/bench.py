"""What the experiments of a reproduction share."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...formulations.base import Problem
from ...formulations.problems.catalogue import make_problem
from ...formulations.results.result import Result
from ...network.scenario import Direction, Scenario
from ...network.support.arrays import Floats
from ...solvers.core.run import Progress
from ...solvers.solving import solve
from ...validation.certification import certify
from ...validation.report import Interval, Report
from ..grouping import Grouping

# Tones are independent for given weights, so about this many will do to find those.
_SAMPLE_TONES = 125


class GroupingFacts(NamedTuple):
    """Algorithm 6's rates, and the best grouping for the problem `searched`."""

    algorithm1_mbps: float
    random_mbps: Floats
    best: Grouping
    searched: int


@dataclass
class Facts:
    """What the experiments find, and the claims are judged by.

    Attributes:
        grouping_loss_db: by the size of a group.
        mmse_fdma_shares: of tones that are FDMA, and of those that are also at the mask.
        band_losses: upstream, by the rule and then the number of bands.
        duality_gaps_percent: of each problem, on all tones.
    """

    groupings: dict[Direction, GroupingFacts] = field(default_factory=dict)
    grouping_loss_db: dict[int, float] = field(default_factory=dict)
    gdfe: Report = Report(())
    mmse_fdma_shares: tuple[float, float] = (math.nan, math.nan)
    band_losses: dict[str, dict[int, float]] = field(default_factory=dict)
    duality_gaps_percent: list[Interval] = field(default_factory=list)


@dataclass
class Bench:
    scenario: Scenario
    seed: int
    quick: bool
    progress: Progress
    facts: Facts = field(default_factory=Facts)
    _problems: dict[str, Problem] = field(default_factory=dict)
    _results: dict[tuple[str, str], Result] = field(default_factory=dict)

    def on_a_sample_of_tones(self) -> Scenario:
        return self.scenario.thinned(max(self.scenario.shape[0] // _SAMPLE_TONES, 1))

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
