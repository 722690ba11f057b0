"""The method `model` for 18.

`fast` lends it the proof that guarantees conflict, and outside the convex case, FDMA. With
`warm_start` it names the subsets that bind.
"""

import cvxpy as cp

from ...formulations.base import Problem
from ...formulations.models.subsets import FEW_LINES, first_subsets, refuse_large_conic_model
from ...formulations.problems.upstream_power import build_capacity_model
from ..backends.installed import conic_solver
from ..backends.request import SolverOptions
from ..core.gdfe_outcome import convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from ..declarative.job import Job
from ..declarative.subset_generation import (
    Lent,
    refuse_what_a_bound_cannot_honour,
    solve_with_subsets,
)
from ..fast.convex_gdfe import binding_subsets, disprove_gdfe_guarantees, fdma_powers


def solve_conic_model(
    problem: Problem,
    run: Run,
    solver: str = "clarabel",
    solver_options: SolverOptions | None = None,
    warm_start: bool = True,
    model: cp.Problem | None = None,
) -> Outcome:
    refuse_large_conic_model(problem.scenario)
    conic_solver(solver)
    job, instance = Job.of(problem, run, solver, solver_options, model), Instance.of(problem)
    refuse_what_a_bound_cannot_honour(job)
    if not job.edits.loosened and (disproof := disprove_gdfe_guarantees(instance, run)):
        return Outcome(None, disproof, status="infeasible", edited=job.edited)
    convex = convex_version(instance)
    if not convex.on.any():
        return job.disclose(gdfe_outcome(problem, [], instance.tiers, run, fdma_powers))

    subsets, weights = first_subsets(problem.groups_on, instance.line_count), None
    if job.has_added_rows:  # the model's multipliers would prove little without those rows
        weights = binding_subsets(convex, run)[1]
    elif model is None and warm_start and convex.on.sum() > FEW_LINES:
        subsets = binding_subsets(convex, run)[0]
    if model is None:
        model = build_capacity_model(problem, subsets)
    return solve_with_subsets(job, model, Lent(subsets, weights, fdma_powers))
