"""The method `model` for 48.

`fast` lends it the certificate, a shortlist of patterns, and the best powers for the solver's
patterns. With `warm_start` it lends the first allocation too.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...formulations.base import Problem
from ...formulations.models.power_rows import PowerModel
from ...formulations.problems.downstream_power import build_power_model
from ...formulations.results.allocation import Allocation, active_of, power_in_masks
from ..backends.milp import check_solver
from ..backends.request import SolverOptions
from ..core.budgets import settled_power_mw, whole_bits_near
from ..core.instance import Instance
from ..core.outcome import INFEASIBLE, Outcome, Proof
from ..core.rates import known_feasible
from ..core.run import Run
from ..core.table import Table
from ..declarative.job import Job
from ..declarative.tangent_refinement import solve_with_tangents
from ..fast.decomposition import solve_instance
from ..fast.powers import best_powers
from ..paper.algorithm6 import algorithm6
from .shortlist import patterns_of, promising


class Relaxed(NamedTuple):
    """What `fast` finds without whole bits and without added rows, among the table's patterns."""

    table: Table
    allocation: Allocation
    proof: Proof

    @classmethod
    def of(cls, problem: Problem, run: Run) -> "Relaxed":
        instance = Instance.of(problem)
        instance = replace(instance, link=instance.link._replace(whole_bits=False))
        table = Table.complete(instance)
        return cls(table, *solve_instance(instance, run, table))


def solve_power_model(
    problem: Problem,
    run: Run,
    solver: str = "highs",
    solver_options: SolverOptions | None = None,
    warm_start: bool = True,
    model: PowerModel | None = None,
) -> Outcome:
    check_solver(solver, solver_options or {})
    job = Job.of(problem, run, solver, solver_options, model)
    relaxed = Relaxed.of(problem, run)
    feasible = relaxed.proof.bound != INFEASIBLE
    if not feasible and not job.edits.loosened:
        return Outcome(None, relaxed.proof, status="infeasible", edited=job.edited)
    start = _first_allocation(problem, relaxed.allocation, run) if feasible else None
    if model is None:
        run.report("building the model")
        model = shortlisted_model(problem, relaxed, start)
    lent = Outcome(start if warm_start else None, relaxed.proof)
    return solve_with_tangents(job, model, lent, best_powers)


def shortlisted_model(problem: Problem, relaxed: Relaxed, start: Allocation | None) -> PowerModel:
    """Tangents at the dual's water levels make the model's relaxation exact from the start."""
    table, proof, level = relaxed.table, relaxed.proof, None
    choices = promising(table, start or relaxed.allocation, proof)
    at_mask = start is not None and start.power_mw is None
    if proof.bound > 0 and not at_mask:
        tones = np.arange(problem.scenario.shape[0])
        level = table.water_filled(proof.multipliers, tones, table.instance.per_tone(choices)).power
    return build_power_model(problem, patterns_of(table, choices), level)


def _first_allocation(problem: Problem, first: Allocation, run: Run) -> Allocation:
    """That of `fast`. If it breaks a variant, one at the mask may not."""
    if problem.rules.whole_bits and first.power_mw is not None:
        active = active_of(first)
        power = power_in_masks(problem.scenario, active, first.power_mw)
        bits = whole_bits_near(Instance.of(problem), active, power)
        first = Allocation(active, settled_power_mw(problem, active, power, bits))
    if known_feasible(problem, first):
        return first
    at_mask = solve_instance(Instance.of(problem, at_mask=True), run)[0]
    for other in (at_mask, algorithm6(problem, Run()).allocation):
        if other and known_feasible(problem, other):
            return other
    return first
