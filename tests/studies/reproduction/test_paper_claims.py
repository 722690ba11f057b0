"""The edges of the criteria. test_reproduction.py has binders on either side of them."""

from types import SimpleNamespace

import numpy as np
import pytest
import truth

from p2mp.studies.reproduction import measurements, paper_claims, tone_sharing
from p2mp.studies.reproduction.bench import Bench
from p2mp.studies.reproduction.programme import QUICK
from p2mp.studies.reproduction.verdicts import FAILS, HOLDS, UNDECIDED
from p2mp.validation.report import Interval

STRONG = {"binder.crosstalk_model": "lossless", "binder.crosstalk_mean_db": 10}


def bench_of(tone_step=64, **overrides):
    return Bench(truth.small_binder(tone_step, **overrides), 1, QUICK.effort)


def verdicts(findings):
    return [finding.claim.verdict for finding in findings]


@pytest.mark.parametrize("first_mbps, expected", [(95, HOLDS), (70, UNDECIDED), (30, FAILS)])
def test_algorithm1_fails_only_if_most_random_groupings_are_better(
    first_mbps, expected, monkeypatch
):
    drawn = measurements.Groupings((), first_mbps, [], np.arange(100.0))
    monkeypatch.setattr(measurements, "random_groupings", lambda *_: drawn)
    found = list(paper_claims.on_algorithm1(bench_of()))
    assert verdicts(found) == [expected] * 2 and all(own.applies for own in found)
    # Lossless crosstalk makes the direct rates differ, but Algorithm 1 goes by the lengths.
    nearly_equal = bench_of(**STRONG, **{"binder.lengths_m": np.linspace(74.9, 75.1, 12).tolist()})
    found = list(paper_claims.on_algorithm1(nearly_equal))
    assert verdicts(found) == [UNDECIDED] * 2 and not any(own.applies for own in found)


@pytest.mark.parametrize(
    "sending, expected",
    [([1, 0], [HOLDS, HOLDS]), ([0.5, 0], [HOLDS, FAILS]), ([0.5, 0.5], [UNDECIDED, HOLDS])],
)
def test_a_silent_group_counts_neither_for_nor_against_mmse(sending, expected, monkeypatch):
    bench = bench_of(groups=[["1", "2"], ["3", "4"]], **{"binder.lengths_m": [20, 50, 80, 110]})
    power = np.array([[0, 0, 0, 0]] * 31 + [[*sending, 0, 0]], dtype=float)
    monkeypatch.setattr(tone_sharing, "balanced_powers", lambda *_: power)
    assert verdicts(paper_claims.on_linear_postcoders(bench))[:2] == expected


def test_mmse_fails_fdma_where_one_group_is_better_off_with_two_lines():
    """Lines 1 and 2 reach both transceivers in opposite ways, and line 3 is next to dead."""
    channel = 1e-2 * np.array([[1, 0, 0], [0, 1, 0], [2, -2, 1e-6]], dtype=complex)
    scenario = truth.from_channel(np.tile(channel, (4, 1, 1)), [["1", "2"], ["3"]])
    found = paper_claims.on_linear_postcoders(Bench(scenario, 1, QUICK.effort))
    assert verdicts(found)[0] == FAILS


def test_mmse_is_at_the_mask_under_strong_crosstalk_although_groups_fall_silent():
    bench = bench_of(**STRONG)
    weights = np.random.RandomState(0).dirichlet(np.ones(12))
    power = tone_sharing.balanced_powers(bench.scenario, "mmse", weights)
    assert any((power[:, list(group)].sum(axis=1) == 0).any() for group in bench.scenario.groups)
    assert verdicts(paper_claims.on_linear_postcoders(bench))[1] == HOLDS


@pytest.mark.parametrize(
    "gain, expected", [((1e-4, 0.1), HOLDS), ((0, 1e-4), UNDECIDED), ((0, 0), FAILS)]
)
def test_any_proved_gain_shows_that_the_optimum_is_not_fdma(gain, expected, monkeypatch):
    monkeypatch.setattr(paper_claims, "gdfe_sharing", lambda *_: (None, 0.5, Interval(*gain)))
    monkeypatch.setattr(paper_claims, "fdma_shares", lambda *_: (1.0, 1.0))
    assert verdicts(paper_claims.on_the_gdfe(bench_of())) == [expected, expected, FAILS]


@pytest.mark.parametrize(
    "tone_step, gap, expected", [(4, 0.001, HOLDS), (4, 0.02, UNDECIDED), (1, 0.02, FAILS)]
)
def test_a_wide_duality_gap_counts_only_on_all_tones(tone_step, gap, expected, monkeypatch):
    monkeypatch.setattr(measurements, "duality_gap", lambda *_: Interval(gap, gap))
    bench = SimpleNamespace(scenario=SimpleNamespace(tone_step=tone_step))
    assert verdicts(paper_claims.on_the_duality_gap(bench)) == [expected]


def test_the_cost_of_grouping_is_judged_where_the_direct_path_dominates(monkeypatch):
    (weak,), (strong,) = (paper_claims.on_the_cost_of_grouping(bench_of(**s)) for s in ({}, STRONG))
    assert verdicts([weak, strong]) == [HOLDS, UNDECIDED] and weak.applies and not strong.applies
    for cost_db, expected in ((3.8, UNDECIDED), (5, FAILS)):
        curves = {1: np.full(3, 40.0), 2: np.full(3, 40.0 - cost_db)}
        monkeypatch.setattr(measurements, "sinr_by_group_size_db", lambda _, own=curves: own)
        assert verdicts(paper_claims.on_the_cost_of_grouping(bench_of())) == [expected]
