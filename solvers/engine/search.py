"""The state of a search: its incumbent, its bounds, and whether it is over."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...formulations.allocation import Allocation
from ...formulations.results.gaps import closes_gap, relative_gap, without_noise
from ..backends.request import Termination
from ..core.bounds import INFEASIBLE, Bound
from ..core.evaluation import evaluate, silence
from ..core.incumbent import Incumbent, Solution
from ..core.outcome import Outcome
from .job import Job

NOT_BETTERED = "The warm start was not bettered."


class Start(NamedTuple):
    """A warm start: an allocation, the method that found it, and any values of the variables."""

    method: str
    allocation: Allocation
    values: Mapping[str, float] | None = None


Starts = Sequence[Start]


class Search:
    """One job's incumbent, and in `outcome` its bounds, its status and its message.

    `aim` is the value of a relaxation, in a search that only looks for an allocation near that.
    """

    def __init__(self, job: Job, starts: Starts = ()) -> None:
        """A warm start counts only if all that it must meet can be checked."""
        self.job, self.incumbent = job, Incumbent[Solution]()
        self.outcome, self.has_run = Outcome(stated=job.stated), False
        self.aim: float | None = None
        for method, allocation, values in () if job.stated.not_checked else starts:
            solution = evaluate(job.stated, allocation, job.run, values)
            if not solution.violation:
                self.offer(replace(solution, found_by=None if method == job.method else method))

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

    def offer_bound(self, bound: Bound | None) -> None:
        self.outcome.bound = min(filter(None, (self.outcome.bound, bound)), default=None)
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

    def fall_back_on_silence(self) -> None:
        """Where nothing else was found that meets the added rows."""
        stated, is_empty = self.job.stated, self.bound == INFEASIBLE
        if self.incumbent.feasible or is_empty or not stated.formulation or stated.not_checked:
            return
        if not (silent := evaluate(stated, silence(stated.problem), self.job.run)).violation:
            self.offer(silent)
            self.outcome.status = (
                None if self.outcome.status == "infeasible" else self.outcome.status
            )
            self.outcome.note("Nothing better than silence was found that meets the rows.")

    def finished(self) -> Outcome:
        if self.bound == INFEASIBLE:
            return Outcome(None, self.outcome.bound, status="infeasible", stated=self.job.stated)
        if (best := self.incumbent.best) is not None:
            self.outcome.allocation, self.outcome.solution = best.allocation, best
            self.outcome.note(NOT_BETTERED if best.found_by else "")
        if self.job.stated.formulation.loosened:
            self.outcome.solver_bound = None
            self.outcome.note("The model's own constraints were changed, so no bound is shown.")
        return self.outcome
