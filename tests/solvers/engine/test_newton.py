import numpy as np
import pyomo.environ as pyo
import pytest
import truth
from cases import PROBLEMS

from p2mp.formulations import make_problem
from p2mp.solvers import solve
from p2mp.solvers.core.instance import Instance
from p2mp.solvers.pricing.table import Table


@pytest.mark.many_cases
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


@pytest.mark.parametrize("seed", range(5))
def test_rounding_leaves_the_hessian_positive_semidefinite(seed):
    """A second pattern has a share of 1e-8, so the covariance is far below the squared bits."""
    table = Table.complete(Instance.of(make_problem(truth.random_scenario(seed, tones=1), 34)))
    weights = np.random.default_rng(seed).uniform(1, 2, 4)
    second, best = np.sort(table.values_at(weights).values[0])[-2:]
    hessian = table.smoothed(weights, (best - second) / 19).hessian
    assert hessian.any() and np.linalg.eigvalsh(hessian).min() >= -1e-13 * hessian.max()
