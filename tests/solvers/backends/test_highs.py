import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import pyomo.environ as pyo
import pytest
import truth

from p2mp.formulations import UpstreamFdma
from p2mp.network import UnsupportedError
from p2mp.solvers import solve
from p2mp.solvers.backends import background
from p2mp.solvers.backends.milp import solve_with_highs
from p2mp.solvers.backends.request import Request
from p2mp.solvers.core.run import Run


def whole(problem, **options):
    return solve(problem, "model", whole=True, warm_start=False, gap=0, **options)


def test_a_solve_that_was_left_behind_does_not_block_the_next(monkeypatch):
    problem, release, run = (
        UpstreamFdma(truth.random_scenario(0)),
        threading.Event(),
        highspy.Highs.run,
    )

    def press(stage, _):
        if stage == "HiGHS is solving":
            signal.raise_signal(signal.SIGINT)

    def deaf(highs):
        if threading.current_thread() is not threading.main_thread():
            release.wait(60)
        return run(highs)

    with monkeypatch.context() as patch:
        patch.setattr(highspy.Highs, "run", deaf)
        patch.setattr(background, "_PATIENCE_S", 0)
        assert whole(problem, progress=press).status == "interrupted"
    try:
        assert whole(problem).sustained_mbps == pytest.approx(truth.brute_force(problem))
    finally:
        release.set()


def test_two_threads_at_once(monkeypatch):
    problems = [UpstreamFdma(truth.random_scenario(seed)) for seed in (0, 1)]
    models, both, run = [p.model() for p in problems], threading.Barrier(2), highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: (both.wait(120), run(highs))[1])
    with ThreadPoolExecutor(2) as pool:
        terminations = pool.map(
            lambda model: solve_with_highs(model, Request(0, 1e9), Run()), models
        )
        bounds = [termination.bound for termination in terminations]
    assert bounds == pytest.approx([truth.brute_force(problem) for problem in problems])


def test_every_kind_of_row_and_variable():
    model = pyo.ConcreteModel()
    model.n, model.x = pyo.Var(within=pyo.Integers), pyo.Var(bounds=(None, 2))
    model.y, model.fixed = pyo.Var(), pyo.Var(initialize=1.5)
    model.fixed.fix()
    model.between = pyo.Constraint(expr=(0.5, model.n + model.fixed, 5))
    model.equal = pyo.Constraint(expr=model.y == model.x - 3)
    model.above = pyo.Constraint(expr=model.x >= -4)
    model.goal = pyo.Objective(expr=model.n + model.y + 10)
    assert solve_with_highs(model, Request(0, 1e9), Run()).bound == pytest.approx(-1 - 7 + 10)
    model.goal.sense = pyo.maximize
    assert solve_with_highs(model, Request(0, 1e9), Run()).bound == pytest.approx(3 - 1 + 10)
    assert (model.n.value, model.x.value) == pytest.approx((3, 2))
    model.curved = pyo.Constraint(expr=model.x * model.y <= 1)
    with pytest.raises(UnsupportedError, match="curved.* use the solver scip"):
        solve_with_highs(model, Request(0, 1e9), Run())
    model.curved.set_value(model.fixed <= 1)
    assert solve_with_highs(model, Request(0, 1e9), Run()).stop == "infeasible"
