import json

import pyomo.environ as pyo
import pytest
import truth

from p2mp.formulations import UpstreamFdma, make_problem
from p2mp.solvers import solve
from p2mp.solvers.backends.milp import check_solver, solve_milp
from p2mp.solvers.backends.request import OPTION_LIMIT, OUT_OF_TIME, Request
from p2mp.solvers.core.run import Run


@pytest.mark.many_cases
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


@pytest.mark.slow
@pytest.mark.parametrize("solver, option", [("scip", "limits/nodes"), ("highs", "mip_max_nodes")])
def test_a_limit_on_the_nodes_is_a_normal_stop(solver, option):
    problem = UpstreamFdma(truth.small_binder(128))
    result = solve(problem, "model", solver=solver, gap=0, whole=True, solver_options={option: 1})
    assert result.status == "time-limit" and "limit of its options" in result.message
    assert result.sustained_mbps < result.solver_bound_mbps <= result.bound_mbps * (1 + 1e-6)


@pytest.mark.parametrize(
    "solver, key, limit, message",
    [
        ("highs", "time_limit", 0, OUT_OF_TIME),
        ("highs", "mip_max_nodes", 0, OPTION_LIMIT),
        ("highs", "mip_max_leaves", 1, OPTION_LIMIT),
        ("highs", "mip_max_improving_sols", 1, OPTION_LIMIT),
        ("highs", "objective_target", 100, OPTION_LIMIT),
        ("highs", "mip_rel_gap", 0.02, ""),
        ("highs", "mip_abs_gap", 50, ""),
        ("scip", "limits/time", 0, OUT_OF_TIME),
        ("scip", "limits/softtime", 0, OUT_OF_TIME),
        ("scip", "limits/totalnodes", 1, OPTION_LIMIT),
        ("scip", "limits/stallnodes", 1, OPTION_LIMIT),
        ("scip", "limits/solutions", 1, OPTION_LIMIT),
        ("scip", "limits/bestsol", 1, OPTION_LIMIT),
        ("scip", "limits/memory", 0, OPTION_LIMIT),
        ("scip", "limits/primal", 100, OPTION_LIMIT),
        ("scip", "limits/dual", 600, OPTION_LIMIT),
        ("scip", "limits/gap", 0.1, ""),
        ("scip", "limits/absgap", 50, ""),
    ],
)
def test_each_limit_is_named_and_leaves_a_true_bound(knapsack, solver, key, limit, message):
    model, optimum = knapsack
    end = solve_milp(model, solver, Request(0, 1e6, options={key: limit}), Run())
    assert (end.stop, end.message) == ("time-limit" if message else None, message)
    assert end.bound is None or end.bound >= optimum - 1e-6
    assert not end.found or model.goal() <= optimum + 1e-6


@pytest.mark.parametrize("solver, key", [("highs", "time_limit"), ("scip", "limits/time")])
@pytest.mark.parametrize("limit", [1e6, "1e6"])
def test_no_option_lifts_the_time_limit(knapsack, monkeypatch, solver, key, limit):
    monkeypatch.setattr(Run, "elapsed_s", 0.0)  # so that the limit is left to the solver
    end = solve_milp(knapsack[0], solver, Request(0, 1e-9, options={key: limit}), Run())
    assert (end.stop, end.message) == ("time-limit", OUT_OF_TIME)


@pytest.mark.parametrize("factor", [-3, -1.01, 1.01])
def test_a_cutoff_changes_no_claim_of_highs(knapsack, factor):
    model, optimum = knapsack
    options = {"objective_bound": float(factor * optimum)}
    with pytest.warns(UserWarning, match="objective_bound is ignored"):
        check_solver("highs", options)
    end = solve_milp(model, "highs", Request(0, 1e6, options=options), Run())
    assert end.stop is None and end.bound == pytest.approx(optimum)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_an_unbounded_model_is_not_called_infeasible(knapsack, solver):
    model, _ = knapsack
    model.free = pyo.Var()
    model.goal.expr += model.free
    end = solve_milp(model, solver, Request(0, 1e6), Run())
    assert (end.stop, end.bound) == ("failed", None) and "finds the model unbounded" in end.message
