import numpy as np
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.solvers import plan, solve
from p2mp.solvers.pricing import many_patterns
from p2mp.validation import certify

STRONG = {"binder.crosstalk_mean_db": 10}


@pytest.mark.parametrize("number", [34, 48])
def test_a_few_searched_tones_bring_a_poor_pool_close_to_all_patterns(number, monkeypatch):
    """The local search is made useless: it only ever offers the lines in turn."""
    problem = f.make_problem(truth.small_binder(2, **STRONG), number)
    every = solve(problem).bound_mbps
    turns = [np.tile(own, (problem.scenario.shape[0], 1)) for own in np.array(problem.groups_on).T]
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    monkeypatch.setattr(many_patterns.ManyPatterns, "_searched", lambda *_, **__: (turns, 0.0))
    poor, better = (solve(problem, tighten_steps=steps).sustained_mbps for steps in (0, 1))
    assert 0 <= every - better < (every - poor) / 2


@pytest.mark.slow
@pytest.mark.parametrize("number", [34, 48])
def test_model_takes_them_too(number):
    problem = f.make_problem(
        truth.small_binder(64, groups=6, **{"binder.lengths_m": [*range(20, 140, 5)]}), number
    )
    problem = f.make_problem(
        problem.scenario.with_groups(np.arange(24).reshape(3, 8).T.tolist()), number
    )
    fast, result = solve(problem), solve(problem, "model", warm_start=False, gap=0.03)
    assert result.found_by == "model" and result.certificate.ceilings_bits is not None
    assert certify(problem, result).passed and result.gap < 0.06
    assert result.bound_mbps == pytest.approx(fast.bound_mbps, rel=5e-3)


@pytest.mark.many_cases
@pytest.mark.parametrize("is_searched", [False, True])
@pytest.mark.parametrize("number, vectoring", [(34, "mmse"), (34, "gdfe"), (48, "thp"), (48, "zf")])
@pytest.mark.parametrize("seed", range(3))
def test_a_row_that_cannot_bind_changes_no_gap(monkeypatch, seed, number, vectoring, is_searched):
    monkeypatch.setattr(plan, "MOST_LISTED", 0 if is_searched else plan.MOST_LISTED)
    keys = {"binder.seed": seed, "binder.crosstalk_mean_db": [-14, 0, 10][seed]}
    problem, gap = f.make_problem(truth.small_binder(7, **keys), number, vectoring), 0.01
    model, line = problem.model(), problem.scenario.lines[4 * seed]
    rows = [
        model.rate_mbps[line] >= 0,
        model.total_power_mw[line] >= 0,
        model.tones_held[line] <= 2009,
    ]
    model.slack = pyo.Constraint(expr=rows[seed])
    plain, slack = solve(problem, gap=gap), solve(problem, model=model, gap=gap)
    assert slack.edited and abs(certify(problem, slack).gap - plain.gap) <= gap


@pytest.mark.slow
@pytest.mark.parametrize("number", [34, 48])
@pytest.mark.parametrize("case", ["cap", "limit", "robust", "fair"])
def test_searching_under_rows_comes_close_to_listing(monkeypatch, number, case):
    scenario, other = (truth.small_binder(7, **STRONG, **{"binder.seed": own}) for own in (1, 2))
    limit = (f.CpePowerLimit if number == 34 else f.LinePowerLimit)(-4)
    variants = {
        "limit": [limit],
        "robust": [f.Robust([other])],
        "fair": [limit, f.ProportionalFair()],
    }
    problem = f.make_problem(scenario, number, variants=variants.get(case, []))
    model = problem.model()
    if case == "cap":
        model.cap = pyo.Constraint(expr=model.tones_held["12"] <= 400)
    listed = solve(problem, model=model, gap=0.01)
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    searched = solve(problem, model=model, gap=0.01)
    assert searched.certificate.ceilings_bits is not None and certify(problem, searched).confirmed
    assert searched.bound_mbps == pytest.approx(listed.bound_mbps, rel=0.015)
    assert searched.objective_mbps == pytest.approx(listed.objective_mbps, rel=0.02)


@pytest.mark.parametrize("number", [34, 48])
def test_rows_that_no_pattern_can_meet_are_proved_to_conflict(monkeypatch, number):
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    problem = f.make_problem(truth.small_binder(), number)
    model = problem.model()
    model.few = pyo.Constraint(expr=model.tones_held["12"] <= 200)
    model.fast = pyo.Constraint(expr=model.rate_mbps["12"] >= 300)
    result = solve(problem, model=model)
    assert result.status == "infeasible" and {"few", "fast"} <= set(result.conflicting_rows)
    assert certify(problem, result).confirmed
