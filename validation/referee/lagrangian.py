"""The most that an objective can be under some rows. By weak duality, any multipliers bound that.

The objective and the priced rows fold into a reduced cost for each quantity and variable, in
rational arithmetic. Only then does each tone take its best choice, in floating point. The method
is that of Neumaier and Shcherbina (2004), doi:10.1007/s10107-003-0433-3.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from .checks import INF, LARGEST, LEAF_MISSING, NO_BOUND, Json, Number, Terms, number, require
from .listed import over_patterns
from .monotone import over_powers, over_precoders
from .prices import Prices
from .problem import Problem
from .ranges import Box
from .repair import repaired
from .rows import BINARY, LAST_DIGITS, Formulation, Side, exact
from .searched import is_searched, over_ceilings
from .shared import over_boxes, under_tangent


def most_of(
    objective: Terms, f: Formulation, sides: list[Side], proof: Json, by_rows: bool
) -> Number:
    """A positive one of the `row_multipliers` prices an upper limit, and a negative one a lower.

    A proof that is not `by_rows` is the paper's dual, whose only sides are budgets and splits.
    """
    require(isinstance(proof.get("row_multipliers"), Mapping), LEAF_MISSING)
    named = {name: number(y) for name, y in proof["row_multipliers"].items()}
    require(all(abs(y) < LARGEST for y in named.values()), "its row_multipliers must be finite")
    if (box := Box(f, sides)).is_empty:
        return -INF
    priced = [side for side in sides if side.sign * named.get(side.name, 0) > 0]
    priced = (
        _tightened(priced, sides if is_searched(f.p, proof) else [], box) if by_rows else priced
    )
    start = [exact(abs(named[side.name])) for side in priced]
    reduced, total = defaultdict(int, objective), 0
    for y, side in zip(repaired(start, priced, objective, box), priced, strict=True):
        total += y * (side.most + 2 * LAST_DIGITS * abs(side.most))
        for q, a in side.terms.items():
            reduced[q] -= y * a
    prices = Prices(f.p, reduced, by_rows)
    if by_rows:
        _weigh_channels(prices, f.p, named, proof, [objective, *(side.terms for side in sides)])
        _take_choices_away(prices, box, sides)
    if (tones := _over_tones(f.p, prices, proof)) == -INF:  # some tone has no choice left
        return -INF
    require(tones < INF, NO_BOUND)
    for q, ends in box.ranges.items():  # each variable is at the end that its reduced cost favours
        end, word = (
            ends[reduced[q] > 0] if reduced[q] else 0,
            ("a lower", "an upper")[reduced[q] > 0],
        )
        require(abs(end) < INF, f"{NO_BOUND}, for the variable {q[1]} needs {word} limit")
        total += reduced[q] * end
    step = proof.get("objective_step") if by_rows and objective else None
    total += exact(tones)
    return total if step is None else min(total, _rounded_down(total, number(step), objective, box))


def _tightened(priced: list[Side], others: list[Side], box: Box) -> list[Side]:
    """A side stays as it is if its row's second limit can bind, and is among the `others`.

    The solvers leave such a row alone, and their ceilings hold only for their own prices.
    """
    names = {(side.name, -side.sign) for side in priced}
    kept = {own.name for own in others if own[:2] in names and box.tightened(own)}
    tightened = ((side, box.tightened(side)) for side in priced)
    return [side if side.name in kept else own for side, own in tightened if own]


def _over_tones(p: Problem, prices: Prices, proof: Json) -> float:
    """The tones' part of the Lagrangian, by the kind of tone."""
    if p.chooses_precoders:
        return over_precoders(p, prices, proof)
    if p.number == 18:
        if p.uses_ceilings(proof):
            return over_powers(p, prices, proof)
        if not prices.by_rows and (proof.get("by_subsets") or proof.get("boxes") is not None):
            return over_boxes(p, prices, proof.get("boxes"))
        return under_tangent(p, prices, proof.get("point_mw"))
    if is_searched(p, proof) and not prices.of_patterns:
        return over_ceilings(p, prices, proof)
    return over_patterns(p, prices)


def _weigh_channels(
    prices: Prices, p: Problem, named: Json, proof: Json, used: list[Terms]
) -> None:
    """A line's rate is at most any weighted mean of its rates on the channels, and at most its
    rate without crosstalk. Those bound it only from above, so then no weight may be negative.
    """
    if is_alone := bool(proof.get("without_crosstalk")):
        may_be = p.number == 34 and all(q[0] != "pattern_used" for terms in used for q in terms)
        require(may_be, "only in 34, with no row on patterns, can it ignore crosstalk")
        prices.by_group = True
    if is_alone or len(p.links) > 1:
        shares = np.zeros((len(p.links), p.shape[1] + 1))
        for c, n in np.ndindex(len(p.links), p.shape[1]):
            shares[c, n] = max(named.get(f"rate_on_every_channel[{c},{p.names[n]}]", 0), 0)
        shares[0] += ~shares.any(axis=0)
        prices.per_bit = prices.per_bit.clip(0) * (shares / shares.sum(axis=0))


def _take_choices_away(prices: Prices, box: Box, sides: list[Side]) -> None:
    """A row about the holders of one block of one band rules out the patterns that break it."""
    p = box.f.p
    for side in sides:
        if all(q[0] in BINARY or box.is_fixed(q) for q in side.terms):
            binaries = [q for q in side.terms if q[0] in BINARY]
            places = {(p.band_of[q[1]], p.group_of[q[2]] * prices.by_group) for q in binaries}
            if len(places) <= 1 and (own := box.tightened(side)):
                # Scaled first, since a tiny coefficient would lose its digits as a double.
                unit = Fraction(max(map(abs, [own.most, *own.terms.values()])))
                terms = {q: float(a / unit) for q, a in own.terms.items()}
                most = float(own.most / unit) + 1e-9 * sum(map(abs, terms.values()))
                prices.local_rows.append((*min(places, default=(0, 0)), terms, most))


def _rounded_down(bound: Number, given_step: float, objective: Terms, box: Box) -> Number:
    """The objective is a multiple of the step, plus a rest. A wrong step leaves a wide rest."""
    require(0 < given_step < 1e200, "its objective_step must be positive and finite")
    step, least, most = Fraction(given_step), 0, 0
    for q, a in objective.items():
        if rest := a - round(a / step) * step * box.f.is_integer(q):
            if INF in map(abs, ends := box.ends(q)):
                return bound
            least, most = least + rest * ends[rest < 0], most + rest * ends[rest > 0]
    return math.floor((bound - least) / step) * step + most
