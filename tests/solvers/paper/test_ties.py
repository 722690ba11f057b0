import pytest
import truth

from p2mp.formulations import DownstreamDirect
from p2mp.solvers import solve
from p2mp.validation import certify


@pytest.mark.parametrize("step_m", [0, 0.05])
def test_algorithm4_starves_a_line_only_on_an_exact_tie_and_says_so(step_m):
    lengths_m = [100 + step_m * n for n in range(4)]
    problem = DownstreamDirect(truth.small_binder(4, groups=1, **{"binder.lengths_m": lengths_m}))
    result = solve(problem, "paper")
    loss = certify(problem, result, solve(problem)).loss
    assert ("such a tie" in result.message) == (step_m == 0)
    assert loss.high < 0.01 if step_m else loss.low == 1
