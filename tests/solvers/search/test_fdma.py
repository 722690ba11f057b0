import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify, verify


@pytest.mark.slow
@pytest.mark.parametrize("number", [34, 48])
def test_48_lines_verify_from_a_file(number, tmp_path):
    problem = f.make_problem(load_scenario("fttb-48", {"profile.tone_step": 32}), number)
    result = solve(problem, gap=0.045)
    result.save(tmp_path / "r.json")
    report = verify(tmp_path / "r.json")
    assert report.passed and report.gap < 0.05


def test_two_groups_of_sixteen():
    scenario = truth.small_binder(
        4, groups=2, **{"binder.lengths_m": np.linspace(20, 130, 32).tolist()}
    )
    for number in (34, 48):
        problem = f.make_problem(scenario, number)
        report = certify(problem, solve(problem))
        assert report.passed and report.gap < 0.02


@pytest.mark.parametrize("seed", [5, 14])
def test_the_gap_closes_where_a_rough_dual_rounds_badly(seed):
    problem = f.make_problem(truth.small_binder(1, **{"binder.seed": seed}), 34)
    assert certify(problem, solve(problem)).gap <= 1e-3
