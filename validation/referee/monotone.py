"""The kinds of tone whose SINR is monotone: branch and bound on boxes of powers.

A line's SINR is s × g(s), and g falls with every other power. So on a box, the gains at its lower
corner bound all others, and each line's best power at that gain is water-filling. A certificate's
ceilings only say where to stop looking: a wrong one costs time or tightness, never truth.
"""

from collections.abc import Callable
from itertools import permutations
from math import factorial
from typing import NamedTuple

import numpy as np

from .checks import INF, LN2, Array, Json, require
from .listed import all_patterns, break_row, pattern_prices
from .physics import after_earlier, after_others, energy, squared
from .prices import Prices, water_level_mw
from .problem import Problem
from .searched import stated_levels
from .shared import gram_minors, subset_layers

# A tone may take this many boxes on average, and twice what the certificate states.
_LEAST_BOXES, _CELLS, _BATCH_TONES = 4000, 2**15, 16
# BLAS spreads a larger product over threads, which is far slower on a busy machine.
_ONE_THREAD = 2**18
# A line that sends nothing is rated at this power, at which it disturbs no one.
_TRACE = 1e-60
# No price is taken to be so low that the dual uplink's SNR would be above the inverse of this.
_LEAST_PRICE = 1e-14


class _Cases(NamedTuple):
    """Each is a tone, with `value` + Σ weights × bits − costs × power over [line, case].

    Attributes:
        most: the highest power. Those of a line's `mates[line, line]` and its own add up to 1.
        gains: from cases and their powers [line, box] to each line's SINR for a unit of power.
        crosstalk: [case, into, from] over the signal. Without vectoring it guides the splits.
    """

    tone: Array
    value: Array
    weights: Array
    costs: Array
    most: Array
    gains: Callable[[Array, Array], Array]
    mates: Array = None
    crosstalk: Array = None


def over_powers(p: Problem, prices: Prices, guide: Json) -> float:
    """For 18 under linear MMSE or no vectoring. Powers are in masks."""
    lines, link = np.flatnonzero(p.on), p.links[0]
    columns, homes = link.columns[lines] * np.sqrt(p.mask_mw), p.group_of[lines]
    mates = (homes[:, None] == homes) - np.eye(len(lines))

    def cases(tones: Array, _: Array) -> tuple[_Cases, float]:
        def gains(case: Array, power: Array) -> Array:
            power = power.clip(_TRACE)
            sent = columns.take(tones[case], axis=2) * np.sqrt(power)[:, None]
            return energy(after_others(sent, 1))[:, 0] / power

        rate, ones, crosstalk = gains, np.ones((len(lines), len(tones))), None
        if p.vectoring == "none":
            above, below, products = _without_vectoring(columns[..., tones], homes)
            rate, crosstalk = (
                _ratios(above, below, products),
                below[..., 1:] / above[..., :1].clip(1e-100),
            )
        elif len(lines) <= 14 and len(p.groups) <= 4:
            rate = _ratios(*_by_cauchy_binet(columns[..., tones]))
        costs = -prices.at("power_mw", lines[:, None], tones) * p.mask_mw[tones] * ones
        weights = prices.per_bit[0, lines, None].clip(0) * ones  # bits are never negative
        each = np.arange(len(tones)), 0 * ones[0], weights, costs, ones
        return _Cases(*each, rate, mates, crosstalk), -INF

    return _over_tones(p, guide, cases)


def _without_vectoring(columns: Array, homes: Array) -> tuple[Array, Array, list[Array]]:
    """For `_ratios`: each line's signal, over the noise and all others at its transceiver."""
    heard, own = squared(columns[:, homes]).T, np.eye(len(homes))
    signal = np.einsum("knn->kn", heard)[..., None]
    above = np.concatenate([signal, 0 * heard], axis=2)
    below = np.concatenate([1 + 0 * signal, heard * (1 - own)], axis=2)
    return above, below, [np.array([[0] * len(homes), range(len(homes))])]


def _by_cauchy_binet(columns: Array) -> tuple[Array, Array, list[Array]]:
    """For `_ratios`: linear MMSE on few lines. Each coefficient is a Gram determinant."""
    determinants, own = gram_minors(columns).T, 1 << np.arange(len(columns))[:, None]
    determinants[:, 0] = 1.0
    layers = subset_layers(len(columns))[: columns.shape[1]]
    subsets = np.concatenate([[0], *(each for each, _ in layers)])
    place, is_without = np.zeros(determinants.shape[1], int), subsets & own == 0
    place[subsets] = range(len(subsets))
    products = [np.array([place[each - (1 << lines[0])], lines[0]]) for each, lines in layers]
    above, below = determinants[:, subsets | own], determinants[:, None, subsets]
    return above * is_without, below * is_without, products


def _ratios(above: Array, below: Array, products: list[Array]) -> Callable[[Array, Array], Array]:
    """Gains that are ratios of polynomials in the powers, with coefficients [tone, line, term].

    None is negative, so nothing cancels. The first term is 1. Each of the `products` adds more: an
    earlier term times a line's power.
    """
    both = np.concatenate([above, below], axis=1)
    at_once = max(_ONE_THREAD // both[0].size, 1)

    def gains(tone: Array, power: Array) -> Array:
        order, terms, count = (
            np.argsort(tone, kind="stable"),
            np.ones((both.shape[2], len(tone))),
            1,
        )
        power, sums = power[:, order], np.empty((both.shape[1], len(tone)))
        for earlier, line in products:
            np.multiply(terms[earlier], power[line], out=terms[count : count + len(line)])
            count += len(line)
        ends = np.searchsorted(tone[order], range(len(both) + 1))
        for own, first, last in zip(both, ends[:-1], ends[1:], strict=True):
            for start in range(first, last, at_once):
                part = slice(start, min(start + at_once, last))
                sums[:, part] = own @ terms[:, part]
        return (sums[: len(power)] / sums[len(power) :])[:, order.argsort()]

    return gains


def over_precoders(p: Problem, prices: Prices, guide: Json) -> float:
    """For (45). At prices on the wires, a precoder reaches the SINRs of an uplink whose noise is
    those prices, and whose powers add up to its cost. Dirty-paper coding goes with the GDFE.

    It ignores bands, which can only raise the bound.
    """
    kinds = {q[0] for priced in prices.of_patterns.values() for q, _ in priced}
    require(kinds <= {"pattern_used"}, "under these precoders, no row can price a slot by itself")
    prices.spread_over_bands(p)
    link, patterns = p.links[0], all_patterns(p)
    weights = prices.per_bit[0].clip(0) * np.append(p.on, False)
    lines, wires = np.arange(p.shape[1] + 1), np.arange(len(p.groups))[:, None]

    def cases(tones: Array, levels: Array) -> tuple[_Cases, Array]:
        columns = link.columns[..., tones]
        price = prices.at("wire_power_mw", wires, tones) + prices.spent_mw[:, None]
        price = 0 * columns.real - price - prices.at("power_mw", lines[:, None, None], tones)
        floor = _LEAST_PRICE * (weights[:, None, None] * squared(columns)).max(axis=0)
        raised = np.maximum(price, floor.clip(1e-100))
        # No wire has more than its budget, so that limits what a lower price can add.
        rewards.append((raised - price)[:-1][p.on].max(axis=0).sum() * p.budget_mw)
        roots = 1 / np.sqrt(raised)
        fixed = prices.at("holds", patterns, tones) + np.zeros((*patterns.shape[:2], len(tones)))
        fixed = (fixed + pattern_prices(prices, patterns, tones)["pattern_used"]).sum(axis=0)
        for band, _, terms, most in prices.local_rows:
            fixed[np.ix_(break_row(patterns, terms, most), p.band_of[tones] == band)] = -INF
        gain, own = energy(columns * roots)[:, 0] / p.gap, weights[:, None]
        hopes = fixed + _filled(p, own, 1.0, gain, 0.0, 2 * own)[1][patterns[..., 0]].sum(axis=0)
        pattern, tone = np.nonzero(hopes > levels)
        which, slots, turns = _in_every_order(p, patterns[:, pattern, 0])
        pattern, tone = pattern[which], tone[which]

        def gains(case: Array, power: Array) -> Array:
            at, turn = (slots[:, case], slice(None), tone[case]), turns[:, case]
            sent, scales = columns[at].swapaxes(1, 2), roots[at].swapaxes(1, 2)
            found = np.empty(power.shape)
            for n in range(len(power)):
                heard = np.sqrt(power * (turn <= turn[n]))
                heard[n] = 1.0
                own_last = np.roll(sent * scales[n] * heard[:, None], -1 - n, axis=0)
                found[n] = energy(after_earlier(own_last, 1, len(power))[-1])
            return found

        # Beyond twice a line's weight, its power costs more than it brings, with whole bits too.
        own, value = weights[slots], fixed[pattern, tone]
        rest = np.where(hopes > levels, -INF, hopes).max(axis=0)
        return _Cases(tone, value, own, np.ones(own.shape), 2 * own, gains), rest

    rewards: list[float] = []
    return _over_tones(p, guide, cases) + sum(sorted(rewards))


def _in_every_order(p: Problem, patterns: Array) -> tuple[Array, Array, Array]:
    """For each case: which of the `patterns[slot, pattern]` it has, its lines, and their turns."""
    patterns = -np.sort(-patterns, axis=0)
    sizes = (patterns >= 0).sum(axis=0) * (p.vectoring == "dpc")
    p.work.within("orders on some tones", sum(map(factorial, sizes.tolist())))
    which, turns = [sizes[:0]], [patterns[:, :0]]
    for size in np.unique(sizes):
        orders = np.array(
            [[*own, *[0] * (len(patterns) - size)] for own in permutations(range(size))]
        )
        which.append(np.repeat(np.flatnonzero(sizes == size), len(orders)))
        turns.append(np.tile(orders.T, (sizes == size).sum()))
    return np.concatenate(which), patterns[:, np.concatenate(which)], np.hstack(turns)


def _over_tones(
    p: Problem, guide: Json, cases: Callable[[Array, Array], tuple[_Cases, Array]]
) -> float:
    """`cases` takes some tones and their levels. It also bounds what it leaves out on each."""
    tones, stated = p.shape[0], guide.get("ceiling_nodes") or 0
    require(isinstance(stated, int | np.integer), "its ceiling_nodes must be a whole number")
    p.work.within("boxes of powers", int(stated) * tones)
    levels, left = stated_levels(p, guide, INF), [(2 * int(stated) + _LEAST_BOXES) * tones]

    def search(own: Array) -> float:
        found, rest = cases(own, levels[own])
        return float(np.maximum(_highest(p, found, levels[own], left), rest).sum())

    batches = min(2 + tones // _BATCH_TONES, tones)
    return sum(p.work.map(search, np.array_split(np.arange(tones), batches)))


def _highest(p: Problem, cases: _Cases, levels: Array, left: list[int]) -> Array:
    """A bound on each tone. All threads draw on the boxes that are `left`.

    The line with the most to gain in its range is split, in the middle of its bits. A box has its
    two ends and its gains, [3, line, box]. Those of a lower part are the same as before.
    """
    proved, at_once = np.full(len(levels), -INF), max(_CELLS // len(cases.most), 1)
    roots = np.array([0 * cases.most, cases.most, np.nan * cases.most])
    stack = [(np.arange(len(cases.tone)), roots)]
    while stack:
        case, box = stack.pop()
        while stack and len(case) < at_once // 2:
            more, others = stack.pop()
            case, box = np.append(case, more), np.concatenate([box, others], axis=2)
        if len(case) > at_once:
            stack.append((case[:-at_once], box[..., :-at_once]))
            case, box = case[-at_once:], box[..., -at_once:]
        (lower, upper, gain), new = box, np.flatnonzero(np.isnan(box[2, 0]))
        gain[:, new], left[0] = cases.gains(case[new], lower[:, new]) / p.gap, left[0] - len(new)
        weights, costs, tone = cases.weights[:, case], cases.costs[:, case], cases.tone[case]
        best, top = _filled(p, weights, costs, gain, lower, upper)
        room, bound = top - weights * p.bits(gain * lower) + costs * lower, top.sum(axis=0)
        bound += cases.value[case]
        if cases.mates is not None:
            # To raise all powers alike raises every SINR. If that is free, a group is at the mask.
            is_below = (upper + cases.mates @ upper).max(axis=0) < 1 - 1e-9
            bound[is_below & (costs <= 0).all(axis=0)] = -INF
        is_open = (bound > levels[tone]) & (best > lower).any(axis=0) & (left[0] > 0)
        np.maximum.at(proved, tone, np.where(is_open, -INF, bound))
        if not (kept := np.flatnonzero(is_open)).size:
            continue
        scores, rise = room[:, kept], (best - lower)[:, kept]
        if cases.crosstalk is not None:
            into = gain[:, kept].T[..., None]
            more, snr = (
                cases.crosstalk[case[kept]] * (into * p.gap) * rise.T[:, None],
                into * best[:, kept].T[..., None],
            )
            harm = (weights[:, kept].T[..., None] * snr * more / (1 + snr + more)).sum(axis=1).T
            scores = scores * (harm + 1e-6 * scores)
        heavy = np.maximum(weights[:, kept], 0.3 * weights[:, kept].max(axis=0).clip(1e-300))
        line = np.where(rise > 0, scores / heavy, -INF).argmax(axis=0)
        low, high, slope = (own[line, kept] for own in (lower, best, gain))
        cut = low + (high - low) / (1 + np.sqrt((1 + slope * high) / (1 + slope * low)))
        below, above, places = box[..., kept], box[..., kept], np.arange(len(kept))
        below[1, line, places], above[0, line, places], above[2, 0] = cut, cut, np.nan
        if cases.mates is not None:  # (18d)
            above[1] = np.maximum(np.minimum(above[1], 1 - cases.mates @ above[0]), above[0])
        stack.append((np.tile(case[kept], 2), np.concatenate([below, above], axis=2)))
    return proved


def _filled(
    p: Problem, weight: Array, cost: Array, gain: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The power between two ends with the most weight × bits − cost × power, and that value."""
    best = np.maximum(water_level_mw(p, weight, cost, gain, upper), lower)
    tried = []
    if p.whole_bits:  # it peaks at one of the two steps around the water level
        bits = p.bits(gain * best)
        steps = (np.expm1(own * LN2) / np.maximum(gain, 1e-300) for own in (bits, bits + 1))
        best, *tried = (np.clip(own, lower, upper) for own in steps)
    tried += [upper] * bool(np.any(cost < 0))
    top = weight * p.bits(gain * best) - cost * best
    for power in tried:
        value = weight * p.bits(gain * power) - cost * power
        best, top = np.where(value > top, power, best), np.maximum(value, top)
    return best, top
