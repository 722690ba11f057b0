"""The MILPs of 34, 40 and 61, in which active lines send at the mask."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...formulations.base import Problem
from ...formulations.models.level_rows import next_level
from ...formulations.models.tone_model import ToneModel, read_active, write_active
from ...formulations.problems.direct import build_direct_model
from ...formulations.problems.upstream_fdma import build_fdma_model
from ...formulations.results.allocation import Allocation, active_of
from ...formulations.variants.records import is_built_in
from ...network.support.arrays import IDLE
from ..backends.milp import solve_milp
from ..backends.request import Request, Verdict
from ..core.outcome import Outcome
from ..core.rates import line_rates_mbps
from .job import NOT_BETTERED, Job
from .lexicographic import raise_the_rest


def build_models(problem: Problem) -> list[ToneModel]:
    """One for the problem, or where groups are independent, one for each."""
    groups = problem.groups_on
    if problem.vectoring:
        return [build_fdma_model(problem)]
    if not all(map(is_built_in, problem.all_variants)):
        return [build_direct_model(problem, groups)]
    # The paper solves each group alone. That is also far quicker than one joint search.
    return [
        build_direct_model(problem, tuple(other if other is group else () for other in groups))
        for group in groups
        if group
    ]


def solve_models(job: Job, models: Sequence[ToneModel], lent: Outcome) -> Outcome:
    """`lent` may hold a first allocation, and the proof of a bound."""
    problem, outcome = job.problem, Outcome(proof=lent.proof)
    warm, fallback = lent.allocation is not None, job.can_fall_back_on(lent.allocation)
    best = lent.allocation or Allocation(np.full(problem.scenario.shape[::2], IDLE))
    bounds, bettered = [], False
    for index, model in enumerate(models):
        seconds = job.run.remaining_s / (len(models) - index)
        verdict, found = _attempt(job, model, best, seconds, warm)
        if fallback and verdict.stop == "infeasible":
            verdict = Verdict(False, -1.0, "failed", f"{verdict.message} It is not.")
        outcome.status = verdict.stop or outcome.status
        outcome.note(verdict.message)
        bounds.append(math.inf if verdict.bound is None else verdict.bound)
        if found is None and not fallback:
            return job.disclose(outcome)
        if found and (not fallback or _value_mbps(model, found) > _value_mbps(model, best)):
            best, bettered = found, True
    bound = sum(bounds) if problem.rules.objective == "sum" else min(bounds)
    outcome.allocation, outcome.solver_bound_mbps = best, bound if bound < math.inf else None

    if problem.rules.objective == "lexicographic":
        for model in models:
            raise_the_rest(job, _lines(model), outcome, partial(_level, job, model), slack=1e-9)
    elif not bettered:
        outcome.note(NOT_BETTERED)
    return job.disclose(outcome)


def _attempt(
    job: Job, model: ToneModel, present: Allocation, seconds: float, warm: bool
) -> tuple[Verdict, Allocation | None]:
    """The solver's allocation for the model's groups, beside the present one for the rest."""
    if warm:
        write_active(model, active_of(present))
    request = Request(job.run.gap, seconds, warm, job.options)
    verdict = solve_milp(model, job.solver, request, job.run)
    if not verdict.found:
        return verdict, None
    try:
        found = read_active(model)
    except ValueError as error:
        return Verdict(False, None, "failed", f"The answer is no allocation: {error}."), None
    own = np.isin(np.arange(found.shape[1]), list(model.groups))
    return verdict, Allocation(np.where(own, found, active_of(present)))


def _level(job: Job, model: ToneModel, kept: list[float], present: Allocation) -> Outcome:
    with next_level(model, kept):
        verdict, found = _attempt(job, model, present, job.run.remaining_s, warm=True)
    return Outcome(found, status=verdict.stop)


def _lines(model: ToneModel) -> list[int]:
    return [model.layout.problem.scenario.lines.index(name) for name in model.lines]


def _value_mbps(model: ToneModel, allocation: Allocation) -> float:
    """The objective, for the model's lines alone."""
    problem = model.layout.problem
    on = np.isin(np.arange(len(problem.scenario.lines)), _lines(model))
    return replace(problem.rules, on=on).value_mbps(line_rates_mbps(problem, allocation))
