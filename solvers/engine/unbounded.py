"""Looks for a ray along which a user's variables improve the objective without end.

Rates and powers are bounded, so only the variables move along it. An LP suggests a ray, and only
one that holds in rational arithmetic is believed.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ...formulations.linear.presolve import Presolved
from ...formulations.linear.propagation import sides_of
from ...formulations.linear.rational import Inequality, corrected, exact, exact_terms, total
from ...formulations.objectives import LinearObjective, Number, Quantity
from ...network.display.text import some_of
from ...network.support.arrays import Floats
from ...network.support.errors import InputError
from ..core.outcome import Outcome
from ..core.run import Run
from .job import Job

_MOST_TRIED, _MOST_NAMED = 8, 6
# Three weights of 1/3 add up to less than 1. A ray that gains no more than that is not meant.
_LAST_DIGITS = 2.0**-48


def solve_unless_unbounded(job: Job, solve: Callable[[Job], Outcome]) -> Outcome:
    """With such a ray, it remains to find any allocation. That proves the model unbounded."""
    stated = job.stated
    ray = _improving_ray(stated.presolved, job.run) if stated.formulation else None
    if ray is None or stated.formulation.unread:
        return solve(job)
    aimless = replace(stated.formulation, objective=LinearObjective({}))
    model = job.problem.model() if job.model is None else job.model
    found = solve(replace(job, stated=replace(stated, formulation=aimless), model=model))
    moving = some_of([name for (_, name), step in ray.items() if step], _MOST_NAMED)
    if found.solution is not None and not found.solution.violation:
        raise InputError(
            f"model: it is unbounded. An allocation meets its rows, and by moving {moving} its "
            "objective can improve without end. Both hold in exact arithmetic. Bound its variables."
        )
    if found.status == "infeasible":
        return replace(found, stated=stated)
    note = f"If any allocation meets the rows, moving {moving} improves it without end."
    return Outcome(status=found.status, message=f"{found.message} {note}".strip(), stated=stated)


def _improving_ray(program: Presolved, run: Run) -> dict[Quantity, Number] | None:
    gains = exact_terms(program.objective.terms or {}, program.sign)
    gains = {variable: gain for variable, gain in gains.items() if variable in program.ranges}
    if all(abs(program.ranges[variable][gain > 0]) < np.inf for variable, gain in gains.items()):
        return None
    cone = []
    for variable, ends in program.ranges.items():
        limited = (sign for sign, end in zip((-1, 1), ends, strict=True) if abs(end) < np.inf)
        cone += [Inequality({variable: sign}, 0) for sign in limited]
    for _, side in (pair for row in program.rows for pair in sides_of(row)):
        cone.append(Inequality({q: a for q, a in side.terms.items() if q in program.ranges}, 0))
    for suggested in _suggested_rays(program, run):
        ray = corrected(
            dict(zip(program.ranges, map(exact, suggested.tolist()), strict=True)), cone
        )
        rounding = _LAST_DIGITS * sum(abs(gain * ray[variable]) for variable, gain in gains.items())
        if total(gains, ray) > rounding and all(total(terms, ray) <= 0 for terms, _ in cone):
            return ray
    return None


def _suggested_rays(program: Presolved, run: Run) -> Iterator[Floats]:
    """The steepest. It may gain less than a solver can see, so then others that lose nothing."""
    scales, every = program.scales, np.arange(len(program.rows))
    gains = program.objective_z * scales.z
    gains = gains / abs(gains).max()
    rows = LinearConstraint(
        sparse.vstack([scales.rows_of(program.on_z, every) * scales.z, sparse.csr_array([gains])]),
        np.append(np.where(program.lower > -np.inf, 0, -np.inf), -1e-6),  # pyright: ignore[reportArgumentType]
        np.append(np.where(program.upper < np.inf, 0, np.inf), np.inf),  # pyright: ignore[reportArgumentType]
    )
    lower, upper = np.isinf(program.implied_ends) * [[-1.0], [1.0]]
    free = np.flatnonzero(np.where(gains > 0, upper, lower) * gains)[:_MOST_TRIED]
    for aim in (gains, *(np.sign(gains) * (np.arange(len(gains)) == j) for j in free)):
        options = {"time_limit": run.lp_limit_s}
        found = milp(-aim, constraints=rows, bounds=Bounds(lower, upper), options=options).x
        if found is not None:
            yield found * scales.z
        if run.overdue:
            return
