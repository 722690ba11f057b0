"""No active part of a Pyomo model is dropped in silence."""

import numpy as np
import pyomo.environ as pyo
import pytest
import truth
from pyomo.contrib.cp import IntervalVar, SequenceVar
from pyomo.core.base.component import Component, ModelComponentFactory
from pyomo.core.base.global_set import GlobalSets
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

from p2mp.formulations import DownstreamPower, UpstreamDirect
from p2mp.formulations.models import refusals
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import certify

PROBLEM = UpstreamDirect(truth.random_scenario(0))


def held(model):
    return sum(model.holds[k, "4"] for k in model.tones)


def refusal(model, problem=PROBLEM):
    with pytest.raises(InputError) as error:
        solve(problem, "model", model=model)
    return str(error.value)


def complementarity(model):
    return Complementarity(expr=complements(held(model) >= 0, model.sustained_mbps >= 0))


def arc(model):
    model.first = Port(initialize={"x": model.sustained_mbps})
    model.second = Port(initialize={"x": model.assigned[0, "1"]})
    return Arc(source=model.first, destination=model.second)


def derivative(model):
    model.time = ContinuousSet(bounds=(0, 1))
    model.state = pyo.Var(model.time)
    return DerivativeVar(model.state)


class Unknown(Component):
    def __init__(self):
        super().__init__(ctype=Unknown)


@pytest.mark.parametrize(
    "make",
    [complementarity, arc, derivative, lambda _: IntervalVar(), lambda _: SequenceVar()]
    + [lambda _: pyo.Connector(), lambda _: Unknown()],
)
def test_other_components_are_refused_by_name(make):
    model = PROBLEM.model()
    model.inner = pyo.Block()
    model.inner.odd = make(model)
    assert "inner.odd is a" in refusal(model)


def test_every_type_that_pyomo_lists_has_been_considered():
    """A new one is refused anyway. This fails so that someone decides whether it should be."""
    read = {"Set", "RangeSet", "Var", "Constraint", "Expression", "Objective", "Block", "Suffix"}
    read |= {"Model", "ConcreteModel", "AbstractModel", "BuildAction", "BuildCheck", "Param"}
    read |= {"Piecewise", "Port", "ContinuousSet", "BooleanVar", "SOSConstraint"}
    transformed = {"Disjunct", "Disjunction", "LogicalConstraint"}
    refused = {"Connector", "Arc", "Complementarity", "IntervalVar", "SequenceVar"}
    refused |= {"DerivativeVar", "Integral", "MatrixConstraint"}
    listed = {name.removesuffix("List") for name in ModelComponentFactory}
    assert listed <= read | transformed | refused
    assert not {kind.__name__ for kind in refusals._HARMLESS} & (transformed | refused)


def test_a_special_ordered_set_is_solved_and_shown_as_not_checked():
    model = PROBLEM.model()
    model.x = pyo.Var(range(2), bounds=(0, 1))
    model.one_of = pyo.SOSConstraint(var=model.x, sos=1)
    model.objective.expr = model.x[0] + 2 * model.x[1]
    result = solve(PROBLEM, "model", model=model, solver="scip")
    assert result.objective_value == pytest.approx(2) and result.not_checked == ("one_of",)
    assert "one_of" in refusal(model)
    model.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    assert "sosno is a Suffix" in refusal(model)


def test_a_piecewise_function_is_read_as_its_rows():
    model = PROBLEM.model()
    model.count, model.cost = pyo.Var(bounds=(0, 4)), pyo.Var()
    model.counted = pyo.Constraint(expr=model.count == held(model))
    points = {"pw_pts": [0, 1, 4], "f_rule": [5, 1, 7], "pw_constr_type": "EQ", "pw_repn": "INC"}
    model.curve = pyo.Piecewise(model.cost, model.count, **points)
    model.objective.expr = -model.cost
    result = solve(PROBLEM, "model", model=model)
    assert result.objective_value == pytest.approx(-1) and certify(PROBLEM, result).loss


@pytest.mark.parametrize(
    "domain", [pyo.RangeSet(0, 12, 3), pyo.RangeSet(0.5, 3.5), [0, 1, 3], pyo.Any]
)
@pytest.mark.parametrize("name", ["count", "sustained_mbps"])
def test_a_domain_with_gaps_is_refused(domain, name):
    model = PROBLEM.model()
    model.count = pyo.Var()
    model.link = pyo.Constraint(expr=held(model) == model.count)
    model.component(name).domain = domain
    assert f"the domain of {name} is" in refusal(model)


def test_each_domain_that_pyomo_lists_is_an_interval_or_is_refused():
    model = pyo.ConcreteModel()
    for name, domain in GlobalSets.items():
        model.add_component(f"in_{name}", pyo.Var(domain=domain))
        is_numbers = any(word in name for word in ("Real", "Integer", "Binary", "Boolean"))
        is_numbers |= name in ("UnitInterval", "PercentFraction")
        assert refusals.has_plain_domain(model.component(f"in_{name}")) == is_numbers, name


@pytest.mark.parametrize("power", [1, 2])
def test_a_row_on_another_models_variables_is_refused(power):
    first = PROBLEM.model()
    model = first.clone()
    model.cap = pyo.Constraint(expr=held(first) ** power <= 3)
    assert "cap uses assigned[" in refusal(model)
    model.del_component("cap")
    model.objective.expr = first.sustained_mbps
    assert "objective uses sustained_mbps of another model" in refusal(model)


def test_missing_and_impossible_numbers_are_named():
    problem = DownstreamPower(truth.random_scenario(0, 3, 2, 2))
    edits = {
        "power[0,0,0] is fixed, but has no value": lambda m: m.power[0, 0, 0].fix(),
        "x is fixed, but has no value": lambda m: m.x.fix(),
        "the parameter floor has no value": lambda m: m.row.add(m.x >= m.floor),
        "parameter floor has no value": lambda m: m.row.add(m.floor * m.x**2 >= 1),
        "floor has no value": lambda m: m.row.add(m.floor * m.x >= 1),
        "the bounds of x leave it no value": lambda m: m.x.setub(0.8),
        "row[1] holds the number nan": lambda m: m.row.add(float("nan") * m.x <= 1),
        "row[1] divides by zero": lambda m: m.row.add(m.x / m.zero <= 1),
        "a limit of row[1] is no number": lambda m: m.row.add((m.x, m.sustained_mbps, 3)),
    }
    for words, edit in edits.items():
        model = problem.model()
        model.x, model.row = pyo.Var(domain=pyo.Integers, bounds=(0.2, 9)), pyo.ConstraintList()
        model.zero, model.floor = pyo.Param(initialize=0, mutable=True), pyo.Param(mutable=True)
        model.used = pyo.Constraint(expr=model.sustained_mbps * model.x <= 5)
        edit(model)
        assert words in refusal(model, problem)


@pytest.mark.parametrize(
    "row, words",
    [
        (lambda m: held(m) <= float("nan"), "a limit of cap is NaN"),
        (lambda m: held(m) <= m.unknown, "a bound or the fixed value of unknown is NaN"),
        (lambda m: abs(held(m)) <= -1, "the limits of cap leave it no value"),
        (lambda m: np.float32(0.1) * held(m) <= 0.2, "which is 0.1 in single precision"),
        (lambda m: np.float32(1 / 3) * held(m) <= 1, "which is 1/3 in single precision"),
        (lambda m: 0.35 * held(m) <= np.float32(0.7), "which is 0.7 in single precision"),
    ],
)
def test_a_number_that_cannot_be_meant_is_named(row, words):
    model = PROBLEM.model()
    model.unknown = pyo.Var(bounds=(0, float("nan")))
    model.cap = pyo.Constraint(rule=row)
    assert words in refusal(model)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_the_advice_on_an_absolute_value_is_to_write_two_rows(solver):
    model = PROBLEM.model()
    model.even = pyo.Constraint(expr=abs(held(model) - 2) <= model.sustained_mbps)
    with pytest.raises(InputError, match="is the two rows x <= t and -x <= t"):
        solve(PROBLEM, "model", model=model, solver=solver)


def test_a_comparison_in_a_logical_constraint_is_refused():
    model = PROBLEM.model()
    model.either = pyo.LogicalConstraint(expr=pyo.lor(held(model) <= 1, held(model) >= 3))
    assert "cannot turn either into rows" in refusal(model)
