"""A problem as its user stated it: with the rows of its variants, and any edits to its model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from ...network.support.errors import UnsupportedError
from ..base import Problem, Usage, adds_rows, has_check, objective_of, spent_mw
from ..linear.completion import Completion, best_variables
from ..linear.formulation import Formulation, Row
from ..linear.least_rates import with_least_rates
from ..linear.points import resolution
from ..linear.presolve import Presolved, presolved, strengthened_ranges
from ..linear.program import Program
from ..linear.records import LARGEST
from ..linear.steps import ObjectiveStep
from ..models.origin import Origin, origin_of
from ..models.polylines import polyline_program
from ..objectives import SIGN, SUSTAINED, Objective
from ..robust import is_robust
from ..variants.records import RecordedWithRows, is_built_in
from ..variants.runs import has_rows_only_for_runs
from .catalogue import PROBLEMS
from .implicit import build_implicit_model

# Beside rows that could not be read, variables move only enough to undo a solver's tolerance.
_UNREAD_REACH, _LAST_DIGITS_REACH = 1e-4, 1e-8
# Further ranges are worth a second program if a range and an M shrink this many times.
_NARROWER = 100
# Among more variables than this, they are sought only for an M of that many times its row's size.
_MANY_VARIABLES = 1000
# Reading needs a model, which is slow to build. A user's code is still run each time, since what
# it adds can change with a parameter.
_of_built_in: WeakKeyDictionary[Problem, Formulation] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class StatedProblem:
    """What the solvers answer and validation checks.

    Attributes:
        edited: whether `formulation` holds more than the problem's variants add.
        presolves: False in a tree whose proof takes the rows of its splits as they are.
    """

    problem: Problem
    formulation: Formulation
    edited: bool = False
    presolves: bool = True

    @classmethod
    def of(cls, problem: Problem, model: Any = None) -> Self:
        """Reads `model` if one is given, and else whatever `problem.model()` would return."""
        if model is None and not overrides_model(problem):
            return cls(problem, _variants_formulation(problem))
        model = problem.model() if model is None else model
        origin = origin_of(problem, model)
        formulation = _read(origin, model)
        # On a shortlist, a variant's rows may speak of only some of the patterns.
        is_listed = not problem.shares_tones and model.layout.listed
        unedited = _variants_formulation(problem, None if is_listed else origin.stated)
        return cls(problem, formulation, formulation != unedited)

    @cached_property
    def program(self) -> Program:
        return Program.of(self.problem, self.formulation)

    @cached_property
    def presolved(self) -> Presolved:
        if not (self.formulation and self.presolves):
            return Presolved.unchanged(self.program)
        return presolved(self.program, self.formulation.loosened)

    @cached_property
    def priced(self) -> Presolved:
        """The program whose rows a certificate prices."""
        return with_least_rates(self.presolved) if self.has_rows else self.presolved

    @cached_property
    def relaxed(self) -> Presolved:
        """The same with a polyline for any logarithm, so that a master can take it."""
        if self.objective.logarithmic:
            return polyline_program(self.priced, len(self.formulation.rows))
        return self.priced

    @cached_property
    def objective_step(self) -> ObjectiveStep | None:
        return ObjectiveStep.of(self.presolved)

    @property
    def has_rows(self) -> bool:
        """Whether a bound needs a multiplier for each row, and not just weights and prices."""
        return bool(self.formulation) or is_robust(self.problem)

    @cached_property
    def strengthened(self) -> Self | None:
        """Where a big M is left: the problem in ranges that keep an optimum, to cut that down too.

        It serves the search for an allocation. Its multipliers prove nothing of this problem.
        """
        formulation = self.formulation
        if formulation.unread or not formulation.variables:
            return None
        harmless_m = _NARROWER if len(formulation.variables) > _MANY_VARIABLES else 0
        if self.presolved.big_m <= harmless_m:
            return None
        sustained, *variables = strengthened_ranges(self.program, formulation.loosened)
        cap = Row("p2mp_most_sustained", {SUSTAINED: 1.0}, upper=sustained.upper)
        narrower = replace(formulation, rows=(*formulation.rows, cap), variables=tuple(variables))
        stated = replace(self, formulation=narrower)
        before, after = (np.diff(own.presolved.implied_ends, axis=0) for own in (self, stated))
        is_narrower = (before > _NARROWER * after) & ~self.presolved.z_integer
        left = np.delete(stated.presolved.on_integers, len(formulation.rows))
        is_cut = self.presolved.on_integers > _NARROWER * left
        return stated if is_narrower.any() and is_cut.any() else None

    @cached_property
    def resolution(self) -> float:
        """For the solvers: an objective this near to zero counts as zero."""
        return resolution(self.program)

    def completed(
        self,
        usage: Usage,
        seconds: float,
        near: Mapping[str, float] | None = None,
        keeps_integers: bool = False,
    ) -> Completion:
        """The best values of the variables beside an allocation, and any row that they break."""
        program, solvable = self.program, (self.strengthened or self).presolved
        q, z = program.values_in(usage), program.from_names(near)
        if not self.formulation.unread:
            reach = LARGEST if keeps_integers else math.inf
            return best_variables(program, solvable, q, z, reach, seconds)
        # To move a variable may break a row that we cannot see, so it moves only if it must.
        found = best_variables(program, solvable, q, z, _LAST_DIGITS_REACH, seconds)
        if found.violation:
            return best_variables(program, solvable, q, z, _UNREAD_REACH, seconds)
        return found

    @property
    def recorded_formulation(self) -> Formulation | None:
        """The formulation that a result keeps. The paper's own problems need none."""
        if not (self.edited or self.formulation) and has_rows_only_for_runs(self.problem):
            return None
        has_rows = self.edited or any(map(adds_rows, self.problem.all_variants))
        return self.formulation if has_rows else None

    @property
    def not_checked(self) -> tuple[str, ...]:
        """What could not be read, unless the variants that added it bring checks of their own."""
        covered = all(has_check(v) for v in self.problem.all_variants if adds_rows(v))
        if covered and not self.edited and self.formulation.narrows:
            return ()
        # A file may fail to name what it could not read.
        unnamed = () if self.formulation.can_be_bounded else ("the objective, or changed rows",)
        return self.formulation.unread or unnamed

    @property
    def objective(self) -> Objective:
        return self.formulation.objective or objective_of(self.problem)

    @property
    def sign(self) -> float:
        return SIGN[self.objective.sense]

    def in_mbps(self, objective_value: float | None) -> float | None:
        """The same value if the objective is a rate, and else None."""
        return objective_value if self.objective.unit == "Mbit/s" else None


def own_objective_value(problem: Problem, usage: Usage) -> float:
    """The problem's own objective. Each tone's power stands for `tone_step` tones."""
    if not objective_of(problem).counts_power:
        return problem.rules.value_mbps(usage.rates_mbps)
    return float(spent_mw(problem, usage).sum() * problem.scenario.tone_step)


def overrides_model(problem: Problem) -> bool:
    """Whether the problem is of a user's subclass that has a `model()` of its own."""
    return all(type(problem).model is not kind.model for kind in (Problem, *PROBLEMS))


def _read(origin: Origin, model: Any) -> Formulation:
    if origin.problem.shares_tones:
        from ..models.conic_edits import read_conic_formulation

        return read_conic_formulation(origin, model)
    from ..models.edits import read_formulation

    return read_formulation(model)


def _variants_formulation(problem: Problem, known: Formulation | None = None) -> Formulation:
    """It is `known` if a model with all the patterns is at hand."""
    with_rows = [variant for variant in problem.all_variants if adds_rows(variant)]
    if not with_rows:
        return Formulation()
    unread = Formulation(unread=tuple(variant.name for variant in with_rows))
    users = [variant for variant in with_rows if not is_built_in(variant)]
    if recorded := [variant for variant in users if isinstance(variant, RecordedWithRows)]:
        stored = recorded[0].formulation
        return stored if stored is not None and recorded == users else unread
    known = _of_built_in.get(problem, known)
    if known is None:
        # The implicit model of 48 is far quicker to build, but a user's variant may need more.
        quick = problem.has_budgets and all(map(is_built_in, problem.all_variants))
        try:
            model = build_implicit_model(problem) if quick else problem.model()
            known = origin_of(problem, model).stated
        except UnsupportedError:  # the model that the variants need is too large to build
            known = unread
    if not users:
        _of_built_in[problem] = known
    return known
