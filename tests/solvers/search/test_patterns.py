"""Models too large to hand over whole, and answers that once looked checked and were wrong."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError, UnsupportedError
from p2mp.solvers import export_model, solve
from p2mp.solvers.backends import milp
from p2mp.solvers.backends.request import Termination
from p2mp.solvers.pricing import listed_patterns
from p2mp.validation import certify

STRONG = {"binder.crosstalk_mean_db": 10}


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "number, step, solver", [(34, 1, "highs"), (61, 1, "scip"), (48, 8, "highs"), (34, 2, "scip")]
)
def test_a_cold_model_is_a_second_opinion(number, step, solver, monkeypatch):
    problem = f.make_problem(truth.small_binder(step, **STRONG), number)
    fast = solve(problem)
    monkeypatch.setattr(listed_patterns, "relax_by_newton", None)
    result = solve(problem, "model", warm_start=False, solver=solver, gap=2e-3)
    report = certify(problem, result)
    assert (result.status, result.found_by, result.bound_source) == (
        "optimal",
        "model",
        "certificate",
    )
    assert report.passed and report.gap <= 2e-3 and result.certificate.row_multipliers is None
    assert report.bound_mbps == pytest.approx(fast.bound_mbps, rel=1e-4)


def test_a_split_closes_the_gap_that_whole_tones_leave():
    """Lines 1 and 2 are in different groups, so each simply takes its own best tones."""
    problem = f.UpstreamDirect(truth.small_binder(4))
    model = problem.model()
    held = sum(model.holds[k, line] for k in model.tones for line in "12")
    model.few = pyo.Constraint(expr=held <= 75)
    result = solve(problem, "model", model=model, warm_start=False)
    bits = np.sort(problem.scenario.direct_bits("upstream")[:, :2], axis=0)[::-1].cumsum(axis=0)
    best_mbps = np.minimum(bits[:74, 0], bits[73::-1, 1]).max() * problem.scenario.mbps_per_bit
    report = certify(problem, result)
    assert result.sustained_mbps == pytest.approx(best_mbps) and pyo.value(held) == 75
    assert report.passed and best_mbps * (1 - 1e-9) <= report.bound_mbps <= best_mbps * 1.001

    def with_branches(branches):
        return replace(result, certificate=replace(result.certificate, branches=branches))

    tree = result.certificate.branches
    assert certify(problem, with_branches(None)).gap > 2e-3
    for damaged in ({**tree, "more": {}}, {**tree, "count": tree["count"] + 0.5}, tree["at_most"]):
        assert not certify(problem, with_branches(damaged)).passed


@pytest.mark.slow
def test_an_implicit_model_of_48_takes_rows_and_an_objective(tmp_path):
    problem = f.DownstreamPower(truth.small_binder(7, **STRONG))
    model = problem.model()
    model.floor = pyo.Constraint(model.lines, rule=lambda m, line: m.rate_mbps[line] >= 200)
    model.objective.deactivate()
    model.total = pyo.Objective(expr=7 * sum(model.power_mw.values()))
    result = solve(problem, "model", model=model, warm_start=False, gap=2e-3)
    same = solve(replace(problem, variants=[f.LeastPower(), f.Guarantees(200)]))
    assert result.status == "optimal" and certify(problem, result).passed
    assert result.objective_bound <= same.objective_value <= result.objective_value * 1.001
    assert pyo.value(model.total) == pytest.approx(result.objective_value)
    assert (result.objective_sense, result.objective_mbps, result.bound_mbps) == ("min", None, None)
    with pytest.raises(UnsupportedError, match="is implicit"):
        solve(problem, "model", model=model, whole=True)
    with pytest.raises(UnsupportedError, match="is implicit"):
        export_model(problem, tmp_path / "m.lp", model)


@pytest.mark.slow
def test_the_least_power_on_few_tones_finds_an_allocation(monkeypatch):
    """At the relaxation's powers, no choice of patterns in the core meets the floors."""
    monkeypatch.setattr("p2mp.solvers.whole.handing_over.solve_whole", lambda *_: None)
    problem = f.DownstreamPower(truth.small_binder(), variants=[f.LeastPower(), f.Guarantees(200)])
    report = certify(problem, solve(problem, "model", warm_start=False))
    assert report.passed and report.feasible and report.gap < 0.1


@pytest.mark.slow
def test_a_mask_on_each_wire():
    scenario = truth.small_binder(4, **{"profile.aggregate_power_dbm": np.inf})
    problem = f.DownstreamPower(scenario, variants=[f.WireMask()])
    result = solve(problem, "model", warm_start=False, gap=5e-3)
    report, unmasked = certify(problem, result), solve(f.DownstreamPower(scenario))
    assert report.passed and report.gap <= 5e-3 and report.peak_above_limit_mask_db.max() < 1e-6
    assert report.bound_mbps < 0.98 * unmasked.sustained_mbps


@pytest.mark.slow
def test_few_runs_beat_the_heuristic_on_strong_crosstalk():
    problem = f.UpstreamFdma(truth.small_binder(4, **STRONG), variants=[f.MaxRuns(2)])
    result = solve(problem, "model", warm_start=False)
    quick = solve(replace(problem, variants=[]), "heuristic")
    assert certify(problem, result).passed and result.sustained_mbps > quick.sustained_mbps


@pytest.mark.parametrize("floor_mbps", [1144, 1400])
@pytest.mark.parametrize("time_limit_s", [0, None])
def test_a_floor_in_48_holds_for_the_true_rate(floor_mbps, time_limit_s):
    problem = f.DownstreamPower(
        truth.small_binder(700, **{"binder.lengths_m": [20, 70, 130], "groups": 2})
    )
    model = problem.model()
    model.floor = pyo.Constraint(expr=model.rate_mbps["1"] >= floor_mbps)
    result = solve(problem, "model", model=model, time_limit_s=time_limit_s)
    assert result.rates_mbps is not None or time_limit_s == 0
    assert result.rates_mbps is None or result.rates_mbps[0] >= floor_mbps * (1 - 1e-8)
    short = replace(solve(problem), edited=True, formulation=result.formulation)
    if short.rates_mbps[0] < floor_mbps:
        assert "floor" in [check.name for check in certify(problem, short).failures]


@pytest.mark.many_cases
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("number", [34, 48, 61])
@pytest.mark.parametrize("tier", [1e3, 1e6])
def test_huge_tiers_change_only_the_scale(number, tier, whole):
    scenario = truth.small_binder(512, **{"binder.lengths_m": [20, 50, 90, 120], "groups": 2})
    plain = f.make_problem(scenario, number)
    best_mbps = solve(plain, "model").sustained_mbps
    result = solve(replace(plain, variants=[f.Tiers(tier)]), "model", warm_start=False, whole=whole)
    assert result.bound_mbps * tier >= best_mbps * (1 - 1e-6)
    assert result.sustained_mbps >= best_mbps * (1 - 2e-3)


def test_a_solver_that_refuses_is_not_credited_with_the_start(monkeypatch):
    monkeypatch.setattr(
        milp, "solve_with_highs", lambda *_: Termination(False, None, "failed", "No licence.")
    )
    problem = f.UpstreamFdma(truth.random_scenario(0))
    warm, cold = (solve(problem, "model", warm_start=warm) for warm in (True, False))
    assert (warm.found_by, warm.sustained_mbps) == ("fast", solve(problem).sustained_mbps)
    assert (cold.status, cold.found_by, cold.active) == ("failed", None, None)
    assert "No licence." in warm.message and "No licence." in cold.message


@pytest.mark.many_cases
@pytest.mark.parametrize("number", [34, 40, 48])
@pytest.mark.parametrize("kind", ["one tone", "counts", "rates", "a guarantee"])
def test_rows_that_contradict_each_other_are_named(number, kind):
    scenario = truth.small_binder(64)
    problem = f.make_problem(scenario, number, variants=[f.Guarantees({"3": 100})])
    model = problem.model()
    count = sum(model.holds[k, "1"] for k in model.tones)
    first, second = {
        "one tone": (model.holds[3, "1"] == 1, model.holds[3, "1"] + model.holds[3, "2"] == 0),
        "counts": (count >= 20, count <= 10),
        "rates": (model.rate_mbps["1"] >= 400, model.rate_mbps["1"] <= 300),
        "a guarantee": (model.rate_mbps["3"] <= model.rate_mbps["2"], model.rate_mbps["2"] <= 50),
    }[kind]
    model.harmless = pyo.Constraint(expr=model.holds[3, "5"] + model.holds[4, "5"] <= 1)
    model.first, model.second = pyo.Constraint(expr=first), pyo.Constraint(expr=second)
    result = solve(problem, "model", model=model, warm_start=False)
    assert (result.status, result.conflicting_rows) == ("infeasible", ("first", "second"))
    assert result.conflicting_lines == (("3",) if kind == "a guarantee" else ())
    assert "first, second" in result.message and certify(problem, result).passed
    assert not certify(problem, replace(result, conflicting_rows=("first",))).passed


def test_an_objective_without_a_limit_is_refused():
    problem = f.UpstreamDirect(truth.random_scenario(0))
    model = problem.model()
    model.free = pyo.Var()
    model.objective.set_value(model.free)
    with pytest.raises(InputError, match="without end"):
        solve(problem, "model", model=model)


@pytest.mark.slow
def test_a_users_binaries_are_settled_before_the_core():
    """The relaxation meets these rows with fractions, far from where any allocation does."""
    problem = f.UpstreamDirect(truth.small_binder(4))
    model = problem.model()
    model.premium = pyo.Var(model.lines, domain=pyo.Binary)
    model.fast = pyo.Constraint(model.lines, rule=lambda m, n: m.rate_mbps[n] >= 500 * m.premium[n])
    model.two = pyo.Constraint(expr=sum(model.premium.values()) >= 2)
    result = solve(problem, "model", model=model, warm_start=False, gap=0.02)
    assert certify(problem, result).passed and (result.rates_mbps >= 500).sum() >= 2
    pairs = (
        dict.fromkeys(pair, 500) for pair in itertools.combinations(problem.scenario.lines[:5], 2)
    )
    best_mbps = max(
        solve(replace(problem, variants=[f.Guarantees(p)])).sustained_mbps for p in pairs
    )
    assert 0.97 * best_mbps <= result.sustained_mbps and best_mbps <= result.bound_mbps


@pytest.mark.parametrize("number", [34, 48, 61])
def test_a_dead_line_leaves_a_cold_model_an_allocation(number):
    channel = truth.random_scenario(0).upstream * np.outer([1, 0, 1, 1], [1, 0, 1, 1])
    problem = f.make_problem(truth.from_channel(channel, 2), number)
    result = solve(problem, "model", warm_start=False)
    assert (result.status, result.sustained_mbps) == ("optimal", 0) and certify(
        problem, result
    ).passed
