"""The rows that are about one tone's powers alone, such as notches and lower masks.

There can be thousands, so they belong to the tone's own problem, and the restricted master never
sees them.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...formulations.linear.presolve import Presolved
from ...network.support.arrays import Floats, Ints
from ..core.weighted_rate import PowerLimits, membership
from ..pricing.pricer import block_of_rows
from ..pricing.tone_limits import Notches, SlotPrices
from .proofs import TonePrices

# Any further ones on a tone stay in the restricted master.
_MOST_PER_LINE = 4
# A tenth of the share of its terms by which a row on powers may be missed.
_ROUNDING = 5e-14
_MOST_SWEEPS = 200
# In masks: a conflict that the tolerance of an LP cannot fake.
_CONFLICT = 1e-9


class ToneRows:
    """Each limit is one side of a row, scaled so that its greatest coefficient is 1.

    Attributes:
        taken: which of the program's rows these are.
        open: [K, N], where a line is on and outside every notch.
    """

    def __init__(self, program: Presolved, prices: TonePrices) -> None:
        convex, count = prices.convex, len(prices.tones)
        tones, lines = shape = convex.link.scale.shape
        self._gains, self._member = convex.link.best_case_gains(), membership(convex)
        places = lines + np.arange(count), prices.tones * lines + prices.lines
        of_power = sparse.csr_array(
            (prices.mask_mw[prices.tones], places), shape=(lines + count, tones * lines)
        )
        on_power = abs(program.on_q[:, :lines]).sum(axis=1) == 0
        notches = Notches.rows_among(program, on_power)
        self._notches = Notches(program, of_power, notches)
        self.open = self._notches.open.reshape(shape) & convex.on
        self.taken = np.isin(np.arange(len(on_power)), notches)

        tone = block_of_rows(program, np.append(np.full(lines, -1), prices.tones))
        use = (program.on_q @ of_power @ sparse.diags_array(self.open.ravel() * 1.0)).tocsr()
        sizes = abs(use).max(axis=1).toarray().ravel()
        rows = np.flatnonzero((tone >= 0) & ~self.taken & (sizes > 0))
        rows = rows[np.argsort(tone[rows], kind="stable")]
        rows = rows[_ranks(tone[rows]) < _MOST_PER_LINE * lines]
        self.taken[rows] = True
        # A row whose every term is silenced needs no pricing, unless that breaks it.
        self.taken |= (tone >= 0) & (sizes == 0) & (program.lower <= 0) & (program.upper >= 0)

        rows, scales = np.repeat(rows, 2), np.tile([1.0, -1.0], len(rows))
        scales /= sizes[rows]
        most = scales * np.where(scales > 0, program.upper[rows], program.lower[rows])
        can_bind = most < lines
        self._rows, self._scales = rows[can_bind], scales[can_bind]
        self._places = tone[self._rows], _ranks(tone[self._rows])
        width = self._places[1].max(initial=-1) + 1
        self.limits = PowerLimits(np.zeros((tones, width, lines)), np.ones((tones, width)))
        self.limits.most[self._places] = most[can_bind]
        entries = (sparse.diags_array(self._scales) @ use[self._rows]).tocoo()
        entry_places = *(own[entries.row] for own in self._places), entries.col % lines
        self.limits.use[entry_places] = entries.data

    def with_limits_priced(self, y: Floats, multipliers: Floats) -> Floats:
        """Adds the limits' `multipliers[K, R]` to those of the program's rows."""
        return y + np.bincount(self._rows, multipliers[self._places] * self._scales, len(y))

    def with_notches_priced(self, y: Floats, weights: Floats, costs: Floats) -> Floats:
        """Adds multipliers at which no power in a notch pays, at these weights and costs."""
        each = np.broadcast_to(weights, costs.shape)
        return self._notches.priced(y, SlotPrices(each, costs, self._gains, costs))

    def within(self, power: Floats) -> Floats:
        """Powers that nearly meet the limits, moved onto them by Kaczmarz's projections.

        Each power moves in proportion to itself, so that none becomes negative.
        """
        power, (use, most) = power * self.open, self.limits.with_masks(self._member)
        tones = np.arange(len(power))
        for _ in range(_MOST_SWEEPS):
            terms = use[tones] * power[tones, None]
            tones = tones[(terms.sum(2) - most[tones] > _ROUNDING * abs(terms).sum(2)).any(axis=1)]
            if not tones.size:
                break
            own = power[tones]
            for row, limit in zip(use[tones].swapaxes(0, 1), most[tones].T, strict=True):
                excess = ((row * own).sum(axis=1) - limit).clip(0)
                step = excess / (row**2 * own).sum(axis=1).clip(1e-100)
                factors = 1 - step[:, None] * row
                own *= np.where(factors > _ROUNDING, factors.clip(max=1e10), 0.0)
            power[tones] = own
        return power

    def conflict(self, seconds: float) -> Floats | None:
        """If some tone's limits leave it no powers: their multipliers in a Farkas proof of that."""
        tones = np.flatnonzero((self.limits.most < 0).any(axis=1))  # silence meets the others
        if not tones.size:
            return None
        use, most = (own[tones] for own in self.limits.with_masks(self._member))
        is_limit = np.arange(most.shape[1]) >= len(self._member)
        # Each tone has a further variable, by which its limits are missed.
        missed = np.broadcast_to(-1.0 * is_limit[:, None], (*most.shape, 1))
        blocks = np.concatenate([use, missed], axis=2)
        tone, row, column = blocks.nonzero()
        places = tone * blocks.shape[1] + row, tone * blocks.shape[2] + column
        matrix = sparse.csr_array(
            (blocks[tone, row, column], places), (most.size, blocks[:, 0].size)
        )
        cost = np.tile(np.eye(blocks.shape[2])[-1], len(tones))
        options = {"primal_feasibility_tolerance": 1e-10, "time_limit": seconds}
        answer = linprog(cost, matrix, most.ravel(), options=options)
        if not answer.success or (misses := answer.x[cost > 0]).max() <= _CONFLICT:
            return None
        worst, multipliers = misses.argmax(), np.zeros(self.limits.most.shape)
        multipliers[tones[worst]] = -answer.ineqlin.marginals.reshape(most.shape)[worst, is_limit]
        return multipliers.clip(0)


def _ranks(tones: Ints) -> Ints:
    """Each entry's place among those of its tone. They are sorted."""
    return np.arange(len(tones)) - np.searchsorted(tones, tones)
