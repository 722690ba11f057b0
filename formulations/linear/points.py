"""Whether a point meets a program's rows, as the solvers reckon it.

It allows half the rounding that validation does, so that what passes here passes there.
"""

import math
from collections.abc import Mapping

import numpy as np

from ...network.support.arrays import Floats
from ..objectives import SUSTAINED, Number, Quantity
from .formulation import Row
from .program import Program
from .rational import exact, exact_terms, total

# By what share each kind of quantity may be off.
_SHARES = dict.fromkeys(("rate_mbps", "bits", "wire_power_mw"), 5e-9)
_SHARES |= dict.fromkeys(("power_mw", "pattern_power_mw"), 5e-13)
# The last digits of a row's numbers count too, up to a share of its smallest term.
LAST_DIGITS, _OF_SMALLEST, _IN_AN_EQUATION = 2.0**-51, 5e-9, 5e-5
# A row that floating point puts further than this share of its terms from a limit is decided.
_DOUBT = 1e-12
# The share of a unit that counts as zero in the objective, and that of the mask.
_ZERO, _ZERO_POWER = 5e-8, 5e-11


def rounding_of(program: Program, q: Floats) -> Floats:
    """By how much each row may be missed for the sake of its rates, bits and powers."""
    shares = np.array([_SHARES.get(quantity[0], 0.0) for quantity in program.quantities])
    return abs(program.on_q) @ (shares * abs(q))


def exact_point(program: Program, q: Floats, z: Floats) -> dict[Quantity, Number]:
    return dict(zip(program.columns, map(exact, [*q.tolist(), *z.tolist()]), strict=True))


def objective_value(program: Program, q: Floats, z: Floats) -> float:
    """Of the objective as it is maximised. A big M in it cancels without a trace."""
    value = total(exact_terms(program.objective.terms or {}), exact_point(program, q, z))
    return float(program.sign * (value + exact(program.objective.constant)))


def resolution(program: Program) -> float:
    """An objective this near to zero counts as zero.

    A continuous variable has no unit to go by, so with one in it only zero is zero.
    """
    continuous = {variable.key for variable in program.variables[1:] if not variable.whole}
    terms, sizes = program.objective.terms or {}, []
    if not continuous.isdisjoint(terms):
        return 0.0
    for quantity, value in terms.items():
        share = _ZERO_POWER if quantity[0].endswith("_mw") else _ZERO
        tier = program.problem.rules.tiers.max() if quantity == SUSTAINED else 1
        sizes.append(share * abs(value) * program.unit_of(quantity) / max(tier, 1))
    return float(min(sizes, default=_ZERO * (program.objective.terms is None)))


def violation(program: Program, q: Floats, z: Floats) -> str | None:
    """Says which variable or stated row is the first to be broken, and how."""
    fits = (program.z_lower <= z) & (z <= program.z_upper) & (~program.z_integer | (z == z.round()))
    if not fits.all():
        return f"{program.variables[fits.argmin()].name} is out of its range"
    sides, rounding = program.on_q @ q + program.on_z @ z, rounding_of(program, q)
    miss = np.maximum(program.lower - sides, sides - program.upper) - rounding
    doubt = _DOUBT * (abs(program.on_q) @ abs(q) + abs(program.on_z) @ abs(z))
    suspects = np.flatnonzero((miss > -doubt)[: program.stated_row_count])
    point = exact_point(program, q, z) if suspects.size else {}
    for r in suspects[np.argsort(miss[suspects] <= doubt[suspects], kind="stable")].tolist():
        row = program.rows[r]
        side = total(exact_terms(row.terms), point)
        excess = max(exact(row.lower) - side, side - exact(row.upper)) - rounding[r]
        if excess > 0 and excess > _last_digits(program, row, point):
            is_low = side < row.lower
            limit = f"least {float(row.lower):.9g}" if is_low else f"most {float(row.upper):.9g}"
            return f"{row.name} is broken: it comes to {float(side):.9g}, and must be at {limit}"
    return None


def _last_digits(program: Program, row: Row, point: Mapping[Quantity, Number]) -> float:
    """A big M gains nothing from these, since the smallest term caps them."""
    is_plain = all(float(limit) == limit for limit in (row.lower, row.upper))
    size, smallest = 0.0, math.inf
    for quantity, value in row.terms.items():
        amount = abs(float(point[quantity]))
        size += abs(value) * amount
        if quantity in program.integers:
            amount = 1.0
        elif not amount and quantity[0] == "variable":
            amount = math.inf if is_plain else 0.0
        elif not amount:
            amount = program.unit_of(quantity)
        smallest = min(smallest, abs(value) * amount)
    share = _IN_AN_EQUATION if row.lower == row.upper else _OF_SMALLEST
    return min(LAST_DIGITS * size, share * smallest)
