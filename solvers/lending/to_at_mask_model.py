"""The method `model` for 34, 40 and 61. `fast` lends it a first allocation and the certificate."""

from dataclasses import replace

from ...formulations.base import Problem
from ...formulations.models.tone_model import ToneModel
from ..backends.milp import check_solver
from ..backends.request import SolverOptions
from ..core.outcome import Outcome
from ..core.rates import known_feasible
from ..core.run import Run
from ..declarative.at_mask import build_models, solve_models
from ..declarative.job import Job
from ..fast.decomposition import solve_fast
from ..paper.algorithm6 import algorithm6


def solve_at_mask_model(
    problem: Problem,
    run: Run,
    solver: str = "highs",
    solver_options: SolverOptions | None = None,
    warm_start: bool = True,
    model: ToneModel | None = None,
) -> Outcome:
    check_solver(solver, solver_options or {})
    job = Job.of(problem, run, solver, solver_options, model)
    run.report("building the model")
    models = build_models(problem) if model is None else [model]
    if not warm_start or job.edits.loosened:
        return solve_models(job, models, Outcome())
    lent = solve_fast(problem, run)
    if lent.allocation is None:
        return replace(lent, edited=job.edited)
    if not known_feasible(problem, lent.allocation):
        # Algorithm 6 gives few runs of tones, which suits some variants.
        other = algorithm6(problem, Run()).allocation
        if other and known_feasible(problem, other):
            lent.allocation = other
    return solve_models(job, models, lent)
