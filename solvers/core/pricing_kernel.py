"""The compiled pricing of `fast` and `paper`: the dual function over a table of patterns."""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import F1, F3, F4, I2, I3, Floats, Ints, OutF1, OutF2, OutI1
from ...network.support.jit import kernel, step
from ...network.vectoring.link import LN2
from .lagrangian import Lagrangian, line_cost, line_value, price_of, water_fill

# A pattern this many temperatures below the best has a share under 1e-13.
_NEGLIGIBLE = 30.0
# More than the share of a mean's square that rounding leaves in a covariance.
_CANCELLATION = 1e-13


class Listing(NamedTuple):
    """Patterns, and their lines' bits or gains.

    Attributes:
        patterns: [1, P, slots] if all units share them, else [units, P, slots].
        entries: with power fixed, bits [units, P, slots]. Else SINR/Γ at the mask [K, P, slots].
        charges: [K, P, slots, G] of (58). G is 0 where a line charges its own group alone.
        count_price_places: [units, N + 1], the price that a line pays for holding a unit, or −1.
            It has no rows unless counts of units are limited.
        count_prices: all multipliers, and then a zero.
    """

    patterns: I3
    entries: F3
    charges: F4
    count_price_places: I2
    count_prices: F1


class Findings(NamedTuple):
    """What pricing writes.

    Attributes:
        choice: each unit's best pattern.
        values: [units, P], every pattern's Lagrangian. It has no rows unless that is wanted.
        gradient, hessian: of the log-sum-exp, by the weights and then the prices. A last entry
            takes what idle slots add.
    """

    choice: OutI1
    values: OutF2
    gradient: OutF1
    hessian: OutF2


class _Slopes(NamedTuple):
    """One pattern's Lagrangian has the `slope[a]` in the multiplier `place[a]`."""

    place: Ints
    slope: Floats
    spend: Floats  # scratch: the share of each budget that one line's mask takes


@step
def _row(listing: Listing, unit: int) -> int:
    return unit if len(listing.patterns) > 1 else 0


@step
def _look_up_weights(at: Lagrangian, patterns: Ints, weights: Floats) -> None:
    """Units that share their patterns also share these."""
    count, slots = patterns.shape
    for p in range(count):
        for i in range(slots):
            weights[p * slots + i] = at.weights[patterns[p, i]]


@step
def _weighted_bits(bits: Floats, weights: Floats, values: Floats) -> None:
    count, slots = bits.shape
    for p in range(count):
        total = 0.0
        for i in range(slots):
            # An unsigned index spares the test for a negative one, in the hottest loop of all.
            total += weights[np.uint64(p * slots + i)] * bits[p, i]
        values[p] = total


@step
def _water_filled_values(at: Lagrangian, listing: Listing, unit: int, values: Floats) -> None:
    _, count, slots = listing.patterns.shape
    row = _row(listing, unit)
    for p in range(count):
        total = 0.0
        for i in range(slots):
            line = listing.patterns[row, p, i]
            if at.weights[line] > 0:
                for tone in range(at.edges[unit], at.edges[unit + 1]):
                    cost = line_cost(at, tone, i, listing.charges[tone, p, i])
                    total += line_value(at, line, cost, listing.entries[tone, p, i])
        values[p] = total


@step
def _subtract_count_prices(
    listing: Listing, unit: int, count_prices: Floats, values: Floats
) -> None:
    _, count, slots = listing.patterns.shape
    row = _row(listing, unit)
    for n in range(len(count_prices)):
        count_prices[n] = listing.count_prices[listing.count_price_places[unit, n]]
    for p in range(count):
        for i in range(slots):
            values[p] -= count_prices[listing.patterns[row, p, i]]


@step
def _choose(values: Floats, unit: int, found: Findings) -> float:
    """Records the first of the best patterns, and returns its value."""
    top, best = -1.0, 0
    for p in range(len(values)):
        if values[p] > top:
            top, best = values[p], p
    found.choice[unit] = best
    if len(found.values):
        for p in range(len(values)):
            found.values[unit, p] = values[p]
    return top


@step
def _soften(values: Floats, best: int, temperature: float, shares: Floats) -> tuple[float, int]:
    """Each pattern's share against the best one's 1. Returns their sum, and how many have any."""
    top, mass, near = values[best], 0.0, 0
    for p in range(len(values)):
        if p == best:
            shares[p] = 1.0
        elif top - values[p] < _NEGLIGIBLE * temperature:
            shares[p] = math.exp((values[p] - top) / temperature)
        else:
            shares[p] = 0.0
            continue
        mass += shares[p]
        near += 1
    return mass, near


@step
def _find_slopes(
    at: Lagrangian,
    listing: Listing,
    unit: int,
    p: int,
    share: float,
    slopes: _Slopes,
    hessian: Floats,
) -> None:
    """Each line's bits, minus each budget's use, and −1 for each count price.

    Water-filling also bends the `hessian`.
    """
    place, slope, spend = slopes
    slots, budgets, row = listing.patterns.shape[2], len(at.prices), _row(listing, unit)
    for i in range(slots):
        place[i] = listing.patterns[row, p, i]
        slope[i] = 0.0 if budgets else listing.entries[unit, p, i]
    for g in range(budgets):
        place[slots + g], slope[slots + g] = len(at.slot_of_line) + g, 0.0
    for i in range(slots if len(listing.count_price_places) else 0):
        place[slots + budgets + i] = listing.count_price_places[unit, place[i]]
        slope[slots + budgets + i] = -1.0
    for i in range(slots if budgets else 0):
        weight = float(at.weights[place[i]])
        for tone in range(at.edges[unit], at.edges[unit + 1]):
            charge = listing.charges[tone, p, i]
            for g in range(budgets):
                spend[g] = at.mask_share[tone] * (charge[g] if len(charge) else g == i)
            cost = price_of(at, spend)
            bits, power = water_fill(weight, cost, listing.entries[tone, p, i], at.link.bit_cap)
            slope[i] += bits
            for g in range(budgets):
                slope[slots + g] -= power * spend[g]
            if 0 < bits < at.link.bit_cap:
                _add_water_level(at, place[i], cost, spend, share, hessian)


@step
def _add_water_level(
    at: Lagrangian, line: int, cost: float, spend: Floats, share: float, hessian: Floats
) -> None:
    """The curvature of a line whose water level moves with the multipliers."""
    weight, prices_at = at.weights[line], len(at.slot_of_line)
    hessian[line, line] += share / (LN2 * weight)
    for g in range(len(spend)):
        cross = share * spend[g] / (LN2 * cost)
        hessian[line, prices_at + g] -= cross
        hessian[prices_at + g, line] -= cross
        if cross > 0:
            for h in range(len(spend)):
                hessian[prices_at + g, prices_at + h] += cross * weight * spend[h] / cost


@step
def _add_scaled(slopes: _Slopes, share: float, vector: Floats) -> None:
    for a in range(len(slopes.place)):
        vector[slopes.place[a]] += share * slopes.slope[a]


@step
def _add_outer_product(slopes: _Slopes, share: float, temperature: float, hessian: Floats) -> None:
    place, slope, _ = slopes
    for a in range(len(place)):
        scaled = share * slope[a] / temperature
        if scaled != 0:
            for b in range(len(place)):
                hessian[place[a], place[b]] += scaled * slope[b]


@step
def _subtract_mean(mean: Floats, temperature: float, hessian: Floats) -> None:
    """Turns a unit's outer products into the covariance of its slopes, and clears `mean`.

    The two nearly cancel, and a low temperature magnifies their rounding errors. So a little stays
    on the diagonal. Otherwise the Hessian could be indefinite, and Newton's step would go uphill.
    """
    for a in range(len(mean)):
        scaled = mean[a] / temperature
        if scaled != 0:
            for b in range(len(mean)):
                hessian[a, b] -= scaled * mean[b]
            hessian[a, a] += _CANCELLATION * scaled * mean[a]
    for a in range(len(mean)):
        mean[a] = 0.0


@kernel
def price_units(
    at: Lagrangian, listing: Listing, temperature: float, found: Findings, first: int, last: int
) -> tuple[float, float]:
    """The inner maximum (38) or (54) on the units `first` to `last`, and its log-sum-exp."""
    _, count, slots = listing.patterns.shape
    width = slots + len(at.prices) + (slots if len(listing.count_price_places) else 0)
    slopes = _Slopes(np.empty(width, np.int64), np.empty(width), np.empty(slots))
    values, shares, weights = np.empty(count), np.empty(count), np.empty(count * slots)
    mean, count_prices = np.zeros(len(found.gradient)), np.empty(len(at.weights))
    hard = soft = 0.0
    for unit in range(first, last):
        if len(at.prices):
            _water_filled_values(at, listing, unit, values)
        else:
            if unit == first or len(listing.patterns) > 1:
                _look_up_weights(at, listing.patterns[_row(listing, unit)], weights)
            _weighted_bits(listing.entries[unit], weights, values)
        if len(listing.count_price_places):
            _subtract_count_prices(listing, unit, count_prices, values)
        top = _choose(values, unit, found)
        mass, near = _soften(values, found.choice[unit], temperature, shares)
        hard += top
        soft += top + temperature * math.log(mass) if near > 1 else top
        for p in range(count):
            if shares[p] > 0:
                share = shares[p] / mass
                _find_slopes(at, listing, unit, p, share, slopes, found.hessian)
                _add_scaled(slopes, share, found.gradient)
                if near > 1:
                    _add_scaled(slopes, share, mean)
                    _add_outer_product(slopes, share, temperature, found.hessian)
        if near > 1:
            _subtract_mean(mean, temperature, found.hessian)
    return hard, soft
