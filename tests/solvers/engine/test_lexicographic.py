from dataclasses import replace

import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.solvers import solve


@pytest.mark.parametrize("number", [34, 61])
@pytest.mark.parametrize("seed", range(3))
def test_lexicographic_equals_brute_force(seed, number):
    plain = f.make_problem(truth.random_scenario(seed, 4, 2, 5), number)
    totals = np.sort(truth.all_totals(truth.rate_table(plain)), axis=1).round(11)
    best = totals[np.lexsort(totals.T[::-1])[-1]]
    result = solve(replace(plain, variants=[f.Lexicographic()]), "model", gap=0)
    np.testing.assert_allclose(np.sort(result.rates_mbps), best, rtol=1e-7)
    assert result.status == "optimal"


@pytest.mark.parametrize("number, whole", [(18, False), (18, True), (48, False)])
def test_lexicographic_hands_out_the_slack(number, whole):
    channel = np.tile(np.diag([0.1, 0.001]), (2, 1, 1))
    scenario = truth.from_channel(channel, 2, profile={"gap_db": 0})
    problem = f.make_problem(scenario, number, variants=[f.Lexicographic()])
    result = solve(problem, "model", gap=1e-6, whole=whole)
    np.testing.assert_allclose(result.rates_mbps, 0.096 * np.log2([1 + 1e6, 101]), rtol=1e-5)
