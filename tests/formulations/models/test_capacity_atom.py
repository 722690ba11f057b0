"""cvxpy's own solve() gives the true optimum, or says to use ours."""

import cvxpy as cp
import pytest
import truth

from p2mp.formulations import UpstreamPower
from p2mp.network import UnsupportedError
from p2mp.solvers import solve


def test_a_convex_model_with_every_subset_is_solved():
    problem = UpstreamPower(truth.at_snr(0, 30, 4, 2, 2))
    model, best_mbps = problem.model(), solve(problem, gap=1e-6).sustained_mbps
    assert model.solve(solver="CLARABEL") == pytest.approx(best_mbps, rel=1e-5)
    assert not solve(problem, "model", model=model).edited


@pytest.mark.parametrize(
    "lines, gap_db, vectoring", [(5, 0, "gdfe"), (3, 10, "gdfe"), (3, 0, "mmse")]
)
def test_one_that_lacks_subsets_or_is_only_a_bound_is_refused(lines, gap_db, vectoring):
    model = UpstreamPower(truth.at_snr(0, 30, lines, 2, 2, gap_db), vectoring).model()
    edited = cp.Problem(model.objective, [*model.constraints, model.var_dict["power"] <= 0.5])
    for own in (model, edited):
        with pytest.raises(UnsupportedError, match="Use p2mp.solvers.solve"):
            own.solve()
