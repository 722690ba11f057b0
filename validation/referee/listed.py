"""A kind of tone whose patterns are all tried: the inner maximum of (38) and (54)."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .checks import INF, LARGEST, Array, Quantity, Terms
from .prices import Prices, on_channels, water_filled
from .problem import Problem

# Patterns are taken so many at a time, and tables of up to so many numbers are kept.
_BATCH, _MOST_KEPT = 1024, 2**25
# Bits at the mask [channel, slot, pattern, tone]. In 48 it has the SINR of 1 mW over the gap, and
# beside that the power on the wires.
Table = tuple[Array, Array]


def over_patterns(p: Problem, prices: Prices) -> float:
    """The sum over the bands of each one's best choice."""
    best = [values.max(axis=1) for _, values in band_values(p, prices)]
    return float(np.max(best, axis=0).sum())


def slot_count(p: Problem, by_group: bool) -> int:
    """On all tones and channels."""
    choices = max(map(len, p.groups_on)) + 1 if by_group else p.pattern_count
    return choices * len(p.groups) * p.shape[0] * len(p.links)


def _batches(p: Problem, by_group: bool) -> Iterator[Array]:
    """[slot, pattern, 1]. Where groups choose alone, pattern j has each one's j-th choice."""
    choices = [[*group, -1] for group in p.groups_on]
    p.work.within("patterns on all tones and channels", slot_count(p, by_group) // len(choices))
    join = partial(itertools.zip_longest, fillvalue=-1) if by_group else itertools.product
    every = join(*choices)
    while batch := list(itertools.islice(every, _BATCH)):
        yield np.array(batch).T[..., None]


def band_values(p: Problem, prices: Prices) -> Iterator[tuple[Array, Array]]:
    """Some patterns, and their Lagrangians [block, pattern, band].

    Where groups choose alone, each is a block. Otherwise there is one.
    """
    size = slot_count(p, prices.by_group) * (len(p.groups) if p.number == 48 else 1)

    def valued(batch: int, patterns: Array, tones: Array) -> Array:
        key = batch, tones[0], len(prices.per_bit), prices.by_group
        found = p.tables.get(key) or table(p, prices, patterns, tones)
        if size <= _MOST_KEPT:
            p.tables[key] = found
        return tone_values(p, prices, patterns, tones, found)

    for batch, patterns in enumerate(_batches(p, prices.by_group)):
        cells = patterns.size * len(prices.per_bit)
        values = p.work.over_tones(partial(valued, batch, patterns), p.shape[0], cells)
        values = np.add.reduceat(values, p.starts, axis=2) if p.has_bands else values
        for band, block, terms, most in prices.local_rows:
            values[block, break_row(patterns, terms, most), band] = -INF
        yield patterns, values


def all_patterns(p: Problem) -> Array:
    return np.concatenate([*_batches(p, False)], axis=1)


def break_row(patterns: Array, terms: Terms, most: float) -> Array:
    """[pattern], for a row on one tone's holders."""
    lines = patterns[..., 0].T
    return sum((a * _has(lines, q) for q, a in terms.items()), np.zeros(len(lines))) > most


def _has(patterns: Array, q: Quantity) -> Array:
    return (patterns == q[2]).any(axis=1) if q[0] == "holds" else (patterns - q[2:] == 0).all(1)


def table(p: Problem, prices: Prices, patterns: Array, tones: Array) -> Table:
    links = p.links[: len(prices.per_bit)]
    if p.number == 48:
        each = [link.precoded(str(p.vectoring), patterns, tones) for link in links]
        return np.array([gain for gain, _ in each]) / p.gap, each[0][1]
    if p.vectoring and prices.by_group:
        sinr = [link.alone[patterns, tones] * p.mask_mw[tones] for link in links]
    else:
        mask_mw = np.broadcast_to(p.mask_mw, (p.shape[1] + 1, p.shape[0]))
        sinr = [link.sinr(p.vectoring, patterns, tones, mask_mw, p.turns) for link in links]
    return p.bits(np.array(sinr) / p.gap), None


def tone_values(p: Problem, prices: Prices, patterns: Array, tones: Array, found: Table) -> Array:
    """[block, pattern, tone]."""
    (entries, wires), own = found, pattern_prices(prices, patterns, tones)
    weights = prices.per_bit[:, patterns] + own["bits"]
    if p.number == 48:
        cost = slot_costs(p, prices, wires, tones) - prices.at("power_mw", patterns, tones)
        slots = _powered(p, prices, weights, cost - own["pattern_power_mw"], found)
    else:
        slots = (weights * entries).sum(axis=0)
    slots += prices.at("holds", patterns, tones) + own["pattern_used"]
    return slots if prices.by_group else slots.sum(axis=0, keepdims=True)


def _powered(p: Problem, prices: Prices, weights: Array, cost: Array, found: Table) -> Array:
    (gains, wires), most_mw = found, LARGEST
    if len(weights) > 1:
        return on_channels(p, weights, cost, gains)
    if prices.by_rows:  # a row may reward power, so here a slot is kept within the budgets
        most_mw = np.minimum(p.budget_mw / (wires.max(axis=2) if p.wire_budgets else 1), LARGEST)
    return water_filled(p, weights[0], cost, gains[0], most_mw)


def slot_costs(p: Problem, prices: Prices, wires: Array, tones: Array) -> Array:
    """What 1 mW in each slot pays to the budgets, and for the power on the wires."""
    on_wires = prices.at("wire_power_mw", np.arange(len(p.groups))[:, None], tones)
    if p.wire_budgets:
        return -(wires * (on_wires + prices.spent_mw[:, None])).sum(axis=2)
    return -prices.spent_mw[:, None, None] - ((wires * on_wires).sum(2) if np.any(on_wires) else 0)


def pattern_prices(prices: Prices, patterns: Array, tones: Array) -> dict[str, Any]:
    """[slot, pattern, tone] for each kind. That of using a pattern goes to its first slot."""
    kinds, shape = ("pattern_used", "bits", "pattern_power_mw"), (*patterns.shape[:2], len(tones))
    if not prices.of_patterns:
        return dict.fromkeys(kinds, 0.0)
    places = {tuple(own): j for j, own in enumerate(patterns[..., 0].T.tolist())}
    found = {kind: np.zeros(shape) for kind in kinds}
    for at, tone in enumerate(tones.tolist()):
        for q, price in prices.of_patterns.get(tone, ()):
            if (pattern := q[-len(patterns) :]) in places and q[2] in pattern:
                found[q[0]][pattern.index(q[2]), places[pattern], at] += price
    return found


def least_charges(p: Problem) -> Array:
    """[line, tone]: the least that 1 mW takes of some wire's budget, in any pattern."""

    def charges(patterns: Array, tones: Array) -> Array:
        return p.links[0].precoded(str(p.vectoring), patterns, tones)[1].max(axis=2)

    least = np.full((p.shape[1] + 1, p.shape[0]), INF)
    for patterns in _batches(p, False):
        found = p.work.over_tones(partial(charges, patterns), p.shape[0], patterns.size)
        np.minimum.at(least, patterns[..., 0], found)
    return least
