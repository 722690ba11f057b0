"""For the search of a tone's patterns: the most that a line can add, from a bound on its SINR.

Let a line's symbol put the powers x on the wires, which cost it Σ price_g x_g. For any positive
metric m, its SINR is at most Σ m_g x_g times that of the signature d_g/√m_g. So the greatest
multiple of m that is below its prices can stand for them.
"""

import numpy as np

from .checks import INF, LARGEST, Array
from .prices import Prices, on_channels, water_filled
from .problem import Problem


class Hopes:
    """For some tones and lines. A line goes by its place among those, and −1 is an idle slot.

    Attributes:
        signatures: [tone, channel, place, G].
        least: a line that adds no more than this is no better than an idle slot.
    """

    def __init__(self, p: Problem, prices: Prices, lines: Array, tones: Array) -> None:
        self.p, self.group, ends = p, p.group_of[lines], np.append(lines, -1)
        columns = [link.columns[..., tones][lines] for link in p.links[: len(prices.per_bit)]]
        self.signatures = np.array(columns).transpose(3, 0, 1, 2)
        self.weight, none = prices.per_bit.T[ends].clip(0), np.zeros((1, len(ends)))
        self.hold = none + prices.at("holds", ends, tones[:, None])
        spent = np.append(prices.spent_mw[self.group], 0.0) * (not p.wire_budgets)
        self.cost = none - spent - prices.at("power_mw", ends, tones[:, None])
        self.most_mw = none + (p.budget_mw if prices.by_rows else LARGEST)
        if p.upstream:
            self.signatures = self.signatures * np.sqrt(p.mask_mw[tones, None, None, None])
        if on_wires := p.wire_budgets or "wire_power_mw" in prices.per_tone:
            wires = prices.at("wire_power_mw", np.arange(len(p.groups)), tones[:, None])
            self._price_wires(-np.atleast_2d(wires + prices.spent_mw * p.wire_budgets))
        self.rows = self._holder_rows(prices, ends, tones)
        # One that adds nothing may still move power between wires, lower a rate that is not
        # wanted, or be what a row asks for.
        self.least = -INF if on_wires or self.rows or (prices.per_bit < 0).any() else 0.0

    def _price_wires(self, wire_cost: Array) -> None:
        """A symbol's power is at least the sum of the wires' under THP, and each one's under ZF."""
        cost = self.cost
        if self.p.wire_budgets:  # then nothing limits it
            self.hold, cost = self.hold - cost.clip(max=0) * LARGEST, cost.clip(0)
        cost = cost / (len(wire_cost.T) if self.p.vectoring == "zf" else 1)
        prices = wire_cost[:, None] + cost[..., None]
        self.hold = self.hold - prices.clip(max=0).sum(axis=2) * self.most_mw
        self.hold[:, -1] = 0.0
        metric = prices[:, :-1].clip(0).mean(axis=1)
        metric[~metric.all(axis=1)] = (
            1.0  # power is free on some wire, so only the budgets limit it
        )
        metric = (metric / metric.max(axis=1, keepdims=True)).clip(1e-100)
        self.cost = (prices.clip(0) / metric[:, None]).min(axis=2)
        self.most_mw = self.most_mw * metric.sum(axis=1, keepdims=True)
        self.signatures = self.signatures / np.sqrt(metric)[:, None, None]

    def _holder_rows(self, prices: Prices, ends: Array, tones: Array) -> list[tuple[Array, ...]]:
        """Each row's tones, coefficients and limit. A line that breaks one alone is ruled out."""
        rows, bands = [], self.p.band_of[tones]
        for band, _, terms, most in prices.local_rows:
            if bands[0] <= band <= bands[-1] and all(q[0] == "holds" for q in terms):
                own = sum((a * (ends == q[2]) for q, a in terms.items()), np.zeros(len(ends)))
                is_out = (own.clip(0) + own.clip(max=0).sum() > most) & (ends >= 0)
                self.hold = np.where((bands == band)[:, None] & is_out, -INF, self.hold)
                if own[~is_out].clip(0).sum() > most:
                    rows.append((bands == band, own, most))
        return rows

    def value(self, tone: Array, places: Array, gain: Array) -> Array:
        """[node, line], for `places[node, line]` and the SINR `gain[node, channel, line]`."""

        def of_line(table: Array) -> Array:
            return table[0, places] if len(table) == 1 else table[tone[:, None], places]

        weights = np.moveaxis(self.weight[places], 2, 0)
        gains = np.maximum(gain, 0).swapaxes(0, 1) * (1 / self.p.gap)
        if self.p.upstream:
            value = sum(weights * self.p.bits(gains))
        elif len(gains) > 1:
            value = on_channels(self.p, weights, of_line(self.cost), gains)
        else:
            cost, most_mw = of_line(self.cost), of_line(self.most_mw)
            value = water_filled(self.p, weights[0], cost, gains[0], most_mw)
        return value + of_line(self.hold)

    def break_rows(self, tone: Array, places: Array, open_groups: Array) -> Array:
        """[node]: whether these lines break a row, whatever joins them from the `open_groups`."""
        broken = np.zeros(len(tone), bool)
        for has_it, own, most in self.rows:
            helps = own[:-1].clip(max=0) * np.isin(self.group, open_groups)
            by_group = np.append(np.bincount(self.group, helps)[self.group], 0.0)
            at = np.flatnonzero(has_it[tone])
            broken[at] |= (own - by_group)[places[at]].sum(axis=1) + helps.sum() > most
        return broken
