import pyomo.environ as pyo
import pytest
import random_rows
import truth
from pyomo.gdp import Disjunction

import p2mp.formulations as f
from p2mp.network import InputError, UnsupportedError
from p2mp.solvers import solve
from p2mp.validation import certify, verify


def held(model, line):
    return sum(model.holds[k, line] for k in model.tones)


def test_a_disjunction_can_be_edited_between_solves(tmp_path):
    problem = f.UpstreamDirect(truth.four_lines())
    model = problem.model()
    model.few = pyo.Param(initialize=3, mutable=True)
    model.either = Disjunction(expr=[[held(model, "4") <= model.few], [held(model, "4") >= 12]])
    for model.few.value in (3, 2):
        result = solve(problem, "model", model=model)
        assert result.sustained_mbps == pytest.approx(
            truth.best_tones_mbps(problem, 3, model.few())
        )
        assert model.either.active and model.either.disjuncts[0].indicator_var.value
    result.save(tmp_path / "r.json")
    assert verify(tmp_path / "r.json").passed and not result.not_checked


def test_no_big_m_rests_on_a_sustain_row_that_was_changed():
    problem = f.UpstreamDirect(truth.random_scenario(0))
    model = problem.model()
    for line, row in model.every_line_sustains.items():
        row.set_value(model.sustained_mbps <= 100 * model.rate_mbps[line])
    model.either = Disjunction(expr=[[model.sustained_mbps <= 0], [held(model, "1") >= 1]])
    result = solve(problem, "model", model=model, gap=1e-6)
    assert result.objective_value == pytest.approx(100 * truth.brute_force(problem))


def test_logical_constraints_and_a_variants_disjunction_agree_with_brute_force():
    class Either(f.Variant):
        def constrain(self, model, problem):
            model.low = Disjunction(expr=[[held(model, "1") == 0], [held(model, "1") == 1]])
            model.high = Disjunction(expr=[[model.sustained_mbps <= 0], [held(model, "2") >= 2]])
            first, second = (own.disjuncts[1].indicator_var for own in (model.low, model.high))
            model.both = pyo.LogicalConstraint(expr=first.equivalent_to(second))

    plain = f.UpstreamFdma(truth.random_scenario(1, crosstalk=0.8))
    problem, points = (
        f.UpstreamFdma(plain.scenario, variants=[Either()]),
        random_rows.every_allocation(plain),
    )
    counts = points.holds.sum(axis=1)
    best_mbps = points.rates_mbps[(counts[:, 0] == 1) & (counts[:, 1] >= 2)].min(axis=1).max()
    result = solve(problem, "model", gap=1e-6)
    assert 0 < best_mbps < truth.brute_force(plain) and certify(problem, result).passed
    assert result.objective_value == pytest.approx(best_mbps)


def test_powers_in_a_disjunct_need_no_bounds_but_a_users_variable_does():
    problem = f.DownstreamPower(truth.random_scenario(1, 3, 2, 2))
    model = problem.model()
    sent = [sum(model.power_mw[k, n] for n in model.lines) for k in model.tones]
    model.either = Disjunction(expr=[[sent[0] <= 0], [sent[1] <= 0]])
    result = solve(problem, "model", model=model)
    assert (result.power_mw.sum(axis=1) == 0).any() and certify(problem, result).passed
    model.free = pyo.Var()
    model.other = Disjunction(expr=[[model.free <= 0], [model.free >= 1]])
    with pytest.raises(UnsupportedError, match="other.* Give each variable in a disjunct bounds"):
        solve(problem, "model", model=model)


def test_booleans_get_their_values_and_a_fixed_one_is_not_dropped():
    problem = f.UpstreamDirect(truth.random_scenario(0))
    model = problem.model()
    model.is_on = pyo.BooleanVar(range(2))
    model.first_alone = pyo.LogicalConstraint(expr=model.is_on[0] & ~model.is_on[1])
    solve(problem, "model", model=model)
    assert [own.value for own in model.is_on.values()] == [True, False]
    model.wanted, model.binary = pyo.BooleanVar(), pyo.Var(domain=pyo.Binary)
    model.wanted.associate_binary_var(model.binary)
    model.wanted.fix(True)
    with pytest.raises(InputError, match="wanted is fixed, and binary is not"):
        solve(problem, "model", model=model)
