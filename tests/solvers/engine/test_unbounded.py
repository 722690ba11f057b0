import cvxpy as cp
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import certify

PROBLEM = f.UpstreamDirect(truth.random_scenario(0))


def chasing(lead, unit=1.0, domain=pyo.Reals):
    """t stays below u, and gains `lead` more than u costs."""
    model = PROBLEM.model()
    model.t, model.u = pyo.Var(domain=domain), pyo.Var(domain=domain)
    model.below = pyo.Constraint(expr=unit * model.t <= model.u)
    model.objective.expr = model.sustained_mbps + unit * model.t - (1 - lead) * model.u
    return model


@pytest.mark.parametrize("lead", [1, 1e-10, 1e-13])
@pytest.mark.parametrize("unit, domain", [(1, pyo.Integers), (1e-9, pyo.Reals), (3e7, pyo.Reals)])
def test_the_slightest_gain_without_end_is_unbounded(lead, unit, domain):
    with pytest.raises(InputError, match="it is unbounded.*exact arithmetic"):
        solve(PROBLEM, "model", model=chasing(lead, unit, domain))


def test_with_no_gain_it_is_bounded():
    result = solve(PROBLEM, "model", model=chasing(0, 3e7), gap=1e-6)
    assert result.objective_value == pytest.approx(truth.brute_force(PROBLEM))
    assert certify(PROBLEM, result).objective_bound >= truth.brute_force(PROBLEM)


def test_a_model_with_no_allocation_is_not_unbounded():
    model = chasing(1)
    model.absurd = pyo.Constraint(expr=model.rate_mbps["1"] >= 1e3)
    result = solve(PROBLEM, "model", model=model)
    assert (result.status, result.conflicting_rows) == ("infeasible", ("absurd",))
    assert certify(PROBLEM, result).passed


def test_in_problem_18():
    problem = f.UpstreamPower(truth.at_snr(0, 30, 3, 2, 2))
    model, free = problem.model(), cp.Variable(name="free")
    aim = cp.Maximize(model.var_dict["sustained_mbps"] + 1e-11 * free)
    with pytest.raises(InputError, match="it is unbounded.*moving free"):
        solve(problem, "model", model=cp.Problem(aim, model.constraints))


def test_a_gain_that_is_only_rounding_is_solved_but_not_certified():
    """With weights of 1/3 this is the mean rate. In doubles they add up to less than 1."""
    problem = f.UpstreamDirect(truth.random_scenario(0, lines=3))
    model = problem.model()
    model.t, model.below = pyo.Var(), pyo.Var(model.lines, domain=pyo.NonNegativeReals)
    model.short = pyo.Constraint(model.lines, rule=lambda m, n: m.below[n] >= m.t - m.rate_mbps[n])
    model.objective.expr = model.t - sum(model.below.values()) / 3
    result = solve(problem, "model", model=model, gap=1e-6)
    best_mbps = truth.all_totals(truth.rate_table(problem)).mean(axis=1).max()
    assert result.objective_value == pytest.approx(best_mbps) and certify(problem, result).passed
    assert result.certificate is None and "a finite range" in result.message
