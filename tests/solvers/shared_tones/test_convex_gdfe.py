import itertools

import numpy as np
import pytest
import truth

from p2mp.formulations import UpstreamPower
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

NO_GAP = {"gap_db": 0}


def polymatroid_rate(scenario, power_mw):
    """The best common rate for these powers: the least of capacity / size, over every subset."""
    tones, lines, _ = scenario.shape
    columns = [
        truth.whitened(scenario, k) * np.sqrt(power_mw[k] / scenario.mask_mw[k])
        for k in range(tones)
    ]
    subsets = (
        list(s) for size in range(1, lines + 1) for s in itertools.combinations(range(lines), size)
    )
    return scenario.mbps_per_bit * min(
        sum(np.log2(1 + np.linalg.svd(a[:, s])[1] ** 2).sum() for a in columns) / len(s)
        for s in subsets
    )


@pytest.mark.many_cases
@pytest.mark.parametrize("snr_db", [0, 20, 40, 60, 80])
@pytest.mark.parametrize("seed, lines, groups", [(0, 4, 2), (1, 3, 1), (2, 6, 3), (3, 5, 2)])
def test_cvxpy_and_fast_agree(seed, lines, groups, snr_db):
    problem = UpstreamPower(truth.at_snr(seed, snr_db, lines, groups))
    fast, model = solve(problem), solve(problem, "model", warm_start=False, whole=True)
    assert model.sustained_mbps == pytest.approx(fast.sustained_mbps, rel=1e-5)
    for result in (fast, model):
        assert result.status == "optimal" and certify(problem, result).passed
    assert fast.gap <= 1e-6
    assert fast.sustained_mbps == pytest.approx(
        polymatroid_rate(problem.scenario, fast.power_mw), rel=1e-7
    )


def test_two_equal_lines_need_two_orders():
    scenario = truth.from_channel(np.eye(2)[None] * 0.01, 1, profile=NO_GAP)
    result = solve(UpstreamPower(scenario))
    assert result.sustained_mbps == pytest.approx(0.048 * np.log2(1 + 1e4 / 2) / 2)
    np.testing.assert_allclose(result.time_shares, [0.5, 0.5], atol=1e-6)
    assert result.non_fdma_share == 1 and result.active is None


@pytest.mark.filterwarnings("ignore:channel")
def test_a_subset_with_next_to_no_price_is_met_too():
    """Under strong crosstalk the weights nearly tie, and the orders once fell 0.2% short."""
    problem = UpstreamPower(load_scenario("fttb-12-strong", {"profile.gap_db": 0}))
    report = certify(problem, solve(problem))
    assert report.passed and report.gap <= 1e-6
