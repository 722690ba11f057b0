"""Tightening, against brute force on tiny instances with strong crosstalk."""

import itertools
import os
import signal

import numpy as np
import pytest
import truth
from cases import PROBLEMS, precoders

import p2mp.formulations as f
from p2mp.network import InputError
from p2mp.solvers import plan, solve
from p2mp.solvers.pricing import many_patterns
from p2mp.validation import certify, verify

TIERS = np.array([1, 2.5, 1, 0.5])


def scenario_of(seed, tones=5):
    return truth.random_scenario(seed, tones=tones, crosstalk=1)


def assert_brackets(problem, result, optimum, within=1e-8):
    report = certify(problem, result)
    assert report.passed, report.failures
    assert report.objective_value <= optimum * (1 + within)
    assert optimum * (1 - within) <= report.objective_bound <= result.objective_bound * (1 + 1e-7)
    return report


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", PROBLEMS)
@pytest.mark.parametrize("seed", range(5))
def test_both_ends_close_in_on_the_optimum(seed, number, vectoring):
    problem = f.make_problem(scenario_of(seed), number, vectoring)
    table = truth.rate_table(problem)
    optimum, relaxed = truth.brute_force(problem), truth.lp_relaxation(table)
    for steps in (1, 3, 300):
        result = solve(problem, gap=1e-5, tighten_steps=steps)
        low, high = assert_brackets(problem, result, optimum).duality_gap_mbps
        assert low - 1e-7 <= relaxed - optimum <= high + 1e-7
    assert result.status == "optimal" and high - low <= 1e-4 * optimum
    gaps = [entry["gap"] for entry in result.history]
    assert gaps == sorted(gaps, reverse=True) and gaps[-1] == pytest.approx(result.gap, abs=1e-9)


@pytest.mark.many_cases
@precoders
@pytest.mark.parametrize("seed", range(3))
def test_with_powers_against_every_choice_of_patterns(seed, vectoring):
    scenario = truth.random_scenario(seed, lines=3, tones=3, crosstalk=1)
    problem = f.DownstreamPower(scenario, vectoring)
    choices = itertools.product(truth.patterns(scenario), repeat=3)
    optimum = max(truth.best_for_patterns(problem, choice) for choice in choices)
    result = solve(problem, gap=1e-5, tighten_steps=40)
    report = assert_brackets(problem, result, optimum, within=1e-6)
    assert report.gap < solve(problem).gap / 2 and report.duality_gap_mbps.low > 0


@pytest.mark.many_cases
@pytest.mark.parametrize("number", [34, 40])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["tiers", "guarantee", "sum", "mean", "cap", "bands", "off"])
def test_variants(kind, seed, number):
    scenario = scenario_of(seed)
    load = (lambda bits: np.floor(bits.clip(max=5))) if kind == "cap" else lambda bits: bits
    table = truth.rate_table(f.make_problem(scenario, number), load)
    if kind == "bands":
        table = np.add.reduceat(table, [0, 2, 3])
    totals = truth.all_totals(table)
    floor = 0.6 * totals[:, 0].max()
    met = totals[totals[:, 0] >= floor]
    variants, values = {
        "tiers": ([f.Tiers(TIERS)], (totals / TIERS).min(axis=1)),
        "guarantee": ([f.Guarantees({"1": floor})], met.min(axis=1)),
        "sum": ([f.Guarantees({"1": floor}), f.WeightedSum([0.1, 1, 1, 1])], met @ [0.1, 1, 1, 1]),
        "mean": ([f.ProportionalFair()], totals.prod(axis=1) ** 0.25),
        "cap": ([f.BitCap(5), f.WholeBits()], totals.min(axis=1)),
        "bands": ([f.Bands(edges_hz=scenario.frequencies_hz[2:4].tolist())], totals.min(axis=1)),
        "off": ([f.LinesOff(["2"])], totals[:, [0, 2, 3]].min(axis=1)),
    }[kind]
    problem = f.make_problem(scenario, number, variants=variants)
    result = solve(problem, gap=1e-4, tighten_steps=200)
    assert assert_brackets(problem, result, values.max()).gap <= 1e-4


def test_splits_prove_guarantees_impossible_that_fractions_of_tones_would_meet():
    scenario = truth.from_channel(np.eye(2) * np.ones((3, 1, 1)) * 1e-2, 1)
    tone_mbps = truth.rate_table(f.DownstreamDirect(scenario)).max()
    problem = f.DownstreamDirect(scenario, variants=[f.Guarantees(1.4 * tone_mbps)])
    assert solve(problem).status == "failed"
    result = solve(problem, tighten_steps=10)
    assert result.status == "infeasible" and result.conflicting_lines == ("1", "2")
    assert certify(problem, result).passed


@pytest.mark.parametrize("variants", [[], [f.WeightedSum(TIERS), f.Guarantees({"4": 0.5})]])
def test_beside_a_dead_line(variants):
    channel = np.array(scenario_of(1).upstream)
    channel[:, :, 1] = 0
    problem = f.UpstreamFdma(truth.from_channel(channel, 2), variants=variants)
    totals = truth.all_totals(truth.rate_table(problem))
    optimum = (totals[totals[:, 3] >= 0.5] @ TIERS).max() if variants else 0.0
    assert_brackets(problem, solve(problem, gap=0, tighten_steps=20), optimum)


def test_the_least_power():
    scenario = truth.random_scenario(0, lines=3, tones=3, crosstalk=1)
    problem = f.DownstreamPower(scenario, variants=[f.LeastPower(), f.Guarantees(0.2)])
    plain, result = solve(problem), solve(problem, gap=1e-4, tighten_steps=60)
    whole = solve(problem, "model", gap=1e-5)
    assert certify(problem, result).passed and result.gap < plain.gap / 2
    assert result.objective_bound <= whole.objective_value * (1 + 1e-7)


@pytest.mark.parametrize("number, vectoring", [(34, "mmse"), (48, "thp"), (48, "zf")])
def test_deeper_searches_where_patterns_are_not_listed(monkeypatch, number, vectoring):
    problem = f.make_problem(truth.random_scenario(1, 8, 4, 24, crosstalk=1), number, vectoring)
    dual_minimum = solve(problem, gap=1e-6).bound_mbps
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    monkeypatch.setattr(many_patterns, "NODES_PER_TONE", 2)
    plain, result = solve(problem), solve(problem, tighten_steps=4)
    assert certify(problem, result).passed
    assert dual_minimum * (1 - 1e-6) <= result.bound_mbps < plain.bound_mbps
    assert result.objective_value >= plain.objective_value


@pytest.mark.parametrize("number, vectoring", [(34, "mmse"), (34, "gdfe"), (48, "thp")])
def test_one_pass_closes_a_wide_gap_and_uses_nearly_all_of_it(monkeypatch, number, vectoring):
    scenario = truth.small_binder(8, **{"binder.crosstalk_mean_db": 10})
    problem = f.make_problem(scenario, number, vectoring)
    listed = solve(problem, gap=1e-6)
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    monkeypatch.setattr(many_patterns, "NODES_PER_TONE", 1)
    assert solve(problem, gap=0.01).gap > 0.01
    result = solve(problem, gap=0.01, tighten_steps=2)
    report = certify(problem, result)
    assert report.passed and 0.005 < report.gap <= 0.01
    assert listed.objective_value <= report.objective_bound
    assert report.objective_value <= listed.objective_bound


def test_the_gap_is_shown_and_ctrl_c_keeps_the_best_so_far(tmp_path):
    problem, shown = f.UpstreamFdma(truth.small_binder(**{"binder.crosstalk_mean_db": 10})), []

    def progress(stage, _):
        if stage.startswith("gap") and (headline := stage.partition(":")[0]) not in shown:
            shown.append(headline)
            if len(shown) == 3:
                os.kill(os.getpid(), signal.SIGINT)

    result = solve(problem, gap=0, tighten_s=1e6, progress=progress)
    assert result.status == "interrupted" and shown == sorted(shown, reverse=True)
    result.save(tmp_path / "result.json")
    report = verify(tmp_path / "result.json")
    assert report.passed and report.gap < solve(problem).gap


def test_only_a_wide_gap_points_to_the_option():
    problem = f.UpstreamFdma(scenario_of(0))
    assert "--tighten" in solve(problem).message
    assert not solve(problem, gap=0.9).message
    assert "--tighten" not in solve(problem, tighten_steps=1).message
    assert "--tighten" not in solve(problem, "heuristic").message


@pytest.mark.parametrize("method, seconds", [("fast", -1), ("fast", "soon"), ("paper", 5)])
def test_a_request_that_cannot_be_met(method, seconds):
    with pytest.raises(InputError, match="tighten_s"):
        solve(f.UpstreamFdma(scenario_of(0)), method, tighten_s=seconds)


@pytest.mark.many_cases
@pytest.mark.parametrize("number", [34, 40, 48])
@pytest.mark.parametrize("objective", ["max-min", "proportional"])
@pytest.mark.parametrize("loading", [{}, {"bit_cap": 12}])
def test_on_one_tone_an_optimum_of_zero_is_not_taken_for_infeasible(number, objective, loading):
    variants = {"guaranteed_mbps": {"4": 60, "5": 60}, "objective": objective, **loading}
    keys = {"binder.lengths_m": [60, 80, 110, 140, 170], "groups": 2, "variants": variants}
    problem = f.make_problem(truth.small_binder(2048, **keys), number)
    result = solve(problem, tighten_steps=30)
    assert result.sustained_mbps == 0 and certify(problem, result).passed
    assert result.status == "optimal" or objective == "proportional"
