"""Hands a Pyomo model to a solver, and brings back only what the solver really found."""

import math
from dataclasses import dataclass
from typing import Any

from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from ..formulations.results import Status
from ..network.errors import choose
from .run import Run


@dataclass(frozen=True)
class Answer:
    """With `found`, the model's variables hold the solver's best point.

    `bound` is the solver's word on the model's own objective. `stop` is None if it finished.
    """

    found: bool
    bound: float | None
    stop: Status | None
    message: str = ""


def solve_milp(model: Any, solver: str, run: Run, gap: float, seconds: float, warm: bool) -> Answer:
    choose("solver", solver, ["highs"])
    started_s = run.elapsed_s
    run.report("handing the model to HiGHS")
    highs: Any = Highs()
    highs.set_instance(model)
    seconds -= run.elapsed_s - started_s
    if run.interrupted or seconds <= 0:
        return Answer(False, None, "interrupted" if run.interrupted else "time-limit")
    for switch in highs.config.auto_updates:
        highs.config.auto_updates[switch] = False
    options = {"mip_abs_gap": 0.0}
    if gap < 1e-5:
        options["mip_feasibility_tolerance"] = 1e-9
    run.report("HiGHS is solving")
    # HiGHS swallows Ctrl-C, and the incumbent with it, unless it is cancelled from a handler.
    run.on_interrupt = highs._solver_model.cancelSolve
    try:
        results = highs.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            rel_gap=gap,
            time_limit=None if math.isinf(seconds) else seconds,
            warmstart_discrete_vars=warm,
            solver_options=options,
        )
    finally:
        run.on_interrupt = None
    return _answer(results, run)


def _answer(results: Any, run: Run) -> Answer:
    found = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if found:
        results.solution_loader.load_vars()
    bound = results.objective_bound
    bound = bound if bound is not None and abs(bound) < 1e19 else None
    condition = results.termination_condition
    if condition == TerminationCondition.convergenceCriteriaSatisfied:
        return Answer(found, bound, None)
    if run.interrupted:
        return Answer(found, bound, "interrupted")
    if condition == TerminationCondition.maxTimeLimit:
        return Answer(found, bound, "time-limit")
    if condition == TerminationCondition.provenInfeasible:
        return Answer(False, None, "infeasible", "The solver says that the model is infeasible.")
    return Answer(found, None, "failed", f"The solver stopped with {condition.name}.")
