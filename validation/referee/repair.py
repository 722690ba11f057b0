"""Small corrections to multipliers, and to the values of variables, in rational arithmetic.

They need no trust. Any multipliers ≥ 0 give a true bound, and values are checked afterwards.
"""

from collections import defaultdict
from fractions import Fraction

from .checks import INF, Number, Terms
from .ranges import Box
from .rows import Side
from .work import Work

# Σ coefficient × unknown, by the unknown's index, and the most that it may be.
Limit = tuple[dict[int, Number], Number]


def repaired(start: list[Number], sides: list[Side], objective: Terms, box: Box) -> list[Number]:
    """Multipliers under which no variable gains from an infinite end, or by rounding alone."""
    columns, size = defaultdict(dict), 0
    for i, side in enumerate(sides):
        for q in side.terms.keys() & box.ranges.keys():
            columns[q][i] = side.terms[q]
        others = sum(abs(float(a)) for q, a in side.terms.items() if q not in box.ranges)
        size += float(start[i]) * (abs(float(side.most)) + others)
    limits: list[Limit] = [({i: -1}, 0) for i in range(len(start))]
    for q in filter(columns.__contains__, box.ranges):
        parts, cost = [a * start[i] for i, a in columns[q].items()], objective.get(q, 0)
        rest = abs(cost - sum(parts))
        is_noise = 10**8 * rest <= sum(map(abs, parts))
        for sign, end in zip((1, -1), box.ranges[q], strict=True):
            if abs(end) == INF or (is_noise and rest * abs(end) > 1e-12 * size):
                limits.append(({i: sign * a for i, a in columns[q].items()}, sign * cost))
    return [max(value, 0) for value in corrected(start, limits, box.f.p.work)]


def corrected(start: list[Number], limits: list[Limit], work: Work) -> list[Number]:
    """A point near `start` at which each limit that was broken holds as an equation."""
    y, binding = start, set()
    for _ in range(20):
        if (broken := broken_limits(y, limits)) <= binding:
            break
        binding |= broken
        short_first = sorted(binding, key=lambda j: (len(limits[j][0]), j))
        y = _solved(start, [limits[j] for j in short_first], work)
    return y


def broken_limits(y: list[Number], limits: list[Limit]) -> set[int]:
    sums = (sum(a * y[i] for i, a in terms.items()) for terms, _ in limits)
    return {j for j, own in enumerate(sums) if own > limits[j][1]}


def _solved(start: list[Number], equations: list[Limit], work: Work) -> list[Number]:
    """Gaussian elimination. Each equation moves its largest term, and a dependent one is left."""
    pivots, place, y, words = [], {}, list(start), 0
    for terms, value in equations:
        row = dict(terms)
        while known := [place[i] for i in row if i in place]:
            i, others, pivot_value = pivots[min(known)]
            factor = row.pop(i)
            row |= {j: row.get(j, 0) - factor * a for j, a in others.items()}
            value -= factor * pivot_value
            words += (1 + len(row)) * (16 + value.denominator.bit_length() // 64) ** 2 // 16
            work.within("word operations in an elimination", words)
        usable = [i for i, a in row.items() if 10**9 * abs(a) > abs(terms.get(i, 0))]
        if sizes := {i: abs(row[i] * start[i]) for i in usable}:
            i = max(sizes, key=sizes.__getitem__)
            pivot, place[i] = Fraction(row.pop(i)), len(pivots)
            pivots.append((i, {j: a / pivot for j, a in row.items() if a}, value / pivot))
    for i, others, value in reversed(pivots):
        y[i] = value - sum(a * y[j] for j, a in others.items())
    return y
