import json

import pytest
import truth

from p2mp.formulations import UpstreamFdma, make_problem
from p2mp.solvers import solve


@pytest.mark.parametrize("number", [34, 40, 48, 61])
def test_scip_agrees_with_highs(number):
    problem = make_problem(truth.random_scenario(0, tones=3), number)
    results = [
        solve(problem, "model", solver=s, gap=1e-7, warm_start=s == "SCIP")
        for s in ("highs", "scip", "SCIP")
    ]
    assert [result.status for result in results] == ["optimal"] * 3
    assert [r.sustained_mbps for r in results] == pytest.approx(
        [results[0].sustained_mbps] * 3, rel=1e-6
    )


def test_a_solver_of_pyomos_classic_interface():
    problem = UpstreamFdma(truth.random_scenario(0))
    result = solve(problem, "model", solver="appsi_highs", warm_start=False)
    assert result.sustained_mbps == pytest.approx(truth.brute_force(problem), rel=1e-3)


def test_options_reach_the_solver(p2mp):
    arguments = ["solve", "--set", "profile.tone_step=64", "-m", "model", "--cold", "--json"]
    done = p2mp(*arguments, "--solver-option", "time_limit=0", "--solver-option", "presolve=off")
    assert done.returncode == 1 and json.loads(done.stdout)["status"] == "time-limit"


def test_scip_out_of_time_with_no_incumbent():
    result = solve(
        UpstreamFdma(truth.small_binder()), "model", solver="scip", warm_start=False, time_limit_s=0
    )
    assert (result.status, result.active) == ("time-limit", None)


@pytest.mark.parametrize("solver, option", [("scip", "limits/nodes"), ("highs", "mip_max_nodes")])
def test_a_limit_on_the_nodes_is_a_normal_stop(solver, option):
    problem = UpstreamFdma(truth.small_binder(128))
    result = solve(problem, "model", solver=solver, gap=0, whole=True, solver_options={option: 1})
    assert result.status == "time-limit" and "limit of its options" in result.message
    assert result.sustained_mbps < result.solver_bound_mbps <= result.bound_mbps * (1 + 1e-6)
