"""The conic model of 18, with subset constraints added as they are violated."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from ...formulations.base import Problem, adds_rows
from ...formulations.models.capacity_rows import CapacityVariables, within_capacity
from ...formulations.problems.upstream_power import has_loose_bound
from ...formulations.results.allocation import Allocation
from ...formulations.variants.records import is_built_in
from ...network.support.arrays import Bools, Floats
from ...network.support.errors import UnsupportedError
from ..backends.conic import solve_conic
from ..backends.request import Verdict
from ..core.gdfe_outcome import Rivals, convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.rates import known_feasible
from ..core.time_sharing import Schedule, best_schedule, violated_subsets
from .job import Job
from .lexicographic import raise_the_rest

# About what a conic solver's default accuracy allows.
_TOLERANCE = 1e-6


class Lent(NamedTuple):
    """What the model starts from.

    Attributes:
        subsets: those whose rows come last in the model.
        weights: for the bound, where the model's own multipliers would prove little.
    """

    subsets: list[Bools]
    weights: Floats | None
    rivals: Rivals


def refuse_what_a_bound_cannot_honour(job: Job) -> None:
    problem = job.problem
    if has_loose_bound(problem) and (_has_users_rows(job) or _is_lexicographic(problem)):
        raise UnsupportedError(
            "this case of problem 18 is not convex, so its model is only a bound, and cannot "
            "honour edits, custom constraints or Lexicographic. Use gdfe with profile.gap_db = 0."
        )


def solve_with_subsets(job: Job, model: cp.Problem, lent: Lent) -> Outcome:
    problem = job.problem
    generation = _Generation(job, model, lent.subsets)
    verdict, schedule = generation.solve(model.objective, [], as_stated=_has_users_rows(job))
    if schedule is None:
        return job.disclose(Outcome(status=verdict.stop, message=verdict.message))
    weights = generation.weights if lent.weights is None else lent.weights
    # Whatever the solver's status, rates and bound are recomputed from its powers and weights.
    accepts = partial(known_feasible, problem)
    outcome = gdfe_outcome(problem, [schedule], weights, job.run, lent.rivals, accepts)
    outcome.status, outcome.solver_bound_mbps = verdict.stop, verdict.bound
    outcome.note(verdict.message)
    if _is_lexicographic(problem):
        lines = np.flatnonzero(problem.rules.on).tolist()
        raise_the_rest(job, lines, outcome, generation.level, _TOLERANCE)
    return job.disclose(outcome)


def _has_users_rows(job: Job) -> bool:
    return job.edited or any(adds_rows(v) and not is_built_in(v) for v in job.problem.all_variants)


def _is_lexicographic(problem: Problem) -> bool:
    return problem.rules.objective == "lexicographic"


class _Generation:
    """A model's rows, which grow, and the weights that their last multipliers give."""

    def __init__(self, job: Job, model: cp.Problem, subsets: list[Bools]) -> None:
        self._job, self._subsets = job, list(subsets)
        self._convex = convex_version(Instance.of(job.problem))
        self._variables, self._rows = CapacityVariables.of(model), list(model.constraints)
        self.weights = self._convex.on / self._convex.tiers

    def solve(
        self, goal: cp.Maximize | cp.Minimize, rows: Sequence[cp.Constraint], as_stated: bool
    ) -> tuple[Verdict, Schedule | None]:
        """With `as_stated`, orders must deliver all the model's rates, not just its objective."""
        job, run = self._job, self._job.run
        best: Schedule | None = None
        while True:
            run.report(f"{job.solver} is solving with {len(self._subsets)} subsets")
            conic = cp.Problem(goal, [*rows, *self._rows])
            verdict = solve_conic(conic, job.solver, run.remaining_s, job.options)
            if not verdict.found:
                return verdict, None if verdict.stop == "infeasible" else best
            if verdict.stop is None and not as_stated:
                duals = np.array([row.dual_value for row in self._rows[-len(self._subsets) :]])
                self.weights = np.maximum(duals.ravel(), 1e-12) @ np.array(self._subsets)
            target, demands = self._demands(as_stated)
            schedule = best_schedule(target, self._power(), self.weights, run)
            if as_stated or best is None or schedule.value > best.value:
                best = schedule
            more = violated_subsets(self._convex, schedule, demands, self._subsets, _TOLERANCE)
            if not more or run.stopped:
                return verdict, best
            self._subsets += more
            self._rows += within_capacity(job.problem, self._variables, more)

    def level(self, kept: list[float], _: Allocation) -> Outcome:
        problem, count = self._job.problem, len(kept) + 1
        lines = np.flatnonzero(problem.rules.on)
        rates = self._variables.rate_mbps[lines] / problem.rules.tiers[lines]
        rows = [cp.sum_smallest(rates, j + 1) >= least for j, least in enumerate(kept)]
        lowest = cp.sum_smallest(rates, count) if count < len(lines) else cp.sum(rates)
        verdict, found = self.solve(cp.Maximize(lowest), rows, as_stated=True)
        if found is None or verdict.stop:
            return Outcome(status=verdict.stop)
        return Outcome(found.allocation(problem.scenario))

    def _demands(self, as_stated: bool) -> tuple[Instance, Floats]:
        """What decoding orders should maximise, and the bits that they must deliver."""
        convex = self._convex
        rates_mbps = np.maximum(_value(self._variables.rate_mbps), 0)
        stated = convex.on * rates_mbps / convex.mbps_per_bit
        if as_stated:
            tiers = np.maximum(stated / max(stated.max(), 1e-300), 1e-9)
            return replace(convex, tiers=tiers, summed=False), stated
        if convex.summed:
            return convex, stated
        common = _value(self._variables.sustained_mbps) / convex.mbps_per_bit
        floors = convex.floors * (1 + 2 * _TOLERANCE)
        return convex, np.maximum(convex.on * convex.tiers * common, floors)

    def _power(self) -> Floats:
        """The solver's powers, with its overshoot of the masks taken off."""
        groups = self._job.problem.scenario.group_of_line
        power = np.maximum(_value(self._variables.power), 0) * self._convex.on
        return power / np.maximum(power @ (groups[:, None] == groups), 1)


def _value(variable: cp.Variable) -> Floats:
    return np.asarray(variable.value)
