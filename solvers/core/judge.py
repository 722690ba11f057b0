"""Whether an allocation meets a problem as its user wrote it, and what it is worth."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from ...formulations.base import Problem, Usage
from ...formulations.linear.objectives import (
    counts_wire_power,
    is_proportional,
    rules_value,
)
from ...formulations.linear.witness import best_variables
from ...formulations.problems.posed import Posed
from ...formulations.problems.stated import stated_formulation
from ...formulations.results.allocation import Allocation
from .rates import usage_of

# Beside rows that could not be read, variables move only enough to undo a solver's tolerance.
_UNREAD_REACH = 1e-4
# Rates below this are near a solver's absolute tolerances.
_LEAST_RATE_MBPS = 1e-3


class Judged(NamedTuple):
    """`gain` is the objective, negated if that is minimised. `fault` is what the allocation breaks.

    `values` are those of the formulation's variables. `found_by` names a method that lent it.
    """

    allocation: Allocation
    usage: Usage
    gain: float
    fault: str | None = None
    values: Mapping[str, float] | None = None
    found_by: str | None = None


def better(present: Judged | None, other: Judged | None) -> Judged | None:
    """One that breaks nothing comes first. In a tie the present one stays."""
    if present is None or other is None:
        return present or other
    if present.fault or other.fault:
        return other if present.fault else present
    return other if other.gain > present.gain + 1e-12 * abs(present.gain) else present


class Judge(Posed):
    @classmethod
    def of(cls, problem: Problem) -> Self:
        return cls(problem, stated_formulation(problem))

    def trusts_a_solver(self, bound: float | None) -> bool:
        """Given the certificate's bound. At tiny rates a solver's own bound means nothing."""
        return not 0 < abs(self.in_mbps(bound) or 0.0) < _LEAST_RATE_MBPS

    def judged(self, allocation: Allocation, near: Mapping[str, float] | None = None) -> Judged:
        """By the true rates. `near` holds a solver's values for the variables."""
        problem, formulation = self.problem, self.formulation
        usage = usage_of(problem, allocation)
        gain, fault, values = self.sign * rules_value(problem, usage), None, None
        if formulation.rows or not formulation.narrows:
            program = self.program
            q, reach = program.values_in(usage), _UNREAD_REACH if formulation.unread else math.inf
            z = best_variables(program, q, program.from_names(near), reach)
            values = program.by_name(z)
            if not is_proportional(problem, formulation):
                gain = program.gain(q, z)
            if faults := program.faults(q, z):
                fault = "{} is broken: {}".format(*faults[0])
        if not formulation.loosened and _overspends(problem, usage):
            fault = fault or "a group's budget is overspent"
        return Judged(allocation, usage, gain, fault or _broken_limit(problem, usage), values)


def _overspends(problem: Problem, usage: Usage) -> bool:
    if usage.wire_power_mw is None:
        return False
    spent_mw = usage.wire_power_mw.sum(axis=0)
    if not counts_wire_power(problem):
        spent_mw = np.bincount(problem.scenario.group_of_line, usage.power_mw.sum(axis=0))
    return bool(spent_mw.max() > problem.scenario.budget_mw * (1 + 1e-9))


def _broken_limit(problem: Problem, usage: Usage) -> str | None:
    """The first guarantee or variant's check that the allocation breaks."""
    if not problem.rules.meets_guarantees(usage.rates_mbps):
        return "a guaranteed rate is missed"
    for variant in problem.all_variants:
        if fault := variant.check(usage, problem):
            return fault
    return None
