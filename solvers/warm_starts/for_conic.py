"""The method `model` for 18.

With `warm_start`, `fast` gives it the subsets that bind, the proof that guarantees conflict, and
outside the convex case a first allocation.
"""

import cvxpy as cp

from ...formulations.base import Problem
from ...formulations.models.subsets import FEW_LINES, first_subsets, refuse_large_conic_model
from ...formulations.problems.upstream_power import build_capacity_model, has_loose_bound
from ..backends.installed import conic_solver
from ..backends.request import SolverOptions
from ..core.gdfe_outcome import convex_version
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from ..declarative.conic.subset_generation import refuse_integers, solve_with_subsets
from ..declarative.job import Job
from ..declarative.unbounded import solve_unless_unbounded
from ..fast.convex_gdfe import binding_subsets, prove_gdfe_guarantees_infeasible
from ..fast.shared_tones.driver import allocate


def solve_conic_model(
    problem: Problem,
    run: Run,
    solver: str = "clarabel",
    solver_options: SolverOptions | None = None,
    warm_start: bool = True,
    model: cp.Problem | None = None,
    whole: bool = False,
) -> Outcome:
    """The solver always gets the whole model, whatever `whole` says."""
    refuse_large_conic_model(problem.scenario)
    conic_solver(solver)
    job, instance = Job.of(problem, run, solver, solver_options, model), Instance.of(problem)
    model = job.model
    formulation, convex = job.stated.formulation, convex_version(instance)
    subsets, starts = first_subsets(problem.groups_on, instance.line_count), []
    if warm_start and not formulation.loosened:
        if infeasibility := prove_gdfe_guarantees_infeasible(problem, run):
            return Outcome(None, infeasibility, status="infeasible", stated=job.stated)
        if has_loose_bound(problem) and (first := allocate(problem, run)[0].allocation):
            starts.append(("fast", first))
        if model is None and not formulation and convex.on.sum() > FEW_LINES:
            subsets = binding_subsets(convex, run)
    if model is None:
        model = build_capacity_model(problem, subsets)
    refuse_integers(problem, model, solver)
    return solve_unless_unbounded(job, lambda own: solve_with_subsets(own, model, subsets, starts))
