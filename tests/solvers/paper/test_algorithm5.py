import pytest
import truth
from cases import precoders

from p2mp.formulations import DownstreamPower
from p2mp.solvers import solve
from p2mp.validation import certify


@precoders
@pytest.mark.parametrize(
    "options", [{}, {"step_rule": "printed"}, {"step_rule": "printed", "price_step": 1e9}]
)
def test_algorithm_5_respects_the_budgets_before_it_converges(vectoring, options):
    problem = DownstreamPower(truth.small_binder(), vectoring)
    report = certify(problem, solve(problem, "paper", iterations=2, **options))
    assert report.feasible and report.passed
