import itertools

import numpy as np
import pytest
import truth
from cases import METHODS, precoders
from scipy.optimize import brentq

from p2mp.formulations import DownstreamDirect, DownstreamPower
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify


@pytest.mark.many_cases
@precoders
@pytest.mark.parametrize("seed", range(4))
def test_against_brute_force_over_patterns(seed, vectoring):
    problem = DownstreamPower(truth.random_scenario(seed, 3, 2, 3, level=0.03 / 3**seed), vectoring)
    choices = itertools.product(truth.patterns(problem.scenario), repeat=3)
    best = max(truth.best_for_patterns(problem, patterns) for patterns in choices)
    results = [solve(problem, method, gap=1e-7) for method in METHODS]
    results.append(solve(problem, "model", gap=1e-7, warm_start=False))
    for result in results:
        assert certify(problem, result).passed
        assert result.sustained_mbps <= best * (1 + 1e-6)
        assert (result.bound_mbps or np.inf) >= best * (1 - 1e-6)
        if result.method == "model":
            assert result.status == "optimal"
            assert result.sustained_mbps == pytest.approx(best, rel=1e-6)


@precoders
@pytest.mark.parametrize("method", ["fast", "model"])
def test_one_line_alone_is_water_filling(method, vectoring):
    scenario = truth.small_binder(groups=1, **{"binder.lengths_m": [350]})
    floor_mw = scenario.mask_mw / scenario.direct_snr("downstream")[:, 0] * scenario.snr_gap
    budget_mw = scenario.budget_mw
    level = brentq(lambda w: np.maximum(w - floor_mw, 0).sum() - budget_mw, 0, 9, xtol=1e-16)
    result = solve(DownstreamPower(scenario, vectoring), method)
    assert 0 < (floor_mw < level).sum() < 32
    np.testing.assert_allclose(
        result.power_mw[:, 0], np.maximum(level - floor_mw, 0), atol=1e-6 * level
    )


@precoders
@pytest.mark.parametrize("seed", range(5))
def test_every_allocation_at_the_mask_is_below_the_bound(seed, vectoring):
    scenario = truth.random_scenario(seed, 4, 2, 5, crosstalk=[0.05, 1][seed % 2])
    problem = DownstreamPower(scenario, vectoring)
    best = solve(problem)
    assert truth.brute_force(problem) <= best.bound_mbps
    report = certify(problem, solve(DownstreamDirect(scenario)).active, against=best)
    assert report.feasible and report.sustained_mbps <= report.bound_mbps


@pytest.mark.slow
@precoders
def test_full_size(vectoring):
    problem = DownstreamPower(load_scenario("fttb-12"), vectoring)
    fast = solve(problem)
    report = certify(problem, fast)
    assert report.passed and report.gap <= 2e-4
    assert certify(problem, solve(problem, "paper"), against=fast).gap <= 0.02
