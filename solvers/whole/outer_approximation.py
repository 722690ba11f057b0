"""Outer approximation of 48: solve the MILP, add the tangents that cut off its point, and repeat.

The method is that of Duran and Grossmann (1986), doi:10.1007/BF02592064.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...formulations.allocation import Allocation, active_of, by_line
from ...formulations.models.components import members
from ...formulations.models.power_rows import (
    PowerModel,
    SlotVariables,
    add_tangents,
    slot_variables,
)
from ...formulations.models.tone_model import read_active, write_active
from ...formulations.models.values import variable_values
from ...formulations.results.gaps import relative_gap
from ...network.support.arrays import Floats, Ints
from ..backends.request import Request, Termination
from ..core.budgets import settled_power_mw
from ..core.incumbent import Incumbent, Solution
from ..pricing.relaxation import LpRelaxation
from ..primal.power_fitting import fitted
from .whole_model import WholeModel

# Tangents get this close to the logarithm before the solver's own tolerance takes over.
_LEAST_GAP = 1e-8
_MOST_ROUNDS = 60
_MOST_BITS = 100
# From this many slots on, the simplex method is too slow.
_MANY_SLOTS = 3000
# Where only the model knows all rows, a slot's bits move by about this much to meet the known ones.
_NUDGE_BITS = 1e-4


class _Point(NamedTuple):
    """The slots that a solver uses, their power in masks, and the bits that the model credits."""

    slots: Ints
    power: Floats
    bits: Floats


@dataclass(frozen=True, kw_only=True)
class OuterApproximation(WholeModel):
    """The model of 48, whose tangents grow from solve to solve."""

    model: PowerModel
    relaxation: LpRelaxation | None

    def _optimise(self, start: Solution | None) -> tuple[Termination, Solution | None]:
        """The least of the solver's bounds, and the best allocation."""
        run, incumbent = self.job.run, Incumbent(None if self.is_level else start)
        gap, claimed = max(run.gap, _LEAST_GAP), None
        termination, is_closed = Termination(False, None), False
        for _ in range(_MOST_ROUNDS):
            termination = self._solve(gap / 2, incumbent.feasible or start)
            if termination.bound is not None:
                claimed = termination.bound if claimed is None else min(claimed, termination.bound)
            if not termination.found:
                break
            overrated = self._tighten(0.1 * gap)
            found = self._true_allocation()
            incumbent.offer(found)
            if self.is_level and found and not found.violation:
                incumbent.best = found  # its value is not the level's, so the finest tangents win
            known = [bound for bound in (self.bound, claimed) if bound is not None]
            if known and incumbent.feasible and not self.is_level:
                is_closed = relative_gap(incumbent.value, min(known)) <= gap
            if is_closed or termination.stop or run.stopped or not overrated:
                break
        return replace(termination, bound=claimed), incumbent.best

    @cached_property
    def _variables(self) -> list[SlotVariables]:
        return slot_variables(self.model)

    def _solve(self, gap: float, start: Solution | None) -> Termination:
        job, slots = self.job, self.model.slot_table
        if start is not None:
            write_active(self.model, active_of(start.allocation))
            if job.problem.rules.whole_bits:
                bits = np.asarray(start.usage.bits)[slots.tone, slots.line].tolist()
                for slot, count in zip(self._variables, bits, strict=True):
                    slot.bits.set_value(count * slot.used.value, skip_validation=True)
        warm, large = start is not None, len(slots) > _MANY_SLOTS
        return self._call_solver(Request(gap, job.run.remaining_s, warm, job.options, large))

    def _read(self) -> _Point:
        used = np.flatnonzero([(slot.used.value or 0) > 0.5 for slot in self._variables])
        power = np.array([self._variables[i].power.value or 0.0 for i in used])
        bits = np.array([self._variables[i].bits.value or 0.0 for i in used])
        return _Point(used, np.maximum(power, 0), np.minimum(bits, _MOST_BITS))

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

    def _true_allocation(self) -> Solution | None:
        """The solver's patterns, with powers that hold under the true logarithm."""
        try:
            active = read_active(self.model)
        except ValueError:
            return None
        whole_bits = self.job.problem.rules.whole_bits
        # Where only the model knows all the rows, only its own powers will do.
        if not (self.is_level or self.job.stated.formulation.unread or whole_bits):
            return self._with_the_best_powers(active)
        allocation = self._with_the_models_powers(active)
        found = None if allocation is None else self._evaluate(allocation)
        if found is None or not found.violation or whole_bits:
            return found
        return self._fitted(found.allocation, _NUDGE_BITS) or found

    def _fitted(self, allocation: Allocation, step_bits: float) -> Solution | None:
        if self.relaxation is None:
            return None
        assignment = self.relaxation.pricer.choices.assignment_for(allocation)
        near = variable_values(self.model)
        return fitted(self.job.stated, self.relaxation, assignment, near, self.job.run, step_bits)

    def _with_the_best_powers(self, active: Ints) -> Solution | None:
        scenario, slots, point = self.job.problem.scenario, self.model.slot_table, self._read()
        tone, line = slots.tone[point.slots], slots.line[point.slots]
        power = np.zeros(active.shape)
        power[tone, slots.group[point.slots]] = (2**point.bits - 1) / slots.gain[point.slots]
        power_mw = by_line(active, power.clip(0) * scenario.mask_mw[:, None], len(scenario.lines))
        found = self._fitted(Allocation(active, power_mw), 1.0)
        if found is not None:
            best_mw = found.usage.power_mw[tone, line]
            add_tangents(self.model, point.slots, best_mw / scenario.mask_mw[tone])
        return found

    def _with_the_models_powers(self, active: Ints) -> Allocation | None:
        """The model is refined as an LP until it is true."""
        problem, run, slots = self.job.problem, self.job.run, self.model.slot_table
        tolerance = 0.0 if problem.rules.guaranteed_mbps.any() else min(0.1 * run.gap, 1e-6)
        with _patterns_fixed(self.model):
            point = self._read()
            for _ in range(_MOST_ROUNDS):
                if run.stopped or not self._tighten(max(tolerance, 2 * _LEAST_GAP)):
                    break
                termination = self._solve(0.0, None)
                if termination.stop == "infeasible":
                    return None
                if not termination.found:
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
