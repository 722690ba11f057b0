"""Hands a whole Pyomo model to the solver, and reads its answer back."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from ....formulations.linear.objectives import is_proportional
from ....formulations.models.level_rows import next_level
from ....formulations.models.tone_model import ToneModel, read_active, write_active
from ....formulations.models.values import variable_values
from ....formulations.results.allocation import Allocation, active_of
from ...backends.milp import solve_milp
from ...backends.request import Request, Verdict
from ...core.judge import Judged
from ..job import Job, Search
from ..lexicographic import raise_the_rest

# An objective below this is scaled up, since a solver's tolerances are absolute.
_SMALL_OBJECTIVE, _ZERO = 0.1, 1e-10


@dataclass(frozen=True)
class Handover:
    """`bound` is the certificate's, which tells the size of the objective."""

    job: Job
    model: ToneModel
    bound: float | None

    def solve(self, request: Request) -> Verdict:
        """With the solver's bound as a gain."""
        judge, size = self.job.judge, abs(self.bound or 1.0)
        fair = is_proportional(judge.problem, judge.formulation)
        is_small = not fair and _ZERO < size < _SMALL_OBJECTIVE
        factor = 2.0 ** round(math.log2(100 / size)) if is_small else 1.0
        if fair:  # the model's objective is a logarithm
            request = replace(request, gap=request.gap / max(2 * abs(math.log(size)), 2.0))
        with _scaled(self.model, factor):
            verdict = solve_milp(self.model, self.job.solver, request, self.job.run)
        if verdict.bound is None or not judge.trusts_a_solver(self.bound):
            return replace(verdict, bound=None)
        gain = math.exp(min(verdict.bound, 700)) if fair else judge.sign * verdict.bound / factor
        return replace(verdict, bound=gain)

    def judged(self, allocation: Allocation) -> Judged:
        """Of an objective that could not be read, only the model can tell the value."""
        judge = self.job.judge
        judged = judge.judged(allocation, variable_values(self.model))
        if judge.formulation.hides_objective:
            return judged._replace(gain=judge.sign * float(_objective(self.model)()))
        return judged


def solve_at_mask(job: Job, model: ToneModel, search: Search) -> None:
    """The MILP of 34, 40 or 61."""
    handover = Handover(job, model, search.bound)
    if job.whole or not search.is_closed:
        verdict, found = _attempt(handover, search.best if search.is_sound else None)
        search.offer(found)
        search.end_with(verdict)
        search.outcome.word = verdict.bound

    def level(kept: list[float], present: Judged) -> tuple[Verdict, Judged | None]:
        with next_level(model, kept):
            return _attempt(replace(handover, bound=None), present)

    raise_the_rest(job, search, level, slack=1e-9)


def _attempt(handover: Handover, start: Judged | None) -> tuple[Verdict, Judged | None]:
    """An answer that breaks a row within the solver's tolerance is asked for again, strictly."""
    job, model = handover.job, handover.model
    request = Request(job.run.gap, job.seconds, start is not None, job.options)
    while True:
        if start is not None:
            write_active(model, active_of(start.allocation))
        verdict = handover.solve(request)
        if not verdict.found:
            return verdict, None
        try:
            found = handover.judged(Allocation(read_active(model)))
        except ValueError as error:
            return Verdict(False, None, "failed", f"The answer is no allocation: {error}."), None
        if not found.fault or request.fine or verdict.stop:
            return verdict, found
        request = replace(request, strict=True, seconds=job.seconds)


def _objective(model: ToneModel) -> Any:
    return next(iter(model.component_data_objects(pyo.Objective, active=True)))


@contextmanager
def _scaled(model: ToneModel, factor: float) -> Iterator[None]:
    objective = _objective(model)
    own = objective.expr
    if factor != 1:
        objective.expr = factor * own
    try:
        yield
    finally:
        objective.expr = own
