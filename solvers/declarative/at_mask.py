"""The method `model` for 34, 40 and 61."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...formulations.models.pattern_rows import direct_model
from ...formulations.problems.catalogue import DirectProblem, Problem
from ...formulations.variants.records import is_built_in
from ...network.support.arrays import IDLE, Ints
from ..backends.milp import check_solver, solve_milp
from ..backends.request import Answer, Request
from ..core.rates import known_feasible, usage_of
from ..core.run import Outcome, Run
from ..fast.decomposition import solve_fast
from ..paper.algorithm6 import algorithm6
from .job import NOT_BETTERED, disclose, examined
from .lexicographic import add_level, raise_the_rest, remove_levels


def solve_tone_model(
    problem: Problem,
    run: Run,
    solver: str = "highs",
    solver_options: dict[str, Any] | None = None,
    warm_start: bool = True,
    model: Any = None,
) -> Outcome:
    """With `warm_start`, `fast` gives the first allocation and the certificate."""
    check_solver(solver, solver_options or {})
    edits = examined(problem, model)
    run.report("building the model")
    models = [model] if model is not None else _models(problem)
    outcome, hint = Outcome(), None
    if warm_start and not edits.loosened:
        outcome = solve_fast(problem, run)
        if outcome.status == "infeasible":
            outcome.edited = any(edits)
            return outcome
        if not known_feasible(problem, outcome):
            # Algorithm 6 gives few runs of tones, which suits some variants.
            other = algorithm6(problem, Run())
            outcome.active = other.active if known_feasible(problem, other) else outcome.active
        hint = outcome.active
    fallback = not any(edits) and known_feasible(problem, outcome)
    idle = np.full(problem.scenario.shape[::2], IDLE)
    outcome.active = idle if hint is None else hint

    def attempt(part: Any, seconds: float, warm: bool) -> tuple[Answer, Ints | None]:
        """The solver's allocation for the part's groups, beside the present one for the rest."""
        if warm:
            part.layout.write_active(part, outcome.active)
        answer = solve_milp(
            part, solver, Request(run.gap, seconds, warm, solver_options or {}), run
        )
        try:
            found = part.layout.read_active(part) if answer.found else None
        except ValueError as error:
            return Answer(False, None, "failed", f"The answer is no allocation: {error}."), None
        own = np.isin(np.arange(idle.shape[1]), list(part.groups))
        present = idle if outcome.active is None else outcome.active
        return answer, None if found is None else np.where(own, found, present)

    bounds, bettered = [], False
    for index, part in enumerate(models):
        answer, active = attempt(part, run.remaining_s / (len(models) - index), hint is not None)
        if fallback and answer.stop == "infeasible":
            answer = replace(
                answer, stop="failed", bound=-1.0, message=f"{answer.message} It is not."
            )
        outcome.status = answer.stop or outcome.status
        outcome.note(answer.message)
        bounds.append(math.inf if answer.bound is None else answer.bound)
        if active is None and not fallback:
            outcome.active = None
            return disclose(edits, outcome)
        if active is not None and (
            not fallback or _value(problem, part, active) > _value(problem, part, outcome.active)
        ):
            outcome.active, bettered = active, True
    bound = sum(bounds) if problem.rules.objective == "sum" else min(bounds)
    outcome.solver_bound_mbps = bound if bound < math.inf else None

    if problem.rules.objective == "lexicographic":
        for part in models:

            def level(count: int, kept: list[float], part: Any = part) -> Outcome:
                add_level(part, problem, count, kept)
                answer, active = attempt(part, run.remaining_s, warm=True)
                remove_levels(part)
                return Outcome(active, status=answer.stop)

            raise_the_rest(problem, _lines(problem, part), outcome, level, run, slack=1e-9)
    elif not bettered:
        outcome.note(NOT_BETTERED)
    return disclose(edits, outcome)


def _models(problem: Problem) -> list[Any]:
    groups = problem._groups_on
    if not isinstance(problem, DirectProblem) or not all(map(is_built_in, problem._all_variants)):
        return [problem._build()]
    # The paper solves each group alone. That is also far quicker than one joint search.
    alone = (tuple(own * (g == h) for h, own in enumerate(groups)) for g in range(len(groups)))
    return [direct_model(problem, one) for one in alone if any(one)]


def _lines(problem: Problem, part: Any) -> list[int]:
    return [problem.scenario.lines.index(name) for name in part.lines]


def _value(problem: Problem, part: Any, active: Ints | None) -> float:
    on = np.isin(np.arange(len(problem.scenario.lines)), _lines(problem, part))
    return replace(problem.rules, on=on).value_mbps(
        usage_of(problem, Outcome(active))[0].rates_mbps
    )
