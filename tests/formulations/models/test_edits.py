from dataclasses import replace

import cvxpy as cp
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import certify


@pytest.mark.parametrize("number", [34, 48, 61])
def test_edited_models(number):
    problem = f.make_problem(truth.random_scenario(1, lines=3 if number == 48 else 4), number)
    plain = solve(problem, "model", model=problem.model(), gap=1e-6)
    assert not plain.edited

    model = problem.model()
    model.shun = pyo.Constraint(range(3), rule=lambda m, k: m.holds[k, "1"] == 0)
    narrowed = solve(problem, "model", model=model, gap=1e-6)
    assert narrowed.edited and narrowed.status == "optimal" and 0 not in narrowed.active[:3]
    report = certify(problem, plain, against=narrowed)
    assert report.solver_bound_mbps >= plain.sustained_mbps and certify(problem, narrowed).passed

    model = problem.model()
    model.objective.set_value(model.rate_mbps["1"])
    greedy = solve(problem, "model", model=model)
    assert greedy.edited and greedy.status == "optimal"
    assert greedy.objective_value == greedy.objective_mbps == greedy.rates_mbps[0]
    assert greedy.rates_mbps[0] > plain.rates_mbps[0] and certify(problem, greedy).passed

    model = problem.model()
    model.absurd = pyo.Constraint(expr=model.rate_mbps["1"] >= 1e3)
    assert solve(problem, "model", model=model).status == "infeasible"
    with pytest.raises(InputError, match="does not come from this problem"):
        solve(replace(problem), "model", model=model)


def test_a_loosened_model_has_no_bound_and_fails_the_base_constraints():
    problem = f.DownstreamPower(truth.random_scenario(1))
    model = problem.model()
    model.group_budget.deactivate()
    result = solve(problem, "model", model=model)
    assert result.edited and result.bound_mbps is None
    assert [check.name for check in certify(problem, result).failures] == ["group_budget"]

    problem = f.DownstreamDirect(problem.scenario)
    model = problem.model()
    model.one_line_per_group.deactivate()
    assert solve(problem, "model", model=model).status == "failed"


def test_an_edited_cvxpy_model():
    problem = f.UpstreamPower(truth.at_snr(3, 40, 5))
    model, plain = problem.model(), solve(problem)
    assert not solve(problem, "model", model=model).edited
    wanted = model.var_dict["rate_mbps"][0] >= 1.2 * plain.sustained_mbps
    result = solve(
        problem, "model", model=cp.Problem(model.objective, [*model.constraints, wanted])
    )
    same = solve(replace(problem, variants=[f.Guarantees({"1": 1.2 * plain.sustained_mbps})]))
    assert result.edited and result.sustained_mbps == pytest.approx(same.sustained_mbps, rel=1e-5)
    assert certify(problem, result).passed


def test_a_clone_solves_like_its_original():
    problem = f.UpstreamFdma(truth.random_scenario(1))
    result = solve(problem, "model", model=problem.model().clone(), gap=0)
    assert result.sustained_mbps == pytest.approx(truth.brute_force(problem))


@pytest.mark.parametrize("number", [34, 40, 48])
def test_fixed_variables_become_rows(number):
    problem = f.make_problem(truth.random_scenario(1, lines=3, tones=3), number)
    model = problem.model().clone()
    binaries = model.assigned if number == 40 else model.pattern_used
    chosen = list(binaries.values())[1]
    chosen.fix(1)
    if number == 48:
        model.power[0, 1, 0].fix(0.25)
    result = solve(problem, "model", model=model, gap=1e-6)
    names = [row.name for row in result.formulation.rows]
    assert f"{chosen.name} fixed" in names and len(names) == 1 + (number == 48)
    assert certify(problem, result).passed and result.certificate.row_multipliers is not None
    model.sustained_mbps.setub(1e-3)
    capped = solve(problem, "model", model=model)
    assert capped.objective_value == pytest.approx(1e-3) == capped.objective_bound
    if number == 48:
        line = result.active[0, 0]
        assert result.power_mw[0, line] == pytest.approx(0.25 * problem.scenario.mask_mw[0])


def test_a_line_may_leave_the_least_rate():
    problem = f.UpstreamFdma(truth.random_scenario(2))
    model = problem.model()
    model.every_line_sustains["2"].deactivate()
    result = solve(problem, "model", model=model, gap=0)
    best = truth.all_totals(truth.rate_table(problem))[:, [0, 2, 3]].min(axis=1).max()
    report = certify(problem, result, against=solve(problem))
    assert result.objective_mbps == pytest.approx(best) and best > truth.brute_force(problem)
    assert report.passed and report.bound_mbps >= best


def test_two_objectives_are_refused():
    problem = f.UpstreamDirect(truth.random_scenario(0))
    model = problem.model()
    model.other = pyo.Objective(expr=model.rate_mbps["1"])
    with pytest.raises(InputError, match="2 active objectives"):
        solve(problem, "model", model=model)


def test_a_cap_in_18_holds_for_the_true_rate():
    scenario = truth.small_binder(
        512, **{"binder.lengths_m": [20, 70, 130], "groups": 2, "profile.gap_db": 0}
    )
    problem = f.UpstreamPower(scenario)
    model = problem.model()
    capped = cp.Problem(
        model.objective, [*model.constraints, model.var_dict["rate_mbps"][0] <= 100]
    )
    result = solve(problem, "model", model=capped)
    report = certify(problem, result)
    assert report.passed and report.rates_mbps[0] <= 100 * (1 + 1e-8)
    assert report.gap < 1e-4 and report.bound_mbps == pytest.approx(100)
