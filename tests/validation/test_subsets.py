"""The bound on 18 at an SNR gap, against a dense search over powers and decoding orders."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import truth
from dense_powers import LEVELS, dense_bits

import p2mp.formulations as f
from p2mp.solvers import solve
from p2mp.validation import certify
from p2mp.validation.subsets import bits_by_subsets


def scenario_of(seed, gap_db, tones):
    level = 10 ** [-3.5, -2.5][seed % 2]
    return truth.random_scenario(seed, 3, 2, tones, 1, level, profile={"gap_db": gap_db})


@pytest.mark.parametrize("gap_db", [1, 10, 20])
@pytest.mark.parametrize("seed", range(4))
def test_it_equals_the_best_weighted_sum_without_the_limit_on_a_group(seed, gap_db):
    """The bound's corners send at the mask, and are reached. No other powers beat them."""
    scenario = scenario_of(seed, gap_db, tones=1)
    bits = dense_bits(scenario, 0, np.array(list(itertools.product(LEVELS, repeat=3))))
    for weights in np.random.default_rng(seed).dirichlet(np.ones(3), 10):
        bound = bits_by_subsets(f.UpstreamPower(scenario), weights)
        assert bound == pytest.approx((bits @ weights).max(), rel=1e-8)


@pytest.mark.parametrize("vectoring", ["gdfe", "mmse"])
@pytest.mark.parametrize("seed", range(4))
def test_no_allocation_beats_a_result_s_bound(seed, vectoring):
    scenario = scenario_of(seed, 10, tones=2)
    problem = f.UpstreamPower(scenario, vectoring)
    result = solve(problem)
    report = certify(problem, result)
    assert report.passed and report.bound_mbps == pytest.approx(result.bound_mbps, rel=1e-7)

    powers = np.array(list(itertools.product(LEVELS[::2].tolist() + [1], repeat=3)))
    allowed = np.all([powers[:, list(g)].sum(axis=1) <= 1 for g in scenario.groups], axis=0)
    first, second = (dense_bits(scenario, tone, powers[allowed]) for tone in range(2))
    best_bits = max((bits + second).min(axis=1).max() for bits in first[::3])
    assert 0 < best_bits * scenario.mbps_per_bit <= report.bound_mbps


def test_it_is_used_where_it_is_lower_and_refused_beyond_its_size():
    problem = f.UpstreamPower(
        truth.small_binder(32, **{"binder.lengths_m": [30, 60, 90, 120]}, groups=2)
    )
    result = solve(problem)
    in_noise = replace(result, certificate=replace(result.certificate, by_subsets=False))
    assert certify(problem, result).gap < certify(problem, in_noise).gap / 2
    finer = solve(problem, tighten_steps=3)
    assert certify(problem, finer).passed and finer.gap <= result.gap
    assert finer.history[-1]["gap"] == pytest.approx(finer.gap)

    large = f.UpstreamPower(truth.random_scenario(0, lines=17, groups=2, tones=2))
    result = solve(large)
    assert not result.certificate.by_subsets and "subsets" in result.message
    forged = replace(result, certificate=replace(result.certificate, by_subsets=True))
    assert "too many subsets" in certify(large, forged).failures[0].detail
