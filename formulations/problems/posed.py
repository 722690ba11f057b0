"""A problem as its user wrote it. Solvers and validation each judge allocations on one."""

from dataclasses import dataclass
from functools import cached_property

from ..base import Problem, adds_rows, has_check
from ..linear.formulation import Formulation
from ..linear.objectives import SIGN, is_a_rate, sense_of
from ..linear.program import Program
from ..rules import Sense


@dataclass(frozen=True, eq=False)
class Posed:
    problem: Problem
    formulation: Formulation
    edited: bool = False

    @cached_property
    def program(self) -> Program:
        return Program.of(self.problem, self.formulation)

    @property
    def not_checked(self) -> tuple[str, ...]:
        """What could not be read, unless the variants that added it bring checks of their own."""
        covered = all(has_check(v) for v in self.problem.all_variants if adds_rows(v))
        if covered and not self.edited and self.formulation.narrows:
            return ()
        return self.formulation.unread

    @property
    def sense(self) -> Sense:
        return sense_of(self.problem, self.formulation)

    @property
    def sign(self) -> float:
        return SIGN[self.sense]

    def in_mbps(self, value: float | None) -> float | None:
        """A value of the objective, if that is a rate."""
        return value if is_a_rate(self.problem, self.formulation) else None
