"""The method `model` for 18.

With `warm_start`, `fast` gives it the proof that guarantees conflict. A conic solver also gets the
subsets that bind, and outside the convex case a first allocation.
"""

from dataclasses import replace

import cvxpy as cp

from ...formulations.base import Problem
from ...formulations.models.conic_values import write_point
from ...formulations.models.origin import origin_of
from ...formulations.models.subsets import (
    FEW_LINES,
    first_subsets,
    fits_a_conic_solver,
    refuse_large_conic_model,
)
from ...formulations.problems.upstream_power import build_capacity_model, has_loose_bound
from ...formulations.results.gaps import closes_gap, without_noise
from ...formulations.results.result import Result
from ...network.display.text import some_of
from ..backends.installed import conic_solver
from ..backends.request import SolverOptions
from ..conic.subset_generation import refuse_integers, solve_with_subsets
from ..core.gdfe_outcome import convex_version
from ..core.incumbent import Incumbent
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from ..engine.job import Job
from ..engine.search import Start
from ..engine.unbounded import solve_unless_unbounded
from ..shared_tones.by_columns import solve_by_columns
from ..shared_tones.convex_gdfe import binding_subsets, prove_gdfe_guarantees_infeasible
from .linear_receivers import Tightening
from .searched_powers import allocate, solve_with_rows

_SOLVER, _MOST_NAMED = "clarabel", 4
# A smaller gap is no reason to try a conic solver too.
_CONIC_GAP = 1e-4


def solve_conic_model(
    problem: Problem,
    run: Run,
    solver: str | None = None,
    solver_options: SolverOptions | None = None,
    warm_start: bool = True,
    model: cp.Problem | None = None,
    whole: bool = False,
    start: Result | None = None,
) -> Outcome:
    """Column generation takes the convex case under linear rows, and any other with added rows.

    All else goes to a conic solver. So does a convex model that fits one,
    if the user names that `solver` or gives it options. Neither gains from a `start`.
    """
    scenario, is_named = problem.scenario, solver is not None or bool(solver_options)
    if whole:
        refuse_large_conic_model(scenario, ", which whole=True asks for", "leave that option out")
    conic_solver(solver := solver or _SOLVER)
    job = Job.of(problem, run, solver, solver_options, model)
    formulation = job.stated.formulation
    if has_loose_bound(problem) and formulation:
        outcome = solve_with_rows(job, Tightening())
        outcome.note("Under added rows, no conic solver takes this case." * (whole or is_named))
        return outcome
    if has_loose_bound(problem):
        refuse_large_conic_model(scenario)
    if formulation.unread:
        cause = f", which it needs for {some_of(formulation.unread, _MOST_NAMED)}"
        refuse_large_conic_model(scenario, cause, "keep to linear rows on continuous variables")
    warm_start = warm_start and not formulation.loosened
    if warm_start and (infeasibility := prove_gdfe_guarantees_infeasible(problem, run)):
        return Outcome(None, infeasibility, status="infeasible", stated=job.stated)
    is_wanted = whole or (is_named and fits_a_conic_solver(scenario))
    if is_wanted or formulation.unread or has_loose_bound(problem):
        return _solve_whole(job, warm_start)
    outcome = solve_unless_unbounded(job, solve_by_columns)
    if is_named:
        outcome.note(f"The model is too large for {solver}, so column generation solved it.")
    if fits_a_conic_solver(scenario) and formulation and _is_open(job, outcome):
        outcome = _better(outcome, _solve_whole(job, warm_start))
        if job.model is not None and (best := outcome.solution) and not best.violation:
            write_point(origin_of(problem, job.model), job.model, best.usage, best.variable_values)
    return outcome


def _is_open(job: Job, outcome: Outcome) -> bool:
    """Rows that want a line's power and shun its rate are not convex in the true rates.

    What the repair makes of them depends on where it starts, so a second start can pay.
    """
    found, bound = outcome.solution, outcome.bound
    if outcome.status is not None or job.run.stop:
        return False
    if found is None or found.violation or bound is None:
        return True
    value = without_noise(found.value, bound.value, job.stated.resolution)
    return not closes_gap(found.value, value, max(job.run.gap, _CONIC_GAP))


def _better(first: Outcome, second: Outcome) -> Outcome:
    """The one with the better allocation. Column generation keeps its bound."""
    incumbent = Incumbent(first.solution)
    incumbent.offer(second.solution)
    if incumbent.feasible is None and second.status == "infeasible":
        return second
    best = first if incumbent.best is first.solution else second
    return replace(best, bound=first.bound or second.bound)


def _solve_whole(job: Job, warm_start: bool) -> Outcome:
    problem, run, model = job.problem, job.run, job.model
    convex = convex_version(Instance.of(problem))
    subsets, starts = first_subsets(problem.groups_on, convex.line_count), []
    if warm_start:
        if has_loose_bound(problem) and (first := allocate(problem, run)[0].allocation):
            starts.append(Start("fast", first))
        if model is None and not job.stated.formulation and convex.on.sum() > FEW_LINES:
            subsets = binding_subsets(convex, run)
    if model is None:
        model = build_capacity_model(problem, subsets)
    refuse_integers(problem, model, job.solver)
    return solve_unless_unbounded(job, lambda own: solve_with_subsets(own, model, subsets, starts))
