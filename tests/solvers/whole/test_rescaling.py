"""Models that a solver gets whole, in units and with big Ms that once led it astray."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
import random_rows
import truth

import p2mp.formulations as f
from p2mp.solvers import solve
from p2mp.validation import certify

DIRECT = f.UpstreamDirect(truth.four_lines())


def held(model):
    return sum(model.holds[k, "4"] for k in model.tones)


@pytest.mark.parametrize("factor", [1e-10, 0.1, 1e11])
def test_a_cap_of_three_tones_in_any_unit(factor):
    model = DIRECT.model()
    model.cap = pyo.Constraint(expr=factor * held(model) <= float(f"{3 * factor:.1g}"))
    result = solve(DIRECT, "model", model=model, warm_start=False, whole=True)
    assert result.sustained_mbps == pytest.approx(truth.best_tones_mbps(DIRECT, 3, 3))
    assert model.cap.active and model.objective.active and pyo.value(held(model)) == 3


def test_a_tiny_floor_and_a_tiny_objective_change_nothing():
    model, options = DIRECT.model(), {"warm_start": False, "whole": True, "gap": 1e-6}
    best_mbps = solve(DIRECT, "model", **options).sustained_mbps
    model.floor, model.t = pyo.Constraint(expr=1e-9 * held(model) >= 3e-9), pyo.Var()
    model.least = pyo.Constraint(model.lines, rule=lambda m, n: m.t <= 1e-12 * m.rate_mbps[n])
    model.objective.expr = model.t
    result = solve(DIRECT, "model", model=model, **options)
    assert result.objective_value * 1e12 == pytest.approx(best_mbps) == model.t.value * 1e12
    assert result.status == "optimal" and "optimal (the solver's claim)" in repr(result)


def test_a_quadratic_row_in_scip():
    model = DIRECT.model()
    model.cap = pyo.Constraint(expr=held(model) ** 2 <= 9)
    result = solve(DIRECT, "model", model=model, solver="scip")
    assert result.sustained_mbps == pytest.approx(truth.best_tones_mbps(DIRECT, 3, 3))
    assert result.not_checked == ("cap",)


def test_a_sustain_row_that_was_made_quadratic_still_holds():
    model = DIRECT.model()
    model.most_mbps = pyo.Var(bounds=(0, 1e4))
    model.cap = pyo.Constraint(expr=model.sustained_mbps <= model.most_mbps)
    for line, row in model.every_line_sustains.items():
        row.set_value(model.sustained_mbps**2 <= model.rate_mbps[line])
    result = solve(DIRECT, "model", model=model, solver="scip", warm_start=False)
    assert result.objective_value**2 == pytest.approx(solve(DIRECT).sustained_mbps, rel=1e-2)


@pytest.mark.parametrize("big_m", [None, 1, 1e12])
def test_notched_tones_in_48_are_proved_optimal(big_m):
    """The gains are so high that a tangent would give bits for no power."""
    problem = f.DownstreamPower(truth.random_scenario(2, 3, 2, 3, level=0.5))
    model = problem.model()
    model.quiet = pyo.Var(domain=pyo.Binary)
    model.must = pyo.Constraint(expr=model.quiet >= 1)
    limit = 0 if big_m is None else big_m * (1 - model.quiet)
    model.notch = pyo.Constraint(model.lines, rule=lambda m, n: m.power_mw[0, n] <= limit)
    result = solve(problem, "model", model=model, gap=1e-6, warm_start=False)
    others = itertools.product(truth.patterns(problem.scenario), repeat=2)
    best_mbps = max(truth.best_for_patterns(problem, [(-1, -1), *own]) for own in others)
    report = certify(problem, result)
    assert result.sustained_mbps == pytest.approx(best_mbps) and not result.power_mw[0].any()
    assert report.passed and report.gap <= 1e-6 and result.bound_source == "certificate"


@pytest.mark.parametrize("seed", [9, 1001, 2150])
def test_a_fine_gap_finds_the_optimum(seed):
    """On the unscaled rows, the presolve of HiGHS lost the optimum of each of these."""
    random = np.random.default_rng(seed)
    scenario = truth.random_scenario(
        seed, 4, int(random.integers(2, 4)), 3, random.choice([0.1, 0.8])
    )
    problem = f.UpstreamFdma(scenario, "zf")
    points = random_rows.every_allocation(problem)
    least_mbps = points.rates_mbps.min(axis=1)
    line, tone, holder = (int(random.integers(count)) for count in (4, 3, 4))
    sides = points.rates_mbps[:, line] - 0.3 * points.holds[:, tone, holder]
    limit = float(sides[np.argsort(-least_mbps)[random.integers(1, 12)]] + 0.013)
    model, names = problem.model(), scenario.lines
    side = model.rate_mbps[names[line]] - 0.3 * model.holds[tone, names[holder]]
    model.row = pyo.Constraint(expr=side <= limit)
    result = solve(problem, "model", model=model, gap=1e-6, whole=True, warm_start=bool(seed % 2))
    assert result.sustained_mbps == pytest.approx(least_mbps[sides <= limit].max())


@pytest.mark.parametrize("big_m", [1e4, 1e9, 1e12])
@pytest.mark.parametrize("ways", [2, 3])
def test_caps_that_only_switch_each_other_off(big_m, ways):
    """No row alone limits y. With three, neither does probing, so the solver is not believed."""
    problem = f.UpstreamDirect(truth.random_scenario(0))
    model = problem.model()
    model.x, model.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, None))
    model.on, caps = pyo.Var(range(ways), domain=pyo.Binary), [model.x, 0.5, 0.25]
    model.one = pyo.Constraint(expr=sum(model.on.values()) == 1)
    model.cap = pyo.Constraint(
        range(ways), rule=lambda m, i: m.y <= caps[i] + big_m * (1 - m.on[i])
    )
    model.objective.expr = model.sustained_mbps + model.y
    result, best = solve(problem, "model", model=model, gap=1e-6), truth.brute_force(problem) + 1
    assert certify(problem, result).passed and result.objective_bound >= best - 1e-6
    if ways == 2 or big_m == 1e4:
        assert result.status == "optimal" and result.objective_value == pytest.approx(best)
    else:
        assert result.status == "feasible" and "A big M" in result.message


@pytest.mark.parametrize("warm_start", [True, False])
def test_a_row_that_cannot_be_read_may_hold_the_sustained_rate_down(warm_start):
    problem = f.UpstreamDirect(truth.four_lines())
    model = problem.model()
    model.cap = pyo.Constraint(expr=model.sustained_mbps**2 <= 9)
    result = solve(problem, "model", model=model, solver="scip", warm_start=warm_start)
    assert result.objective_value == pytest.approx(3) and result.discarded_bound is None
    assert certify(problem, result).passed and result.not_checked == ("cap",)
