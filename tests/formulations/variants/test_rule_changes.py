"""The objectives beyond max-min."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError, UnsupportedError, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify, verify

TIERS = np.array([1, 2.5, 1, 0.5])


@pytest.mark.many_cases
@pytest.mark.parametrize("number", [34, 40])
@pytest.mark.parametrize("seed", range(3))
def test_the_geometric_mean_against_brute_force(number, seed):
    plain = f.make_problem(truth.random_scenario(seed, 4, 2, 5), number)
    totals = truth.all_totals(truth.rate_table(plain))
    floor = 0.7 * totals[:, 3].max() * (seed == 2)
    best = np.prod(totals[totals[:, 3] >= floor] ** (TIERS / TIERS.sum()), axis=1).max()
    variants = [f.ProportionalFair(), f.Tiers(TIERS), f.Guarantees({"4": floor})]
    problem = replace(plain, variants=variants)
    fast, model = solve(problem), solve(problem, "model", warm_start=False, gap=1e-5)
    assert (
        model.objective_mbps == pytest.approx(best, rel=1e-4) and fast.objective_mbps > 0.9 * best
    )
    for result in (fast, model):
        report = certify(problem, result)
        assert report.passed and best <= report.bound_mbps == pytest.approx(
            fast.bound_mbps, rel=2e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize("number", [34, 40])
def test_the_geometric_mean_under_a_users_row_against_brute_force(number):
    plain = f.make_problem(truth.random_scenario(1, 4, 2, 5), number)
    totals = truth.all_totals(truth.rate_table(plain))
    means = totals.prod(axis=1) ** 0.25
    most_mbps = 0.7 * totals[means.argmax(), :2].sum()
    best = means[totals[:, :2].sum(axis=1) <= most_mbps].max()
    problem = replace(plain, variants=[f.ProportionalFair()])
    model = problem.model()
    model.cap = pyo.Constraint(expr=model.rate_mbps["1"] + model.rate_mbps["2"] <= most_mbps)
    result = solve(problem, "model", model=model, gap=1e-5)
    report = certify(problem, result)
    assert result.objective_mbps == pytest.approx(best, rel=1e-4) and best > 0
    assert report.passed and result.certificate.row_multipliers["cap"] > 0
    assert best <= report.bound_mbps < certify(problem, solve(problem)).bound_mbps


@pytest.mark.parametrize("number", [18, 48])
def test_the_geometric_mean_with_powers_agrees_between_methods(number):
    problem = f.make_problem(truth.at_snr(0, 40), number, variants=[f.ProportionalFair()])
    fast, model = solve(problem), solve(problem, "model", warm_start=False, gap=1e-4)
    assert fast.objective_mbps == pytest.approx(np.prod(fast.rates_mbps) ** 0.25)
    assert fast.objective_mbps == pytest.approx(model.objective_mbps, rel=2e-4)
    assert all(certify(problem, result).passed for result in (fast, model))


@pytest.mark.parametrize("method", ["fast", "model"])
def test_the_least_power_of_one_line_is_water_filling(method):
    scenario = truth.from_channel(np.array([0.01, 0.02, 1e-5])[:, None, None], 1)
    problem = f.DownstreamPower(scenario, variants=[f.LeastPower(), f.Guarantees(10 * 0.048)])
    floors_mw = scenario.snr_gap * scenario.downstream_noise_mw[0, 0] / np.array([0.01, 0.02]) ** 2
    least_mw = (np.sqrt(2**10 * floors_mw.prod()) - floors_mw).sum()
    result = solve(problem, method, gap=1e-6)
    report = certify(problem, result)
    assert (result.status, result.objective_sense, result.bound_mbps) == ("optimal", "min", None)
    assert report.passed and report.objective_value == pytest.approx(least_mw, rel=1e-6)
    assert least_mw * (1 - 1e-6) <= report.objective_bound <= least_mw * (1 + 1e-9)


@pytest.mark.parametrize("vectoring", ["thp", "zf"])
def test_the_least_power_against_every_choice_of_patterns(vectoring):
    scenario = truth.random_scenario(1, 3, 2, 2, crosstalk=0.8)
    problem = f.DownstreamPower(scenario, vectoring, [f.LeastPower(), f.Guarantees(0.05)])
    least_mw = np.inf
    for patterns in itertools.product(truth.patterns(scenario), repeat=2):
        floors_mw = {n: [] for n in range(3)}
        for tone, lines in enumerate([n for n in pattern if n >= 0] for pattern in patterns):
            if lines:
                gains, charges = truth.downstream_gains(scenario, vectoring, tone, lines)
                for n, floor in zip(
                    lines, scenario.snr_gap * charges.sum(axis=0) / gains, strict=True
                ):
                    floors_mw[n].append(floor)
        bits = np.linspace(0, 0.05 / 0.048, 2001)
        splits = {1: bits[-1:, None], 2: np.stack([bits, bits[::-1]], axis=1)}
        if all(floors_mw.values()):
            least_mw = min(
                least_mw,
                sum(((2 ** splits[len(own)] - 1) @ own).min() for own in floors_mw.values()),
            )
    result = solve(problem, "model", warm_start=False, gap=1e-5)
    assert result.objective_value == pytest.approx(least_mw, rel=1e-4)
    assert certify(problem, result, against=solve(problem)).objective_bound <= least_mw


@pytest.mark.parametrize("objective", ["proportional", "least-power"])
def test_an_objective_from_a_scenario_file(objective, tmp_path):
    keys = {
        "variants.objective": objective,
        "variants.guaranteed_mbps": 200,
        "profile.tone_step": 8,
    }
    problem = f.DownstreamPower(load_scenario("fttb-12", keys | {"binder.crosstalk_mean_db": 10}))
    solve(problem).save(tmp_path / "r.json")
    report = verify(tmp_path / "r.json")
    assert report.passed and report.gap < 1e-3 and report.sustained_mbps >= 200 * (1 - 1e-9)


@pytest.mark.parametrize("number", [18, 34, 40, 48])
def test_a_sum_takes_a_weight_of_zero(number):
    plain = f.make_problem(truth.at_snr(1, 40), number)
    problem = replace(plain, variants=[f.WeightedSum([1, 0, 0, 0])])
    alone = solve(replace(plain, variants=[f.LinesOff(["2", "3", "4"])]), gap=1e-6)
    for method in ("fast", "model"):
        report = certify(problem, solve(problem, method, gap=1e-6))
        assert report.passed and report.objective_mbps == pytest.approx(
            alone.sustained_mbps, rel=1e-5
        )
        assert report.gap < 1e-4


def test_objectives_that_ask_nothing_are_refused():
    scenario = truth.random_scenario(0)
    with pytest.raises(InputError, match="guaranteed_mbps"):
        f.DownstreamPower(scenario, variants=[f.LeastPower()])
    with pytest.raises(InputError, match="weighs zero"):
        f.UpstreamFdma(scenario, variants=[f.WeightedSum(0)])
    with pytest.raises(UnsupportedError, match="problem 48"):
        solve(f.UpstreamFdma(scenario, variants=[f.LeastPower(), f.Guarantees(0.1)]))
