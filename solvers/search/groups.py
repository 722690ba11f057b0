"""40 and 61 one group at a time, as in the paper. That is far quicker than one joint search."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...formulations.allocation import Allocation, active_of
from ...formulations.base import Usage, with_rules
from ...formulations.linear.formulation import Formulation
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import IDLE
from ..core.bounds import INFEASIBLE
from ..core.evaluation import evaluate
from ..core.incumbent import Solution
from ..core.outcome import Outcome
from ..engine.job import Job
from ..engine.search import NOT_BETTERED, Search, Start, Starts
from ..plan import LP
from .patterns import PatternSearch

_FEW_GROUPS = 4
# Each group rates a whole allocation. So many tones times lines take about a second in all.
_FEW_CELLS = 2**25


def search_each_group(
    job: Job, starts: Starts, solve: Callable[[Job, Starts], PatternSearch]
) -> list[PatternSearch]:
    """It ends early if a group proves that there is no allocation."""
    problem, run, parts = job.problem, job.run, []
    groups = [g for g, group in enumerate(problem.groups_on) if group]
    for left, group in zip(range(len(groups), 0, -1), groups, strict=True):
        is_slow = job.plan.master == LP and (left > _FEW_GROUPS or job.stated.formulation)
        if run.overdue and (is_slow or left * math.prod(problem.scenario.shape[:2]) > _FEW_CELLS):
            break  # each would take a moment to stop or to build its rows
        own, rules = problem.scenario.group_of_line == group, problem.rules
        alone = with_rules(problem, on=rules.on & own, guaranteed_mbps=rules.guaranteed_mbps * own)
        is_own = np.arange(len(problem.groups_on)) == group
        own_starts = [
            Start(start.method, Allocation(np.where(is_own, active_of(start.allocation), IDLE)))
            for start in starts
        ]
        has_rows = bool(job.stated.formulation)
        stated = StatedProblem.of(alone) if has_rows else StatedProblem(alone, Formulation())
        with run.for_a_share(1 / left):
            parts.append(solve(replace(job, stated=stated), own_starts))
        parts[-1].incumbent.best = parts[-1].incumbent.best and _light(parts[-1].incumbent.best)
        if parts[-1].bound == INFEASIBLE or parts[-1].outcome.status == "infeasible":
            break
    return parts


def _light(solution: Solution) -> Solution:
    """A group's solution has tables of every line. Those of hundreds would not fit in memory."""
    active, none = active_of(solution.allocation).astype(np.int16), np.empty((0, 0))
    usage = Usage(none > 0, none, solution.usage.rates_mbps)
    return replace(solution, allocation=Allocation(active), usage=usage)


def joined(job: Job, starts: Starts, parts: Sequence[Search]) -> Outcome:
    """The lowest group's bound holds for all. So does its proof, since rows go by name."""
    search, outcomes = Search(job, starts), [part.finished() for part in parts]
    if outcomes and outcomes[-1].status == "infeasible":
        return replace(outcomes[-1], stated=job.stated)
    outcomes += [Outcome(unproven=True)] * (sum(map(bool, job.problem.groups_on)) - len(parts))
    _join_bounds_and_statuses(search.outcome, outcomes)
    _join_solutions(search, [outcome.solution for outcome in outcomes])
    return search.finished()


def _join_bounds_and_statuses(outcome: Outcome, parts: list[Outcome]) -> None:
    for part in parts:
        outcome.status = part.status or outcome.status
        outcome.why_open = part.why_open or outcome.why_open
        outcome.unproven |= part.unproven
        outcome.note(part.message.replace(NOT_BETTERED, "").strip())
    claims = [part.solver_bound for part in parts if part.solver_bound is not None]
    outcome.solver_bound = min(claims, default=None)
    if bounds := [part.bound for part in parts if part.bound is not None]:
        reached = [bound.relaxation_value for bound in bounds if bound.relaxation_value is not None]
        relaxation = min(reached) if len(reached) == len(parts) else None
        # Each group's mixing has weights for its own lines only, so they add up.
        mixings = [bound.mixing for bound in bounds if bound.mixing is not None]
        mixing = np.sum(mixings, axis=0) if len(mixings) == len(parts) else None
        outcome.bound = replace(min(bounds), relaxation_value=relaxation, mixing=mixing)


def _join_solutions(search: Search, solutions: list[Solution | None]) -> None:
    """The joint solution is credited to a warm start unless some group really bettered that."""
    found = [solution for solution in solutions if solution is not None]
    if len(found) < len(solutions) and search.incumbent.feasible:
        return
    problem = search.job.problem
    active = np.full(problem.scenario.shape[::2], IDLE)
    for g, solution in zip(np.flatnonzero([*map(len, problem.groups_on)]), solutions, strict=True):
        if solution is None:  # no time was left for it, so its lines take turns
            active[:, g] = np.resize(problem.groups_on[g], len(active))
        else:
            active[:, g] = active_of(solution.allocation)[:, g]
    joint = evaluate(search.job.stated, Allocation(active), search.job.run)
    if joint.violation and len(found) < len(solutions):
        return
    warm = [solution.found_by for solution in found if solution.found_by]
    if warm and (len(warm) == len(found) or joint.value <= search.incumbent.value):
        joint = replace(joint, found_by=warm[0])
    search.incumbent.best = joint
