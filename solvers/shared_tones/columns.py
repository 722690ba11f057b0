"""Column generation for the dual (19) of 18, where a column is one tone's powers in one order.

Pricing is a local search, so the weights prove nothing. They are found on a sample of the tones
first, and each sample's best columns are where the search starts on the tones between.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ...network.support.arrays import Floats, Ints
from ...network.support.threads import in_slices
from ...network.vectoring.link import GDFE
from ..core.instance import Instance
from ..core.run import Run
from ..pricing.tone_limits import SlotPrices, best_power
from .master import SolvedPool, best_weights, sample_of, solved_pool
from .power_search import Merit, Neighbourhood, search_powers

# A line that is decoded last carries several bits on a tiny share of the mask.
LEVELS = np.array([0, 1, 0.5, 0.15, 0.04, 1e-2, 1e-3, 1e-4, 1e-6])
_FACTORS = np.array([2, 0.5, 1.25, 0.8])
_SWEEPS = 4
# The smallest sample has at least this many tones, and each next one this many times more.
_SAMPLE_TONES, _REFINEMENT = 48, 4
_FIRST_ROUNDS, _LATER_ROUNDS, _MOST_ORDERS = 30, 8, 3
_MOST_COLUMNS, _INHERITED_COLUMNS = 40, 4
# The share by which a random start misjudges each line's worth.
_JITTER = 0.3


@dataclass
class Pool:
    """Each tone's columns: `power` in masks, and `bits`, both [K, columns, N].

    Attributes:
        order: the lines from first decoded to last. A linear postcoder ignores it.
        weights: the best so far, and `value` is the least of the dual function over the pool.
        costs, most: as a `Merit` has them, under rows on the powers.
    """

    instance: Instance
    order: Ints
    weights: Floats
    value: float = 0.0
    costs: Floats = field(default_factory=lambda: np.empty((0, 0)))
    most: Floats = field(default_factory=lambda: np.empty((0, 0)))
    power: Floats = field(init=False)
    bits: Floats = field(init=False)

    def __post_init__(self) -> None:
        tones, lines = self.instance.link.scale.shape
        self.power, self.bits = np.zeros((2, tones, 0, lines))

    def solved(self, run: Run, tolerance: float) -> SolvedPool:
        start = self.instance.rows_for(self.weights)
        return solved_pool(self.instance, run, tolerance, self.bits, start)

    def moves(self, factors: Floats, sweeps: int) -> Neighbourhood:
        last_first = self.order[self.instance.on[self.order]][::-1].copy()
        groups, is_linear = self.instance.slot_of_line, self.instance.link.mode != GDFE
        return Neighbourhood(last_first, groups, LEVELS, factors, sweeps, is_linear)

    def values(self, weights: Floats) -> Floats:
        """[K, columns], each one's Lagrangian."""
        paid = np.einsum("kcn,kn->kc", self.power, self.costs) if self.costs.size else 0.0
        return self.bits @ weights - paid

    def best(self, weights: Floats, count: int = 1) -> Floats:
        """[count, K, N], the powers of each tone's best columns."""
        ranks = np.argsort(-self.values(weights), axis=1, kind="stable")[:, :count]
        return self.power[np.arange(len(ranks)), ranks.T]

    def searched(self, start: Floats, weights: Floats, sweeps: int = 0) -> tuple[Floats, Floats]:
        """The powers that the search finds from `start`, and their bits. No sweeps, no change."""
        link, moves = self.instance.link, self.moves(_FACTORS, sweeps)
        power, bits = start * self.instance.on, np.zeros(start.shape)

        def search(first: int, last: int) -> None:
            merit = Merit(weights, 0 * weights, 0 * weights, self.costs, self.most)
            search_powers(link, moves, merit, power, bits, np.arange(first, last))

        in_slices(search, len(power), power.size * link.pattern_work * (1 + 30 * sweeps))
        return power, bits

    def add(self, power: Floats, bits: Floats) -> None:
        """Where a tone has the column already, it gets a silent one, which ties with no other."""
        is_new = np.abs(self.bits - bits[:, None]).max(axis=2).min(axis=1, initial=np.inf) > 0
        is_new |= bool(self.costs.size)  # a row may forbid silence
        power, bits = power * is_new[:, None], bits * is_new[:, None]
        self.power = np.concatenate([self.power, power[:, None]], axis=1)
        self.bits = np.concatenate([self.bits, bits[:, None]], axis=1)

    def price(self, weights: Floats, run: Run, random: np.random.Generator) -> Floats:
        for column in self.found(weights, run, random):
            self.add(*column)
        return self.bits

    def found(
        self, weights: Floats, run: Run, random: np.random.Generator
    ) -> list[tuple[Floats, Floats]]:
        """Searches from each tone's best column, from a neighbour's, and from a good pattern."""
        run.report("searching each tone's powers", tones=self.instance.tone_count)
        self._drop_worst(weights)
        best, shift = self.best(weights)[0], random.choice([-2, -1, 1, 2])
        level, worth = self._alone(weights)
        worth *= random.lognormal(0, _JITTER, worth.shape)
        starts = [best, np.roll(best, shift, axis=0), level * self.instance.best_lines(worth)]
        if len(best) < _SAMPLE_TONES:  # with few neighbours to learn from, it also starts anywhere
            power, slots = 10 ** random.uniform(-4, 0, best.shape), self.instance.slot_of_line
            starts.append(power / (power @ (slots[:, None] == slots)))
        columns = []
        for start in starts:
            with run.abandoning():
                columns.append(self.searched(start, weights, 0 if run.stopped else _SWEEPS))
        return columns

    def _alone(self, weights: Floats) -> tuple[Floats | float, Floats]:
        """[K, N]: each line's best power if no other sent, and what that is worth."""
        link = self.instance.link
        if not self.costs.size:
            return 1.0, link.best_case_bits() * weights
        each = np.broadcast_to(weights, self.costs.shape)
        return best_power(link, SlotPrices(each, self.costs, link.best_case_gains(), self.most))

    def _drop_worst(self, weights: Floats) -> None:
        if self.bits.shape[1] < _MOST_COLUMNS:
            return
        ranks = np.argsort(-self.values(weights) - self.values(self.weights), axis=1, kind="stable")
        at = np.arange(len(ranks))[:, None], ranks[:, : _MOST_COLUMNS * 2 // 3]
        self.power, self.bits = self.power[at], self.bits[at]


def generate_pool(
    instance: Instance, order: Ints | None, starts: Sequence[Floats], run: Run
) -> Pool:
    """With no `order`, it chooses one. `starts` are powers [K, N] that the pool should have."""
    sample = sample_of(instance, _REFINEMENT)
    if sample.tone_count < _SAMPLE_TONES or sample.dead.any():
        return _from_cold(instance, order, starts, run)
    first = _REFINEMENT // 2
    with run.for_at_most(run.remaining_s / 2):
        coarse = generate_pool(sample, order, [s[first::_REFINEMENT] for s in starts], run)
    nearest = np.minimum(np.arange(instance.tone_count) // _REFINEMENT, sample.tone_count - 1)
    inherited = coarse.best(coarse.weights, _INHERITED_COLUMNS)[:, nearest]
    pool = Pool(instance, coarse.order, coarse.weights)
    return _generated(pool, [*starts, *inherited], _LATER_ROUNDS, run)


def _from_cold(instance: Instance, order: Ints | None, starts: Sequence[Floats], run: Run) -> Pool:
    """The first order decodes the weakest line last, and each next one the highest weight."""
    guess = instance.tiers / np.where(instance.on, instance.best_case, np.inf)
    if instance.objective.sums_rates:
        guess = instance.rate_coefficients
    weights, pools = guess / guess.sum(), list[Pool]()
    for _ in range(_MOST_ORDERS if order is None and instance.link.mode == GDFE else 1):
        own = np.argsort(weights, kind="stable") if order is None else order
        if pools and (run.stopped or any(np.array_equal(own, pool.order) for pool in pools)):
            break
        earlier = pools[-1].best(weights, _INHERITED_COLUMNS) if pools else ()
        rounds = _LATER_ROUNDS if pools else _FIRST_ROUNDS
        pools.append(_generated(Pool(instance, own, weights), [*starts, *earlier], rounds, run))
        weights = pools[-1].weights
    return max(pools, key=lambda pool: pool.value)


def _generated(pool: Pool, starts: Sequence[Floats], rounds: int, run: Run) -> Pool:
    instance, random, tolerance = pool.instance, np.random.default_rng(0), max(run.gap / 10, 1e-6)
    for start in (*starts, *in_turns(instance)):
        pool.add(*pool.searched(start, pool.weights))
    price = partial(pool.price, run=run, random=random)
    pool.weights = best_weights(instance, price, pool.weights, run, tolerance, rounds)
    pool.value = pool.solved(run, tolerance).bound
    return pool


def in_turns(instance: Instance) -> list[Floats]:
    """Powers [K, N] at the mask. Each line sends in one of them, so a pool can serve them all."""
    groups, lines = [group for group in instance.groups if group], np.arange(instance.line_count)
    turns = ([g[turn % len(g)] for g in groups] for turn in range(max(map(len, groups))))
    return [np.tile(np.isin(lines, own) * 1.0, (instance.tone_count, 1)) for own in turns]
