from fractions import Fraction

import pyomo.environ as pyo
import pytest
import truth

from p2mp.formulations import UpstreamDirect, load_result
from p2mp.solvers import solve
from p2mp.validation import verify

PROBLEM = UpstreamDirect(truth.four_lines())


@pytest.mark.parametrize("times_switch", [False, True])
def test_a_small_limit_survives_beside_a_big_m(times_switch, tmp_path):
    model = PROBLEM.model()
    model.on = pyo.Var(domain=pyo.Binary)
    model.on.fix(1)
    limit = 500.00003 * model.on if times_switch else 500.00003
    model.cap = pyo.Constraint(expr=model.sustained_mbps <= limit + 1e12 * (1 - model.on))
    result, path = solve(PROBLEM, "model", model=model), tmp_path / "r.json"
    (row,) = result.formulation.rows
    assert Fraction(row.upper) - Fraction(row.terms["variable", "on"]) == Fraction(500.00003)
    result.save(path)
    assert result.format == 3 and load_result(path).formulation == result.formulation
    assert result.objective_value == 500.00003 and verify(path).gap < 1e-9


def test_an_ordinary_row_keeps_to_doubles():
    model = PROBLEM.model()
    model.cap = pyo.Constraint(expr=0.7 * (model.rate_mbps["4"] + 0.1) / 3 + 0.2 <= 100.3)
    (row,) = solve(PROBLEM, "model", model=model, gap=0.5).formulation.rows
    assert all(isinstance(number, float) for number in (row.upper, *row.terms.values()))


@pytest.mark.parametrize("factor, is_a_rate", [(1, True), (0.5, True), (1e6, False), (1e-3, False)])
def test_only_a_figure_in_mbps_stands_under_that_name(factor, is_a_rate):
    model = PROBLEM.model()
    model.objective.expr = factor * model.sustained_mbps
    result = solve(PROBLEM, "model", model=model, gap=0.05)
    own = (result.objective_value, result.objective_bound) if is_a_rate else (None, None)
    assert (result.objective_mbps, result.bound_mbps) == own
