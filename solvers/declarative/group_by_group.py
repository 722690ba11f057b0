"""40 and 61 one group at a time, as in the paper. That is far quicker than one joint search."""

from dataclasses import dataclass, replace

import numpy as np

from ...formulations.allocation import Allocation, active_of
from ...formulations.base import Problem, Variant
from ...formulations.problems.stated import StatedProblem
from ...formulations.rules import Rules
from ...formulations.variants.records import is_built_in
from ...network.support.arrays import IDLE
from ..core.evaluation import evaluate
from ..core.incumbent import Solution
from ..core.outcome import Outcome
from .job import NOT_BETTERED, Job, Search, Starts
from .milp_route import solve_milp_model

_FEW_GROUPS = 4


@dataclass(frozen=True)
class _OneGroup(Variant):
    group: int

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        own = problem.scenario.group_of_line == self.group
        return replace(rules, on=rules.on & own, guaranteed_mbps=rules.guaranteed_mbps * own)


def has_independent_groups(job: Job) -> bool:
    """No built-in variant ties groups together, and under max-min each has its own optimum."""
    problem = job.problem
    is_plain = job.model is None and all(map(is_built_in, problem.all_variants))
    return problem.vectoring is None and is_plain and job.stated.objective.has_level


def solve_each_group(job: Job, starts: Starts) -> Outcome:
    """The lowest group's bound holds for all. So does its proof, since rows go by name."""
    search, parts = Search(job, starts), []
    groups = [g for g, group in enumerate(job.problem.groups_on) if group]
    for left, group in zip(range(len(groups), 0, -1), groups, strict=True):
        if job.run.overdue and (left > _FEW_GROUPS or job.stated.formulation):
            break  # each would take a moment to stop or to build its rows. Any warm start stands.
        parts.append(_solve_group(replace(job, time_share=1 / left), starts, group))
        if parts[-1].status == "infeasible":
            return replace(parts[-1], stated=job.stated)
    parts += [Outcome(unproven=True)] * (len(groups) - len(parts))
    _join_bounds_and_statuses(search.outcome, parts)
    _join_solutions(search, [part.solution for part in parts])
    return search.finished()


def _solve_group(job: Job, starts: Starts, group: int) -> Outcome:
    alone = replace(job.problem, variants=(*job.problem.variants, _OneGroup(group)))
    own = np.arange(len(alone.groups_on)) == group
    starts = [(name, Allocation(np.where(own, active_of(start), IDLE))) for name, start in starts]
    return solve_milp_model(replace(job, stated=StatedProblem.of(alone)), starts)


def _join_bounds_and_statuses(outcome: Outcome, parts: list[Outcome]) -> None:
    for part in parts:
        outcome.status = part.status or outcome.status
        outcome.unproven |= part.unproven
        outcome.note(part.message.replace(NOT_BETTERED, "").strip())
    claims = [part.solver_bound for part in parts if part.solver_bound is not None]
    outcome.solver_bound = min(claims, default=None)
    if bounds := [part.bound for part in parts if part.bound is not None]:
        reached = [bound.relaxation_value for bound in bounds if bound.relaxation_value is not None]
        relaxation = min(reached) if len(reached) == len(parts) else None
        outcome.bound = replace(min(bounds), relaxation_value=relaxation)


def _join_solutions(search: Search, solutions: list[Solution | None]) -> None:
    """The joint solution is credited to a warm start unless some group really bettered that."""
    found = [solution for solution in solutions if solution is not None]
    if len(found) < len(solutions):
        return
    active = np.max([active_of(solution.allocation) for solution in found], axis=0)
    joint = evaluate(search.job.stated, Allocation(active), search.job.run)
    warm = [solution.found_by for solution in found if solution.found_by]
    if warm and (len(warm) == len(found) or joint.value <= search.incumbent.value):
        joint = replace(joint, found_by=warm[0])
    search.incumbent.best = joint
