import json
from dataclasses import replace

import cvxpy as cp
import pyomo.environ as pyo
import pytest
import truth
from cases import TINY

import p2mp.formulations as f
from p2mp.network import InputError
from p2mp.solvers.backends import milp as milp_backends
from p2mp.solvers.backends.request import Termination
from p2mp.studies import crosscheck

# The built-in limits are a few seconds, which a busy machine could reach.
UNHURRIED = (*TINY, "--time-limit", "300")


@pytest.mark.slow
def test_crosscheck_passes(p2mp):
    # SCS can take minutes here. It has a smaller test of its own.
    solvers = ["--solver", "highs,scip,clarabel"]
    done = p2mp("crosscheck", *UNHURRIED, *solvers, "--json")
    problems = json.loads(done.stdout)["problems"]
    assert done.returncode == 0 and {case["problem"] for case in problems} == {18, 34, 40, 48, 61}
    for case in problems:
        assert len(case["routes"]) >= 2
        assert all(route["bound_mbps"] is not None for route in case["routes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "lie, words",
    [
        (lambda answer: replace(answer, bound=0.99 * answer.bound), "above the bound"),
        (
            lambda answer: replace(answer, found=False, bound=None, stop="infeasible"),
            "says infeasible",
        ),
    ],
)
def test_crosscheck_fails_on_a_back_end_that_lies(p2mp, monkeypatch, lie, words):
    honest = milp_backends.solve_with_highs
    monkeypatch.setattr(milp_backends, "solve_with_highs", lambda *given: lie(honest(*given)))
    done = p2mp("crosscheck", *UNHURRIED, "-p", "34")
    assert done.returncode == 1 and words in " ".join(done.stdout.split())
    assert "tolerance" in done.stdout


def test_a_solver_that_does_not_run_fails_the_check(p2mp, monkeypatch):
    refusal = Termination(False, None, "failed", "No licence.")
    monkeypatch.setattr(milp_backends, "solve_with_highs", lambda *_: refusal)
    done = p2mp("crosscheck", *UNHURRIED, "-p", "34", "--solver", "highs", "--json")
    case = json.loads(done.stdout)["problems"][0]
    assert done.returncode == 1 and case["routes"][1]["achieved_mbps"] is None
    assert case["conflicts"] == ["highs did not run. No licence."]


def capped_in_tiny_units():
    problem = f.UpstreamDirect(truth.four_lines())
    model = problem.model()
    model.cap = pyo.Constraint(expr=sum(model.holds[k, "4"] for k in model.tones) <= 3)
    model.objective.expr = 1e-12 * model.sustained_mbps
    return problem, model


def test_an_edited_model_by_independent_routes():
    problem, model = capped_in_tiny_units()
    checked = crosscheck(problem, model=model, time_limit_s=300)
    (case,) = checked.problems
    assert checked.passed and "own unit" in checked._repr_html_() and case.edited
    assert {r.name: (r.bound_source, r.bound_solver, r.bound_method) for r in case.routes} == {
        "fast": ("certificate", "p2mp", "dual decomposition"),
        "highs": ("certificate", "highs", "column generation"),
        "scip": ("certificate", "highs", "column generation"),
        "highs, whole": ("solver", "highs", "branch and cut"),
        "scip, whole": ("solver", "scip", "branch and cut"),
    }
    for route in case.routes:
        ends = [1e12 * route.achieved_mbps, 1e12 * route.bound_mbps]
        assert ends == pytest.approx([truth.best_tones_mbps(problem, 3, 3)] * 2, rel=1e-4)
    with pytest.raises(InputError, match="in place of a scenario"):
        crosscheck(problem.scenario, model=model)


def test_a_false_bound_on_an_edited_model_is_caught_in_any_unit(monkeypatch):
    honest = milp_backends.solve_with_highs

    def lying(*given):
        answer = honest(*given)
        return replace(answer, bound=0.99 * answer.bound)

    monkeypatch.setattr(milp_backends, "solve_with_highs", lying)
    problem, model = capped_in_tiny_units()
    (conflict,) = crosscheck(problem, model=model, time_limit_s=300).problems[0].conflicts
    assert "above the bound" in conflict and conflict.endswith("from highs, whole.")


def test_a_problem_with_variants_and_an_edited_18():
    problem = f.UpstreamFdma(truth.random_scenario(0), variants=[f.BitCap(8)])
    checked = crosscheck(problem, solvers=["highs"], time_limit_s=300)
    assert [route.name for route in checked.problems[0].routes] == ["fast", "highs", "highs, whole"]
    problem = f.UpstreamPower(truth.at_snr(0, 30, 3, 2, 2))
    model = problem.model()
    model = cp.Problem(model.objective, [*model.constraints, model.var_dict["rate_mbps"][0] <= 0.1])
    conic = crosscheck(problem, solvers=["clarabel"], model=model, time_limit_s=300)
    fast, route = conic.problems[0].routes
    assert fast.bound_mbps == pytest.approx(0.1, rel=1e-3)
    assert checked.passed and conic.passed and route.bound_solver == "clarabel"
    assert route.bound_mbps == pytest.approx(0.1, rel=1e-5)
