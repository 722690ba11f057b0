from dataclasses import replace

import numpy as np
import pytest
import truth

from p2mp.formulations import Certificate, UpstreamFdma
from p2mp.solvers import solve
from p2mp.validation import certify


@pytest.mark.parametrize("seed", range(5))
def test_any_weights_give_the_dual_function(seed):
    problem = UpstreamFdma(truth.random_scenario(seed, 5, 2, 6))
    weights = np.random.default_rng(seed).dirichlet(np.ones(5))
    lent = replace(solve(problem, "heuristic"), certificate=Certificate(weights))
    expected = (truth.rate_table(problem) @ weights).max(axis=1).sum()
    assert certify(problem, lent).bound_mbps == pytest.approx(expected, rel=1e-9)
