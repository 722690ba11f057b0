import pyomo.environ as pyo
import pytest
import truth
from cases import PROBLEMS

from p2mp.formulations import make_problem
from p2mp.solvers import solve


@pytest.mark.parametrize("number, vectoring", PROBLEMS)
@pytest.mark.parametrize("seed", range(12))
def test_the_minimised_dual_equals_the_lp_relaxation(seed, number, vectoring):
    shape = [(6, 2, 20), (7, 3, 8), (4, 2, 1)][seed % 3]
    scenario = truth.random_scenario(seed, *shape, crosstalk=[0.01, 1][seed % 2])
    problem = make_problem(scenario, number, vectoring)
    assert solve(problem).bound_mbps == pytest.approx(
        truth.lp_relaxation(truth.rate_table(problem)), rel=1e-6
    )


@pytest.mark.parametrize("number", [34, 40, 61])
def test_the_pyomo_relaxation_equals_the_minimised_dual(number):
    problem = make_problem(truth.small_binder(), number)
    model = problem.model()
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    pyo.SolverFactory("highs").solve(model)
    assert solve(problem).bound_mbps == pytest.approx(pyo.value(model.objective), rel=1e-6)
