"""Hands a whole Pyomo model to the solver, and reads its answer back."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ...formulations.allocation import Allocation, active_of
from ...formulations.models.components import active_objective
from ...formulations.models.edits import read_formulation
from ...formulations.models.rate_rows import next_level
from ...formulations.models.tone_model import ToneModel, read_active, write_active
from ...formulations.models.values import variable_values
from ..backends.milp import solve_milp
from ..backends.request import Request, Termination
from ..core.evaluation import evaluate, is_too_small_for_a_solver
from ..core.incumbent import Solution
from ..engine.job import Job
from ..engine.lexicographic import maximise_further_levels
from ..engine.search import Search
from .rescaling import Rescaled

_BIG_M = (
    "A big M could not be cut down, so no claim of the solver is shown. Give the variables in its "
    "row narrow ranges."
)


@dataclass(frozen=True)
class WholeModel:
    """A model that is exact as it stands, as those of 34, 40 and 61 are.

    Attributes:
        bound: the certified one, which tells the size of the objective.
        is_level: whether its objective is a later level of the lexicographic one.
    """

    job: Job
    model: ToneModel
    bound: float | None
    is_level: bool = False

    def solve_for(self, search: Search, level_slack: float = 1e-9) -> None:
        """Offers the solver's answer to the search, and then works on any further levels."""
        if self.job.whole or not search.is_closed:
            termination, found = self.optimise(search.incumbent.feasible)
            search.offer(found)
            if self._rescaled.has_big_m:
                search.outcome.note(_BIG_M)
            # What holds for a shortlist proves nothing.
            if not self.model.layout.complete or self._rescaled.has_big_m:
                stop = "failed" if termination.stop == "infeasible" else termination.stop
                termination = replace(termination, bound=None, stop=stop)
            search.record(termination)
            search.outcome.solver_bound = termination.bound
            search.outcome.solver_resolution = self._rescaled.resolution
        maximise_further_levels(search, self._level, level_slack)

    def _level(self, kept: list[float], present: Solution) -> tuple[Termination, Solution | None]:
        with next_level(self.model, kept):
            return replace(self, bound=None, is_level=True).optimise(present)

    @cached_property
    def _rescaled(self) -> Rescaled:
        """A model that was built here, or has a further level, has rows of its own to read."""
        stated = self.job.stated
        if stated.formulation and (self.is_level or self.model is not self.job.model):
            stated = replace(stated, formulation=read_formulation(self.model))
        return Rescaled(self.model, stated, self.bound)

    def optimise(self, start: Solution | None) -> tuple[Termination, Solution | None]:
        """The solver's last word, and the best allocation. The model is left as it was."""
        with self._rescaled.in_place():
            self._rescaled.write_start(start and start.variable_values)
            return self._optimise(start)

    def _optimise(self, start: Solution | None) -> tuple[Termination, Solution | None]:
        """An answer that breaks a row within the solver's tolerance is asked again, strictly."""
        job = self.job
        request = Request(job.run.gap, job.run.remaining_s, start is not None, job.options)
        while True:
            if start is not None:
                write_active(self.model, active_of(start.allocation))
            termination = self._call_solver(request)
            if not termination.found:
                return termination, None
            try:
                found = self._evaluate(Allocation(read_active(self.model)))
            except ValueError as error:
                message = f"The answer is no allocation: {error}."
                return Termination(False, None, "failed", message), None
            if not found.violation or request.fine or termination.stop:
                return termination, found
            request = replace(request, strict=True, seconds=job.run.remaining_s)

    def _call_solver(self, request: Request) -> Termination:
        """The solver's bound comes back as a value to be maximised."""
        stated, size = self.job.stated, abs(self.bound or 1.0)
        logarithmic, factor = stated.objective.logarithmic, self._rescaled.factor
        if logarithmic:  # the model's objective is a logarithm
            request = replace(request, gap=request.gap / max(2 * abs(math.log(size)), 2.0))
        termination = solve_milp(self.model, self.job.solver, request, self.job.run)
        if termination.found:
            self._rescaled.read_values()
        if termination.bound is None or is_too_small_for_a_solver(stated, self.bound):
            return replace(termination, bound=None)
        claimed = termination.bound
        bound = math.exp(min(claimed, 700)) if logarithmic else stated.sign * claimed / factor
        return replace(termination, bound=bound)

    def _evaluate(self, allocation: Allocation) -> Solution:
        """Only the model can tell the value of an objective that could not be read."""
        stated = self.job.stated
        solution = evaluate(stated, allocation, self.job.run, variable_values(self.model))
        if stated.formulation.hides_objective:
            value = active_objective(self.model)() / self._rescaled.factor
            return replace(solution, value=stated.sign * value)
        return solution
