"""Robust in the method model, and its certificate from its file and on its own."""

import contextlib
import io
import json

import numpy as np
import pyomo.environ as pyo
import pytest
import random_rows
import truth

import p2mp.formulations as f
from p2mp.formulations.problems.stated import StatedProblem
from p2mp.network import UnsupportedError, save_channel
from p2mp.solvers import solve
from p2mp.validation import certify, verify
from p2mp.validation.posing import posed
from p2mp.validation.referee.__main__ import main
from p2mp.validation.referee.prices import on_channels, water_filled
from p2mp.validation.referee.work import Work

STRONG = {"binder.crosstalk_mean_db": 10}


def referee_status(document, scenarios, direction, folder):
    paths = [folder / "result.json", *(folder / f"{c}.npz" for c in range(len(scenarios)))]
    paths[0].write_text(json.dumps(document))
    for scenario, path in zip(scenarios, paths[1:], strict=True):
        save_channel(scenario, path, direction)
    with contextlib.redirect_stdout(io.StringIO()):
        return main([*map(str, paths)])


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", [(34, "mmse"), (34, "zf"), (40, None), (61, None)])
@pytest.mark.parametrize("goal", ["least", "sum", "mean", "capped"])
def test_model_finds_the_optimum_of_the_least_rates(number, vectoring, goal, tmp_path):
    scenarios = [truth.random_scenario(number + c, 4, 2, 3, 0.8) for c in range(3)]
    scenarios = [own.with_groups(scenarios[0].groups) for own in scenarios]
    each = (random_rows.every_allocation(f.make_problem(s, number, vectoring)) for s in scenarios)
    rates = np.min([points.rates_mbps for points in each], axis=0)
    more = {"sum": [f.WeightedSum()], "mean": [f.ProportionalFair()]}.get(goal, [])
    problem = f.make_problem(scenarios[0], number, vectoring, [f.Robust(scenarios[1:]), *more])
    values = {"sum": rates.sum(1), "mean": rates.prod(1) ** 0.25}.get(goal, rates.min(1))
    model = problem.model()
    if goal == "capped":  # no linear row says that, so only the claims must be true
        cap_mbps = float(np.median(rates[:, 0]))
        model.objective.expr = model.sustained_mbps - 0.01 * model.rate_mbps["2"]
        model.cap = pyo.Constraint(expr=model.rate_mbps["1"] <= cap_mbps)
        values = (values - 0.01 * rates[:, 1])[rates[:, 0] <= cap_mbps]
    result = solve(problem, "model", model=model, gap=1e-4, warm_start=False)
    report = certify(problem, result)
    assert not report.failures and report.objective_bound >= values.max() * (1 - 1e-9)
    assert goal == "capped" or result.objective_value == pytest.approx(values.max(), rel=2e-4)
    status = referee_status(result.to_dict(), scenarios, problem.direction, tmp_path)
    assert status == (0 if report.confirmed else 3 if report.passed else 1)


@pytest.mark.parametrize("bit_cap", [64, 6])
def test_a_slots_value_is_that_of_a_dense_search(bit_cap):
    problem = f.DownstreamPower(truth.small_binder(), variants=[f.BitCap(bit_cap)])
    random, budget_mw = np.random.default_rng(0), problem.scenario.budget_mw
    weights, gains = random.random((3, 60)), 10 ** random.uniform(-1, 6, (3, 60)) / budget_mw
    gains[0, :10] = weights[1, 5:15] = 0
    cost = random.choice([-1, 0, 1, 1, 1], 60) * 10 ** random.uniform(-1, 4, 60) / budget_mw
    power_mw = np.append(0, np.geomspace(1e-9, 1, 40_000))[:, None, None] * budget_mw
    bits = np.minimum(np.log2(1 + gains * power_mw), bit_cap)
    best = ((weights * bits).sum(axis=1) - cost * power_mw[:, 0]).max(axis=0)
    with np.errstate(all="ignore"):
        found = on_channels(posed(StatedProblem.of(problem), Work())[0].p, weights, cost, gains)
    assert (found >= best - 1e-9).all() and (found <= best + 2e-3).all()


@pytest.mark.parametrize("variants", [[], [f.BitCap(6.5)], [f.BitCap(6.5), f.WholeBits()]])
def test_so_it_is_on_one_channel_for_either_sign(variants):
    problem = f.DownstreamPower(truth.small_binder(), variants=variants)
    p, random = posed(StatedProblem.of(problem), Work())[0].p, np.random.default_rng(1)
    weight, gain = (
        random.choice([-1, 0, 1, 1], 200) * random.random(200),
        10 ** random.uniform(-1, 4, 200),
    )
    cost = random.choice([-1, 0, 1, 1], 200) * 10 ** random.uniform(-1, 3, 200)
    gain[:10] = 0
    power_mw = np.append(0, np.geomspace(1e-6, 1, 40_000))[:, None]
    bits = np.minimum(np.log2(1 + gain * power_mw), problem.rules.bit_cap)
    best = (weight * (np.floor(bits) if p.whole_bits else bits) - cost * power_mw).max(axis=0)
    with np.errstate(all="ignore"):
        found = water_filled(p, weight, cost, gain, 1.0)
    is_exact = weight >= 0 if p.whole_bits else weight < 2
    assert (found >= best - 1e-9).all() and (found <= best + 2e-3)[is_exact].all()


@pytest.fixture(scope="module", params=[34, 48])
def robust(request):
    scenarios = [truth.small_binder(12, **STRONG, **{"binder.seed": s}) for s in (1, 2, 3)]
    variants = [f.Robust(scenarios[1:]), f.BitCap(11), f.Guarantees({"1": 330})]
    problem = f.make_problem(scenarios[0], request.param, variants=variants)
    model = problem.model()
    model.notch = pyo.Constraint(expr=sum(model.holds[k, "2"] for k in range(40)) <= 3)
    return scenarios, solve(problem, "model", model=model, gap=0.02, warm_start=False)


def test_a_robust_result_beside_rows_is_confirmed(robust, tmp_path):
    scenarios, result = robust
    direction = result.problem.direction
    assert result.status == "optimal" and result.channel_rates_mbps[:, 0].min() >= 330 - 1e-6
    assert referee_status(result.to_dict(), scenarios, direction, tmp_path) == 0
    assert verify(tmp_path / "result.json").passed
    assert referee_status(result.to_dict(), scenarios[:2], direction, tmp_path) == 2
    assert referee_status(result.to_dict(), scenarios[::-1], direction, tmp_path) == 1


@pytest.mark.many_cases
@pytest.mark.parametrize("damage", ["rates", "one channel's rates", "a huge share"])
def test_a_damaged_robust_result_is_rejected(robust, damage, tmp_path):
    scenarios, result = robust
    document = result.to_dict()
    if damage == "rates":
        document["rates_mbps"] = result.channel_rates_mbps.max(axis=0).tolist()
    elif damage == "one channel's rates":
        document["channel_rates_mbps"][2][5] += 1
    else:
        document["certificate"]["row_multipliers"]["rate_on_every_channel[0,2]"] = 1e200
    assert referee_status(document, scenarios, result.problem.direction, tmp_path) == 1
    assert not verify(tmp_path / "result.json").passed


@pytest.mark.parametrize(
    "number, vectoring, variant, words",
    [
        (18, None, None, "18"),
        (48, "zf", None, "symbol power"),
        (48, "thp", f.WireBudgets(), "symbol power"),
        (48, "thp", f.WireMask(), "WireMask"),
        (48, "thp", f.WholeBits(), "WholeBits"),
    ],
)
def test_what_robust_cannot_do_is_refused_by_name(number, vectoring, variant, words):
    variants = [f.Robust(truth.small_binder(**{"binder.seed": 2})), *filter(None, [variant])]
    with pytest.raises(UnsupportedError, match=words):
        solve(f.make_problem(truth.small_binder(), number, vectoring, variants), "model")
