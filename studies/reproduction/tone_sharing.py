"""Problem 18: whether the lines of a group share tones, and what that gains them."""

from typing import NamedTuple

import numpy as np

from ...formulations.problems.upstream_fdma import UpstreamFdma
from ...formulations.problems.upstream_power import UpstreamPower
from ...formulations.results.result import Result
from ...formulations.variants.rule_changes import DecodingOrder
from ...network.scenario import Scenario, without_gap
from ...network.support.arrays import Floats, Groups
from ...solvers.core.instance import Instance
from ...solvers.core.run import Run
from ...solvers.paper.algorithm2 import balance_spectra, even_powers
from ...solvers.shared_tones.master import exact_weights
from ...validation.posing import upstream_link
from ...validation.report import Interval
from ..rows import certified
from .bench import Bench, cached, sustained_mbps, thinned_to_about
from .fdma_bound import FdmaBound
from .measurements import direct_share

# Tones are independent for given weights, so about this many will do to find those.
SAMPLE_TONES = 125
# A power below this share of the mask is silence.
TRACE = 1e-9
# Beyond this, boxes of powers close no gap.
_MOST_BOXED_LINES = 14


class Sharing(NamedTuple):
    """What is known of the optimum of 18.

    Attributes:
        shared: the share of tones that are not FDMA in the best known allocation.
        improvement: how far the optimum lies above FDMA with the GDFE, at any powers and orders.
    """

    fast: Result
    shared: float
    improvement: Interval


@cached
def gdfe_sharing(bench: Bench, with_gap: bool) -> Sharing:
    scenario = bench.scenario if with_gap else without_gap(bench.scenario)
    fast = bench.solve(UpstreamPower(scenario))
    best = certified(fast)
    assert fast.decoding_orders is not None and fast.time_shares is not None
    order = DecodingOrder([fast.lines[n] for n in fast.decoding_orders[fast.time_shares.argmax()]])
    fdma_mbps = sustained_mbps(bench.solve(UpstreamFdma(scenario, "gdfe", [order])))
    if not (fdma_mbps and best.sustained_mbps and best.bound_mbps):
        return Sharing(fast, 0.0, Interval(0.0, np.inf))
    least = best.sustained_mbps / fdma_bound_mbps(scenario) - 1
    improvement = Interval(max(least, 0.0), max(best.bound_mbps / fdma_mbps - 1, 0.0))
    return Sharing(fast, best.non_fdma_share or 0.0, improvement)


@cached
def mmse_sharing(bench: Bench) -> Interval:
    """What the optimum of 18 gains over that of 34, both under linear MMSE."""
    fdma, problem = bench.report(34, "fast", "mmse"), bench.problem(18, "mmse")
    best = bench.report(18, "fast", "mmse")
    if not (fdma.sustained_mbps and fdma.bound_mbps):
        return Interval(0.0, np.inf)
    # Boxes can only confirm the claim. Under strong crosstalk they are too slow for a grid.
    is_open = (best.sustained_mbps or 0.0) <= fdma.bound_mbps
    is_quick = bench.effort.splits or direct_share(bench.scenario) >= 0.9
    if is_open and is_quick and len(bench.scenario.lines) <= _MOST_BOXED_LINES:
        best = certified(bench.solve(problem, gap=0.004, tighten_steps=3))
    least, most = (
        (best.sustained_mbps or 0.0) / fdma.bound_mbps,
        (best.bound_mbps or np.inf) / fdma.sustained_mbps,
    )
    return Interval(max(least - 1, 0.0), max(most - 1, 0.0))


def fdma_bound_mbps(scenario: Scenario) -> float:
    """Returns a dual bound on every FDMA allocation. It is valid whatever weights are found."""
    bound, weights = FdmaBound(scenario), np.ones(len(scenario.lines))
    weights = exact_weights(Instance.of(UpstreamPower(scenario)), bound.best_bits, weights, Run())
    bits = bound.best_bits(weights).sum(axis=0)
    return float(weights @ bits / weights.sum()) * scenario.mbps_per_bit


def balanced_powers(scenario: Scenario, vectoring: str, weights: Floats) -> Floats:
    """Runs Algorithm 2's inner loop from even powers. Returns powers as shares of the mask."""
    instance = Instance.of(UpstreamPower(scenario, vectoring))
    return balance_spectra(instance, even_powers(instance), weights)


@cached
def _at_random_weights(
    bench: Bench, vectoring: str
) -> tuple[Scenario, list[tuple[Floats, Floats]]]:
    """Returns a sample of the tones, and each draw of weights with Algorithm 2's powers for it."""
    scenario, random = thinned_to_about(bench.scenario, SAMPLE_TONES), bench.random(7)
    draws = [random.dirichlet(np.ones(scenario.shape[1])) for _ in range(bench.effort.weights)]
    return scenario, [(own, balanced_powers(scenario, vectoring, own)) for own in draws]


def fdma_shares(bench: Bench, vectoring: str) -> tuple[float, float]:
    """Returns how often a group that sends has one line, and is at the mask, at random weights."""
    scenario, draws = _at_random_weights(bench, vectoring)
    return _shares_of_sending_groups(np.concatenate([power for _, power in draws]), scenario.groups)


def share_above_fdma(bench: Bench) -> float:
    """Returns on how many tones Algorithm 2's powers under MMSE beat every FDMA allocation.

    Elsewhere a shared tone may be only a stationary point, which another start would avoid.
    """
    (scenario, draws), above = _at_random_weights(bench, "mmse"), []
    bound, link = FdmaBound(scenario), upstream_link(scenario)
    tones, lines = map(np.arange, scenario.shape[:2])
    for weights, power in draws:
        sinr = link.sinr("mmse", lines[:, None, None], tones, power.T * scenario.mask_mw)
        bits = np.log2(1 + sinr[:, 0].T / scenario.snr_gap)
        above.append(bits @ weights > bound.best_bits(weights) @ weights * (1 + 1e-6))
    return float(np.mean(above))


def _shares_of_sending_groups(power: Floats, groups: Groups) -> tuple[float, float]:
    """`power` is [K, N], in masks. A silent group has no active line, and so does not count."""
    total = np.concatenate([power[:, list(group)].sum(axis=1) for group in groups])
    most = np.concatenate([power[:, list(group)].max(axis=1) for group in groups])
    sends = total > TRACE
    if not sends.any():
        return 1.0, 1.0
    return float(np.mean(most[sends] >= 0.99 * total[sends])), float(np.mean(total[sends] >= 0.99))
