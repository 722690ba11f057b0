"""What an allocation is judged on: the problem, with all that a user added to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from ..formulations.base import Problem, adds_rows, has_check
from ..formulations.linear.formulation import LOST_EDITS, Formulation
from ..formulations.linear.objectives import SIGN, is_a_rate, sense_of
from ..formulations.linear.program import Program
from ..formulations.linear.records import check_quantities
from ..formulations.problems.stated import not_checked, stated_formulation
from ..formulations.results.result import Result
from ..formulations.rules import Sense
from ..network.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Question:
    problem: Problem
    formulation: Formulation
    edited: bool = False

    @classmethod
    def of(cls, problem: Problem, given: object = None) -> Self:
        """Only the result of an edited model brings its own rows. Variants are read afresh."""
        if not isinstance(given, Result) or not given.edited:
            return cls(problem, stated_formulation(problem))
        formulation = LOST_EDITS if given.formulation is None else given.formulation
        try:
            check_quantities(formulation, problem)
        except ValueError as error:
            raise InputError(f"result: its rows do not fit: {error}. Pass its problem.") from None
        # That model never saw the variants that only this problem has.
        others = (v for v in problem.all_variants if v not in given.problem.all_variants)
        if unseen := [v.name for v in others if adds_rows(v) and not has_check(v)]:
            formulation = replace(formulation, unread=(*formulation.unread, *unseen))
        return cls(problem, formulation, edited=True)

    @cached_property
    def program(self) -> Program:
        return Program.of(self.problem, self.formulation)

    @property
    def not_checked(self) -> tuple[str, ...]:
        return not_checked(self.problem, self.formulation, self.edited)

    @property
    def sense(self) -> Sense:
        return sense_of(self.problem, self.formulation)

    @property
    def sign(self) -> float:
        return SIGN[self.sense]

    def in_mbps(self, value: float | None) -> float | None:
        """A value of the objective, if that is a rate."""
        return value if is_a_rate(self.problem, self.formulation) else None
