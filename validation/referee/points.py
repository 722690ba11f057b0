"""Whether an allocation and its variables meet the added rows, in rational arithmetic."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from .checks import INF, LARGEST, Check, Json, Number, Terms, check, number
from .repair import Limit, broken_limits, corrected
from .rows import INEXACT, LAST_DIGITS, OF_SMALLEST, Formulation, Row, exact
from .usage import Usage, spent_mw

_MOST_NAMED = 10
_ROUNDED = "they hold only to the last digits of continuous variables, and no exact values are near"


def with_rows(
    f: Formulation, usage: Usage, values: Json, own_value: float
) -> tuple[list[Check], float | None, float]:
    """The checks, the objective, and the size of its terms that are not exact."""
    if any(name not in values for _, name in f.ranges):
        unknown = Check("added_rows", True, "not checked, since a variable has no value")
        # A built-in variant has its own check, which needs no variable.
        is_covered = f.only_restricts and not (f.users_rows or values)
        is_covered &= all(lower <= upper for lower, upper in f.ranges.values())
        return [unknown] * (not is_covered), own_value if f.only_restricts else None, 0.0
    given = {q: number(values[q[1]]) for q in f.ranges}
    if endless := [q for q, x in given.items() if not abs(x) <= LARGEST]:
        return [Check(q[1], False, f"{given[q]} is not in its range") for q in endless], None, 0.0
    point = _point(f, usage, {q: exact(x) for q, x in given.items()})
    rows = [*f.rows, *f.sustains()]
    missed = [(row, miss) for row in rows if (miss := _miss(row, point)) > 0]
    broken = [*_broken(f, point, missed)]
    checks, more = broken[:_MOST_NAMED], len(broken) - _MOST_NAMED
    is_rounded = any(miss > _allowance(f, row, point, False) for row, miss in missed)
    if is_rounded and not broken and not _has_exact_values(f, rows, point):
        checks.append(Check("added_rows", True, _ROUNDED))
    elif more > 0 or (f.rows and not broken):
        checks.append(check("added_rows", not broken, f"{more:,} more are broken"))
    parts = {q: a * point[q] for q, a in f.objective.items()}
    value = own_value if f.is_mean else f.sign * float(sum(parts.values()) + f.constant) + 0.0
    inexact = float(sum(abs(part) for q, part in parts.items() if q[0] in INEXACT))
    return checks, None if f.is_hidden else value, inexact


def _point(f: Formulation, usage: Usage, values: Terms) -> Terms:
    """The variables' values, and the amount of each quantity that a row or the objective has."""
    point = values | {("rate_mbps", n): exact(rate) for n, rate in enumerate(usage.rates_mbps)}
    for q in set(f.objective).union(*(row.terms for row in f.rows)) - point.keys():
        if q[0] == "spent_mw":
            amount: Any = spent_mw(f.p, usage)[q[1]]
        elif q[0] in ("holds", "power_mw", "wire_power_mw"):
            amount = getattr(usage, q[0])[q[1:]]
        else:
            amount = tuple(usage.active[q[1]]) == q[-len(f.p.groups) :]
            if q[0] != "pattern_used":
                amount *= (usage.bits if q[0] == "bits" else usage.power_mw)[q[1:3]]
        point[q] = exact(float(amount))
    return point


def _total(terms: Terms, point: Terms) -> Number:
    return sum(a * point[q] for q, a in terms.items() if point[q])


def _miss(row: Row, point: Terms) -> Number:
    total = _total(row.terms, point)
    return max(row.lower - total, total - row.upper)


def _broken(f: Formulation, point: Terms, missed: list[tuple[Row, Number]]) -> Iterator[Check]:
    for q, (lower, upper) in f.ranges.items():
        if not lower <= point[q] <= upper or (q in f.integers and point[q] % 1):
            yield Check(q[1], False, f"{float(point[q]):.17g} is not in its range")
    for row, miss in missed:
        if miss > _allowance(f, row, point, True):
            total = _total(row.terms, point)
            word, limit = ("least", row.lower) if total < row.lower else ("most", row.upper)
            told = f"it comes to {float(total):.9g}, and must be at {word} {float(limit):.9g}"
            yield Check(row.name, False, f"{told}, so it misses by {float(miss):.3g}")


def _has_exact_values(f: Formulation, rows: list[Row], point: Terms) -> bool:
    """Whether the continuous variables can be corrected to need no allowance, at this objective.

    Otherwise a file could hide any miss in the last digits of huge values that cancel.
    """
    place = {q: i for i, q in enumerate(q for q in f.ranges if q not in f.integers)}
    value = _total(f.objective, point)
    sides = [(side, _allowance(f, row, point, False)) for row in rows for side in row.sides()]
    others = [Row("", {q: 1}, *f.ranges[q]) for q in place]
    others.append(Row("", f.objective, value - OF_SMALLEST * abs(value + f.constant)))
    limits: list[Limit] = []
    for side, allowance in [*sides, *((side, 0) for row in others for side in row.sides())]:
        fixed = _total({q: a for q, a in side.terms.items() if q not in place}, point)
        terms = {place[q]: a for q, a in side.terms.items() if q in place}
        limits.append((terms, side.most + allowance - fixed))
    return not broken_limits(corrected([point[q] for q in place], limits, f.p.work), limits)


def _allowance(f: Formulation, row: Row, point: Terms, of_continuous: bool) -> Number:
    """The last digits count only up to a share of the smallest term, so a big M buys none."""
    sizes = {q: abs(a * point[q]) for q, a in row.terms.items()}
    units = {q: abs(a) * f.unit(q) for q, a in row.terms.items()}
    steps = [units[q] if f.is_integer(q) else sizes[q] or units[q] for q in sizes]
    # A variable at zero has no size. But a limit that is a fraction holds a small number.
    if float(row.lower) == row.lower and float(row.upper) == row.upper:
        steps = [step for step in steps if step]
    share = Fraction(1, 10**4) if row.lower == row.upper else OF_SMALLEST
    inexact = sum(size * INEXACT.get(q[0], 0) for q, size in sizes.items())
    counted = (q for q in sizes if of_continuous or q not in f.ranges or q in f.integers)
    return inexact + min(
        LAST_DIGITS * sum(sizes[q] for q in counted), share * min(steps, default=INF)
    )
