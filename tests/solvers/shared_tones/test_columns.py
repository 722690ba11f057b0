"""Allocations of 18 outside its convex case, against a dense search and against FDMA."""

import numpy as np
import pytest
import truth
from dense_powers import LEVELS, allowed_powers, dense_bits

import p2mp.formulations as f
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.solvers.core.instance import Instance
from p2mp.solvers.core.run import Run
from p2mp.solvers.shared_tones.columns import Pool, generate_pool
from p2mp.validation import certify

LONG = {"binder.lengths_m": [50, 90, 130, 170, 210, 250], "binder.crosstalk_mean_db": 10}


@pytest.mark.parametrize("snr_db", [-30, 30, 70])
@pytest.mark.parametrize("vectoring, scheme", [("gdfe", 0), ("mmse", -1)])
def test_a_column_has_the_bits_of_its_powers(vectoring, scheme, snr_db):
    scenario = truth.at_snr(0, snr_db, tones=3, gap_db=10)
    pool = Pool(Instance.of(f.UpstreamPower(scenario, vectoring)), np.arange(4), np.ones(4))
    start = np.random.default_rng(0).uniform(0, 0.5, (3, 4)) * [1, 0, 1, 1]
    found = [pool.searched(start, pool.weights, sweeps) for sweeps in (0, 4)]
    np.testing.assert_array_equal(found[0][0], start)
    assert (found[1][1].sum(axis=1) > found[0][1].sum(axis=1)).all()
    for power, bits in found:
        assert all((power[:, list(g)].sum(axis=1) <= 1 + 1e-12).all() for g in scenario.groups)
        true_bits = [dense_bits(scenario, k, power[[k]])[scheme] for k in range(3)]
        np.testing.assert_allclose(bits, true_bits, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("vectoring, scheme", [("gdfe", 0), ("mmse", -1)])
@pytest.mark.parametrize("seed", range(4))
def test_the_pool_is_as_good_as_a_dense_grid(seed, vectoring, scheme):
    scenario = truth.at_snr(seed, 40, 3, 2, tones=4, gap_db=10)
    powers = allowed_powers(scenario, LEVELS[[0, 3, 6, 8, 10, 12, 14, 17]])
    grid = np.array([dense_bits(scenario, k, powers) for k in range(4)])
    grid = grid.reshape(4, -1, len(powers), 3)[:, scheme]
    instance = Instance.of(f.UpstreamPower(scenario, vectoring))
    pool = generate_pool(instance, np.arange(3), [], Run())
    assert pool.value / instance.mbps_per_bit >= truth.lp_relaxation(grid) * (1 - 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("vectoring", ["gdfe", "mmse"])
def test_it_beats_the_bound_of_fdma_under_the_same_receiver(vectoring):
    scenario = load_scenario("long-12-strong", {"profile.tone_step": 16})
    order = [f.DecodingOrder(scenario.lines)] * (vectoring == "gdfe")
    problem = f.UpstreamPower(scenario, vectoring, order)
    report = certify(problem, result := solve(problem))
    fdma = solve(f.UpstreamFdma(scenario, vectoring, order))
    assert report.passed and report.sustained_mbps > fdma.bound_mbps
    assert report.sustained_mbps > solve(problem, "paper", iterations=10).sustained_mbps
    assert vectoring == "mmse" or result.decoding_orders.tolist() == [[*range(12)]]


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "variants",
    [
        [f.Tiers({"1": 3, "6": 0.1})],
        [f.Guarantees({"1": 450})],
        [f.WeightedSum(), f.Guarantees({"5": 200, "6": 150})],
        [f.ProportionalFair()],
        [f.LinesOff(["3"]), f.BitCap(10)],
        [f.WholeBits()],
    ],
    ids=lambda variants: variants[0].name,
)
def test_every_variant_gains_over_fdma(variants):
    scenario = truth.small_binder(16, **LONG, groups=2)
    problem = f.UpstreamPower(scenario, "gdfe", variants)
    report, fdma = (
        certify(problem, solve(problem)),
        solve(f.UpstreamFdma(scenario, "gdfe", variants)),
    )
    assert report.passed and report.objective_value > fdma.objective_value


@pytest.mark.slow
def test_a_guarantee_near_its_line_s_limit_leaves_the_others_their_rates():
    """Any order is allowed what one order achieves. The line alone reaches 988 Mbit/s."""
    scenario = truth.small_binder(10, **{"binder.crosstalk_mean_db": 10})
    guarantee = f.Guarantees({"12": 975})
    free, fixed = (
        solve(f.UpstreamPower(scenario, variants=[guarantee, *order]))
        for order in ([], [f.DecodingOrder(scenario.lines)])
    )
    assert certify(free.problem, free).passed and free.sustained_mbps >= fixed.sustained_mbps > 200


@pytest.mark.slow
def test_guarantees_that_the_fairest_rates_meet_are_met_under_another_objective():
    scenario = truth.small_binder(10, **{"binder.crosstalk_mean_db": 10})
    guarantees = f.Guarantees(0.997 * solve(f.UpstreamPower(scenario)).sustained_mbps)
    problem = f.UpstreamPower(scenario, variants=[f.ProportionalFair(), guarantees])
    report = certify(problem, solve(problem))
    assert report.feasible and report.passed
