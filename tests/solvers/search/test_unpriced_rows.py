import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
import random_rows
import truth

import p2mp.formulations as f
from p2mp.network import InputError, load_scenario
from p2mp.solvers import plan, solve
from p2mp.validation import certify, verify

STRONG = {"binder.crosstalk_model": "lossless", "binder.crosstalk_mean_db": 10}


def widths(held):
    return [len(list(run)) for is_held, run in itertools.groupby(held) if is_held]


def best_in_runs(problem, count, least):
    points = random_rows.every_allocation(problem)
    runs = {
        own: widths(own) for own in itertools.product([False, True], repeat=points.holds.shape[1])
    }
    fits = [len(own) <= count and min(own, default=least) >= least for own in runs.values()]
    numbers = points.holds.swapaxes(1, 2) @ 2 ** np.arange(points.holds.shape[1])[::-1]
    return points.rates_mbps[np.array(fits)[numbers].all(axis=1)].min(axis=1).max()


@pytest.mark.many_cases
@pytest.mark.parametrize("number", [34, 40])
@pytest.mark.parametrize("count, least", [(2, 1), (9, 2), (1, 2), (9, 3)])
@pytest.mark.parametrize("method", ["fast", "model"])
def test_runs_against_brute_force(method, count, least, number, tmp_path):
    scenario = truth.random_scenario(count + least, 4, 2, 5)
    problem = f.make_problem(scenario, number, variants=[f.MaxRuns(count), f.MinRunWidth(least)])
    options = {"warm_start": False} if method == "model" else {}
    result = solve(problem, method, gap=1e-6, **options)
    best = best_in_runs(f.make_problem(scenario, number), count, least)
    assert (
        best * (0.9 if method == "fast" else 1 - 1e-6) <= result.sustained_mbps <= best * (1 + 1e-9)
    )
    result.save(tmp_path / "result.json")
    for report in (certify(problem, result), verify(tmp_path / "result.json")):
        assert report.passed and report.bound_mbps >= best * (1 - 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("number", [34, 40, 48, 61])
def test_more_bands_never_give_less(number):
    scenario = truth.small_binder(16, **STRONG)
    results = [solve(f.make_problem(scenario, number, variants=[f.MaxRuns(n)])) for n in (1, 2, 3)]
    rates_mbps = [result.sustained_mbps for result in results]
    assert rates_mbps == sorted(rates_mbps) and results[-1].gap < 0.03
    for count, result in enumerate(results, start=1):
        assert max(len(widths(own)) for own in random_rows.holders(result).T) <= count
        assert certify(result.problem, result).confirmed


@pytest.mark.slow
@pytest.mark.parametrize("number", [34, 48])
@pytest.mark.parametrize("is_searched", [False, True])
def test_bands_go_with_a_width_and_a_users_rows(monkeypatch, number, is_searched, tmp_path):
    monkeypatch.setattr(plan, "MOST_LISTED", 0 if is_searched else plan.MOST_LISTED)
    variants = {"variants": {"max_runs": 2, "min_run_tones": 150}}
    problem = f.make_problem(load_scenario("fttb-12", {"profile.tone_step": 7, **variants}), number)
    model = problem.model()
    model.cap = pyo.Constraint(expr=model.tones_held["12"] <= 500)
    model.notch = pyo.Constraint(range(40), rule=lambda m, k: m.holds[k, "11"] == 0)
    result = solve(problem, model=model, gap=0.02)
    held = random_rows.holders(result)
    assert all(len(widths(own)) <= 2 and 7 * min(widths(own)) >= 150 for own in held.T)
    assert 7 * held[:, 11].sum() <= 500 and not held[:40, 10].any() and result.gap < 0.05
    result.save(tmp_path / "result.json")
    report = verify(tmp_path / "result.json")
    assert report.confirmed and "least tones in a run: 150" in report.statement["Rules"]


def test_a_run_that_is_too_narrow_is_refuted():
    scenario = truth.small_binder(64)
    problem = f.UpstreamDirect(scenario, variants=[f.MinRunWidth(129)])
    active = np.full((32, 3), -1)
    active[-3:, 0] = 0
    assert certify(problem, active).feasible
    active[-3, 0] = -1
    assert [check.name for check in certify(problem, active).failures] == ["MinRunWidth"]
    with pytest.raises(InputError, match="from 1 to 2,048"):
        f.UpstreamDirect(scenario, variants=[f.MinRunWidth(5000)])


@pytest.mark.many_cases
@pytest.mark.parametrize("number", [34, 48, 61])
def test_many_rows_on_neighbours_are_met_by_more_than_silence(number):
    problem, random = f.make_problem(truth.small_binder(7), number), np.random.default_rng(0)
    model, names = problem.model(), problem.scenario.lines
    pairs = [(random.integers(250), *random.choice(12, 2, False)) for _ in range(2600)]
    model.apart = pyo.ConstraintList()
    for k, a, b in pairs:
        model.apart.add(model.holds[k, names[a]] + model.holds[k + 1, names[b]] <= 1)
    result = solve(problem, model=model, gap=0.1)
    held = random_rows.holders(result)
    assert not any(held[k, a] and held[k + 1, b] for k, a, b in pairs)
    assert certify(problem, result).gap < 0.1
