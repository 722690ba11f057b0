"""What cvxpy itself would pass over is solved, or refused by name.

A cap on one rate, if it is low enough, is the optimum.
"""

from dataclasses import dataclass, replace

import cvxpy as cp
import pytest
import truth

from p2mp.formulations import UpstreamPower, Variant
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import certify

PROBLEM = UpstreamPower(truth.at_snr(0, 30, 3, 2, 2))


def least_mbps(model, *rows, **options):
    edited = cp.Problem(model.objective, [*model.constraints, *rows])
    result = solve(PROBLEM, "model", model=edited, **options)
    assert certify(PROBLEM, result).passed
    return pytest.approx(result.sustained_mbps, rel=1e-4)


@pytest.mark.parametrize("wrap", [lambda rate: rate, cp.abs])
@pytest.mark.parametrize("first", [None, [0, 0.01], [0, 9]])
def test_bounds_that_are_set_later_hold(first, wrap):
    model, cap = PROBLEM.model(), cp.Variable(bounds=first)
    for most_mbps in (0.05, 0.1):
        cap.bounds = [0, most_mbps]
        assert least_mbps(model, wrap(model.var_dict["rate_mbps"][0]) <= cap) == most_mbps


def test_attributes_that_are_set_later_hold():
    model, first, second = PROBLEM.model(), cp.Variable(), cp.Variable()
    first.nonneg = second.attributes["nonneg"] = True
    assert least_mbps(model, model.var_dict["rate_mbps"][0] + first + second <= 0.1) == 0.1


@pytest.mark.parametrize("whole", [False, True])
def test_bounds_on_the_models_own_variables_hold(whole):
    model = PROBLEM.model()
    model.var_dict["rate_mbps"].bounds = [None, 0.1]
    assert least_mbps(model, whole=whole) == 0.1


@dataclass(frozen=True)
class Adds(Variant):
    rows: object

    def constrain(self, model, problem):
        return self.rows(model, model.var_dict["rate_mbps"][0])


def test_each_solve_takes_a_parameters_present_value():
    cap, model = cp.Parameter(), PROBLEM.model()
    problem = replace(PROBLEM, variants=[Adds(lambda _, rate: rate <= cap)])
    row = model.var_dict["rate_mbps"][0] <= cap
    for cap.value in (0.05, 0.1):
        result = solve(problem, "model")
        assert result.sustained_mbps == least_mbps(model, row) == cap.value
        assert certify(problem, result).passed


@pytest.mark.parametrize(
    "edit, words",
    [
        (lambda m, r: m.constraints.append(r <= 0.1), "that is only a copy"),
        (lambda m, r: m.constraints.pop(), "that is only a copy"),
        (lambda m, r: setattr(m, "caps", {"all": [r <= 0.1]}), "caps is only an attribute"),
        (lambda m, r: setattr(m, "goal", cp.Maximize(r[0])), "goal is only an attribute"),
        (lambda m, r: setattr(r, "integer", True), "rate_mbps was made integer"),
        (lambda m, r: setattr(r, "bounds", [2, 1]), "refuses the variable rate_mbps"),
        (lambda m, r: r.attributes.update(bounds=[0, 1]), "differ from those in its attributes"),
    ],
)
def test_what_would_be_dropped_is_refused(edit, words):
    model = PROBLEM.model()
    edit(model, model.var_dict["rate_mbps"])
    with pytest.raises(InputError, match=words):
        solve(PROBLEM, "model", model=model)


@pytest.mark.parametrize(
    "rows", [lambda m, rate: m.constraints.append(rate <= 0.1), lambda m, _: m]
)
def test_a_variant_must_return_its_rows(rows):
    with pytest.raises(InputError, match="Adds.constrain must leave the model as it is"):
        solve(replace(PROBLEM, variants=[Adds(rows)]), "model")


def test_a_model_without_the_problems_rows_is_refused():
    model = PROBLEM.model()
    with pytest.raises(InputError, match="no row has rate_mbps"):
        solve(PROBLEM, "model", model=cp.Problem(model.objective, [model.var_dict["power"] <= 1]))
