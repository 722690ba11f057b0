"""Time limits, on a clock that counts work. So no result here depends on the machine's speed."""

import math
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import highspy
import pyomo.environ as pyo
import pytest
import truth
from scipy import optimize
from scipy.optimize import _linprog_highs, _milp

from p2mp import solvers
from p2mp.formulations import Guarantees, make_problem
from p2mp.network import UnsupportedError
from p2mp.solvers import solve
from p2mp.solvers.backends.request import Request
from p2mp.solvers.methods import CAPABILITIES, NOT_CONVEX, capability_of
from p2mp.solvers.pricing.listed_patterns import ListedPatterns
from p2mp.studies import best_grouping
from p2mp.validation.certification import certify

SOLVERS = str(Path(solvers.__file__).parent)
# What docs/methods.md allows.
MARGIN_S = 3.0
CASES = [
    (key, row.method, guaranteed_mbps)
    for row in CAPABILITIES
    for key in row.problems
    for guaranteed_mbps in ([0, 100, 5000] if "guaranteed_mbps" in row.features else [0])
]


class WorkClock:
    """Each call of a function of the solvers takes a millisecond, so a loop cannot hide."""

    seconds = 0.0

    def __call__(self):
        return self.seconds

    def count(self, frame, event, _):
        self.seconds += 1e-3 * frame.f_code.co_filename.startswith(SOLVERS)

    @contextmanager
    def ticking(self):
        before = sys.gettrace()
        sys.settrace(self.count)
        try:
            yield
        finally:
            sys.settrace(before)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr("p2mp.solvers.core.run.clock", own := WorkClock())
    return own


def problem_for(key, guaranteed_mbps=0):
    changes = {"binder.crosstalk_mean_db": 10, "profile.gap_db": 0 if key == "18" else 10}
    scenario = truth.small_binder(700 if key in ("18", NOT_CONVEX) else 100, **changes)
    variants = [Guarantees(guaranteed_mbps)] if guaranteed_mbps else []
    return make_problem(scenario, int(key[:2]), None, variants)


@pytest.mark.many_cases
@pytest.mark.parametrize("key, method, guaranteed_mbps", CASES)
def test_a_limit_is_kept_and_leaves_a_true_answer(key, method, guaranteed_mbps, clock):
    problem = problem_for(key, guaranteed_mbps)
    for limit_s in (0, 0.3, 1.5):
        with clock.ticking():
            result = solve(problem, method, time_limit_s=limit_s)
        assert 0 < result.seconds <= limit_s + MARGIN_S
        assert limit_s or result.status in ("time-limit", "infeasible", "optimal")
        assert guaranteed_mbps or result.sustained_mbps is not None
        assert result.status != "infeasible" or guaranteed_mbps == 5000
        assert result.rates_mbps is None or certify(problem, result).passed


@pytest.mark.parametrize("key", ["34", "40", "48", "61"])
def test_a_solver_gets_only_the_time_that_is_left(key, clock, monkeypatch):
    deadlines_s, make = [], Request.__init__

    def recorded(request, *arguments, **keywords):
        make(request, *arguments, **keywords)
        deadlines_s.append(clock() + request.seconds)

    monkeypatch.setattr(Request, "__init__", recorded)
    scenario = truth.at_snr(0, 30, 3, 2, 2)
    capability_of(make_problem(scenario, int(key)), "model").load()  # an import would tick too
    with clock.ticking():
        solve(
            make_problem(scenario, int(key)),
            "model",
            time_limit_s=100,
            whole=True,
            gap=0,
            warm_start=False,
        )
    assert deadlines_s and max(deadlines_s) == pytest.approx(100, abs=0.1)


def both_directions(tone_step=170):
    """Beside any allocation, the downstream model's binaries are a search of their own."""
    problem = make_problem(truth.four_lines(tone_step), 40)
    model = problem.model()
    model.down = make_problem(problem.scenario, 61).model()
    model.down.objective.deactivate()
    model.tie = pyo.Constraint(expr=model.down.sustained_mbps >= 1.2 * model.sustained_mbps)
    return problem, model


def with_a_floor_and_a_free_gain():
    problem = make_problem(truth.at_snr(0, 30, 3, 2, 2), 18)
    model, gain = problem.model(), cp.Variable(2)
    power, rate_mbps = model.var_dict["power"], model.var_dict["rate_mbps"]
    rows = [power[0, 0] + power[0, 2] >= 0.1, rate_mbps[0] == 0.1, gain[0] <= gain[1]]
    rows += [gain[1] <= 0.5 * gain[0] + rate_mbps[1]]
    return problem, cp.Problem(cp.Maximize(gain[0]), [*model.constraints, *rows])


@pytest.fixture
def limits_s(monkeypatch):
    """The time limit of each call of HiGHS, whether through SciPy or not."""
    limits, run, wrapper = [], highspy.Highs.run, _milp._highs_wrapper

    def directly(highs):
        limits.append(highs.getOptionValue("time_limit")[1] - highs.getRunTime())
        return run(highs)

    def through_scipy(*arguments):
        limits.append(math.inf if (own := arguments[-1].get("time_limit")) is None else own)
        return wrapper(*arguments)

    monkeypatch.setattr(highspy.Highs, "run", directly)
    for module in (_milp, _linprog_highs):
        monkeypatch.setattr(module, "_highs_wrapper", through_scipy)
    return limits


@pytest.mark.parametrize("make", [both_directions, with_a_floor_and_a_free_gain])
def test_every_call_of_a_solver_is_within_the_limit(make, clock, limits_s):
    problem, model = make()
    result = solve(problem, "model", model=model, time_limit_s=20, gap=0.05)
    assert limits_s and max(limits_s) <= 20 + 1e-6 and certify(problem, result).passed


def test_a_dive_tries_nothing_once_the_time_is_over(clock, monkeypatch):
    (problem, model), solve_node, late = both_directions(32), ListedPatterns.relax, []

    def slowly(*arguments, **keywords):
        late.append(clock.seconds > 20)
        relaxation = solve_node(*arguments, **keywords)
        clock.seconds += 15
        return relaxation

    monkeypatch.setattr(ListedPatterns, "relax", slowly)
    solve(problem, "model", model=model, time_limit_s=20, warm_start=False)
    assert late == [False, False]


def test_every_call_in_the_search_for_a_grouping_is_within_the_limit(clock, limits_s):
    best_grouping(
        truth.small_binder(200, **{"binder.lengths_m": [20, 40, 60, 80, 100, 120]}), time_limit_s=20
    )
    assert limits_s and max(limits_s) <= 20 + 1e-6


def test_a_search_for_variables_that_runs_out_of_time_proves_nothing(monkeypatch):
    problem, model = both_directions()
    model.floor = pyo.Constraint(expr=model.down.sustained_mbps >= 1)
    result, milp = solve(problem, "model", model=model, gap=0.05), optimize.milp

    def out_of_time(*arguments, **keywords):
        return milp(*arguments, **keywords | {"options": {"time_limit": 0, "presolve": False}})

    monkeypatch.setattr(optimize, "milp", out_of_time)
    assert certify(problem, result).passed  # it has its values
    with pytest.raises(UnsupportedError, match="cannot be checked"):
        certify(problem, replace(result, variable_values=None))
    assert solve(problem, "model", model=model, time_limit_s=0).status == "time-limit"
