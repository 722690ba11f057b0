"""The method `model` for 18: cvxpy, with subset constraints added as they are violated."""

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from ...formulations.models.capacity_rows import gdfe_model, refuse_if_too_large, within_capacity
from ...formulations.models.subsets import first_subsets
from ...formulations.problems.catalogue import UpstreamPower
from ...formulations.variants.records import is_built_in
from ...network.support.arrays import Bools, Floats
from ...network.support.errors import UnsupportedError
from ..backends.conic import solve_conic
from ..backends.installed import conic_solver
from ..backends.request import Answer
from ..core.gdfe_outcome import as_outcome, convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.multiple_access import subset_capacities
from ..core.rates import known_feasible
from ..core.run import Outcome, Run
from ..core.time_sharing import Schedule, best_schedule, violated_subsets
from ..fast.convex_gdfe import TIGHT, disprove_guarantees, generate_subsets
from .job import disclose, examined
from .lexicographic import raise_the_rest

# About what a conic solver's default accuracy allows.
_TOLERANCE = 1e-6


def solve_gdfe_model(
    problem: UpstreamPower,
    run: Run,
    solver: str = "clarabel",
    solver_options: dict[str, Any] | None = None,
    warm_start: bool = True,
    model: Any = None,
) -> Outcome:
    """With `warm_start`, `fast` names the subsets that bind. The powers are always the solver's."""
    refuse_if_too_large(problem)
    conic_solver(solver)
    edits, instance = examined(problem, model), Instance.of(problem)
    convex, lexicographic = convex_version(instance), problem.rules.objective == "lexicographic"
    foreign = any(edits) or any(v._constrains and not is_built_in(v) for v in problem._all_variants)
    if (foreign or lexicographic) and not problem.convex:
        raise UnsupportedError(
            "this case of problem 18 is not convex, so its model is only a bound, and cannot "
            "honour edits, custom constraints or Lexicographic. Use gdfe with profile.gap_db = 0."
        )
    if not edits.loosened and (refuted := disprove_guarantees(problem, instance, run)):
        return replace(refuted, edited=any(edits))
    if not convex.on.any():
        return disclose(edits, gdfe_outcome(problem, instance, [], instance.tiers, run))

    subsets = first_subsets(problem._groups_on, instance.line_count)
    limited = any(edits) or any(variant._constrains for variant in problem._all_variants)
    weights = None
    if limited or (warm_start and convex.on.sum() > 4):
        binding, weights = _binding_subsets(convex, run)
        subsets = binding if model is None and warm_start and not limited else subsets
    conic = gdfe_model(problem, subsets) if model is None else model
    generation = _Generation(problem, convex, conic, subsets, solver, solver_options, run)
    answer, schedule = generation.solve(conic.objective, [], as_stated=foreign)
    if schedule is None:
        return disclose(edits, Outcome(status=answer.stop, message=answer.message))
    # The multipliers of a model with more constraints would prove little without them.
    weights = weights if limited and weights is not None else generation.weights
    # Whatever the solver's status, rates and bound are recomputed from its powers and weights.
    outcome = gdfe_outcome(
        problem, instance, [schedule], weights, run, lambda o: known_feasible(problem, o)
    )
    outcome.status, outcome.solver_bound_mbps = answer.stop, answer.bound
    outcome.note(answer.message)
    if lexicographic:
        lines = np.flatnonzero(problem.rules.on)
        rates = conic.var_dict["rate_mbps"][lines] / problem.rules.tiers[lines]

        def level(count: int, kept: list[float]) -> Outcome:
            rows = [cp.sum_smallest(rates, j + 1) >= least for j, least in enumerate(kept)]
            goal = cp.Maximize(
                cp.sum_smallest(rates, count) if count < len(lines) else cp.sum(rates)
            )
            answer, found = generation.solve(goal, rows, as_stated=True)
            if found is None or answer.stop:
                return Outcome(status=answer.stop)
            return as_outcome(found, problem.scenario.mask_mw[:, None])

        raise_the_rest(problem, lines.tolist(), outcome, level, run, _TOLERANCE)
    return disclose(edits, outcome)


@dataclass
class _Generation:
    problem: UpstreamPower
    convex: Instance
    model: Any
    subsets: list[Bools]
    solver: str
    options: dict[str, Any] | None
    run: Run

    def __post_init__(self) -> None:
        self.weights = self.convex.on / self.convex.tiers
        self.constraints = list(self.model.constraints)

    def solve(self, goal: Any, rows: list[Any], as_stated: bool) -> tuple[Answer, Schedule | None]:
        """With `as_stated`, orders must deliver all the model's rates, not just its objective."""
        convex, variables = self.convex, self.model.var_dict
        best: Schedule | None = None
        while True:
            self.run.report(f"{self.solver} is solving with {len(self.subsets)} subsets")
            conic = cp.Problem(goal, rows + self.constraints)
            answer = solve_conic(conic, self.solver, self.run.remaining_s, self.options)
            if not answer.found:
                return answer, None if answer.stop == "infeasible" else best
            if answer.stop is None and not as_stated:
                duals = np.ravel([row.dual_value for row in self.constraints[-len(self.subsets) :]])
                self.weights = np.maximum(duals, 1e-12) @ np.array(self.subsets)
            stated = convex.on * np.maximum(variables["rate_mbps"].value, 0) / convex.mbps_per_bit
            target, demands = convex, stated
            if as_stated:
                tiers = np.maximum(stated / max(stated.max(), 1e-300), 1e-9)
                target = replace(convex, tiers=tiers, summed=False)
            elif not convex.summed:
                common = variables["sustained_mbps"].value / convex.mbps_per_bit
                demands = np.maximum(
                    convex.on * convex.tiers * common, convex.floors * (1 + 2 * _TOLERANCE)
                )
            schedule = best_schedule(target, self._power(), self.weights, self.run)
            best = schedule if as_stated or best is None or schedule.value > best.value else best
            more = violated_subsets(convex, schedule, demands, self.subsets, _TOLERANCE)
            if not more or self.run.stopped:
                return answer, best
            self.subsets = self.subsets + more
            self.constraints += within_capacity(
                self.problem, variables["power"], variables["rate_mbps"], more
            )

    def _power(self) -> Floats:
        """The solver's powers, with its overshoot of the masks taken off."""
        groups = self.problem.scenario.group_of_line
        power = np.maximum(self.model.var_dict["power"].value, 0) * self.convex.on
        return power / np.maximum(power @ (groups[:, None] == groups), 1)


def _binding_subsets(convex: Instance, run: Run) -> tuple[list[Bools], Floats]:
    subsets = first_subsets(convex.groups, convex.line_count)
    schedule, optimum = generate_subsets(convex, subsets, run, TIGHT)
    none = np.zeros(len(subsets))
    capacities = subset_capacities(convex.link.vectors, schedule.power, subsets, none)[0]
    tight = np.array(subsets) @ optimum.demands >= capacities * (1 - 1e-3)
    kept = [s for s, binds in zip(subsets, tight, strict=True) if binds or (s == convex.on).all()]
    return kept, optimum.weights
