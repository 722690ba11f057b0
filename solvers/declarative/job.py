"""What the method `model` keeps for every problem: its task, and the state of its search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ...formulations.allocation import Allocation, active_of
from ...formulations.base import Problem, objective_of
from ...formulations.models.edits import prepared
from ...formulations.models.tone_model import ToneModel, write_active
from ...formulations.models.values import write_booleans, write_usage
from ...formulations.problems.stated import StatedProblem, overrides_model
from ...formulations.results.gaps import closes_gap, relative_gap, without_noise
from ...formulations.variants.records import RecordedWithRows
from ...network.support.errors import InputError, UnsupportedError
from ..backends.request import SolverOptions, Termination
from ..core.evaluation import evaluate
from ..core.incumbent import Incumbent, Solution
from ..core.outcome import Outcome
from ..core.run import Run

NOT_BETTERED = "The warm start was not bettered."
# Warm starts: allocations from other methods, each with that method's name.
Starts = Sequence[tuple[str, Allocation]]


@dataclass(frozen=True)
class Job:
    """A problem as its user stated it, and the solver to hand it to.

    Attributes:
        model: the user's, or None if the problem's own is built only when it is needed.
        given: the same before its disjunctions were transformed. It gets the answer.
        whole: whether the solver must get the entire model.
        time_share: its share of the time that is left, where other jobs follow.
    """

    stated: StatedProblem
    run: Run
    solver: str
    options: SolverOptions
    model: Any = None
    whole: bool = False
    time_share: float = 1.0
    given: Any = None

    @classmethod
    def of(
        cls, problem: Problem, run: Run, solver: str, options: SolverOptions | None, model: Any
    ) -> Self:
        for variant in problem.all_variants:
            if isinstance(variant, RecordedWithRows):
                raise UnsupportedError(
                    f"the variant {variant.name} comes from a result file, which does not hold "
                    "its code. Make the problem anew with that variant."
                )
        run.report("reading the model")
        if model is None and overrides_model(problem):
            model = problem.model()
        given = model
        if isinstance(model, ToneModel):
            model = prepared(model)
        stated = StatedProblem.of(problem, model)
        if stated.formulation.objective and objective_of(problem).has_further_levels:
            raise InputError(
                "model: it has a new objective. Drop that, or the variant Lexicographic."
            )
        return cls(stated, run, solver, options or {}, model, given=given)

    @property
    def problem(self) -> Problem:
        return self.stated.problem

    @property
    def seconds(self) -> float:
        return self.run.remaining_s * self.time_share

    def write_back(self, solution: Solution) -> None:
        """Gives the user's model, if there is one, the values of this solution."""
        if self.given is not None:
            write_active(self.given, active_of(solution.allocation))
            write_usage(self.given, solution.usage, solution.variable_values)
            write_booleans(self.given, self.model, solution.variable_values or {})


class Search:
    """One job's incumbent, and in `outcome` its bounds, its status and its message.

    `aim` is the value of a relaxation, in a search that only looks for an allocation near that.
    """

    def __init__(self, job: Job, starts: Starts = ()) -> None:
        """A warm start counts only if all that it must meet can be checked."""
        self.job, self.incumbent = job, Incumbent[Solution]()
        self.outcome, self.has_run = Outcome(stated=job.stated), False
        self.aim: float | None = None
        for method, allocation in () if job.stated.not_checked else starts:
            solution = evaluate(job.stated, allocation, job.run)
            if not solution.violation:
                self.offer(replace(solution, found_by=method))

    @property
    def bound(self) -> float | None:
        """The value of the certified bound."""
        return None if self.outcome.bound is None else self.outcome.bound.value

    @property
    def is_closed(self) -> bool:
        return any(map(self._is_closed_by, (self.bound, self.outcome.solver_bound, self.aim)))

    @property
    def is_over(self) -> bool:
        """Whether the gap is closed by the method's own work, or the search cannot go on."""
        if self.outcome.status is not None or self.job.run.stopped:
            return True
        return self.has_run and self.is_closed

    def offer(self, solution: Solution | None) -> None:
        self.incumbent.offer(solution)
        self.report_gap()

    def report_gap(self) -> None:
        """Sends the certified gap to the log and the trace."""
        stated, value = self.job.stated, self.incumbent.value
        if self.incumbent.feasible and self.bound is not None and not stated.not_checked:
            gap = relative_gap(value, self._without_noise(self.bound))
            self.job.run.report("searching", objective=stated.sign * value, gap=gap)

    def _is_closed_by(self, bound: float | None) -> bool:
        if self.incumbent.feasible is None or bound is None:
            return False
        return closes_gap(self.incumbent.value, self._without_noise(bound), self.job.run.gap)

    def _without_noise(self, bound: float) -> float:
        return without_noise(self.incumbent.value, bound, self.job.stated.resolution)

    def record(self, termination: Termination) -> None:
        """Takes note of how a solver ended."""
        self.has_run = True
        stop, message = termination.stop, termination.message
        if stop == "infeasible" and self.incumbent.feasible:
            stop, message = "failed", f"{message} That is wrong: a feasible allocation is known."
        self.outcome.status = stop or self.outcome.status
        self.outcome.note(message)

    def finished(self) -> Outcome:
        if (best := self.incumbent.best) is not None:
            self.outcome.allocation, self.outcome.solution = best.allocation, best
            self.outcome.note(NOT_BETTERED if best.found_by else "")
        if self.job.stated.formulation.loosened:
            self.outcome.solver_bound = None
            self.outcome.note("The model's own constraints were changed, so no bound is shown.")
        return self.outcome
