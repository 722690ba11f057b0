"""Against explicit filters, and on lines that are almost the same and far above the noise."""

import math
from dataclasses import replace
from fractions import Fraction

import explicit_filters as filters
import numpy as np
import pytest
import truth
from cases import PROBLEMS

import p2mp.formulations as f
from p2mp.network.patterns import all_patterns
from p2mp.solvers import solve
from p2mp.validation import Allocation, certify


def twins(apart, noise_dbm_hz, seed=0):
    channel = np.array(truth.random_scenario(seed, 6, 3, 10, crosstalk=1, level=0.3).upstream)
    noise = np.random.default_rng(seed).normal(size=(10, 6))
    channel[:, :, 1] = channel[:, :, 0] * (1 + apart * noise)
    groups = [["1", "4"], ["2", "5"], ["3", "6"]]
    return truth.from_channel(channel, groups, profile={"noise_dbm_hz": noise_dbm_hz})


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", [*PROBLEMS, (48, "thp"), (48, "zf"), (18, "gdfe")])
@pytest.mark.parametrize("noise_dbm_hz", [-170, -200])
@pytest.mark.parametrize("seed", range(2))
def test_our_own_results_pass(seed, noise_dbm_hz, number, vectoring):
    problem = f.make_problem(twins(1e-8, noise_dbm_hz, seed), number, vectoring)
    for method in ["fast"] if number == 18 else ["fast", "heuristic"]:
        assert not certify(problem, solve(problem, method)).failures


@pytest.mark.parametrize("apart", [0, 1e-8, 1e-6])
def test_both_routes_agree_with_exact_arithmetic(apart):
    channel = np.array([[[0.7, 0.7 * (1 + apart)], [0.3, 0.3]]])
    scenario = truth.from_channel(channel, 2, profile={"noise_dbm_hz": -200})
    snr = Fraction(scenario.mask_mw[0]) / Fraction(scenario.upstream_noise_mw[0, 0])
    columns = np.vectorize(Fraction)(channel[0])
    (first, shared), (_, second) = columns.T @ columns * snr
    sinr = [first - shared**2 / (1 + second), second - shared**2 / (1 + first)]
    rates_mbps = [math.log2(1 + ratio / 10) * 0.048 for ratio in sinr]

    problem = f.UpstreamFdma(scenario)
    result = solve(problem, "heuristic")
    assert result.rates_mbps == pytest.approx(rates_mbps, rel=1e-8)
    assert certify(problem, result).rates_mbps == pytest.approx(rates_mbps, rel=1e-8)


@pytest.mark.parametrize("apart, blamed", [(1e-9, True), (1e-3, False)])
def test_a_mismatch_is_laid_to_the_channel_only_where_that_is_at_fault(apart, blamed):
    problem = f.UpstreamFdma(twins(apart, -200), "zf")
    result = solve(problem, "heuristic")
    report = certify(problem, replace(result, rates_mbps=result.rates_mbps * (1 + 1e-6)))
    assert not report.passed
    assert any("too ill-conditioned" in check.detail for check in report.failures) == blamed


def test_zero_forcing_and_thp_remove_crosstalk():
    scenario = truth.random_scenario(0, lines=6, groups=3, crosstalk=1)
    patterns = all_patterns(scenario.groups, idle=False)[None]
    for vectoring in ("zf", "thp"):
        heard = filters.precode(scenario, vectoring, slice(None), patterns).heard
        assert (heard * (1 - np.eye(3))).max() < 1e-18 * heard.max()
    columns = filters.of_active(filters.upstream_columns(scenario, slice(None)), patterns)
    assert np.allclose(columns @ filters.zero_forcing(columns), np.eye(3), atol=1e-9)


def test_for_the_same_sinr_thp_never_puts_more_power_on_the_wires_than_zf():
    """So where ZF wins in 48, that comes from whose budget pays, and not from the precoder."""
    scenario = truth.random_scenario(0, lines=6, groups=3, crosstalk=1)
    patterns, needed_mw = all_patterns(scenario.groups, idle=False)[None], {}
    for vectoring in ("zf", "thp"):
        precoded = filters.precode(scenario, vectoring, slice(None), patterns)
        needed_mw[vectoring] = precoded.sent.sum(axis=-2) / np.diagonal(precoded.heard, 0, -2, -1)
    assert (needed_mw["thp"] <= needed_mw["zf"] * (1 + 1e-9)).all()
    # The line that is encoded last gains nothing from THP.
    np.testing.assert_allclose(needed_mw["thp"][..., -1], needed_mw["zf"][..., -1])


@pytest.mark.parametrize("number, vectoring", [*PROBLEMS, (48, "thp"), (48, "zf")])
@pytest.mark.parametrize("lines, groups", [(1, 1), (7, 3), (11, 11)])
def test_the_rates_are_those_of_explicit_filters(lines, groups, number, vectoring):
    scenario = truth.random_scenario(lines, lines, groups, tones=9, crosstalk=1)
    problem, random = f.make_problem(scenario, number, vectoring), np.random.default_rng(0)
    active = np.array([random.choice([*group, *group, -1], 9) for group in scenario.groups]).T
    holds = active[:, scenario.group_of_line] == np.arange(lines)
    power_mw = (
        holds * scenario.mask_mw[:, None] * (random.random((9, lines)) if number == 48 else 1)
    )
    given = problem.direction, vectoring, slice(None), active[:, None], power_mw, np.arange(lines)
    sinr = filters.pattern_sinr(scenario, *given)[:, 0, scenario.group_of_line] * holds
    report = certify(problem, Allocation(active, power_mw))
    true_mbps = np.log2(1 + sinr / scenario.snr_gap).sum(axis=0) * scenario.mbps_per_bit
    assert report.rates_mbps == pytest.approx(true_mbps, rel=1e-9)
    if number == 48:
        sent = filters.precode(scenario, vectoring, slice(None), active[:, None]).sent[:, 0]
        wires_mw = np.einsum("kgs,ks->g", sent, filters.of_active(power_mw, active[:, None])[:, 0])
        assert report.wire_power_mw == pytest.approx(wires_mw[scenario.group_of_line], rel=1e-9)
