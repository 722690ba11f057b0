"""The upper bound behind a certificate, recomputed with no solver."""

import itertools
import math
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from ..formulations.base import Problem
from ..formulations.results.result import Certificate
from ..network.patterns import pattern_count
from ..network.support.arrays import IDLE, Floats, Ints
from . import multiple_access
from .branching import tone_ceilings
from .lagrangian import Offer, offer, slot_values

_CHUNK_CELLS = 2**18
_CACHED_CELLS = 2**22
_MOST_LISTED = 2**25
# Several results of one problem are often certified in a row.
_offers: WeakKeyDictionary[Problem, list[Offer]] = WeakKeyDictionary()


class BadCertificateError(ValueError):
    """These multipliers prove nothing."""


def certified_bound_mbps(problem: Problem, certificate: Certificate) -> float:
    """No feasible allocation has a higher objective. Minus infinity means that there is none."""
    scenario = problem.scenario
    tones, lines, groups = scenario.shape
    weights = _checked("weights", certificate.weights, (lines,)) * problem.rules.on
    if not weights.any():
        raise BadCertificateError("the weights of all lines in use are zero")
    if problem.shares_tones:
        point_mw = _checked("point_mw", certificate.point_mw, (tones, lines))
        if (point_mw > 2 * scenario.mask_mw[:, None]).any():  # rounding would swamp the bound
            raise BadCertificateError("its point_mw is far above the mask")
        dual_bits = multiple_access.dual_bits(problem, weights / weights.sum(), point_mw)
    elif problem.has_budgets:
        prices = _checked("prices_bits_per_mw", certificate.prices_bits_per_mw, (groups,))
        prices = prices / weights.sum()
        dual_bits = _inner_maximum(problem, certificate, weights, prices)
        dual_bits += prices.sum() * scenario.budget_mw
    else:
        dual_bits = _inner_maximum(problem, certificate, weights, None)
    if not np.isfinite(dual_bits):
        raise BadCertificateError("its multipliers give no finite bound")
    return _objective_bound_mbps(
        problem, weights / weights.sum(), dual_bits * scenario.mbps_per_bit
    )


def _checked(name: str, values: Floats | None, shape: tuple[int, ...]) -> Floats:
    if values is None or np.shape(values) != shape:
        raise BadCertificateError(f"it needs {name} of shape {shape}")
    values = np.asarray(values, dtype=float)
    if not ((values >= 0) & (values < 1e200)).all():
        raise BadCertificateError(f"its {name} must be finite and not negative")
    return values


def _objective_bound_mbps(problem: Problem, weights: Floats, weighted_mbps: float) -> float:
    """The highest objective that is consistent with Σ weights × rates ≤ `weighted_mbps`."""
    rules = problem.rules
    w, tiers, floors = weights[rules.on], rules.tiers[rules.on], rules.guaranteed_mbps[rules.on]
    spare_mbps = weighted_mbps - w @ floors
    if spare_mbps < -1e-9 * weighted_mbps:
        return -math.inf
    if rules.objective == "sum":
        # All that the guarantees leave goes to the line that makes the most of it.
        if not w.all():
            raise BadCertificateError("a sum of rates needs a weight on every line")
        return float(tiers @ floors + max(spare_mbps, 0) * (tiers / w).max())
    low, high = 0.0, max(weighted_mbps, 0) / (w @ tiers)
    for _ in range(100):
        middle = (low + high) / 2
        if w @ np.maximum(middle * tiers, floors) <= weighted_mbps * (1 + 1e-15):
            low = middle
        else:
            high = middle
    return float(high if spare_mbps > 0 else (floors / tiers)[w > 0].min())


def _inner_maximum(
    problem: Problem, certificate: Certificate, weights: Floats, prices: Floats | None
) -> float:
    """By listing every pattern, or where that is too much, by branch and bound."""
    tones, _, groups = problem.scenario.shape
    total, listed = weights.sum(), tones * pattern_count(problem.groups_on) <= _MOST_LISTED
    if problem.vectoring is None or (listed and certificate.ceilings_bits is None):
        return _best_patterns(problem, weights / total, prices)
    ceilings, order = np.zeros(tones), np.arange(groups)
    if certificate.ceilings_bits is not None:
        ceilings = _checked("ceilings_bits", certificate.ceilings_bits, (tones,)) / total
    if certificate.group_order is not None and problem.vectoring != "thp":
        order = np.asarray(certificate.group_order)
        if order.shape != (groups,) or (np.sort(order) != range(groups)).any():
            raise BadCertificateError("its group_order must list each group once")
    return float(tone_ceilings(problem, weights / total, prices, ceilings, order.astype(int)).sum())


def _best_patterns(problem: Problem, weights: Floats, prices: Floats | None) -> float:
    """(38) or (54): the Lagrangian of the best pattern on each tone, or on each band, added up."""
    groups = problem.groups_on
    if problem.vectoring is None:
        # Without crosstalk the groups choose independently. Row j has each group's j-th line.
        patterns = np.array(list(itertools.zip_longest(*groups, fillvalue=IDLE)))
    else:
        patterns = np.array(list(itertools.product(*([*group, IDLE] for group in groups))))
    values = (
        slot_values(problem, tones, patterns, weights, prices)
        for tones in _all_offers(problem, patterns)
    )
    if problem.vectoring is not None:
        values = (value.sum(axis=2) for value in values)
    per_unit = np.add.reduceat(np.concatenate(list(values)), problem.rules.band_edges[:-1])
    return float(per_unit.max(axis=1).sum())


def _all_offers(problem: Problem, patterns: Ints) -> Iterator[Offer]:
    """A few tones at a time."""
    if problem in _offers:
        yield from _offers[problem]
        return
    tone_count, _, group_count = problem.scenario.shape
    step, kept = max(1, _CHUNK_CELLS // (patterns.size * group_count)), []
    for first in range(0, tone_count, step):
        tones = offer(problem, slice(first, first + step), patterns[None])
        yield tones
        if tone_count * patterns.size <= _CACHED_CELLS:
            kept.append(tones)
    if kept:
        _offers[problem] = kept
