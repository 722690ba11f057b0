import pytest
import truth
from cases import precoders

from p2mp.formulations import DownstreamPower
from p2mp.solvers import solve, solve_relaxation


@precoders
@pytest.mark.parametrize("seed", range(4))
def test_cvxpy_agrees_with_the_dual(seed, vectoring):
    problem = DownstreamPower(truth.random_scenario(seed, 5, 2, 8, level=10.0**-seed), vectoring)
    result = solve(problem)
    assert solve_relaxation(problem).value_mbps == pytest.approx(result.bound_mbps, rel=1e-6)
    fixed = solve_relaxation(problem, result.active)
    assert fixed.value_mbps == pytest.approx(result.sustained_mbps, rel=1e-6)


def test_an_unfinished_conic_solve_gives_no_number():
    found = solve_relaxation(DownstreamPower(truth.small_binder(256)), time_limit_s=0)
    assert (found.status, found.value_mbps) == ("time-limit", None) and found.message
