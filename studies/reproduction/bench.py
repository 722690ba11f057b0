"""What the experiments of a reproduction share."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np

from ...formulations.base import Problem
from ...formulations.problems.catalogue import make_problem
from ...formulations.results.result import Result
from ...network.display.progress import Progress
from ...network.scenario import Scenario
from ...solvers.solving import solve
from ...validation.report import Report
from ..rows import certified

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


class Effort(NamedTuple):
    """The sample sizes of a run. None is a time, which would make results depend on the machine.

    Attributes:
        tones: thinning leaves at least this many. None keeps all.
        groupings, weights: how many are drawn at random.
        splits: the steps of tightening, for the duality gap.
    """

    tones: int | None
    groupings: int
    weights: int
    splits: int


def thinned_to_about(scenario: Scenario, tones: int | None) -> Scenario:
    step = scenario.shape[0] // (tones or scenario.shape[0])
    return scenario.thinned(step) if step > 1 else scenario


@dataclass
class Bench:
    """The experiments' scenario and settings, with a `cache` so figures and claims agree.

    `binders` has the labels and answers of the grid, once that has run.
    """

    scenario: Scenario
    seed: int
    effort: Effort
    quick: bool = False
    progress: Progress = lambda _stage, _done: None
    cache: dict[Hashable, Any] = field(default_factory=dict)
    binders: Sequence[Mapping[str, Any]] = ()

    def random(self, stream: int) -> np.random.RandomState:
        return np.random.RandomState([self.seed, stream])

    def report_stage(self, stage: str, _done: float | None) -> None:
        """Reports a solve's stage but not its fraction done, as it is only one of many solves."""
        self.progress(stage, None)

    def solve(self, problem: Problem, method: str = "fast", **options: Any) -> Result:
        result = solve(problem, method, progress=self.report_stage, **options)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def problem(self, number: int, vectoring: str | None = None) -> Problem:
        problem = make_problem(self.scenario, number, vectoring)
        return self.cache.setdefault(problem.label, problem)

    def result(self, number: int, method: str, vectoring: str | None = None) -> Result:
        problem = self.problem(number, vectoring)
        if (problem, method) not in self.cache:
            self.cache[problem, method] = self.solve(problem, method)
        return self.cache[problem, method]

    def report(self, number: int, method: str, vectoring: str | None = None) -> Report:
        result = self.result(number, method, vectoring)
        return certified(result, self.result(number, "fast", vectoring))


def cached(
    measure: Callable[Concatenate[Bench, _Arguments], _Value],
) -> Callable[Concatenate[Bench, _Arguments], _Value]:
    @wraps(measure)
    def remembered(bench: Bench, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Value:
        key = (measure, args, tuple(kwargs.items()))
        if key not in bench.cache:
            bench.cache[key] = measure(bench, *args, **kwargs)
        return bench.cache[key]

    return remembered


def sustained_mbps(result: Result) -> float:
    return certified(result).sustained_mbps or 0.0
