import pytest
import truth

from p2mp.formulations import DownstreamPower
from p2mp.solvers import shortlist, solve


def test_a_model_on_a_shortlist_says_so_and_keeps_the_certificate():
    problem = DownstreamPower(truth.small_binder(256))
    patterns = solve(problem, "heuristic").active[:, None]
    result = solve(problem, "model", model=problem.model(patterns), warm_start=False)
    assert "of the 124 patterns" in result.message and result.solver_bound_mbps is None
    assert result.bound_mbps == pytest.approx(solve(problem).bound_mbps)
    assert shortlist(problem).shape == (8, 124, 3)
