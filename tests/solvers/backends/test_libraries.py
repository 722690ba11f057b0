"""Gurobi, CPLEX and Xpress, on models that their free editions take."""

import io
import os
import re
import signal
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest
import scaled_models
import truth

from p2mp.formulations import UpstreamFdma, make_problem
from p2mp.network import InputError, UnsupportedError
from p2mp.solvers import solve
from p2mp.solvers.backends.milp import check_solver, solve_milp
from p2mp.solvers.backends.request import OPTION_LIMIT, OUT_OF_TIME, Request
from p2mp.solvers.core.run import Run
from p2mp.validation import certify

MODULES = {"gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress"}
# Each one's names for the same option.
OPTIONS = {
    "time": ("time_limit", "timelimit", "MAXTIME"),
    "nodes": ("NodeLimit", "mip_limits_nodes", "maxnode"),
    "solutions": ("SolutionLimit", "mip_limits_solutions", "maxmipsol"),
    "cutoff": ("Cutoff", "mip_tolerances_uppercutoff", "mipabscutoff"),
}


@pytest.fixture(params=MODULES)
def solver(request):
    if not find_spec(MODULES[request.param]):
        pytest.skip(f"{request.param} is not installed")
    return request.param


def option(solver, kind, value):
    return {OPTIONS[kind][list(MODULES).index(solver)]: value}


@pytest.fixture
def endless():
    """A market split, whose tree no solver finishes. Its optimum is 7, at a planted point."""
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    weights, planted = rng.integers(0, 100, (8, 70)), rng.integers(0, 2, 70)
    model.x = pyo.Var(range(70), within=pyo.Binary, initialize=0)
    model.short, model.rows = pyo.Var(range(8), bounds=(0, None)), pyo.ConstraintList()
    for i, row in enumerate(weights.tolist()):
        total = sum(row[j] * model.x[j] for j in model.x)
        model.rows.add(total + model.short[i] == int(row @ planted))
    model.goal = pyo.Objective(expr=7 - sum(model.short.values()), sense="maximize")
    return model


def assert_point_and_bound(model, end):
    assert end.found and model.goal() < 7 and end.bound == pytest.approx(7)
    assert all(row() == pytest.approx(row.ub) for row in model.rows.values())


@pytest.mark.parametrize("number", [34, 40, 61])
@pytest.mark.parametrize("warm", [False, True])
def test_against_brute_force(solver, number, warm):
    problem = make_problem(truth.random_scenario(0), number)
    result = solve(problem, "model", solver=solver, whole=True, gap=0, warm_start=warm)
    best = truth.brute_force(problem)
    assert result.sustained_mbps == pytest.approx(best) and certify(problem, result).passed
    assert result.solver_bound_mbps == pytest.approx(best)


def test_48_agrees_with_highs(solver):
    problem = make_problem(truth.random_scenario(0, tones=3), 48)
    ours, theirs = (
        solve(problem, "model", solver=name, whole=True, gap=1e-7, warm_start=False)
        for name in ("highs", solver)
    )
    assert theirs.status == "optimal" and certify(problem, theirs).passed
    assert theirs.sustained_mbps == pytest.approx(ours.sustained_mbps, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_added_rows_in_any_units(solver, seed):
    scaled_models.check_any_units(seed, *scaled_models.AT_MASK[seed], solver=solver, whole=True)


def test_a_small_gain_is_not_passed_over(solver, knapsack):
    model, optimum = knapsack
    model.one = pyo.Var(within=pyo.Binary)
    model.goal.expr += 1e7 * model.one
    end = solve_milp(model, solver, Request(0, 1e6), Run())
    assert [model.goal() - 1e7, end.bound - 1e7] == pytest.approx([optimum] * 2)


def test_infeasible_and_unbounded(solver, knapsack):
    model, optimum = knapsack
    model.better = pyo.Constraint(expr=model.goal.expr >= optimum + 0.01)
    end = solve_milp(model, solver, Request(0, 1e6), Run())
    assert (end.found, end.bound, end.stop) == (False, None, "infeasible")
    model.better.deactivate()
    model.free = pyo.Var()
    model.goal.expr += model.free
    end = solve_milp(model, solver, Request(0, 1e6), Run())
    assert (end.stop, end.bound) == ("failed", None) and "finds the model unbounded" in end.message


@pytest.mark.parametrize("kind, limit", [("nodes", 5), ("solutions", 4)])
def test_a_stop_at_a_limit_keeps_the_point_and_the_bound(solver, endless, kind, limit):
    end = solve_milp(endless, solver, Request(0, 1e6, True, option(solver, kind, limit)), Run())
    assert (end.stop, end.message) == ("time-limit", OPTION_LIMIT)
    assert end.found and endless.goal() < 7 <= end.bound + 1e-6


def test_a_cores_limit_on_the_nodes_does_not_end_the_search(solver, endless):
    end = solve_milp(endless, solver, Request(0, 1e6, True, nodes=5), Run())
    assert end.stop is None
    assert_point_and_bound(endless, end)


@pytest.mark.parametrize("ours_s, theirs_s", [(1e-9, 1e6), (1e-9, "1e6"), (1e6, 0)])
def test_the_shorter_time_limit_holds(solver, knapsack, monkeypatch, ours_s, theirs_s):
    monkeypatch.setattr(Run, "elapsed_s", 0.0)  # so that the limit is left to the solver
    request = Request(0, ours_s, options=option(solver, "time", theirs_s))
    end = solve_milp(knapsack[0], solver, request, Run())
    assert (end.stop, end.message) == ("time-limit", OUT_OF_TIME)
    assert end.found == (knapsack[0].x[0].value is not None)
    assert end.bound is None or end.bound >= knapsack[1]


def test_a_cutoff_gives_no_false_claim(solver, knapsack):
    model, optimum = knapsack
    request = Request(0, 1e6, options=option(solver, "cutoff", float(-optimum - 1)))
    end = solve_milp(model, solver, request, Run())
    assert (end.stop, end.bound) == ("time-limit", None) and "no claim" in end.message


class Pressing(io.StringIO):
    """A log that presses Ctrl-C once it shows a row of the tree."""

    pressed = False

    def write(self, text):
        super().write(text)
        if not self.pressed and re.search(r"(?m)^ +[1-9]\d\d+( +[-\d.]+){4}", self.getvalue()):
            self.pressed = True
            os.kill(os.getpid(), signal.SIGINT)
        return len(text)


def test_ctrl_c_keeps_the_point_and_the_bound(solver, endless):
    run = Run(log=Pressing())
    with run.catching_interrupts():
        end = solve_milp(endless, solver, Request(0, 600, True), run)
    assert end.stop == "interrupted" and run.interrupted
    assert_point_and_bound(endless, end)


def test_ctrl_c_before_the_solver_starts(solver, endless):
    run = Run(progress=lambda *_: signal.raise_signal(signal.SIGINT))
    with run.catching_interrupts():
        end = solve_milp(endless, solver, Request(0, 1e6, nodes=1000), run)
    assert end.stop == "interrupted"


def test_a_bad_option_is_named(solver):
    with pytest.raises(InputError, match="(?i)nonsense"):
        check_solver(solver, {"nonsense": 3})
    with pytest.raises(InputError, match="-1 is no time"):
        check_solver(solver, option(solver, "time", -1))


def test_a_logarithm_is_refused(solver, knapsack):
    model, _ = knapsack
    model.curved = pyo.Constraint(expr=pyo.log(1 + model.x[0]) <= 0.5)
    with pytest.raises(UnsupportedError, match="use the solver scip"):
        solve_milp(model, solver, Request(0, 1e6), Run())


def test_a_model_too_large_for_the_free_edition(solver):
    problem = UpstreamFdma(truth.small_binder(2, groups=1))
    result = solve(problem, "model", solver=solver, whole=True, gap=0.5)
    if result.solver_bound_mbps is not None:
        pytest.skip("this licence takes the model")
    assert re.search(f"{solver} failed: .*(too large|size limits|too many rows)", result.message)
    assert result.sustained_mbps > 0 and certify(problem, result).passed
