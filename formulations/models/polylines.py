"""The logarithm of the geometric mean, as a concave polyline that never lies below it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import Floats
from ..base import Problem
from ..linear.formulation import Row, Variable
from ..linear.least_rates import rate_of
from ..linear.presolve import Presolved
from ..objectives import LinearObjective, Quantity
from ..problem_link import rates_alone_mbps

# Where tangents touch, in multiples of the rate that a line gets alone at the mask. In the usual
# range they are 2% apart, and overrate the mean by at most 0.005%.
_TOUCH = np.concatenate(
    [np.geomspace(1e-5, 4e-3, 40), np.geomspace(4.4e-3, 2, 310), np.geomspace(2.2, 20, 15)]
)
SEGMENT_ROW = "rate_fills_segments"


class Polyline(NamedTuple):
    """One line's share × ln(rate): `start`, plus each slope times what the rate fills of it."""

    start: float
    widths_mbps: Floats
    slopes: Floats


def polylines(problem: Problem) -> dict[int, Polyline]:
    """For each line that is on. The last segment has no end."""
    alone_mbps = rates_alone_mbps(problem)
    corners = np.diff(np.log(_TOUCH)) / -np.diff(1 / _TOUCH)
    widths, found = np.diff(corners, prepend=0, append=np.inf), {}
    for n in np.flatnonzero(problem.rules.on).tolist():
        unit_mbps, share = alone_mbps[n] or 1.0, problem.rules.shares[n]
        start = float(share * (np.log(_TOUCH[0] * unit_mbps) - 1))
        found[n] = Polyline(start, widths * unit_mbps, share / (_TOUCH * unit_mbps))
    return found


def polyline_program(program: Presolved, users_rows: int) -> Presolved:
    """The program that maximises the logarithm, which each rate earns segment by segment."""
    rows, variables, constant = [], list(program.variables), 0.0
    slopes: dict[Quantity, float] = {}
    curves, shares = polylines(program.problem), program.problem.rules.shares
    for n, curve in curves.items():
        names = [f"p2mp_segment[{n},{i}]" for i in range(len(curve.slopes))]
        keys = [("variable", name) for name in names]
        variables += map(Variable, names, [0.0] * len(names), curve.widths_mbps.tolist())
        terms = {**dict.fromkeys(keys, 1.0), rate_of(program, n): -1.0}
        rows.append(Row(f"{SEGMENT_ROW}[{n}]", terms, upper=0.0))
        slopes.update(zip(keys, curve.slopes.tolist(), strict=True))
        constant += curve.start
    return replace(
        program,
        rows=[*program.rows[:users_rows], *rows, *program.rows[users_rows:]],
        stated_row_count=program.stated_row_count + len(rows),
        variables=variables,
        objective=LinearObjective(slopes, "max", constant),
        log_shares={row.name: float(shares[n]) for n, row in zip(curves, rows, strict=True)},
    )
