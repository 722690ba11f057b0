"""A problem as its user stated it, with the method and the limits of its solve."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from ...formulations.allocation import active_of
from ...formulations.base import Problem, objective_of
from ...formulations.linear.formulation import NO_ROWS
from ...formulations.problems.stated import StatedProblem, overrides_model
from ...formulations.variants.records import RecordedWithRows
from ...formulations.variants.runs import has_rows_only_for_runs
from ...network.support.errors import InputError, UnsupportedError
from ..backends.request import SolverOptions
from ..core.incumbent import Solution
from ..core.run import Run
from ..plan import Plan, plan_for


@dataclass(frozen=True)
class Job:
    """`solver` gets the MILPs or the conic model, with its `options`.

    Attributes:
        model: the user's, or None if the problem's own is built only when it is needed.
        given: the same before its disjunctions were transformed. It gets the answer.
        whole: whether the solver must get the entire model.
        needs_bound: False where only a start is wanted. That needs no ceilings or later levels.
    """

    stated: StatedProblem
    run: Run
    solver: str = "highs"
    options: SolverOptions = field(default_factory=dict)
    model: Any = None
    whole: bool = False
    method: str = "model"
    needs_bound: bool = True
    given: Any = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        run: Run,
        solver: str,
        options: SolverOptions | None,
        model: Any,
        lists_runs: bool = True,
    ) -> Self:
        """Unless it `lists_runs`, a problem with no other rows leaves those to its own checks."""
        for variant in problem.all_variants:
            if isinstance(variant, RecordedWithRows):
                raise UnsupportedError(
                    f"the variant {variant.name} comes from a result file, which does not hold "
                    "its code. Make the problem anew with that variant."
                )
        if model is None and overrides_model(problem):
            model = problem.model()
        given = model
        if model is not None and not problem.shares_tones:
            from ...formulations.models.edits import prepared  # only a model waits for Pyomo
            from ...formulations.models.tone_model import ToneModel

            run.report("reading the model")
            model = prepared(model) if isinstance(model, ToneModel) else model
        if model is None and not lists_runs and has_rows_only_for_runs(problem):
            return cls(StatedProblem(problem, NO_ROWS), run, solver, options or {})
        stated = StatedProblem.of(problem, model)
        if stated.formulation.objective and objective_of(problem).has_further_levels:
            raise InputError(
                "model: it has a new objective. Drop that, or the variant Lexicographic."
            )
        return cls(stated, run, solver, options or {}, model, given=given)

    @property
    def problem(self) -> Problem:
        return self.stated.problem

    @cached_property
    def plan(self) -> Plan:
        return plan_for(self.stated, self.method, self.run.gap, self.model, self.whole)

    def write_back(self, solution: Solution) -> None:
        """Gives the user's model, if there is one, the values of this solution."""
        if self.given is not None:
            from ...formulations.models.tone_model import write_active
            from ...formulations.models.values import write_booleans, write_usage

            write_active(self.given, active_of(solution.allocation))
            write_usage(self.given, solution.usage, solution.variable_values)
            write_booleans(self.given, self.model, solution.variable_values or {})
