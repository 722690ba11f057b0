"""Row generation for the conic model of 18: subset constraints are added as they are violated.

The capacity region is a polymatroid, with a constraint for every subset of the lines.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import MI_SOLVERS

from ...formulations.base import Problem, adds_rows
from ...formulations.models.capacity_rows import CapacityVariables, within_capacity
from ...formulations.models.conic_edits import integer_parts
from ...formulations.models.origin import origin_of
from ...formulations.problems.upstream_power import has_loose_bound
from ...formulations.variants.records import is_built_in
from ...network.support.arrays import Bools, Floats
from ...network.support.errors import UnsupportedError
from ..backends.conic import solve_conic
from ..backends.request import Termination
from ..core.evaluation import evaluate
from ..core.gdfe_outcome import convex_version, gdfe_outcome
from ..core.incumbent import Solution
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.time_sharing import Schedule, aimed_at, best_schedule, violated_subsets
from ..engine.job import Job
from ..engine.lexicographic import maximise_further_levels
from ..engine.search import Search, Starts
from ..pricing.proofs import conflict_bound
from ..shared_tones.proofs import bound_from_duals
from ..shared_tones.repair import repaired, within_power_caps
from .rescaling import RescaledRows

# About what a conic solver's default accuracy allows.
_TOLERANCE = 1e-6
# A subset whose multiplier is below this share of the greatest does not bind.
_SLACK = 1e-5


def refuse_integers(problem: Problem, model: cp.Problem, solver: str) -> None:
    parts = integer_parts(origin_of(problem, model), model)
    if parts and solver.upper() not in MI_SOLVERS:
        raise UnsupportedError(
            f"model: it has {parts[0]}, and {solver} takes only continuous models. Solve once for "
            "each of its values, or use a mixed-integer conic solver, such as mosek."
        )


def solve_with_subsets(
    job: Job, model: cp.Problem, subsets: list[Bools], starts: Starts
) -> Outcome:
    """The model has the rows of `subsets`.

    Whatever the solver's status, rates and bound are recomputed from its powers and multipliers.
    """
    problem, stated, run, search = job.problem, job.stated, job.run, Search(job, starts)
    if stated.formulation.can_be_bounded and (conflict := stated.presolved.conflict) is not None:
        return Outcome(None, conflict_bound(stated, conflict), status="infeasible", stated=stated)
    generation, outcome = _Generation(job, model, subsets), search.outcome
    if not generation.convex.on.any():
        return replace(gdfe_outcome(problem, [], problem.rules.on * 1.0, run), stated=stated)
    variants = (variant for variant in problem.all_variants if not is_built_in(variant))
    has_users_rows = stated.edited or any(map(adds_rows, variants))
    rescaled = generation.rescaled
    termination, schedule = generation.solve(rescaled.objective, [], as_stated=has_users_rows)
    search.record(termination)
    if schedule is None:
        return search.finished()
    plain = gdfe_outcome(problem, [schedule], generation.weights, run)
    assert plain.allocation is not None and plain.bound is not None
    point, formulation, outcome.bound = generation.point, stated.formulation, plain.bound
    is_priceable = formulation and formulation.can_be_bounded
    if is_priceable and (priced := bound_from_duals(stated, point.duals, point.rates_mbps, run)):
        outcome.bound = min(plain.bound, priced) if formulation.narrows else priced
    if (claimed := termination.bound) is not None:
        logarithmic = stated.objective.logarithmic
        outcome.solver_bound = (
            math.exp(claimed) if logarithmic else stated.sign * claimed / rescaled.factor
        )
        outcome.solver_resolution /= rescaled.factor
    found = evaluate(stated, plain.allocation, run, point.values)
    if formulation and not has_loose_bound(problem):
        late = replace(run.overrunning(), progress=run.progress, log=run.log)
        found = repaired(stated, found, point.rates_mbps, outcome.solver_bound, late) or found
    if formulation.hides_objective:
        found = replace(found, value=stated.sign * point.objective)
    search.offer(found)
    maximise_further_levels(search, generation.level, _TOLERANCE)
    return search.finished()


class _Point(NamedTuple):
    """What the solver last left in the model. A later solve that fails wipes that."""

    rates_mbps: Floats
    values: dict[str, float]
    duals: dict[str, float]
    objective: float


class _Generation:
    """A model's rows, which grow, and the weights that their last multipliers give."""

    def __init__(self, job: Job, model: cp.Problem, subsets: list[Bools]) -> None:
        self._job, self._origin = job, origin_of(job.problem, model)
        self.point = _Point(np.empty(0), {}, {}, 0.0)
        self.convex = convex_version(Instance.of(job.problem))
        self._variables, tiers = CapacityVariables.of(model), self.convex.tiers
        self.weights = self.convex.on * (tiers if self.convex.objective.sums_rates else 1 / tiers)
        own = [row for row, _ in self._origin.parts]
        present = set(map(id, model.constraints))
        pairs = zip(subsets, own[len(own) - len(subsets) :], strict=True)
        stated = [(subset, row) for subset, row in pairs if id(row) in present]
        self._capacities = self._written_out([subset for subset, _ in stated])
        self.rescaled = RescaledRows(job.stated, model)
        apart = {id(row) for _, row in (*stated, *self.rescaled.replaced.items())}
        self._rows = [row for row in model.constraints if id(row) not in apart] + self.rescaled.rows
        # Each is dropped at most once, so that the search cannot go round in circles.
        self._dropped: set[bytes] = set()

    def solve(
        self, objective: cp.Maximize | cp.Minimize, rows: Sequence[cp.Constraint], as_stated: bool
    ) -> tuple[Termination, Schedule | None]:
        """With `as_stated`, orders must deliver all the model's rates, not just its objective."""
        job, run = self._job, self._job.run
        best: Schedule | None = None
        while True:
            subsets = [subset for subset, _ in self._capacities]
            capacities = [row for _, row in self._capacities]
            run.report(f"{job.solver} is solving with {len(subsets)} subsets")
            conic = cp.Problem(objective, [*rows, *self._rows, *capacities])
            termination = solve_conic(conic, job.solver, run, job.options)
            if not termination.found:
                return termination, None if termination.stop == "infeasible" else best
            self.point = self._point(objective)
            duals = np.array([np.sum(row.dual_value or 0.0) for row in capacities])
            if termination.stop is None and subsets:
                self.weights = np.maximum(duals, 1e-12) @ np.array(subsets)
            target, demands = self._demands(as_stated)
            schedule = best_schedule(target, self._power(), self.weights, run)
            if as_stated or best is None or schedule.value > best.value:
                best = schedule
            more = violated_subsets(self.convex, schedule, demands, subsets, _TOLERANCE)
            if not more or run.stopped:
                return termination, best
            if termination.stop is None and not as_stated:
                self._drop(duals < _SLACK * duals.max(initial=0.0))
            self._capacities += self._written_out(more)

    def _written_out(self, subsets: list[Bools]) -> list[tuple[Bools, Any]]:
        rows = within_capacity(self._job.problem, self._variables, subsets, written_out=True)
        return list(zip(subsets, rows, strict=True))

    def _point(self, objective: cp.Maximize | cp.Minimize) -> _Point:
        return _Point(
            np.maximum(_value(self._variables.rate_mbps), 0) * self.convex.on,
            self.rescaled.values(),
            self.rescaled.duals(),
            float(_value(objective.args[0])),
        )

    def _drop(self, slack: Bools) -> None:
        """A subset costs a cone on every tone. That of all lines keeps the model bounded."""
        kept = []
        for (subset, row), is_slack in zip(self._capacities, slack, strict=True):
            is_proper = (subset < self.convex.on).any()
            if is_slack and is_proper and subset.tobytes() not in self._dropped:
                self._dropped.add(subset.tobytes())
            else:
                kept.append((subset, row))
        self._capacities = kept

    def level(self, kept: list[float], present: Solution) -> tuple[Termination, Solution | None]:
        problem, count = self._job.problem, len(kept) + 1
        lines = np.flatnonzero(problem.rules.on)
        rates = self._variables.rate_mbps[lines] / problem.rules.tiers[lines]
        rows = [cp.sum_smallest(rates, j + 1) >= least for j, least in enumerate(kept)]
        lowest = cp.sum_smallest(rates, count) if count < len(lines) else cp.sum(rates)
        termination, found = self.solve(cp.Maximize(lowest), rows, as_stated=True)
        if found is None or termination.stop:
            return termination, None
        allocation = found.allocation(problem.scenario)
        return termination, evaluate(
            self._job.stated, allocation, self._job.run, present.variable_values
        )

    def _demands(self, as_stated: bool) -> tuple[Instance, Floats]:
        """What decoding orders should maximise, and the bits that they must deliver."""
        convex = self.convex
        stated = self.point.rates_mbps / convex.mbps_per_bit
        if as_stated:
            return aimed_at(convex, stated), stated
        if not convex.objective.has_level:
            return convex, stated
        common = _value(self._variables.sustained_mbps) / convex.mbps_per_bit
        floors = convex.floors * (1 + 2 * _TOLERANCE)
        return convex, np.maximum(convex.on * convex.tiers * common, floors)

    def _power(self) -> Floats:
        """The solver's powers, with its overshoot of the masks and of any caps taken off."""
        groups = self._job.problem.scenario.group_of_line
        power = np.maximum(_value(self._variables.power), 0) * self.convex.on
        power /= np.maximum(power @ (groups[:, None] == groups), 1)
        return within_power_caps(self._job.stated, power)


def _value(variable: cp.Expression) -> Floats:
    return np.asarray(variable.value)
