"""18 outside its convex case, under any linear rows: column generation with a local search.

A column is one tone's powers in one decoding order. Mixing columns delivers no mixed rates here, so
neighbouring tones take turns, and linear programs then adjust the powers. It bounds nothing.
"""

from collections.abc import Sequence

import numpy as np

from ...formulations.allocation import Allocation, in_one_order
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import Floats, Ints
from ..core.evaluation import evaluate
from ..core.incumbent import Incumbent, Solution
from ..core.instance import Instance
from ..core.run import Run
from ..engine.lp_master import solve_by_lp
from ..engine.relaxation import MasterSolution
from .columns import Pool, in_turns
from .concave_powers import Spectra, SpectrumPricer
from .repair import repaired, within_power_caps

_MOST_POOLS, _GOLDEN = 30, 0.6180339887
_ROUNDED_TONES, _MOST_ROUNDINGS = 4000, 60
# In masks: where a row asks for power, a projection onto it needs some to start from.
_TRACE = 1e-4


class _PoolPricer(SpectrumPricer):
    """Each tone takes the best of its pool's columns, which all meet its own rows."""

    def __init__(self, stated: StatedProblem, order: Ints, run: Run) -> None:
        super().__init__(stated.relaxed, run, 0.0)
        instance, (use, most) = Instance.of(stated.problem), self.tone_rows.limits
        is_cap = (use >= 0).all(axis=2, keepdims=True) & (use > 0)
        caps = np.where(is_cap, most[..., None] / np.where(is_cap, use, 1), 1.0)
        caps = caps.min(axis=1, initial=1.0).clip(0) * self.tone_rows.open
        self.pool = Pool(instance, order, 0.0 * instance.on, costs=0 * caps, most=caps)
        self._traces, self._random = (
            _TRACE * (most < 0).any(axis=1, keepdims=True),
            np.random.default_rng(0),
        )

    def add(self, power: Floats) -> None:
        power = self.tone_rows.within(np.maximum(power, self._traces))
        self.pool.add(*self.pool.searched(power, self.pool.weights))

    def search(self, y: Floats, objective_weight: float) -> None:
        pool, (weights, costs) = self.pool, self.prices_at(y, objective_weight)
        pool.costs = costs
        for power, _ in pool.found(weights, self._run, self._random):
            self.add(power)
        pool.weights = weights

    def price(self, y: Floats, objective_weight: float) -> tuple[Spectra, float]:
        weights, self.pool.costs = self.prices_at(y, objective_weight)
        values = self.pool.values(weights)
        best = np.arange(len(values)), values.argmax(axis=1)
        return Spectra(self.pool.power[best], self.pool.bits[best]), float(values[best].sum())

    def with_tone_multipliers(self, y: Floats, objective_weight: float, run: Run) -> Floats:
        return y

    def lagrangian(self, y: Floats, objective_weight: float) -> float:
        tones = self.price(y, objective_weight)[1]
        return tones + self.program.lagrangian_without_tones(y, objective_weight)


def searched_solution(
    stated: StatedProblem, order: Ints, y: Floats, starts: Sequence[Floats], run: Run
) -> tuple[Solution | None, Pool, Floats]:
    """From the multipliers `y` of the convex version, and from powers [K, N] in masks.

    Beside the solution come the pool and its own multipliers.
    """
    pricer, tolerance = _PoolPricer(stated, order, run), max(run.gap / 2, 1e-5)
    for power in (0.0 * pricer.pool.most, *starts, *in_turns(pricer.pool.instance)):
        pricer.add(power)
    y, best = y * pricer.coupling, MasterSolution[Spectra]()
    pricer.search(y, 1.0)
    with run.for_a_share(0.7):
        for _ in range(_MOST_POOLS):
            first = [spectra for spectra, _ in best.solution]
            master = solve_by_lp(pricer, run, tolerance, first=first, first_y=y)
            best = master if master.solution else best
            if master.y is None or run.stopped:
                break
            weight = float(not master.infeasible)
            y, before = master.y if weight else y, pricer.lagrangian(master.y, weight)
            pricer.search(master.y, weight)
            enough = tolerance * master.gap_scale if weight else -before / 100
            if pricer.lagrangian(master.y, weight) - before <= enough:
                break
    return _rounded(stated, pricer, best, run) if best.solution else None, pricer.pool, y


def _rounded(
    stated: StatedProblem, pricer: _PoolPricer, master: MasterSolution[Spectra], run: Run
) -> Solution | None:
    """Neighbouring tones take the columns of a mix in turn, by the golden ratio's even sequence.

    On few tones that is coarse, so the best of some random draws counts.
    """
    problem, tones = stated.problem, np.arange(pricer.block_count)
    shares = np.array([own for _, own in master.solution]).cumsum(axis=0)
    spectra, incumbent = np.array([own for own, _ in master.solution]), Incumbent[Solution]()
    values = None if master.z is None else pricer.program.by_name(master.z)
    for trial in range(int(np.clip(_ROUNDED_TONES // len(tones), 1, _MOST_ROUNDINGS))):
        draws = np.random.default_rng(trial).random(len(tones)) if trial else tones * _GOLDEN % 1
        taken = (shares > shares[-1] * draws).argmax(axis=0)
        power = within_power_caps(stated, spectra[taken, 0, tones])
        allocation = Allocation(None, power * pricer.prices.mask_mw[:, None])
        if problem.vectoring == "gdfe":
            allocation = in_one_order(allocation, pricer.pool.order)
        incumbent.offer(evaluate(stated, allocation, run, values))
        if run.stopped:
            break
    if incumbent.feasible or incumbent.best is None:
        return incumbent.best
    bits = np.einsum("ck,ckn->n", np.diff(shares, axis=0, prepend=0), spectra[:, 1])
    return repaired(stated, incumbent.best, bits * problem.scenario.mbps_per_bit, None, run)
