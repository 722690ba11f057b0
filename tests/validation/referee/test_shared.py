"""The bound on 18 at an SNR gap, against a dense search over powers and decoding orders."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
import truth
from dense_powers import LEVELS, bits_by_subsets, dense_bits

import p2mp.formulations as f
from p2mp.solvers import solve
from p2mp.validation import certify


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


@pytest.mark.many_cases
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


@pytest.mark.parametrize(
    "edit, reason",
    [
        (lambda d: d["time_shares"].__setitem__(0, d["time_shares"][0] + 0.01), "not 1"),
        (lambda d: d["decoding_orders"][0].__setitem__(0, d["decoding_orders"][0][1]), "once"),
        (lambda d: d["power_mw"].__setitem__(0, [2 * s for s in d["power_mw"][0]]), "the mask"),
        (lambda d: d["certificate"].update(point_mw=np.zeros((8, 12)).tolist()), "prove only"),
    ],
)
def test_verify_rejects_a_tampered_result(p2mp, tmp_path, edit, reason):
    small = ["--set", "profile.tone_step=256", "--set", "profile.gap_db=0"]
    assert "Not FDMA" in p2mp("solve", *small, "-p", "18", "--out", "r.json").stdout
    assert p2mp("verify", "r.json").returncode == 0
    document = json.loads((tmp_path / "r.json").read_text())
    edit(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    done = p2mp("verify", "r.json")
    assert done.returncode == 1 and reason in " ".join(done.stdout.split())
