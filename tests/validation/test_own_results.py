from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import truth

from p2mp.formulations import MaxRuns, Result, make_problem
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import as_result, certify, verify

ROUND_ROBIN = np.array([[0, 1], [3, 2]] * 3)


def posed(number, seed=1, **keys):
    scenario = truth.random_scenario(seed, tones=6).with_groups([[0, 3], [1, 2]])
    return make_problem(scenario, number, **keys)


@pytest.mark.parametrize("number", [18, 34, 40, 48, 61])
@pytest.mark.parametrize("lent", [False, True])
def test_an_own_allocation_is_saved_and_verified(number, lent, tmp_path):
    problem = posed(number)
    best = solve(problem) if lent else None
    result = as_result(problem, ROUND_ROBIN, "round robin", against=best)
    result.save(tmp_path / "r.json")
    report = verify(tmp_path / "r.json")
    assert report.passed and result.found_by == result.method == "round robin"
    assert report.rates_mbps == pytest.approx(certify(problem, ROUND_ROBIN).rates_mbps)
    assert report.bound_mbps == (pytest.approx(best.bound_mbps) if lent else None)
    assert ("comes from fast" in result.message) == lent


def test_a_certificate_of_another_channel_gives_a_bound_for_this_one():
    problem = posed(34)
    result = as_result(problem, ROUND_ROBIN, against=solve(posed(34, seed=2)))
    assert result.bound_mbps >= truth.brute_force(problem)


def test_a_report_on_a_false_claim_says_in_plain_text_that_it_failed():
    problem = posed(34)
    result = as_result(problem, ROUND_ROBIN)
    assert "FAILED" not in repr(certify(problem, result))
    forged = replace(result, sustained_mbps=2 * result.sustained_mbps)
    assert repr(certify(problem, forged)).endswith("THE CHECKS FAILED")


def test_a_broken_constraint_and_a_lender_without_a_proof_are_refused():
    with pytest.raises(InputError, match="not feasible"):
        as_result(posed(34, variants=[MaxRuns(1)]), ROUND_ROBIN)
    with pytest.raises(InputError, match="no certificate"):
        as_result(posed(34), ROUND_ROBIN, against=solve(posed(34), "heuristic"))


def with_a_cap_and_a_bonus(problem):
    model = problem.model()
    model.bonus = pyo.Var(domain=pyo.Binary)
    model.cap = pyo.Constraint(expr=sum(model.holds[k, "1"] for k in model.tones) <= 2)
    model.earned = pyo.Constraint(expr=model.rate_mbps["2"] >= 100 * model.bonus)
    model.objective.expr = model.sustained_mbps + 5 * model.bonus
    return model


def test_an_allocation_for_an_edited_model(tmp_path):
    problem = make_problem(truth.four_lines(400), 40)
    model = with_a_cap_and_a_bonus(problem)
    ours, active = solve(problem, "model", model=model), np.array([[0, 1], [3, 2], [3, 2]] * 2)
    result = as_result(problem, active, model=model, against=ours)
    result.save(tmp_path / "r.json")
    report = verify(tmp_path / "r.json")
    assert report.passed and report.objective_value == pytest.approx(result.sustained_mbps + 5)
    assert result.value("bonus") == 1
    assert report.objective_bound == certify(problem, ours).objective_bound
    with pytest.raises(InputError, match="not feasible.*cap: it comes to 6"):
        as_result(problem, np.array([[0, 1]] * 6), model=model)
    with pytest.raises(InputError, match="Pass that as model="):
        as_result(problem, active, against=ours)


@pytest.mark.parametrize("number, lines", [(34, 4), (34, 5), (40, 4), (61, 4)])
def test_a_users_weights_give_the_dual_function(number, lines, tmp_path):
    problem = make_problem(truth.random_scenario(2, lines), number)
    weights = np.array([3.0, 1, 2, 4, 0.37])[:lines]
    result = as_result(
        problem, solve(problem).active, weights=dict(zip("12345"[:lines], weights, strict=True))
    )
    dual_mbps = (truth.rate_table(problem) @ weights).max(axis=1).sum() / weights.sum()
    result.save(tmp_path / "r.json")
    assert verify(tmp_path / "r.json").bound_mbps == pytest.approx(dual_mbps) == result.bound_mbps
    assert certify(problem, result).bound_mbps == pytest.approx(dual_mbps, rel=1e-9)


@pytest.mark.parametrize("number, gap_db", [(18, 0), (18, 10), (48, 10)])
def test_multipliers_at_any_scale_prove_what_ours_do(number, gap_db):
    problem = make_problem(truth.small_binder(400, **{"profile.gap_db": gap_db}), number)
    ours = solve(problem)
    prices = ours.certificate.prices_bits_per_mw
    keys = {"prices_bits_per_mw": 7 * prices} if number == 48 else {}
    result = as_result(problem, ours, weights=7 * ours.certificate.weights, **keys)
    assert result.bound_mbps == pytest.approx(ours.bound_mbps, rel=1e-3)


def test_a_users_row_multipliers():
    problem = make_problem(truth.four_lines(400), 40)
    model = with_a_cap_and_a_bonus(problem)
    ours = solve(problem, "model", model=model, gap=0.5)
    result = as_result(problem, ours, model=model, row_multipliers=ours.certificate.row_multipliers)
    assert result.objective_bound == pytest.approx(
        certify(problem, ours).dual_bound_mbps or ours.objective_bound
    )
    with pytest.raises(InputError, match="no row has the name 'cpa'"):
        as_result(problem, ours, model=model, row_multipliers={"cpa": 1})
    with pytest.raises(InputError, match="among them"):
        as_result(problem, ours, model=model, row_multipliers={"cap": 1}, weights=np.ones(4))
    with pytest.raises(InputError, match="another objective"):
        as_result(problem, ours, model=model, weights=np.ones(4))


@pytest.mark.parametrize("weights", [[1, 1], [1, -1, 1, 1], [0] * 4, [np.nan] * 4, {"1": 1}])
def test_multipliers_that_prove_nothing_are_refused(weights):
    problem = make_problem(truth.random_scenario(2), 40)
    with pytest.raises(InputError, match="multipliers: "):
        as_result(problem, solve(problem).active, weights=weights)


def test_a_result_with_no_allocation_and_no_proof_has_not_passed():
    problem = make_problem(truth.random_scenario(2), 40)
    report = certify(problem, Result(problem, "fast", "time-limit", 0.0))
    assert not report.passed and not report.failures
