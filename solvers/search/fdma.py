"""The methods `fast` and `model` for 34, 40, 48 and 61: their starts, their parts, and tightening.

The dual falls apart by tone, as in optimal spectrum balancing: Cendrillon, Yu, Moonen, Verlinden
and Bostoen (2006), IEEE Transactions on Communications 54(5).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from ...formulations.allocation import Allocation, active_of, power_in_masks
from ...formulations.base import Problem, objective_of, with_rules
from ...formulations.linear.formulation import Formulation
from ...formulations.problem_link import tabulated_vectoring
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.result import Result
from ...formulations.variants.runs import run_limits
from ..backends.request import SolverOptions
from ..core.bounds import INFEASIBLE
from ..core.budgets import settled_power_mw, whole_bits_near
from ..core.evaluation import evaluate, silence
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from ..engine.gap_history import GapHistory
from ..engine.job import Job
from ..engine.search import Start, Starts
from ..engine.unbounded import solve_unless_unbounded
from ..plan import LP, NEWTON, PRECODERS, dead_lines, short_rows
from ..pricing.proofs import bound_by_dead_lines
from .groups import joined, search_each_group
from .levels import fill_further_levels
from .patterns import PatternSearch
from .resolving import resolved, starts_from


def solve_fast(
    problem: Problem,
    run: Run,
    model: Any = None,
    start: Result | None = None,
    tighten_s: float | None = None,
    tighten_steps: int | None = None,
) -> Outcome:
    job = replace(Job.of(problem, run, "highs", None, model, lists_runs=False), method="fast")
    run.say(str(job.plan))
    return solve_fast_job(job, start, tighten_s, tighten_steps)


def solve_fast_job(
    job: Job,
    start: Result | None = None,
    tighten_s: float | None = None,
    tighten_steps: int | None = None,
) -> Outcome:
    starts = starts_from(job, start) + (_plain_starts(job) if job.plan.master == LP else [])
    return solve_unless_unbounded(
        job, lambda own: _solve(own, starts, start, tighten_s, tighten_steps)
    )


def solve_by_milp(
    problem: Problem,
    run: Run,
    solver: str = "highs",
    solver_options: SolverOptions | None = None,
    warm_start: bool = True,
    model: Any = None,
    whole: bool = False,
    start: Result | None = None,
) -> Outcome:
    from ..backends.milp import check_solver  # `fast` does not wait for Pyomo

    check_solver(solver, solver_options or {})
    job = Job.of(problem, run, solver, solver_options, model, whole or not warm_start)
    if run_limits(problem) and not job.stated.formulation and job.plan.whole != "never":
        job = Job.of(problem, run, solver, solver_options, model)  # the solver may need their rows
    job = replace(job, whole=whole)
    run.say(str(job.plan))
    starts = starts_from(job, start)
    if warm_start and not job.stated.not_checked:
        starts += _fast_starts(job)
    if job.model is not None and not job.model.layout.complete:
        starts = [own for own in starts if job.model.layout.choices.offers(own.allocation)]
    return solve_unless_unbounded(job, lambda own: _solve(own, starts))


def _solve(
    job: Job,
    starts: Starts,
    earlier: Result | None = None,
    tighten_s: float | None = None,
    tighten_steps: int | None = None,
) -> Outcome:
    if job.plan.by_group:
        parts = search_each_group(job, starts, _searched)
    else:
        parts = [_searched(job, starts, earlier)]
    gaps = GapHistory(job.stated, job.run)
    if (tighten_s or tighten_steps) and parts and all(part.bound != INFEASIBLE for part in parts):
        with job.run.for_at_most(tighten_s or math.inf), gaps.shown():
            _tighten(parts, gaps, tighten_steps)
    for part in parts:
        if job.needs_bound and job.plan.whole != "always":
            fill_further_levels(part, _searched)
        if job.needs_bound:
            part.fall_back_on_silence()
        if part.incumbent.best is None and part.outcome.status is None and not job.run.stopped:
            can_go_whole = job.method == "model" and job.plan.whole == "never"
            advice = " Try whole=True, or --whole." * (can_go_whole and job.plan.kind.is_listed)
            part.outcome.note(
                f"No allocation was found, nor proved impossible.{advice}"
                * (part.bound != INFEASIBLE)
            )
    outcome = joined(job, starts, parts) if job.plan.by_group else parts[0].finished()
    if outcome.solution is not None and not outcome.solution.violation:
        job.write_back(outcome.solution)
    return replace(outcome, history=gaps.history)


def _searched(job: Job, starts: Starts, earlier: Result | None = None) -> PatternSearch:
    """A dead line proves that the least rate is zero. The others are still served."""
    problem, dead = job.problem, dead_lines(job.problem).any(axis=0)
    leaves_them_out = job.method == "fast" or not job.plan.kind.is_listed
    if dead.any() and leaves_them_out and not job.stated.formulation:
        search, rules = PatternSearch(job, starts), problem.rules
        is_lost = (dead & (rules.guaranteed_mbps > 0)).any()
        if not is_lost and (rules.on & ~dead).any():
            alive = StatedProblem(with_rules(problem, on=rules.on & ~dead), Formulation())
            found = _searched(replace(job, stated=alive, model=None), ()).finished()
            search.offer_bound(found.bound if found.status == "infeasible" else None)
            search.offer(found.allocation and evaluate(job.stated, found.allocation, job.run))
        elif not is_lost:
            search.offer(evaluate(job.stated, silence(problem), job.run))
        search.offer_bound(bound_by_dead_lines(problem))
        return search if search.bound is not None else search.run()
    if run_limits(problem) and (job.method == "fast" or (starts and job.plan.whole == "never")):
        from .unpriced_rows import RunSearch  # its kernels are compiled only where needed

        return RunSearch(job, starts, _searched).run()
    search = resolved(job, starts, earlier)
    if job.plan.kind == PRECODERS and not search.is_over:  # it should do no worse than its start
        nulled = replace(
            job.stated, problem=replace(problem, vectoring=tabulated_vectoring(problem))
        )
        own = replace(job, stated=nulled, method="fast", model=None, given=None, needs_bound=False)
        if found := _searched(own, ()).incumbent.feasible:
            again = evaluate(job.stated, found.allocation, job.run, found.variable_values)
            search.offer(replace(again, found_by=None if job.method == "fast" else "fast"))
    return search


def _tighten(parts: Sequence[PatternSearch], gaps: GapHistory, most_steps: int | None) -> None:
    """Several `parts` are the groups of 40 or 61, and the objective is the least of theirs."""

    def note() -> None:
        bounds = (math.inf if part.bound is None else part.bound for part in parts)
        gaps.note(min(part.incumbent.value for part in parts), min(bounds))

    note()
    steps = [part.tightening() for part in parts]
    for own in () if gaps.is_over else steps:
        next(own, None)
    for _ in range(most_steps) if most_steps else count():
        if gaps.is_over:
            break
        weakest = min(range(len(parts)), key=lambda place: parts[place].incumbent.value)
        has_ended = next(steps[weakest], True)
        note()
        if has_ended:
            parts[weakest].outcome.note(gaps.why_it_ended)
            break


def _fast_starts(job: Job) -> list[Start]:
    """The answer of `fast`, with the added rows where Newton's method takes them."""
    stated = job.stated
    if not stated.formulation.unread and stated.formulation.can_be_bounded:
        fast = replace(
            job,
            method="fast",
            solver="highs",
            options={},
            whole=False,
            given=None,
            needs_bound=False,
        )
        if run_limits(job.problem) or (
            fast.plan.master == NEWTON and not stated.formulation.variables
        ):
            with job.run.for_at_most(job.run.remaining_s / 2 if stated.formulation else math.inf):
                found = _solve(fast, ()).solution
            return [Start("fast", found.allocation, found.variable_values)] if found else []
    return _plain_starts(job)


def solve_without_rows(problem: Problem, run: Run, needs_bound: bool = True) -> Outcome:
    """A relaxation of the problem, by Newton's method: no added rows, and in 48 fractional bits."""
    rules, objective = problem.rules, objective_of(problem)
    smooth = with_rules(
        problem,
        whole_bits=rules.whole_bits and not problem.has_budgets,
        objective="max-min" if objective.has_level else rules.objective,
    )
    job = Job(StatedProblem(smooth, Formulation()), run, method="fast", needs_bound=needs_bound)
    return _solve(job, ()) if job.plan.master == NEWTON else Outcome()


def _plain_starts(job: Job) -> list[Start]:
    """Only a sweep knows any added rows. The start in few runs at the mask may meet them."""
    problem, starts = job.problem, list[Start]()
    first = solve_without_rows(problem, job.run, needs_bound=False).allocation
    if first is not None and first.power_mw is not None and problem.rules.whole_bits:
        active = active_of(first)
        power = power_in_masks(problem.scenario, active, first.power_mw)
        bits = whole_bits_near(Instance.of(problem), active, power)
        first = Allocation(active, settled_power_mw(problem, active, power, bits))
    if first is not None:
        starts.append(Start("fast", first))
    is_wanted = job.method == "model" and job.stated.formulation
    if is_wanted and starts and not objective_of(problem).counts_power:
        from ..paper.algorithm6 import algorithm6  # a first run of `fast` should not compile it

        if (quick := algorithm6(problem, Run()).allocation) is not None:
            starts.append(Start("heuristic", quick))
    if short_rows(job.stated):
        from .unpriced_rows import swept_starts

        starts += swept_starts(job, _searched)
    return starts
