"""Values for a formulation's variables, once an allocation has fixed all else.

A small LP finds them, on the presolved and scaled rows. They are then corrected until the rows as
they were stated hold in rational arithmetic.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import Floats, Ints
from .points import LAST_DIGITS, exact_point, rounding_of, violation
from .presolve import Presolved
from .program import Program
from .propagation import sides_of
from .rational import Inequality, corrected, exact, total

# No call of the solver takes longer. An LP that is left with fixed integers gets at least a moment.
_MOST_S, _LEAST_LP_S = 60.0, 1.0
_AT_A_LIMIT = 1  # SciPy's status
# A solver overlooks a cost below its tolerance, so the least counts as 1 unless they span this.
_WIDEST_COSTS = 1e13


class Completion(NamedTuple):
    """The best values that meet the rows. If none are found: any values, and what they break.

    With `timed_out` there may be better values, or some that break nothing.
    """

    values: dict[str, float]
    violation: str | None
    timed_out: bool = False


def best_variables(
    program: Program,
    presolved: Presolved,
    q: Floats,
    near: Floats | None,
    reach: float,
    seconds: float,
) -> Completion:
    """Integer variables keep their values in `near` if they can, and else get `seconds` to move.

    With a finite `reach` they must keep them, and the others stay within that share of it.
    """
    fallback = np.clip(0.0 if near is None else near, presolved.z_lower, presolved.z_upper)
    fallback = np.where(program.z_integer, fallback.round(), fallback)
    # A row that could not be read may hold the sustained rate down.
    most = (
        np.inf if near is None else fallback[0] + reach * (abs(fallback[0]) + presolved.scales.z[0])
    )
    fallback[0] = min(_most_sustained_mbps(presolved, q), most)
    if len(fallback) == 1 and program.objective_z[0] >= 0 and not violation(program, q, fallback):
        return Completion(program.by_name(fallback), None)
    solver, first = _Solver(presolved, q, min(seconds, _MOST_S)), None
    for z in _candidates(program, solver, near, reach):
        if (broken := violation(program, q, z)) is None:
            return Completion(program.by_name(z), None, solver.timed_out)
        first = first or (z, broken)
    z, broken = first or (fallback, violation(program, q, fallback))
    if broken and solver.timed_out:
        broken = "the search for the variables' values ran out of time"
    return Completion(program.by_name(z), broken, solver.timed_out)


def _most_sustained_mbps(program: Presolved, q: Floats) -> float:
    """The most that the rows with no other variable allow."""
    own = program.on_z[:, :1].toarray()[:, 0]
    rows = np.flatnonzero((own != 0) & (np.diff(program.on_z.indptr) == 1))
    sides = np.where(own > 0, program.upper, program.lower) - program.on_q @ q
    most = (sides[rows] / own[rows]).min(initial=np.inf)
    return max(float(most if most < np.inf else 0.0), float(program.z_lower[0]))


def _candidates(
    program: Program, solver: "_Solver", near: Floats | None, reach: float
) -> Iterator[Floats]:
    presolved, q = solver.program, solver.q
    for lower, upper in _boxes(solver, near, reach):
        found = solver.best_within(lower, upper)
        if found is None and (rounding := rounding_of(presolved, q) / 2)[_on_z(presolved)].any():
            found = solver.best_within(lower, upper, rounding)
        if found is not None:
            yield found
            for margin in (0.0, LAST_DIGITS):
                yield _corrected(program, q, found, margin)


def _boxes(solver: "_Solver", near: Floats | None, reach: float) -> Iterator[tuple[Floats, Floats]]:
    """Ranges in which the integers are fixed: as in `near`, and then at their best."""
    program = solver.program
    lower, upper, integer = program.z_lower, program.z_upper, program.z_integer

    def around(centre: Floats) -> tuple[Floats, Floats]:
        centre = np.clip(np.where(integer, centre.round(), centre), lower, upper)
        room = np.where(integer, 0.0, reach * (abs(centre) + program.scales.z))
        return np.maximum(lower, centre - room), np.minimum(upper, centre + room)

    if near is not None:
        yield around(near)
    elif not integer.any():
        yield lower, upper
    may_move = integer.any() and (near is None or reach == np.inf)
    if may_move and (best := solver.best_within(lower, upper)) is not None:
        yield around(best)


def _on_z(program: Program) -> Ints:
    """The rows that have a variable."""
    return np.flatnonzero(np.diff(program.on_z.indptr))


@dataclass
class _Solver:
    """HiGHS on the variables alone. `timed_out` tells whether any call reached its limit."""

    program: Presolved
    q: Floats
    seconds: float
    timed_out: bool = False

    def best_within(
        self, lower: Floats, upper: Floats, eased: Floats | float = 0.0
    ) -> Floats | None:
        from scipy.optimize import Bounds, LinearConstraint, milp

        program = self.program
        rows, scales, given = _on_z(program), program.scales, program.on_q @ self.q
        limits = LinearConstraint(
            scales.rows_of(program.on_z, rows) * scales.z,
            (scales.row * (program.lower - given - eased))[rows],
            (scales.row * (program.upper - given + eased))[rows],
        )
        costs = program.objective_z * scales.z * (lower < upper)
        sizes = abs(costs[costs != 0]) if costs.any() else np.ones(1)
        integer = program.z_integer & (lower < upper)
        seconds = self.seconds if integer.any() else max(self.seconds, _LEAST_LP_S)
        answer = milp(
            -costs / max(sizes.min(), sizes.max() / _WIDEST_COSTS),
            constraints=limits if rows.size else None,
            integrality=integer,
            bounds=Bounds(lower / scales.z, upper / scales.z),  # pyright: ignore[reportArgumentType]
            options={"mip_rel_gap": 0.0, "time_limit": seconds},
        )
        self.timed_out |= answer.status == _AT_A_LIMIT
        return None if answer.x is None else np.clip(answer.x * scales.z, lower, upper) + 0.0


def _corrected(program: Program, q: Floats, z: Floats, margin: float) -> Floats:
    """Moves the continuous variables. `margin` keeps that share of their terms inside a limit."""
    point, limits = exact_point(program, q, z), []
    moving = {v.key: v for v in program.variables if not v.whole}
    for key, variable in moving.items():
        ends = ((1, variable.upper), (-1, -variable.lower))
        limits += [Inequality({key: sign}, exact(end)) for sign, end in ends if end < np.inf]
    for row, rounding in zip(program.rows, (rounding_of(program, q) / 2).tolist(), strict=True):
        for _, (terms, most) in () if moving.keys().isdisjoint(row.terms) else sides_of(row):
            own = {key: value for key, value in terms.items() if key in moving}
            inward = (
                margin * (row.lower < row.upper) * sum(abs(a * point[k]) for k, a in own.items())
            )
            given = total(terms, point) - total(own, point)
            limits.append(Inequality(own, most - given + exact(rounding - inward)))
    point |= corrected({key: point[key] for key in moving}, limits)
    return np.array([point[v.key] for v in program.variables], dtype=float)
