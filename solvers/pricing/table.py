"""A table of choices under a program's rows, as Newton's method and the local search see it."""

import copy
from functools import cached_property, partial, reduce
from typing import Self

import numpy as np

from ...formulations.linear.presolve import Presolved
from ...formulations.linear.program import Sparse
from ...network.support.arrays import Floats, Ints
from ...network.support.threads import over_chunks
from ..core.exhaustive import Exhaustive
from ..core.instance import Instance
from ..engine.relaxation import Smoothed
from .amounts import Amounts
from .table_kernel import Findings, Listing, Offer, Prices, price_blocks

_NONE = np.empty((0, 0))


class Table:
    """Multipliers y follow the program's rows.

    Attributes:
        rows: the coupling rows. Activities are in those, and then in the objective.
        on_q: their coefficients, and the objective's.
        offer: the blocks that count, and their choices.
        stands_for: how many blocks each of those stands for. It is above 1 in a sample.
    """

    def __init__(self, program: Presolved, listing: Listing, amounts: Amounts, rows: Ints) -> None:
        self.program, self.listing, self.amounts, self.rows = program, listing, amounts, rows
        self.on_q = program.on_q_with_objective(rows)
        blocks = len(listing.edges) - 1 if amounts.offsets.power else listing.entries.shape[1]
        self.offer = Offer(np.arange(blocks), np.arange(listing.entries.shape[2])[None])
        self.block_count, self.stands_for = blocks, 1.0

    @classmethod
    def of(cls, instance: Instance, patterns: Ints, entries: Floats, sent: Floats) -> "Table":
        """For an instance's own program. At the mask, `entries` are bits on each tone."""
        program, link = instance.program, instance.link
        if not instance.price_count:
            entries = np.add.reduceat(entries, instance.edges[:-1]) * instance.mbps_per_bit
        listing = Listing(patterns, entries[None], instance.edges, sent, top_snr=link.top_snr)
        mask_mw = instance.mask_share * instance.budget_mw
        amounts = Amounts.of(program, listing, mask_mw, instance.slot_of_line)
        table = Table(program, listing, amounts, np.arange(len(program.rows)))
        table.stands_for = 1 / instance.kept
        return table

    @classmethod
    def complete(cls, instance: Instance) -> "Table":
        every = Exhaustive.of(instance)
        return cls.of(instance, every.patterns[None], every.entries, every.charges)

    @cached_property
    def terms(self) -> Sparse:
        """[amounts, rows and the objective]."""
        terms = (self.amounts.matrix @ self.on_q.T).tocsr()
        terms.indptr, terms.indices = terms.indptr.astype(np.int64), terms.indices.astype(np.int64)
        return terms

    def sampled(self, units: int) -> Self:
        """About so many units, evenly spread, which stand for all."""
        blocks, choices = self.offer
        step = max((len(self.listing.edges) - 1) // units, 1)
        kept = blocks * (len(self.listing.edges) - 1) // self.block_count % step == step // 2
        offer = Offer(blocks[kept], choices[kept] if len(choices) > 1 else choices)
        return self.offering(offer, len(blocks) / len(offer.blocks))

    def offering(self, offer: Offer, stands_for: float = 1.0) -> Self:
        table = copy.copy(self)
        table.offer, table.terms, table.stands_for = offer, self.terms, self.stands_for * stands_for
        return table

    def relisted(self, listing: Listing) -> Self:
        """The same rows on other choices, of which only `activities` can be asked."""
        table = self.offering(self.offer)
        table.listing = listing
        return table

    def smoothed(self, y: Floats, temperature: float) -> Smoothed:
        """The tones' part of the Lagrangian at the coupling rows' `y`, and its log-sum-exp."""
        size, prices = len(y) + 1, self._prices(y, temperature)
        best, no_power = np.empty(len(self.offer.blocks), np.int64), _NONE[None][:0]

        def price_chunk(first: int, last: int) -> Floats:
            # One block holds the Hessian, the activities and the two values, to be added at once.
            sums = np.zeros((size + 2, size + 1))
            found = Findings(best, _NONE, no_power, sums[-2:-1], sums[:-2])
            sums[-1, :2] = self._price(prices, found, first, last)
            return sums

        sums = reduce(np.add, over_chunks(price_chunk, len(best), self._work)) * self.stands_for
        half = sums[: size - 1, : size - 1]
        return Smoothed(sums[-1, 0], sums[-1, 1], sums[-2, :size], half + half.T)

    def activities(self, y: Floats, blocks: Ints, choices: Ints) -> Floats:
        """[len(blocks), rows and the objective], of one choice on each, at the powers of `y`."""
        own, count = self.offering(Offer(blocks, choices[:, None].copy())), len(blocks)
        activities = np.zeros((max(count, 2), len(self.rows) + 1))
        found = Findings(np.empty(count, np.int64), _NONE, _NONE[None][:0], activities, _NONE)
        own._price(self._prices(y[self.rows], 0.0), found, 0, count)
        return activities[:count]

    def values_at(self, y: Floats, powers: bool = False) -> Findings:
        """The Lagrangian of each choice on offer."""
        return self.valued(self.terms @ np.append(-y[self.rows], 1.0), powers=powers)

    def valued(self, worth: Floats, reach: float = 1.0, powers: bool = False) -> Findings:
        """The same from what each amount is worth. A slot sends `reach` times its most power."""
        (blocks, choices), listing = self.offer, self.listing
        tones = listing.entries.shape[1] * bool(powers and self.amounts.offsets.power)
        power = np.zeros((tones, choices.shape[1], listing.entries.shape[3]))
        values = np.empty((len(blocks), choices.shape[1]))
        found = Findings(np.empty(len(blocks), np.int64), values, power, _NONE, _NONE)
        prices = Prices(worth, blocks[:0], blocks[:0], worth[:0], reach, 0.0)
        over_chunks(partial(self._price, prices, found), len(blocks), self._work)
        return found

    @property
    def _work(self) -> float:
        channels, rows, _, slots = self.listing.entries.shape
        cells = len(self.offer.blocks) * self.offer.choices.shape[1] * slots * channels
        return cells * (5 * rows / self.block_count if self.amounts.offsets.power else 1)

    def _prices(self, y: Floats, temperature: float) -> Prices:
        terms = self.terms
        worth = terms @ np.append(-y, 1.0)
        return Prices(worth, terms.indptr, terms.indices, terms.data, 1.0, temperature)

    def _price(self, prices: Prices, found: Findings, first: int, last: int) -> tuple[float, float]:
        offsets = self.amounts.offsets
        return price_blocks(self.listing, offsets, prices, self.offer, found, first, last)
