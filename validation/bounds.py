"""The upper bound behind a certificate, recomputed with no solver."""

import itertools
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from ..formulations.problems import Problem
from ..formulations.results import Certificate
from ..network.arrays import IDLE, Floats, Ints
from .filters import pattern_sinr
from .rates import bits_of

_CHUNK_CELLS = 2**18
_CACHED_CELLS = 2**23
# Several results of one problem are often certified in a row.
_tables: WeakKeyDictionary[Problem, list[Floats]] = WeakKeyDictionary()


class BadCertificateError(ValueError):
    """These multipliers prove nothing."""


def certified_bound_mbps(problem: Problem, certificate: Certificate) -> float:
    """No feasible allocation has a higher objective. Negative if none is feasible."""
    weights = checked_multipliers("weights", certificate.weights, len(problem.scenario.lines))
    weights = weights * problem.rules.on
    if not weights.any():
        raise BadCertificateError("the weights of all lines in use are zero")
    dual_bits = _pattern_dual_bits(problem, weights)
    return _objective_bound_mbps(problem, weights, dual_bits * problem.scenario.mbps_per_bit)


def checked_multipliers(name: str, values: Floats | None, count: int) -> Floats:
    if values is None or np.shape(values) != (count,):
        raise BadCertificateError(f"it needs {count} {name}")
    values = np.asarray(values, dtype=float)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise BadCertificateError(f"its {name} must be finite and not negative")
    return values


def _objective_bound_mbps(problem: Problem, weights: Floats, weighted_mbps: float) -> float:
    """The highest objective that is consistent with Σ weights × rates ≤ `weighted_mbps`."""
    return weighted_mbps / weights.sum()


def _pattern_dual_bits(problem: Problem, weights: Floats) -> float:
    """q(w) of (37): the best pattern on each tone, or on each band, added up."""
    groups = [[n for n in group if problem.rules.on[n]] for group in problem.scenario.groups]
    if problem.vectoring is None:
        # Without crosstalk the groups choose independently. Row j has each group's j-th line.
        patterns = np.array(list(itertools.zip_longest(*groups, fillvalue=IDLE)))
    else:
        patterns = np.array(list(itertools.product(*([*group, IDLE] for group in groups))))
    slot_weights = np.append(weights, 0.0)[patterns]
    edges = problem.rules.band_edges[:-1]
    if problem.vectoring is None:
        bits = np.concatenate(list(_bit_tables(problem, patterns)))
        return float(np.add.reduceat(bits * slot_weights, edges).max(axis=1).sum())
    values = [(bits * slot_weights).sum(axis=2) for bits in _bit_tables(problem, patterns)]
    return float(np.add.reduceat(np.concatenate(values), edges).max(axis=1).sum())


def _bit_tables(problem: Problem, patterns: Ints) -> Iterator[Floats]:
    """[tones, P, G] at the mask, a few tones at a time."""
    if problem in _tables:
        yield from _tables[problem]
        return
    scenario, kept = problem.scenario, []
    tone_count, line_count, group_count = scenario.shape
    step = max(1, _CHUNK_CELLS // (patterns.size * group_count))
    for first in range(0, tone_count, step):
        tones = slice(first, first + step)
        power_mw = scenario.mask_mw[tones, None] * np.ones(line_count)
        sinr = pattern_sinr(
            scenario, problem.direction, problem.vectoring, tones, patterns[None], power_mw
        )
        yield (bits := bits_of(problem, sinr))
        if tone_count * patterns.size <= _CACHED_CELLS:
            kept.append(bits)
    if kept:
        _tables[problem] = kept
