"""What Pyomo itself would pass over is refused by name."""

import gc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import truth
from pyomo import kernel
from pyomo.gdp import Disjunct, Disjunction

from p2mp.formulations import DownstreamDirect, DownstreamPower, UpstreamDirect, Variant
from p2mp.network import InputError
from p2mp.solvers import export_model, solve

PROBLEM = UpstreamDirect(truth.four_lines(500))


def held(model):
    return sum(model.holds[k, "4"] for k in model.tones)


def refusal(model):
    with pytest.raises(InputError) as error:
        solve(PROBLEM, "model", model=model)
    return str(error.value)


@pytest.mark.parametrize(
    "keep",
    [
        lambda total: total <= 1,
        lambda total: pyo.inequality(0, total, 1),
        lambda total: (None, total, 1),
        lambda total: [total == 1],
        lambda total: {"first": [(total <= 1,)]},
        lambda total: (total <= most for most in (1, 2)),
        lambda total: np.array([total <= 1], dtype=object),
        lambda total: pd.DataFrame({"row": [total <= 1]}),
        lambda total: SimpleNamespace(row=total <= 1),
        lambda total: [pyo.Constraint(expr=total <= 1)],
        lambda total: pyo.lor(total <= 1, total >= 5),
    ],
)
def test_a_row_that_is_only_an_attribute_is_refused(keep):
    model = PROBLEM.model()
    model.inner = pyo.Block([1, 2])
    model.inner[2].cap = keep(held(model))
    assert "inner[2].cap holds a row that is no component" in refusal(model)
    model.inner.deactivate()
    model.cap = keep(held(model))
    assert "model: cap holds a row" in refusal(model)


def test_nor_is_it_dropped_from_a_disjunct_a_file_or_a_variant(tmp_path):
    class Returns(Variant):
        def constrain(self, model, problem):
            return [held(model) <= 1]

    model = PROBLEM.model()
    model.side = Disjunct([0, 1])
    model.side[0].cap, model.side[1].cap = pyo.Constraint(expr=held(model) <= 1), held(model) <= 2
    model.either = Disjunction(expr=list(model.side.values()))
    assert "side[1].cap holds a row" in refusal(model)
    with pytest.raises(InputError, match="cap holds a row"):
        export_model(PROBLEM, tmp_path / "model.lp", model)
    with pytest.raises(InputError, match="what Returns.constrain returns holds a row"):
        solve(UpstreamDirect(PROBLEM.scenario, variants=[Returns()]), "model")


def test_data_and_rows_that_are_in_use_may_be_kept_on_the_model():
    model = PROBLEM.model()
    model.data = [
        pd.Series(["a"]),
        np.ones(3),
        PROBLEM.scenario,
        held(model),
        model.holds,
        (1, 2, 3),
    ]
    model.data.append(model.data)
    model.choices = [[held(model) <= 1], [held(model) <= 2]]
    model.either = Disjunction(expr=model.choices)
    result = solve(PROBLEM, "model", model=model, gap=1e-6)
    assert result.sustained_mbps == pytest.approx(truth.best_tones_mbps(PROBLEM, 3, 2))


def test_the_components_of_pyomo_kernel_are_refused():
    for part in (kernel.variable(), kernel.block(), [kernel.constraint()]):
        model = PROBLEM.model()
        model.part = part
        assert "part is of pyomo.kernel" in refusal(model)
    model = PROBLEM.model()
    model.cap = pyo.Constraint(expr=held(model) <= kernel.variable(ub=1))
    assert "cap uses" in refusal(model) and "pyomo.kernel" in refusal(model)


def test_a_model_inside_another_is_refused_even_once_that_is_gone():
    model, study = PROBLEM.model(), pyo.ConcreteModel()
    study.upstream = model
    study.cap = pyo.Constraint(expr=held(model) <= 1)
    assert "the block upstream of another model" in refusal(model)
    del study
    gc.collect()
    assert "of another model" in refusal(model)


def test_a_model_inside_ours_is_solved_if_its_rows_are_exact():
    scenario = truth.random_scenario(0, tones=2)
    problem, downstream = UpstreamDirect(scenario), DownstreamDirect(scenario)
    model = problem.model()
    model.down = downstream.model()
    model.down.objective.deactivate()
    model.tie = pyo.Constraint(expr=model.down.sustained_mbps >= 3 * model.sustained_mbps)
    best_mbps = min(truth.brute_force(problem), truth.brute_force(downstream) / 3)
    assert solve(problem, "model", model=model, gap=1e-6).objective_value == pytest.approx(
        best_mbps
    )
    model.power = DownstreamPower(scenario).model()
    with pytest.raises(InputError, match="power is a model of 48 whose rows do not give the true"):
        solve(problem, "model", model=model)


@pytest.mark.parametrize("name", ["holds", "lines", "sustained_mbps", "layout", "origin"])
def test_a_name_that_is_taken_is_refused(name):
    model = PROBLEM.model()
    with pytest.raises(InputError, match=f"the name {name} is taken"):
        setattr(model, name, pyo.Var())
        solve(PROBLEM, "model", model=model)


def test_bounds_on_a_whole_indexed_variable_are_refused():
    model = PROBLEM.model()
    model.assigned.bounds = (0, 0)
    assert "assigned.bounds has no effect" in refusal(model)
