"""The compiled pricing of a table: each block's best choice, and the derivatives of its smoothing.

A choice is priced by its few amounts. Its activity in the rows is formed only if it nearly ties.
"""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import F1, F3, F4, I1, I2, I3, Floats, Ints, OutF2, OutF3, OutI1
from ...network.support.jit import kernel, step
from ...network.vectoring.link import LN2
from ..core.water_filling import ANY_POWER, bits_at, common_power, water_filled

# A choice this many temperatures below the best has a share under 2e-9.
_NEGLIGIBLE = 20.0
# More than the share of a mean's square that rounding leaves in a covariance.
_CANCELLATION = 1e-13
_TOUCHED = 1e-200


class Listing(NamedTuple):
    """What B blocks can choose from: P choices, each with S slots.

    Attributes:
        patterns: [B, P, S], the line in each slot. If all blocks agree, B is 1.
        entries: for each channel, rates in Mbit/s [B, P, S]. In 48, SINR/Γ at the mask [K, P, S].
        edges: the first tone of each unit, and then K. A unit has one block, or one for each group.
        sent: [K, P, S, G], the power on the wires. It may be empty if no row counts that.
        most_power: [K, P, S] in masks. If it is empty, there is no limit.
        top_snr: the SINR/Γ at which the bits reach their cap.
    """

    patterns: I3
    entries: F4
    edges: I1
    sent: F4 = np.empty((0, 0, 0, 0))
    most_power: F3 = np.empty((0, 0, 0))
    top_snr: float = 1e60
    whole_bits: bool = False


class Offsets(NamedTuple):
    """Where each kind of amount starts in a vector of them all, or 0 if no row has that kind.

    The rates or bits [channels, stride] come first. Then come `holds` [units, stride], `power`
    [K, stride], `wire` [K, G], `choice` [B, P], and a slot's own bits and power [K, P, S]. Line n
    has the place n + 1 of a stride, which leaves the first to idle slots.
    """

    stride: int
    holds: int = 0
    power: int = 0
    wire: int = 0
    choice: int = 0
    slot_bits: int = 0
    slot_power: int = 0

    @property
    def has_patterns(self) -> bool:
        """Whether any row is about single patterns."""
        return bool(self.choice or self.slot_bits or self.slot_power)


class Prices(NamedTuple):
    """What each amount is `worth`, and in compressed sparse rows what it adds to each row."""

    worth: F1
    starts: I1
    rows: I1
    coefficients: F1
    reach: float
    temperature: float


class Offer(NamedTuple):
    """The `blocks` to price, and for each its `choices`, padded with −1. One row may serve all."""

    blocks: I1
    choices: I2


class Findings(NamedTuple):
    """What pricing writes, for each block on offer. An array with no rows is not wanted.

    Attributes:
        best: the place of the best choice among those on offer.
        values: the Lagrangian of each choice.
        power: [K, choices, S] in masks.
        activities: the activity in each row, under the softmax shares. A single row gets their sum.
        hessian: of the log-sum-exp by the rows' multipliers, once its transpose is added.
    """

    best: OutI1
    values: OutF2
    power: OutF3
    activities: OutF2
    hessian: OutF2


class _Vector(NamedTuple):
    """A vector over the rows. `rows` lists those that were touched, after their number."""

    values: Floats
    rows: Ints


class _Work(NamedTuple):
    """Scratch space: two arrays for a block's choices, and then two for a slot's channels."""

    values: Floats
    near: Ints
    weights: Floats
    gains: Floats
    mean: Floats
    own: _Vector
    bend: _Vector


@step
def _add(prices: Prices, index: int, amount: float, vector: _Vector) -> None:
    """An entry that is touched never quite returns to zero, so it is listed only once."""
    place, (values, rows) = np.uint64(index), vector
    for j in range(prices.starts[place], prices.starts[place + np.uint64(1)]):
        row = np.uint64(prices.rows[np.uint64(j)])
        if values[row] == 0:
            rows[0] += 1
            rows[np.uint64(rows[0])] = row
        values[row] = values[row] + prices.coefficients[np.uint64(j)] * amount or _TOUCHED


@step
def _flush(vector: _Vector, share: float, mean: Floats, factor: float, hessian: Floats) -> None:
    """Moves a `share` of the vector to `mean`, and half its outer product to `hessian`."""
    values, rows = vector
    for a in range(1, rows[0] + 1):
        row = np.uint64(rows[a])
        mean[row] += share * values[row]
        scaled, values[row] = factor * values[row], values[row] / 2
        for b in range(a, rows[0] + 1 if scaled else 0):
            other = np.uint64(rows[np.uint64(b)])
            hessian[row, other] += scaled * values[other]
        values[row] = 0.0
    rows[0] = 0


@step
def _subtract_mean(mean: Floats, factor: float, totals: Floats, hessian: Floats) -> None:
    """Turns a block's outer products into their covariance, and moves `mean` into `totals`.

    The two nearly cancel, and a low temperature magnifies their rounding errors. So a little stays
    on the diagonal. Otherwise the Hessian could be indefinite, and Newton's step would go uphill.
    """
    for a in range(len(mean)):
        if mean[a] != 0:
            scaled = factor * mean[a]
            for b in range(a + 1, len(mean)):
                hessian[a, b] -= scaled * mean[b]
            hessian[a, a] -= (0.5 - _CANCELLATION) * scaled * mean[a]
            totals[a], mean[a] = totals[a] + mean[a], 0.0


@step
def _load_slot(
    listing: Listing, at: Offsets, prices: Prices, tone: int, p: int, i: int, n: int, work: _Work
) -> tuple[float, float, float]:
    """The best power of line `n − 1` in slot `i`, its value, and the cost of a mask of it."""
    channels, _, count, slots = listing.entries.shape
    worth, slot = prices.worth, (tone * count + p) * slots + i
    cost = -worth[at.power + tone * at.stride + n]
    for g in range(slots if at.wire else 0):
        cost -= listing.sent[tone, p, i, g] * worth[at.wire + tone * slots + g]
    cost -= worth[at.slot_power + slot] if at.slot_power else 0.0
    most = prices.reach * listing.most_power[tone, p, i] if len(listing.most_power) else ANY_POWER
    top_snr = listing.top_snr
    weight = worth[n] + (worth[at.slot_bits + slot] if at.slot_bits else 0.0)
    gain = listing.entries[0, tone, p, i]
    work.weights[0], work.gains[0] = weight, gain
    for c in range(1, channels):
        work.weights[c], work.gains[c] = worth[c * at.stride + n], listing.entries[c, tone, p, i]
    if channels > 1:
        power, value = common_power(work.weights, work.gains, cost, most, top_snr)
    else:
        power, value = water_filled(weight, gain, cost, most, top_snr, listing.whole_bits)
    return power, value, cost


@step
def _rate_choices(
    listing: Listing, at: Offsets, worth: Floats, block: int, choices: Ints, values: Floats
) -> None:
    """Fills in each choice's Lagrangian, but for the powers of 48. Unsigned indices save time."""
    channels, _, count, slots = listing.entries.shape
    patterns = listing.patterns[block if len(listing.patterns) > 1 else 0]
    for j in range(len(choices)):
        values[j] = 0.0 if choices[j] >= 0 else -math.inf
    for c in range(0 if at.power else channels):
        weights, rates = worth[c * at.stride :], listing.entries[c, block]
        for i in range(slots):
            for j in range(len(choices)):
                p = np.uint64(max(choices[j], 0))
                values[j] += weights[np.uint64(patterns[p, i] + 1)] * rates[p, i]
    held = worth[at.holds + _unit(listing, at, block) * at.stride if at.holds else 0 :]
    for j in range(len(choices) if at.holds else 0):
        for i in range(slots):
            values[j] += held[np.uint64(patterns[np.uint64(max(choices[j], 0)), i] + 1)]
    for j in range(len(choices) if at.choice else 0):
        values[j] += worth[at.choice + block * count + max(choices[j], 0)]


@step
def _unit(listing: Listing, at: Offsets, block: int) -> int:
    units, blocks = len(listing.edges) - 1, listing.entries.shape[1]
    return block if at.power or units == blocks else block * units // blocks


@step
def _add_slot(
    listing: Listing,
    at: Offsets,
    prices: Prices,
    place: tuple[int, int, int, int],
    bits: Floats,
    power: float,
    vector: _Vector,
) -> None:
    """Adds the activity of these bits on each channel, and of this power, in one slot."""
    (tone, p, i, n), (channels, _, count, slots) = place, listing.entries.shape
    for c in range(channels):
        _add(prices, c * at.stride + n, bits[c], vector)
    _add(prices, at.power + tone * at.stride + n, power, vector)
    for g in range(slots if at.wire else 0):
        _add(prices, at.wire + tone * slots + g, power * listing.sent[tone, p, i, g], vector)
    if at.slot_bits:
        _add(prices, at.slot_bits + (tone * count + p) * slots + i, bits[0], vector)
    if at.slot_power:
        _add(prices, at.slot_power + (tone * count + p) * slots + i, power, vector)


@step
def _find_activity(
    listing: Listing,
    at: Offsets,
    prices: Prices,
    block: int,
    p: int,
    share: float,
    work: _Work,
    hessian: Floats,
) -> None:
    """Puts a choice's activity into `work.own`. A water level that moves bends the `hessian`."""
    channels, _, count, slots = listing.entries.shape
    unit, weights, gains = _unit(listing, at, block), work.weights, work.gains
    if at.choice:
        _add(prices, at.choice + block * count + p, 1.0, work.own)
    for i in range(slots):
        n = listing.patterns[block if len(listing.patterns) > 1 else 0, p, i] + 1
        if at.holds:
            _add(prices, at.holds + unit * at.stride + n, 1.0, work.own)
        for c in range(0 if at.power else channels):
            _add(prices, c * at.stride + n, listing.entries[c, block, p, i], work.own)
        for tone in range(listing.edges[unit], listing.edges[unit + 1] if at.power and n else 0):
            power, _, cost = _load_slot(listing, at, prices, tone, p, i, n, work)
            slope = bend = 0.0
            for c in range(channels):  # they become each channel's bits, and the slope of those
                snr = min(gains[c] * power, listing.top_snr)
                bits = bits_at(snr, listing.whole_bits)
                rise = gains[c] / (1 + snr) / LN2 * (snr < listing.top_snr * (1 - 1e-12))
                slope, bend = slope + weights[c] * rise, bend + weights[c] * rise * rise * LN2
                weights[c], gains[c] = bits, rise
            _add_slot(listing, at, prices, (tone, p, i, n), weights, power, work.own)
            if len(hessian) and power > 0 and abs(slope - cost) < 1e-9 * slope:
                _add_slot(listing, at, prices, (tone, p, i, n), gains, 1.0, work.bend)
                _flush(work.bend, 0.0, work.mean, share / bend, hessian)


@step
def _soften(values: Floats, best: int, temperature: float, near: Ints) -> tuple[float, int]:
    """Lists in `near` the choices that nearly tie, and puts their shares first in `values`.

    The best one's share is 1. Returns their sum, and their number.
    """
    top, mass, count = values[best], 0.0, 0
    for j in range(len(values)):
        if top - values[j] < _NEGLIGIBLE * temperature or j == best:
            share = 1.0 if j == best else math.exp((values[j] - top) / temperature)
            values[count], near[count], mass, count = share, j, mass + share, count + 1
    return mass, count


@step
def _best_choice(
    listing: Listing,
    at: Offsets,
    prices: Prices,
    block: int,
    choices: Ints,
    work: _Work,
    powers: Floats,
) -> int:
    """Fills `work.values` with each choice's Lagrangian, and any `powers`."""
    values, best, top = work.values, 0, -math.inf
    patterns = listing.patterns[block if len(listing.patterns) > 1 else 0]
    _rate_choices(listing, at, prices.worth, block, choices, values)
    unit = _unit(listing, at, block)
    for tone in range(listing.edges[unit], listing.edges[unit + 1] if at.power else 0):
        for j in range(len(choices)):
            for i in range(patterns.shape[1] if choices[j] >= 0 else 0):
                n = int(patterns[choices[j], i]) + 1
                if n > 0:
                    power, value, _ = _load_slot(listing, at, prices, tone, choices[j], i, n, work)
                    values[j] += float(value)
                    if len(powers):
                        powers[tone, j, i] = power
    for j in range(len(values)):
        if values[j] > top:
            best, top = j, values[j]
    return best


@step
def _price_each(
    listing: Listing,
    at: Offsets,
    prices: Prices,
    offer: Offer,
    found: Findings,
    span: tuple[int, int],
    work: _Work,
) -> tuple[float, float]:
    values, hard, soft = work.values, 0.0, 0.0
    for index in range(span[0], span[1]):
        block, choices = offer.blocks[index], offer.choices[index if len(offer.choices) > 1 else 0]
        found.best[index] = best = _best_choice(
            listing, at, prices, block, choices, work, found.power
        )
        for j in range(len(values) if len(found.values) else 0):
            found.values[index, j] = values[j]
        hard, soft = hard + values[best], soft + values[best]
        if not len(found.activities):
            continue
        mass, near = _soften(values, best, prices.temperature, work.near)
        soft += prices.temperature * math.log(mass) if near > 1 else 0.0
        factor = 1 / prices.temperature if near > 1 else 0.0
        totals = found.activities[index if len(found.activities) > 1 else 0]
        for j in range(near):
            share, p = values[j] / mass, choices[work.near[j]]
            _find_activity(listing, at, prices, block, p, share, work, found.hessian)
            _flush(
                work.own, share, work.mean if near > 1 else totals, share * factor, found.hessian
            )
        if near > 1:
            _subtract_mean(work.mean, factor, totals, found.hessian)
    return hard, soft


@kernel
def price_blocks(
    listing: Listing,
    at: Offsets,
    prices: Prices,
    offer: Offer,
    found: Findings,
    first: int,
    last: int,
) -> tuple[float, float]:
    """The inner maximum (38) or (54) on the blocks `first` to `last`, and its log-sum-exp.

    The loop is in a step, which does not count references.
    """
    channels, count, size = len(listing.entries), offer.choices.shape[1], found.activities.shape[1]
    scratch = np.empty(count), np.empty(count, np.int64), np.empty(channels), np.empty(channels)
    own = _Vector(np.zeros(size), np.zeros(size + 1, np.int64))
    bend = _Vector(np.zeros(size), np.zeros(size + 1, np.int64))
    work = _Work(*scratch, np.zeros(size), own, bend)
    return _price_each(listing, at, prices, offer, found, (first, last), work)
