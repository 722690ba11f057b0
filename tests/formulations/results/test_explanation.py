"""Each worth is held to a difference quotient of the bound, from two more solves."""

import numpy as np
import pyomo.environ as pyo
import pytest
import truth

from p2mp.formulations import (
    Guarantees,
    LeastPower,
    ProportionalFair,
    Tiers,
    WeightedSum,
    make_problem,
)
from p2mp.solvers import solve


def binder(**overrides):
    lines = {"binder.lengths_m": [30, 60, 90, 130], "groups": 2, "binder.crosstalk_mean_db": 10}
    return truth.small_binder(8, **lines, **overrides)


def slope(solved, at, step):
    return abs(solved(at + step).objective_bound - solved(at - step).objective_bound) / (2 * step)


def worths(result):
    return result.explain().to_frame()["worth"]


@pytest.mark.many_cases
@pytest.mark.parametrize("number", [34, 40, 48])
@pytest.mark.parametrize(
    "objective", [Tiers(1), Tiers({"1": 2}), WeightedSum({"1": 1.5}), ProportionalFair()], ids=repr
)
def test_a_guarantee(number, objective):
    def solved(rate_mbps):
        variants = [objective, Guarantees({"4": rate_mbps})]
        return solve(make_problem(binder(), number, variants=variants))

    worth = worths(solved(900))["guaranteed_rate[4]"]
    assert worth > 0 and worth == pytest.approx(slope(solved, 900, 5), rel=0.02)


def test_a_guarantee_is_worth_milliwatts_under_least_power():
    def solved(rate_mbps):
        variants = [LeastPower(), Guarantees([300, 300, 300, rate_mbps])]
        return solve(make_problem(binder(), 48, variants=variants))

    result = solved(400)
    assert worths(result)["guaranteed_rate[4]"] == pytest.approx(slope(solved, 400, 5), rel=0.02)
    assert "in mW" in repr(result.explain())


@pytest.mark.parametrize("vectoring", ["thp", "zf"])
def test_the_budgets_on_thinned_tones(vectoring):
    def solved(power_mw):
        scenario = binder(**{"profile.aggregate_power_dbm": 10 * np.log10(power_mw)})
        return solve(make_problem(scenario, 48, vectoring))

    total = worths(solved(2.5)).filter(like="group_budget").sum()
    assert total == pytest.approx(slope(solved, 2.5, 0.1), rel=0.02)


def test_rows_and_variables_of_ones_own():
    def solved(most):
        problem = make_problem(binder(), 61)
        model = problem.model()
        model.quota = pyo.Var(bounds=(0, most))
        held = sum(model.holds[tone, "4"] for tone in model.tones)
        model.few = pyo.Constraint(expr=held <= model.quota)
        model.slack = pyo.Constraint(expr=held <= 1000)
        model.one_tone = pyo.Constraint(expr=model.holds[0, "4"] == 0)
        return solve(problem, "model", model=model, gap=0.01)

    result = solved(50)
    found, expected = worths(result), slope(solved, 50, 2)
    assert [found["few"], found["quota"]] == pytest.approx([expected] * 2, rel=0.03)
    assert found["slack"] == 0 and np.isnan(found["one_tone"])
    assert "if quota may be 1 above its limit of 50" in repr(result.explain())
