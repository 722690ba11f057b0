"""The pricing problem of 18: each tone's best powers, and the best decoding order.

Given multipliers, the rows fold into a weight on each rate and a price on each power. Sorting the
weights gives the order, and the problem in the powers is then concave.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...formulations.linear.presolve import Presolved
from ...formulations.linear.program import Sparse
from ...network.support.arrays import Floats, Ints
from ..core.multiple_access import decoded_bits
from ..core.run import Run
from ..core.weighted_rate import maximise_within_limits, tangent_bound
from .proofs import TonePrices
from .tone_rows import ToneRows

_MOST_DROPPED = 40


class Spectra(NamedTuple):
    """Powers [K, N] in masks, and bits [K, N] that are within the capacities at those powers."""

    power: Floats
    bits: Floats


class _Tangent(NamedTuple):
    """A Lagrangian bound, with the multipliers and the point that prove it."""

    bound: float
    y: Floats
    point: Floats


class SpectrumPricer:
    """The `Pricing` of 18, in which a block is a tone. It solves each to the `tolerance`.

    Attributes:
        best: for each weight of the objective, the least bound that pricing has met.
        latest: the last column, or silence before there is one.
    """

    def __init__(self, program: Presolved, run: Run, tolerance: float) -> None:
        self.program, self._run, self._tolerance = program, run, tolerance
        self.prices = TonePrices(program)
        self.tone_rows, convex = ToneRows(program, self.prices), self.prices.convex
        self.coupling, self.block_count = ~self.tone_rows.taken, len(self.tone_rows.open)
        # A line has no use for power in a notch if it is not heard there.
        heard = convex.link.vectors * self.tone_rows.open[..., None]
        self._notched = replace(convex, link=convex.link._replace(vectors=heard))
        self.best: dict[float, _Tangent] = {}
        self.latest = Spectra(0.0 * self.tone_rows.open, 0.0 * self.tone_rows.open)

    def price(self, y: Floats, objective_weight: float) -> tuple[Spectra, float]:
        (weights, costs), rows = self.prices_at(y, objective_weight), self.tone_rows
        found = maximise_within_limits(
            self._notched,
            weights.clip(0),
            self._run,
            self._tolerance,
            costs * rows.open,
            rows.limits,
        )
        if not found.power.size:
            return self.latest, np.inf
        bound = found.bound + self.program.lagrangian_without_tones(y, objective_weight)
        if objective_weight not in self.best or bound < self.best[objective_weight].bound:
            own = rows.with_limits_priced(y, found.multipliers)
            self.best[objective_weight] = _Tangent(bound, own, found.power * rows.open)
        power = rows.within(found.power)
        bits = decoded_bits(self._notched.link, power, np.argsort(weights, kind="stable"))
        # The model lets a rate fall short of what its powers allow.
        self.latest = Spectra(power, bits * (weights >= 0))
        return self.latest, found.bound

    def totals(self, assignment: Spectra, aggregate: Ints, count: int) -> Sparse:
        prices, tones = self.prices, self.block_count
        within = sparse.csr_array((np.ones(tones), (np.arange(tones), aggregate)), (tones, count))
        rates_mbps = (within.T @ assignment.bits).T * prices.convex.mbps_per_bit
        power_mw = assignment.power[prices.tones, prices.lines] * prices.mask_mw[prices.tones]
        powers = sparse.diags_array(power_mw) @ within[prices.tones]
        return sparse.vstack([sparse.csr_array(rates_mbps), powers]).tocsc()

    def with_tone_multipliers(self, y: Floats, objective_weight: float, run: Run) -> Floats:
        """`y` has the least bound, so pricing has kept the rest."""
        return self.with_notches_priced(self.best[objective_weight].y, objective_weight)

    def with_notches_priced(self, y: Floats, objective_weight: float) -> Floats:
        return self.tone_rows.with_notches_priced(y, *self.prices_at(y, objective_weight))

    def sparsified_ray(self) -> Floats:
        """The best Farkas ray without the coupling rows that it does not need, if they are few."""
        kept = self.best[0.0]
        enough, rows = kept.bound / 10, np.flatnonzero(kept.y * self.coupling)
        rows = rows[np.argsort(abs(kept.y[rows]) / self.program.scales.row[rows])]
        for row in rows if len(rows) <= _MOST_DROPPED else ():
            if self._run.stopped:
                break
            self.best.pop(0.0, None)
            self.price(kept.y * self.coupling * (np.arange(len(kept.y)) != row), 0.0)
            trial = self.best.get(0.0, kept)
            kept = self.best[0.0] = trial if trial.bound <= enough else kept
        return self.with_notches_priced(kept.y, 0.0)

    def lagrangian(self, y: Floats, objective_weight: float) -> float:
        (weights, costs) = self.prices_at(y, objective_weight)
        point = self.best[objective_weight].point
        tones = tangent_bound(self.prices.convex, weights.clip(0), costs, point)
        return tones + self.program.lagrangian_without_tones(y, objective_weight)

    def prices_at(self, y: Floats, objective_weight: float) -> tuple[Floats, Floats]:
        return self.prices.of(objective_weight * self.program.objective_q - self.program.on_q.T @ y)
