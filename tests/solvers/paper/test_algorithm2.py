import truth

from p2mp.formulations import UpstreamPower
from p2mp.solvers import solve
from p2mp.validation import certify


def test_algorithm_2_nears_the_optimum_in_the_convex_case():
    problem = UpstreamPower(truth.small_binder(**{"profile.gap_db": 0}))
    assert certify(problem, solve(problem, "paper"), against=solve(problem)).gap < 0.02
