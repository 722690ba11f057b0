import pyomo.environ as pyo
import pytest
import truth

from p2mp.formulations import UpstreamDirect
from p2mp.solvers import solve
from p2mp.solvers.engine import lp_master
from p2mp.validation import certify


def test_columns_that_highs_refuses_leave_no_relaxation(monkeypatch):
    """It does so if a coefficient is huge, and then solves an LP without them."""
    monkeypatch.setattr(lp_master, "add_columns", lambda *_: None)
    problem = UpstreamDirect(truth.random_scenario(0))
    model = problem.model()
    model.cap = pyo.Constraint(expr=model.rate_mbps["1"] <= 1e3)
    result = solve(problem, "model", model=model, warm_start=False, gap=1e-6)
    assert result.certificate is None and certify(problem, result).passed
    assert result.sustained_mbps == pytest.approx(truth.brute_force(problem))


@pytest.mark.slow
@pytest.mark.parametrize("big_m", [1e16, 1e30])
def test_a_big_m_that_no_range_cuts_down(big_m):
    problem = UpstreamDirect(truth.random_scenario(0))
    model = problem.model()
    model.on, model.extra = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.NonNegativeReals)
    model.only_if_on = pyo.Constraint(expr=model.extra <= big_m * model.on)
    model.floor = pyo.Constraint(expr=model.rate_mbps["1"] + model.extra >= 100)
    model.objective.expr = model.sustained_mbps - model.on
    result = solve(problem, "model", model=model, warm_start=False, gap=1e-6)
    assert result.objective_value == pytest.approx(truth.brute_force(problem) - 1)
    assert certify(problem, result).passed
