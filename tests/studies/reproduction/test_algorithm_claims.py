"""The edges of the criteria. test_reproduction.py has binders on either side of them."""

from types import SimpleNamespace

import numpy as np
import pytest
import truth

from p2mp.studies.reproduction import algorithm_claims, measurements
from p2mp.studies.reproduction.verdicts import FAILS, HOLDS, UNDECIDED
from p2mp.validation.report import Interval


def verdicts(findings):
    return [finding.claim.verdict for finding in findings]


def bench_with_loss(heuristics):
    def report(number, method):
        loss = heuristics * (method == "heuristic")
        rates = {"sustained_mbps": 1 - loss, "vectored_sustained_mbps": 1 - loss}
        return SimpleNamespace(**rates, loss=Interval(loss, loss))

    return SimpleNamespace(report=report)


@pytest.mark.parametrize(
    "whole, at_mask, expected",
    [
        (0.04, 0.001, [HOLDS, HOLDS, HOLDS]),
        (0.1, 0.05, [UNDECIDED, UNDECIDED, HOLDS]),
        (0.14, 0.09, [UNDECIDED] * 3),
        (0.16, 0.11, [FAILS, FAILS, FAILS]),
    ],
)
def test_the_spectrum_alone_never_fails_algorithm6(whole, at_mask, expected, monkeypatch):
    monkeypatch.setattr(algorithm_claims, "loss_at_mask", lambda *_: Interval(at_mask, at_mask))
    monkeypatch.setattr(algorithm_claims, "loss_to_the_spectrum", lambda _: Interval(0.04, 0.05))
    found = algorithm_claims.on_the_heuristic_downstream(bench_with_loss(whole))
    assert verdicts(found) == expected


@pytest.mark.parametrize("loss, expected", [(0.08, HOLDS), (0.09, UNDECIDED), (0.11, FAILS)])
def test_a_loss_just_above_the_papers_refutes_nothing(loss, expected):
    bench = bench_with_loss(loss - 1e-9)
    assert verdicts(algorithm_claims.on_the_heuristic(bench)) == [expected] * 3


@pytest.mark.parametrize(
    "least, gap, expected", [(0.97, 0.02, HOLDS), (0.9, 0.02, UNDECIDED), (0.9, 0.001, FAILS)]
)
def test_unequal_rates_count_only_where_our_run_has_converged(least, gap, expected):
    bench = SimpleNamespace(report=lambda *_: SimpleNamespace(rates_mbps=[least, 1], gap=gap))
    bench.scenario = SimpleNamespace(tone_step=1)
    assert verdicts(algorithm_claims.on_equal_rates(bench)) == [expected] * 3
    bench.scenario.tone_step = 4
    assert FAILS not in verdicts(algorithm_claims.on_equal_rates(bench))


@pytest.mark.parametrize(
    "advantage, expected", [(0.02, HOLDS), (0.002, UNDECIDED), (-0.002, UNDECIDED), (-0.02, FAILS)]
)
def test_a_difference_between_bands_within_the_noise_is_not_judged(
    advantage, expected, monkeypatch
):
    losses = {
        "uniform": 0.02 + advantage + np.array([-0.01, 0, 0.01]),
        "equal-rate": np.full(3, 0.02),
    }
    monkeypatch.setattr(measurements, "band_losses", lambda _, rule: losses[rule])
    monkeypatch.setattr(measurements, "on_other_seeds", lambda _: [])
    bench = SimpleNamespace(scenario=truth.small_binder(16))
    assert verdicts(algorithm_claims.on_bands(bench)) == [HOLDS, expected]


@pytest.mark.parametrize(
    "seconds, expected", [((1, 2, 4), HOLDS), ((1, 9, 4), UNDECIDED), ((9, 2, 4), FAILS)]
)
def test_run_times_fail_only_if_the_heuristic_is_the_slower(seconds, expected):
    def result(number, method):
        place = 0 if method == "heuristic" else 1 if number in (40, 61) else 2
        return SimpleNamespace(seconds=seconds[place])

    assert verdicts(algorithm_claims.on_run_times(SimpleNamespace(result=result))) == [expected] * 2
