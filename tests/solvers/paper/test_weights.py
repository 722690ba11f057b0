import numpy as np
import pytest
import truth

from p2mp.formulations import make_problem
from p2mp.solvers import solve


def test_the_printed_step_follows_the_listing():
    problem = make_problem(truth.random_scenario(0, 3, 1, 40), 61)
    result = solve(problem, "paper", step_rule="printed", step=1e-4, iterations=6, gap=0)
    bits, weights = problem.scenario.direct_bits("downstream"), np.full(3, 1 / 3)
    for entry in result.history:
        totals = (bits * np.eye(3)[(bits * weights).argmax(axis=1)]).sum(axis=0)
        assert entry["sustained_mbps"] == pytest.approx(totals.min() * 0.048)
        weights = np.maximum(weights + 1e-4 * (totals.min() - totals), 0)
        weights /= weights.sum()
    assert len(result.history) == 6
