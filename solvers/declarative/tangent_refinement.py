"""The MILP of 48: solve it, add tangents where it was too kind, and repeat."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...formulations.models.components import members
from ...formulations.models.level_rows import next_level
from ...formulations.models.power_rows import (
    PowerModel,
    SlotVariables,
    add_tangents,
    slot_variables,
)
from ...formulations.models.tone_model import read_active, write_active
from ...formulations.results.allocation import Allocation, active_of
from ...network.patterns import pattern_count
from ...network.support.arrays import Floats, Ints
from ..backends.milp import solve_milp
from ..backends.request import Request, Verdict
from ..core.budgets import Powered, settled_power_mw
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.rates import line_rates_mbps, usage_of
from .job import NOT_BETTERED, Job
from .lexicographic import raise_the_rest

# Tangents get this close to the logarithm before the solver's own tolerance takes over.
_LEAST_GAP = 1e-8
_MOST_ROUNDS = 60
# From this many slots on, the simplex method is too slow.
_MANY_SLOTS = 3000

# Solves the convex problem that is left of 48 once the patterns [units, G] are fixed.
BestPowers = Callable[[Instance, Ints], Powered]


class _Point(NamedTuple):
    """The slots that a solver uses, their power in masks, and the bits that the model credits."""

    slots: Ints
    power: Floats
    bits: Floats


def solve_with_tangents(
    job: Job, model: PowerModel, lent: Outcome, best_powers: BestPowers
) -> Outcome:
    """`lent` holds the proof of a bound, and perhaps a first allocation."""
    problem, start = job.problem, lent.allocation
    refinement = Refinement(job, model, best_powers, job.edited)
    bound_mbps = None
    if lent.proof and job.edits.keep_the_bound:
        bound_mbps = lent.proof.bound_mbps(problem.scenario)
    outcome = refinement.optimise(start, start if job.can_fall_back_on(start) else None, bound_mbps)
    outcome.proof = lent.proof

    def level(kept: list[float], present: Allocation) -> Outcome:
        with next_level(model, kept):
            return replace(refinement, edited=True).optimise(present, None, None)

    if problem.rules.objective == "lexicographic" and outcome.allocation is not None:
        lines = np.flatnonzero(problem.rules.on).tolist()
        raise_the_rest(job, lines, outcome, level, 1e-9 if problem.rules.whole_bits else 1e-7)
    if not model.layout.complete:
        outcome.solver_bound_mbps = None
        outcome.status = "failed" if outcome.status == "infeasible" else outcome.status
        offered, total = len(model.patterns), pattern_count(problem.groups_on)
        outcome.note(f"The model has at most {offered} of the {total} patterns on a tone.")
        if job.edits.keep_the_bound:
            outcome.note("The bound is the certificate's, which covers them all.")
    return job.disclose(outcome)


@dataclass(frozen=True)
class Refinement:
    """`edited`: whether the model differs from the problem, by a user's edits or by a level."""

    job: Job
    model: PowerModel
    best_powers: BestPowers
    edited: bool

    def optimise(
        self, hint: Allocation | None, feasible: Allocation | None, bound_mbps: float | None
    ) -> Outcome:
        """Improves on a `feasible` allocation. Without a bound, the objective is unknown."""
        run, best = self.job.run, feasible
        gap, word = max(run.gap, _LEAST_GAP), None
        verdict = Verdict(False, None)
        for _ in range(_MOST_ROUNDS):
            verdict = self._solve(gap / 2, best or hint)
            if verdict.bound is not None:
                word = verdict.bound if word is None else min(word, verdict.bound)
            if not verdict.found:
                break
            overrated = self._tighten(0.1 * gap)
            found = self._true_allocation()
            if bound_mbps is None:
                best = found or best
            else:
                if self._value_mbps(found) > self._value_mbps(best) * (1 + 1e-9):
                    best = found
                if self._value_mbps(best) >= min(bound_mbps, word or np.inf) * (1 - gap):
                    break
            if verdict.stop or run.stopped or not overrated:
                break
        stop = "failed" if best and verdict.stop == "infeasible" else verdict.stop
        outcome = Outcome(best, solver_bound_mbps=word, status=stop, message=verdict.message)
        if best and best is feasible:
            outcome.note(NOT_BETTERED)
        return outcome

    @cached_property
    def _variables(self) -> list[SlotVariables]:
        return slot_variables(self.model)

    def _value_mbps(self, allocation: Allocation | None) -> float:
        if allocation is None:
            return -np.inf
        return self.job.problem.rules.value_mbps(line_rates_mbps(self.job.problem, allocation))

    def _solve(self, gap: float, start: Allocation | None) -> Verdict:
        job, slots = self.job, self.model.slot_table
        if start is not None:
            write_active(self.model, active_of(start))
            if job.problem.rules.whole_bits:
                bits = usage_of(job.problem, start)[1][slots.tone, slots.line].tolist()
                for slot, count in zip(self._variables, bits, strict=True):
                    slot.bits.set_value(count * slot.used.value, skip_validation=True)
        warm, large = start is not None, len(slots) > _MANY_SLOTS
        request = Request(gap, job.run.remaining_s, warm, job.options, interior_point=large)
        return solve_milp(self.model, job.solver, request, job.run)

    def _read(self) -> _Point:
        used = np.flatnonzero([(slot.used.value or 0) > 0.5 for slot in self._variables])
        power = np.array([self._variables[i].power.value or 0.0 for i in used])
        bits = np.array([self._variables[i].bits.value or 0.0 for i in used])
        return _Point(used, np.maximum(power, 0), bits)

    def _tighten(self, tolerance: float) -> bool:
        """Cuts off the solver's point wherever it claims more bits than the logarithm gives."""
        if self.job.problem.rules.whole_bits:
            return False
        used, power, bits = self._read()
        gain = self.model.slot_table.gain[used]
        allowed = max(tolerance * bits.sum() / (len(bits) or 1), 1e-8)
        over = bits - np.log2(1 + gain * power) > allowed
        # The power that those bits really need is never near zero, where tangents are steep.
        add_tangents(self.model, used[over], (2 ** bits[over] - 1) / gain[over])
        return bool(over.any())

    def _true_allocation(self) -> Allocation | None:
        """The solver's patterns, with powers that hold under the true logarithm."""
        problem = self.job.problem
        try:
            active = read_active(self.model)
        except ValueError:
            return None
        if self.edited or self.job.has_added_rows or problem.rules.whole_bits:
            found = self._with_the_models_powers(active)
        else:
            found = self._with_the_best_powers(active)
        if found and problem.rules.meets_guarantees(line_rates_mbps(problem, found)):
            return found
        return None

    def _with_the_best_powers(self, active: Ints) -> Allocation:
        instance, slots = Instance.of(self.job.problem), self.model.slot_table
        patterns, used = active[instance.edges[:-1]], self._read().slots
        power = self.best_powers(instance, patterns).power
        add_tangents(self.model, used, power[slots.tone[used], slots.group[used]])
        return instance.allocation(patterns, power)

    def _with_the_models_powers(self, active: Ints) -> Allocation | None:
        """Only the model knows the limits on power, so it is refined as an LP until it is true."""
        problem, run, slots = self.job.problem, self.job.run, self.model.slot_table
        # Limits on rates must hold under the true logarithm, not just nearly.
        tolerance = min(0.1 * run.gap, 1e-6 if self.edited else 1)
        if problem.rules.guaranteed_mbps.any():
            tolerance = 0.0
        with _patterns_fixed(self.model):
            point = self._read()
            for _ in range(_MOST_ROUNDS):
                if run.stopped or not self._tighten(max(tolerance, 2 * _LEAST_GAP)):
                    break
                verdict = self._solve(0.0, None)
                if verdict.stop == "infeasible":
                    return None
                if not verdict.found:
                    break
                point = self._read()
        power, bits = np.zeros(active.shape), np.zeros(active.shape)
        where = slots.tone[point.slots], slots.group[point.slots]
        power[where], bits[where] = point.power, point.bits
        return Allocation(active, settled_power_mw(problem, active, power, bits))


@contextmanager
def _patterns_fixed(model: PowerModel) -> Iterator[None]:
    free = [var for var in members(model.pattern_used) if not var.fixed]
    for var in free:
        var.set_value(round(var.value or 0))
        var.fix()
    try:
        yield
    finally:
        for var in free:
            var.unfix()
