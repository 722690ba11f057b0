"""The precoders of (45) at given multipliers, by uplink-downlink duality.

At any prices for the power on the wires, a precoder reaches the SINRs of an uplink whose noise is
those prices, and whose powers q add up to its cost. A linear precoder goes with linear MMSE, and
dirty-paper coding with the GDFE in the reverse order. The beams are that uplink's filters.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import NamedTuple, Self

import numpy as np

from ...formulations.own_vectoring import downstream_rows
from ...network.support.arrays import IDLE, Bools, Complexes, Floats, Ints
from ...network.support.threads import over_chunks
from ...network.vectoring.link import LN2, Link
from ..core.run import Run
from .box_kernel import Cases, Found, Tones, rate_at_powers
from .boxes import searched_boxes
from .lagrangian import Lagrangian
from .pricer import Pricer
from .tone_limits import SlotPrices, best_power

# No price is taken to be so low that the uplink's SNR would be above the inverse of this.
_LEAST_PRICE = 1e-14
_STEPS = 5


class Beams(NamedTuple):
    """Precoders for the patterns `lines[K, choices, slot]`.

    Attributes:
        turns: the same shape. A slot is disturbed by those whose turn is no earlier than its own.
        beams: [K, choices, slot, G], of unit norm.
        sinr: [K, choices, slot], what each is to reach.
        values: [K, choices], the weighted bits less the cost of the power.
    """

    lines: Ints
    turns: Ints
    beams: Complexes
    sinr: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class DualUplink:
    """All values are in the objective's units.

    Attributes:
        rows: [K, N, G], the channel for 1 mW over the noise.
        weights: [N], of a bit.
        prices: [K, N, G], of 1 mW that is sent for a line on a wire. None is below a floor.
        rewards: [K], the most that the true prices, below that floor, could add to a tone.
        patterns: [P, G], every one. `fixed` [K, P] is what each adds whatever it sends.
    """

    link: Link
    snr_gap: float
    is_ordered: bool
    rows: Complexes
    weights: Floats
    prices: Floats
    rewards: Floats
    patterns: Ints
    fixed: Floats

    @classmethod
    def of(cls, pricer: Pricer, reduced: Floats, patterns: Ints) -> Self:
        """From the quantities' `reduced` costs. The pricer's choices start with the `patterns`."""
        problem, at = pricer.program.problem, Lagrangian.of(pricer, reduced, 1.0)
        scenario, on, amounts = problem.scenario, problem.rules.on, pricer.table.amounts
        rows, weights = downstream_rows(scenario), at.weights[:, 0].clip(0) * on
        prices = (at.wire_costs[:, None] + at.costs[..., None]) / scenario.mask_mw[:, None, None]
        floor = _LEAST_PRICE * (weights[:, None] * abs(rows) ** 2).max(axis=1, keepdims=True)
        raised = np.maximum(prices, floor.clip(1e-100))
        rewards = (raised - prices)[:, on].max(axis=1).sum(axis=1) * scenario.budget_mw
        fixed = _on_slots(at.holds, patterns[None]).sum(axis=2)
        if first := amounts.offsets.choice:
            worth = (amounts.matrix @ reduced)[first : first + pricer.allowed.size]
            fixed[at.edges[:-1]] += worth.reshape(pricer.allowed.shape)[:, : len(patterns)]
        fixed[~pricer.allowed[pricer.choices.unit_of_tone, : len(patterns)]] = -np.inf
        link, is_ordered = at.link, problem.vectoring == "dpc"
        arrays = rows, weights, raised, rewards, patterns, fixed
        return cls(link, scenario.snr_gap, is_ordered, *arrays)

    def hopes(self) -> Floats:
        """[K, P], each pattern's value if no line disturbed another."""
        gains = (abs(self.rows) ** 2 / self.prices).sum(axis=2) / self.snr_gap
        weights = np.broadcast_to(self.weights, gains.shape)
        alone = best_power(self.link, SlotPrices(weights, 1 + 0 * gains, gains, 2 * weights))[1]
        return self.fixed + _on_slots(alone, self.patterns[None]).sum(axis=2)

    @property
    def _tones(self) -> Tones:
        most = np.tile(2 * self.weights, (len(self.rows), 1))  # more would cost more than it brings
        loading = self.snr_gap, self.link.top_snr, self.link.whole_bits
        at = Tones(self.rows, self.weights, 1 + 0 * most, most, *loading)
        return at._replace(roots=1 / np.sqrt(self.prices))

    def screened(self, is_hopeful: Bools) -> tuple[Ints, Ints, Floats]:
        """Each choice's pattern, its turns [choices, slot], and its rough values [K, choices].

        Only the patterns that are hopeful [K, P] have any. At high SNR the heaviest line is best
        encoded first, so beyond three lines only that order and its swaps of neighbours are tried.
        """
        places, turns = [], []
        for place, pattern in enumerate(self.patterns[1:], start=1):
            ranks = np.argsort(np.where(pattern == IDLE, 1.0, -self.weights[pattern])).argsort()
            for order in _orders_near(int((pattern != IDLE).sum()) * self.is_ordered):
                places.append(place)
                turns.append(np.array([*order, *[0] * (len(ranks) - len(order))])[ranks])
        lines, turns = self.patterns[places], np.array(turns)
        first = np.argsort(lines == IDLE, axis=1, kind="stable")
        packed, its_turns = (np.take_along_axis(own, first, axis=1) for own in (lines, turns))
        values = np.where(is_hopeful, self.fixed, -np.inf).take(places, axis=1)
        cases = Cases(first[0], packed, its_turns, np.empty(0))
        rate = partial(rate_at_powers, self._tones, cases, self.weights / LN2, values)
        over_chunks(rate, len(values), values.size * lines.shape[1] ** 3)
        return np.array(places), turns, values

    def beams(self, lines: Ints, turns: Ints) -> Beams:
        """A local optimum of the uplink's powers, by (32) with the prices of (33)."""
        columns = _on_slots(self.rows, lines).conj()
        roots = 1 / np.sqrt(_on_slots(self.prices, lines) + (lines == IDLE)[..., None])
        nats = self.weights[lines] * (lines != IDLE) / LN2
        heard = disturbing(turns).swapaxes(-1, -2)
        # As each slot's receiver has them: [..., receiver, slot, G].
        seen, own = roots[..., None, :] * columns[..., None, :, :], roots * columns
        power, white = nats, np.eye(columns.shape[-1])

        def received(power: Floats) -> tuple[Complexes, Complexes, Floats]:
            others = seen * (heard * power[..., None, :])[..., None]
            filters = np.linalg.solve(white + others.swapaxes(-1, -2) @ seen.conj(), own[..., None])
            overlaps = (seen.conj() @ filters)[..., 0]
            gains = np.einsum("...ss->...s", overlaps).real.clip(1e-200) / self.snr_gap
            return filters, overlaps, gains

        for _ in range(_STEPS):
            _, overlaps, gains = received(power)
            slopes = nats * power / (self.snr_gap * (1 + power * gains))
            harm = (slopes[..., None] * heard * abs(overlaps) ** 2).sum(axis=-2)
            power = (nats / (1 + harm) - 1 / gains).clip(0, self.link.top_snr / gains)
        filters, _, gains = received(power)
        snr = (power * gains).clip(max=self.link.top_snr)
        if self.link.whole_bits:
            snr = 2 ** np.log2(1 + snr).round().clip(max=np.floor(self.link.bit_cap)) - 1
        values = (nats * np.log1p(snr) - snr / gains).sum(axis=-1)
        beams = roots * filters[..., 0]
        norms = np.linalg.norm(beams, axis=-1, keepdims=True)
        beams /= np.where(norms > 0, norms, np.inf)
        return Beams(lines, turns, beams, snr * self.snr_gap, values)

    def ceilings(self, known: Floats, slack: float, most_boxes: int, run: Run) -> Found:
        """Over every pattern, order and precoder, but without the `rewards`."""
        hopes, sizes = self.hopes(), (self.patterns != IDLE).sum(axis=1)
        orders = np.array([math.factorial(size) if self.is_ordered else 1 for size in sizes], float)
        # A tone whose orders are too many keeps the hope of the first pattern that is left out.
        ranked = np.argsort(-hopes, axis=1)
        fits = np.take_along_axis(orders[ranked].cumsum(axis=1), ranked.argsort(1), 1) <= most_boxes
        is_open = fits & (hopes > (known + slack)[:, None]) & (sizes > 0)
        rest = np.where(is_open, -np.inf, hopes).max(axis=1)
        is_open &= hopes > rest[:, None]
        cases, slacks = self._cases(is_open), np.maximum(slack, rest - known)
        found = searched_boxes(self._tones, cases, known, slacks, most_boxes, run)
        return found._replace(ceilings=np.maximum(found.ceilings, rest))

    def _cases(self, is_open: Bools) -> Cases:
        """Each open pattern, in every order of its active lines."""
        tone, pattern = np.nonzero(is_open)
        lines, slots = -np.sort(-self.patterns, axis=1), self.patterns.shape[1]
        sizes = (lines != IDLE).sum(axis=1)[pattern]
        places, turns = [sizes[:0]], [np.zeros((0, slots), np.int64)]
        for size in np.unique(sizes):
            orders = np.array([*permutations(range(size))] if self.is_ordered else [[0] * size])
            own = np.flatnonzero(sizes == size)
            places.append(np.repeat(own, len(orders)))
            turns.append(np.tile(np.pad(orders, ((0, 0), (0, slots - size))), (len(own), 1)))
        by_tone = np.argsort(place := np.concatenate(places), kind="stable")
        tone, pattern = tone[place[by_tone]], pattern[place[by_tone]]
        firsts = np.searchsorted(tone, np.arange(len(is_open) + 1))
        return Cases(firsts, lines[pattern], np.vstack(turns)[by_tone], self.fixed[tone, pattern])


def _orders_near(size: int) -> list[tuple[int, ...]]:
    if size <= 3:
        return [*permutations(range(size))]
    swaps = [(*range(n - 1), n, n - 1, *range(n + 1, size)) for n in range(1, size)]
    return [tuple(range(size)), *swaps]


def disturbing(turns: Ints) -> Bools:
    """[..., slot, other]: whether the other's beam disturbs that slot downstream."""
    return (turns[..., None, :] >= turns[..., None]) & ~np.eye(turns.shape[-1], dtype=bool)


def _on_slots(by_line: Floats, lines: Ints) -> Floats:
    """From [K, N, ...] to [K, choices, slot, ...], with zeros in the idle slots."""
    padded = np.concatenate([by_line, np.zeros_like(by_line[:, :1])], axis=1)
    return padded[np.arange(len(by_line))[:, None, None], lines]
