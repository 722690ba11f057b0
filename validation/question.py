"""What an allocation is judged on: the problem, with all that a user added to it."""

from dataclasses import replace
from typing import Self

from ..formulations.base import Problem, adds_rows, has_check
from ..formulations.linear.formulation import LOST_EDITS
from ..formulations.linear.records import check_quantities
from ..formulations.problems.posed import Posed
from ..formulations.problems.stated import stated_formulation
from ..formulations.results.result import Result
from ..network.support.errors import InputError


class Question(Posed):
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
