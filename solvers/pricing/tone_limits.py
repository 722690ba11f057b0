"""Rows on one tone's powers, which pricing meets by itself: notches, and caps."""

from typing import NamedTuple

import numpy as np

from ...formulations.linear.program import Program, Sparse
from ...formulations.models.choices import Assignment, Choices
from ...network.support.arrays import F1, Bools, Floats, Ints, OutF2
from ...network.support.jit import kernel
from ...network.vectoring.link import LN2, Link
from ..core.water_filling import water_filled

_MOST_ON_A_TONE = 16
# The choices of a tone that take part in its search, and those of them that are fitted to it.
_CANDIDATES, _FITTED = 8, 3
_FIT_STEPS = 10


class SlotPrices(NamedTuple):
    """Arrays of one shape: the value of a bit, the cost of a mask, SINR/Γ there, the most masks.

    Under `Robust`, the first and the third have a further first axis, for the channel.
    """

    weight: Floats
    cost: Floats
    gain: Floats
    most: Floats

    def at(self, index: tuple[Ints, ...]) -> "SlotPrices":
        return SlotPrices(*(array[index] for array in self))


@kernel
def _water_fill(weight: F1, cost: F1, gain: F1, most: F1, top_snr: float, found: OutF2) -> None:
    for i in range(len(cost)):
        own = water_filled(weight[i], gain[i], cost[i], most[i], top_snr, False)
        found[0, i], found[1, i] = own


def best_power(link: Link, prices: SlotPrices) -> tuple[Floats, Floats]:
    """On one channel: the power with the most weight × bits − cost × power, and that value."""
    found = np.empty((2, *prices.cost.shape))
    weight, cost, gain, most = map(np.ravel, prices)
    _water_fill(weight, cost, gain, most, link.top_snr, found.reshape(2, -1))
    return found[0], found[1]


class Notches:
    """Rows that allow some powers to add up to nothing. `open` marks the slots outside them all."""

    def __init__(self, program: Program, of_power: Sparse, rows: Ints) -> None:
        self._rows, self._signs = rows, np.sign(program.on_q[rows].sum(axis=1))
        self._use = (abs(program.on_q[rows]) @ of_power).tocoo()
        self._use.eliminate_zeros()
        self.open = np.bincount(self._use.col, minlength=of_power.shape[1]) == 0

    @staticmethod
    def rows_among(program: Program, on_power: Bools) -> Ints:
        """`on_power` marks the rows that have no other quantity than powers."""
        rises, falls = ((sign * program.on_q).maximum(0).sum(axis=1) > 0 for sign in (1, -1))
        caps = ~falls & (program.upper == 0) & (program.lower <= 0)
        floors = ~rises & (program.lower == 0) & (program.upper >= 0)
        return np.flatnonzero(on_power & (caps | floors) & (np.diff(program.on_z.indptr) == 0))

    def priced(self, y: Floats, prices: SlotPrices) -> Floats:
        """Twice the multipliers at which no power pays. They add nothing to the bound."""
        weight, cost, gain, _ = (
            own.reshape(-1, self.open.size)[:, self._use.col] for own in prices
        )
        needed, y = np.zeros(len(self._rows)), y.copy()
        slope = (weight.clip(0) * gain).sum(axis=0) / LN2 - cost[0].clip(max=0)
        np.maximum.at(needed, self._use.row, 2 * slope / self._use.data)
        y[self._rows] += self._signs * needed.clip(max=1e99)
        return y


class ToneLimits:
    """Rows that cap the power on one tone, such as a mask on each wire.

    There can be thousands, so each tone finds their multipliers by itself, and the restricted
    master never sees them. A multiplier moves by the ratio that would bring a lone slot's water
    level to the limit. `rows[K, R]` holds the program's rows, padded with −1.
    """

    def __init__(
        self, program: Program, choices: Choices, of_power: Sparse, local: Bools, block: Ints
    ) -> None:
        """`local` marks the rows that are about the powers of one tone, which `block` names."""
        self._link = choices.link
        negative = program.on_q.minimum(0).sum(axis=1) < 0
        caps = (program.lower <= 0) & (program.upper >= 0) & (program.upper < np.inf)
        rows = np.flatnonzero(local & ~negative & caps)
        rows = rows[np.argsort(block[rows], kind="stable")]
        place = np.arange(len(rows)) - np.searchsorted(block[rows], block[rows])
        rows, place = rows[place < _MOST_ON_A_TONE], place[place < _MOST_ON_A_TONE]
        self.rows = np.full((choices.shape[0], place.max(initial=-1) + 1), -1)
        self.rows[block[rows], place] = rows
        self._limit = np.where(self.rows >= 0, program.upper[self.rows], 1.0)
        self._use = np.zeros((*choices.gain.shape, self.rows.shape[1]))
        for r, own in enumerate(self.rows.T):
            quantities = program.on_q[own[own >= 0]].sum(axis=0)
            self._use[..., r] = (of_power.T @ quantities).reshape(choices.gain.shape)
        self._prices = np.zeros(self.rows.shape)

    def price(
        self, prices: SlotPrices, base: Floats, y: Floats, steps: int
    ) -> tuple[Assignment, float]:
        """The best assignment within the limits, and its value.

        `base[K, P]` is each choice's value but for its slots. The limits' multipliers go into `y`.
        """
        tones = np.arange(len(base))[:, None]
        cost = prices.cost + (self._use @ self._prices[:, None, :, None])[..., 0]
        values = base + best_power(self._link, prices._replace(cost=cost))[1].sum(axis=2)
        alternatives = (tones, np.argsort(-values, axis=1, kind="stable")[:, :_CANDIDATES])
        own, use = prices.at(alternatives), self._use[alternatives]
        rates = np.geomspace(1, 2 / steps, steps)
        self._prices, values = self._settle(own, base[alternatives], use, self._prices, rates)
        y[self.rows[self.rows >= 0]] = self._prices[self.rows >= 0]

        best = Assignment(np.zeros(len(base), dtype=int), np.zeros(prices.gain[:, 0].shape))
        record = np.full(len(base), -np.inf)
        for place in np.argsort(-values, axis=1, kind="stable").T[:_FITTED]:
            choice = alternatives[1][tones, place[:, None]]
            power, value = self._fit(prices.at((tones, choice)), self._use[tones, choice])
            value += base[tones, choice][:, 0]
            wins = value > record
            best.choice[wins], best.power[wins] = choice[wins, 0], power[wins]
            record[wins] = value[wins]
        return best, float(record.sum())

    def within(self, power: Floats) -> Floats:
        """Powers [K, P, G] of every choice, scaled down into the limits."""
        return self._scaled(power, self._use)

    def _scaled(self, power: Floats, use: Floats) -> Floats:
        used, limit = np.einsum("kcgr,kcg->kcr", use, power), self._limit[:, None]
        room = np.divide(limit, used, np.ones(used.shape), where=used > limit)
        return power * np.where(use > 0, room[:, :, None], 1.0).min(axis=3)

    def _settle(
        self, own: SlotPrices, base: Floats, use: Floats, prices: Floats, rates: Floats
    ) -> tuple[Floats, Floats]:
        """The multipliers [K, R] that give each tone its least bound, and each choice's value."""
        tones = np.arange(len(base))
        unit = own.weight.max(axis=(1, 2)).clip(0)[:, None] / use.max(axis=(1, 2)).clip(1e-100)
        unit *= use.any(axis=(1, 2))
        prices = np.where(prices > 0, prices, unit)
        best, record, best_values = prices.copy(), np.full(len(base), np.inf), base.copy()
        for rate in rates:
            prices = np.maximum(prices, 1e-9 * unit)
            cost = own.cost + np.einsum("kcgr,kr->kcg", use, prices)
            power, value = best_power(self._link, own._replace(cost=cost))
            values = base + value.sum(axis=2)
            bound = values.max(axis=1) + (prices * self._limit).sum(axis=1)
            wins = bound < record
            best[wins], record[wins], best_values[wins] = prices[wins], bound[wins], values[wins]
            top = (tones, values.argmax(axis=1))
            floors = (power[top] > 0) / np.maximum(own.gain[top], 1e-300)
            used, floor = (np.einsum("kgr,kg->kr", use[top], x) for x in (power[top], floors))
            ratio = (used + floor + 1e-200) / (self._limit + floor + 1e-200)
            prices = prices * np.clip(ratio, 0.2, 50) ** rate
        return best, best_values

    def _fit(self, own: SlotPrices, use: Floats) -> tuple[Floats, Floats]:
        """Powers [K, G] of one choice on each tone, scaled into the limits, and their value."""
        nothing = np.zeros((len(use), 1))
        prices, _ = self._settle(own, nothing, use, self._prices, np.ones(_FIT_STEPS))
        cost = own.cost + np.einsum("kcgr,kr->kcg", use, prices)
        power = self._scaled(best_power(self._link, own._replace(cost=cost))[0], use)[:, 0]
        value = own.weight[:, 0] * self._link.load(own.gain[:, 0] * power) - own.cost[:, 0] * power
        return power, value.sum(axis=1)
