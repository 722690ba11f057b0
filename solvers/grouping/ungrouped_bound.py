"""A bound on all groupings at once, from a relaxation that has no groups.

In it any G lines may share a tone, without interference, each at the most gain that any grouping
could give it. In 48 the budgets are pooled. Any multipliers of that relaxation give a true bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ...formulations.base import Problem
from ...network.readers.measurement import levels_and_correlation
from ...network.support.arrays import Complexes, Floats
from ...network.vectoring.link import LN2, Link
from ..core.run import Run

# The multipliers are sought on about this many tones, and then priced on all.
_SAMPLE_TONES = 500
_STEPS, _FIRST_STEP, _LAST_STEP = 200, 0.3, 1e-3
_TONES_AT_ONCE = 256


class _Relaxation(NamedTuple):
    """`link` has the lines that count. `mask_mw` is [K, 1], or None if they send at the mask."""

    link: Link
    tiers: Floats
    group_count: int
    mask_mw: Floats | None

    def sample(self, step: int) -> "_Relaxation":
        link = self.link.without_crosstalk(self.link.scale[::step])
        return self._replace(
            link=link, mask_mw=None if self.mask_mw is None else self.mask_mw[::step]
        )

    def dual(self, weights: Floats, price: float) -> tuple[float, Floats, float]:
        """The bound in bits, each line's bits there, and the share of the budget spent."""
        gains, cap = self.link.scale, self.link.bit_cap
        if self.mask_mw is None:
            bits, power_mw, budget_mw = self.link.load(gains), np.zeros_like(gains), 0.0
        else:
            # Water-filling. Whole bits are relaxed, since they never exceed these.
            per_mw = np.maximum(gains / self.mask_mw, 1e-300)
            snr = (weights * per_mw / (price * LN2) - 1).clip(0, 2.0 ** min(cap, 1000) - 1)
            bits, power_mw = np.log1p(snr) / LN2, snr / per_mw
            budget_mw = self.group_count * float(self.mask_mw.sum())
        worth = weights * bits - price * power_mw
        count = min(self.group_count, len(weights))
        best = np.argpartition(-worth, count - 1, axis=1)[:, :count]
        chosen = np.zeros(worth.shape, dtype=bool)
        np.put_along_axis(chosen, best, True, axis=1)
        bound = (worth[chosen].sum() + price * budget_mw) / (weights @ self.tiers)
        spent = power_mw[chosen].sum() / budget_mw if budget_mw else 1.0
        return float(bound), (bits * chosen).sum(axis=0), float(spent)


def ungrouped_bound_mbps(problem: Problem, sizes: range, run: Run) -> float:
    """Holds for each grouping with these sizes, in each order. A stopped run gets a weaker one."""
    scenario, rules = problem.scenario, problem.rules
    counts = rules.on & (rules.tiers > 0)
    link = Link.direct(_most_gains(problem, sizes)[:, counts])
    link = link.loaded_with(rules.bit_cap, rules.whole_bits)
    alone_bits = link.loaded_with(rules.bit_cap, False).best_case_bits().sum(axis=0)
    if not alone_bits.all():
        return 0.0
    mask_mw = scenario.mask_mw[:, None] if problem.has_budgets else None
    whole = _Relaxation(link, rules.tiers[counts], len(scenario.groups), mask_mw)
    weights = 1 / alone_bits
    price = float(weights.mean() / (scenario.mask_mw.mean() * LN2))
    sample = whole.sample(max(scenario.shape[0] // _SAMPLE_TONES, 1))
    tried = [(weights, price), _best_multipliers(sample, weights, price, run)]
    return min(whole.dual(*multipliers)[0] for multipliers in tried) * scenario.mbps_per_bit


def _best_multipliers(
    relaxation: _Relaxation, weights: Floats, price: float, run: Run
) -> tuple[Floats, float]:
    """Multiplicative subgradient steps: a line that gets too little gains weight."""
    least, best = math.inf, (weights, price)
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _STEPS):
        if run.stopped:
            break
        bound, bits, spent = relaxation.dual(weights, price)
        if bound < least:
            least, best = bound, (weights, price)
        mean_bits = weights @ bits / (weights @ relaxation.tiers)
        short = 1 - bits / np.maximum(mean_bits * relaxation.tiers, 1e-300)
        weights = weights * np.exp(step * short.clip(-1, 1))
        price *= math.exp(step * min(spent - 1, 1))
    return best


def _most_gains(problem: Problem, sizes: range) -> Floats:
    """[K, N], no less than a line's SINR/Γ at the mask, whatever the groups and the pattern."""
    scenario, direction = problem.scenario, problem.direction
    noise_mw = heard_mw = scenario.noise_mw(direction)
    if direction == "upstream":  # a transceiver also hears the noise of the group's other lines
        heard_mw = noise_mw + (sizes[0] - 1) * noise_mw.min(axis=1, keepdims=True)
    alone = scenario.with_groups([[line] for line in scenario.lines])
    gains = alone.direct_snr(direction) / scenario.mask_mw[:, None] * noise_mw / heard_mw
    for first in range(0, len(gains), _TONES_AT_ONCE):
        tones = slice(first, first + _TONES_AT_ONCE)
        paths = scenario.channel(direction)[tones]
        if problem.vectoring is None:
            paths = paths * np.eye(paths.shape[1])
        elif direction == "upstream":
            gains[tones] = _most_upstream(abs(paths), noise_mw[tones], heard_mw[tones], sizes[-1])
        else:
            gains[tones] = _most_downstream(abs(paths), sizes[-1]) / noise_mw[tones]
        if (
            direction == "upstream"
            and (covariance_mw := scenario.upstream_covariance_mw) is not None
        ):
            gains[tones] = _most_if_correlated(gains[tones], paths, covariance_mw[tones])
    return gains * scenario.mask_mw[:, None] / scenario.snr_gap


def _most_if_correlated(uncorrelated: Floats, paths: Complexes, covariance_mw: Complexes) -> Floats:
    """No transceivers beat a receiver on each wire, which gets hᴴ Φ⁻¹ h.

    Also, Φ is at least its diagonal times the least eigenvalue of the correlations.
    """
    white = np.linalg.solve(np.linalg.cholesky(covariance_mw), paths)
    least = np.linalg.eigvalsh(levels_and_correlation(covariance_mw)[1])[:, :1]
    return np.minimum((np.abs(white) ** 2).sum(axis=1), uncorrelated / least)


def _most_upstream(paths: Floats, noise_mw: Floats, heard_mw: Floats, size: int) -> Floats:
    """By Cauchy-Schwarz, a transceiver hears no more than its wires would apart."""
    paths = paths.transpose(0, 2, 1)
    apart = paths**2 / noise_mw[:, None]
    own = _in_phase(paths, size) ** 2 / heard_mw
    return np.minimum(own + _off_diagonal(apart).sum(axis=2), apart.sum(axis=2))


def _most_downstream(paths: Floats, size: int) -> Floats:
    """By Cauchy-Schwarz, a group's wires together deliver at most `size` times their powers."""
    own = _in_phase(paths, size) ** 2
    crosstalk = _off_diagonal(paths**2).sum(axis=2)
    return np.minimum(own + size * crosstalk, size * (paths**2).sum(axis=2))


def _in_phase(paths: Floats, size: int) -> Floats:
    """[K, N], a line's direct path plus the strongest paths that its group could add."""
    strongest = np.sort(_off_diagonal(paths), axis=2)[:, :, ::-1][:, :, : size - 1]
    return np.diagonal(paths, axis1=1, axis2=2) + strongest.sum(axis=2)


def _off_diagonal(paths: Floats) -> Floats:
    return paths * ~np.eye(paths.shape[1], dtype=bool)
