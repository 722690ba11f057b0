from dataclasses import replace

import cvxpy as cp
import numpy as np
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


FOUR = f.UpstreamDirect(truth.four_lines(500))


def held(model):
    return sum(model.holds[k, "4"] for k in model.tones)


def assert_two_tones_at_most(model, problem=FOUR, **options):
    result = solve(problem, "model", model=model, gap=1e-6, **options)
    assert result.sustained_mbps == pytest.approx(truth.best_tones_mbps(FOUR, 3, 2))
    assert certify(problem, result).passed
    return result


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "row",
    [
        lambda m: pyo.Expr_if(m.one >= 1, held(m), 0) <= 2,
        lambda m: pyo.Expr_if(m.one >= 2, 0, held(m)) <= 2,
        lambda m: held(m) ** m.one <= 2,
        lambda m: abs(1 - held(m)) <= m.one,
    ],
)
def test_rows_that_only_look_nonlinear_are_checked(row, whole):
    model = FOUR.model()
    model.one = pyo.Param(initialize=1, mutable=True)
    model.cap = pyo.Constraint(rule=row)
    assert not assert_two_tones_at_most(model, whole=whole).not_checked


@pytest.mark.parametrize("name", ["power_mw", "wire_power_mw", "pattern_used", "levels"])
def test_a_name_that_only_other_models_have_is_free(name):
    problem = replace(FOUR, variants=[f.Lexicographic()] * (name == "levels"))
    model = problem.model()
    model.add_component(name, own := pyo.Expression(["4"], rule=lambda m, _: 0.5 * held(m)))
    model.cap = pyo.Constraint(expr=own["4"] <= 1)
    assert_two_tones_at_most(model, problem)
    assert model.component(name) is own


@pytest.mark.parametrize("whole", [False, True])
def test_an_integer_that_is_fixed_at_a_solvers_value_is_rounded(whole):
    model = FOUR.model()
    model.extra = pyo.Var(domain=pyo.Binary)
    model.extra.fix(0.9999999)
    model.cap = pyo.Constraint(expr=held(model) <= 1 + model.extra)
    model.assigned[0, "4"].fix(0.9999998)
    model.assigned[0, "1"].fix(-1e-9)
    assert_two_tones_at_most(model, whole=whole)
    model.extra.fix(0.5)
    with pytest.raises(InputError, match="extra is an integer, and is fixed at 0.5"):
        solve(FOUR, "model", model=model)


def test_an_ordered_set_needs_no_row_on_its_variables():
    model = FOUR.model()
    model.cap = pyo.Constraint(expr=held(model) <= 2)
    model.option = pyo.Var(range(3), domain=pyo.Binary)
    model.one_option = pyo.SOSConstraint(var=model.option, sos=1)
    assert assert_two_tones_at_most(model, solver="scip").not_checked == ("one_option",)
    model.option[0].fix(1)
    with pytest.raises(InputError, match=r"one_option has option\[0\], which is fixed"):
        solve(FOUR, "model", model=model, solver="scip")


def test_numbers_that_single_precision_only_measured_are_taken():
    model, costs = FOUR.model(), np.random.default_rng(0).uniform(0.4, 0.5, 5).astype(np.float32)
    model.cap = pyo.Constraint(expr=sum(costs[k] * model.holds[k, "4"] for k in model.tones) <= 1)
    assert_two_tones_at_most(model)
