from dataclasses import replace

import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.solvers import solve
from p2mp.validation import certify, verify


@pytest.mark.parametrize("method", ["fast", "model"])
@pytest.mark.parametrize("number", [18, 34, 40, 48, 61])
def test_impossible_guarantees_come_with_a_proof(number, method, tmp_path):
    wanted = f.Guarantees({"7": 900, "12": 900, "3": 50})
    problem = f.make_problem(truth.small_binder(256), number, variants=[wanted])
    result = solve(problem, method)
    assert (result.status, result.conflicting_lines, result.active) == (
        "infeasible",
        ("7", "12"),
        None,
    )
    result.save(tmp_path / "r.json")
    assert verify(tmp_path / "r.json").passed
    modest = replace(problem, variants=[f.Guarantees({"7": 200, "12": 200})])
    assert "no multipliers prove it" in str(certify(modest, result))


def test_guarantees_that_only_fractions_could_meet():
    problem = f.DownstreamDirect(
        truth.from_channel(np.eye(2)[None], 1), variants=[f.Guarantees(0.1)]
    )
    assert solve(problem).status == "failed"
    result = solve(problem, "model")
    assert result.status == "infeasible" and result.certificate is None
    assert "solver's claim" in certify(problem, result).claims[0].detail


@pytest.mark.parametrize("crosstalk_db", [-14.5, 10])
def test_least_power_on_many_tones_near_and_past_the_highest_guarantee(crosstalk_db):
    """A sample of the tones starts the dual there, and near the limit it misjudges the floors."""
    scenario = truth.small_binder(4, **{"binder.crosstalk_mean_db": crosstalk_db})
    limit = solve(f.make_problem(scenario, 48))
    for mbps in (200, 0.98 * limit.sustained_mbps, 1.001 * limit.bound_mbps):
        problem = f.make_problem(scenario, 48, variants=[f.LeastPower(), f.Guarantees(mbps)])
        result = solve(problem)
        report = certify(problem, result)
        assert report.passed and (result.status == "infeasible") == (mbps > limit.bound_mbps)
        assert result.status == "infeasible" or report.gap < 0.005
