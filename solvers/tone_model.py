"""The method `model` for 34, 40 and 61."""

import math
from typing import Any

import numpy as np

from ..formulations.problems import DirectProblem, Problem
from ..formulations.tone_models import direct_model
from ..network.arrays import IDLE, Ints
from .answers import Request
from .fast import solve_fast
from .milp_backends import solve_milp
from .rates import line_rates_mbps
from .run import Outcome, Run


def solve_tone_model(
    problem: Problem, run: Run, solver: str = "highs", warm_start: bool = True, model: Any = None
) -> Outcome:
    """With `warm_start`, `fast` gives the first allocation and the certificate."""
    run.report("building the model")
    groups = problem._groups_on
    if model is not None:
        models = [model]
    elif isinstance(problem, DirectProblem):
        # The paper solves each group alone. That is also far quicker than one joint search.
        alone = [tuple(own if own is group else () for own in groups) for group in groups]
        models = [direct_model(problem, one) for one in alone]
    else:
        models = [problem.model()]
    outcome = solve_fast(problem, run) if warm_start else Outcome()
    start = outcome.active

    active = np.full((problem.scenario.shape[0], len(groups)), IDLE)
    bounds, improved, whole = [], False, True
    for index, part in enumerate(models):
        slots = list(part.groups)
        if start is not None:
            part.layout.write_active(part, start)
            active[:, slots] = start[:, slots]
        seconds = run.remaining_s / (len(models) - index)
        answer = solve_milp(part, solver, Request(run.gap, seconds, start is not None), run)
        outcome.status = answer.stop or outcome.status
        outcome.message = answer.message or outcome.message
        bounds.append(math.inf if answer.bound is None else answer.bound)
        if answer.found:
            found = part.layout.read_active(part)
            if start is None or _least(problem, found, slots) > _least(problem, start, slots):
                active[:, slots], improved = found[:, slots], True
        elif start is None:
            whole = False
    outcome.active = active if whole else None
    outcome.solver_bound_mbps = min(bounds) if min(bounds) < math.inf else None
    if start is not None and not improved:
        outcome.message = f"{outcome.message} The warm start from fast was not bettered.".strip()
    return outcome


def _least(problem: Problem, active: Ints, slots: list[int]) -> float:
    lines = np.isin(problem.scenario.group_of_line, slots)
    return float(line_rates_mbps(problem, active)[lines].min())
