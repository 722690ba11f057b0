import signal
import threading

import cvxpy as cp
import numpy as np
import pytest
import truth
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from p2mp.formulations import DownstreamPower, UpstreamPower
from p2mp.network import InputError
from p2mp.solvers import solve, solve_relaxation
from p2mp.solvers.backends import background, conic
from p2mp.solvers.backends.request import OPTION_LIMIT, OUT_OF_TIME
from p2mp.solvers.core.run import Run


def test_scs_agrees_with_clarabel():
    problem = UpstreamPower(truth.random_scenario(0, tones=2, profile={"gap_db": 0}))
    first, second = (solve(problem, "model", solver=name) for name in ("clarabel", "scs"))
    assert second.sustained_mbps == pytest.approx(first.sustained_mbps, rel=1e-5)


def convex():
    return UpstreamPower(truth.random_scenario(0, tones=2, profile={"gap_db": 0}))


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_ctrl_c_does_not_wait_for_the_solver(monkeypatch, solver):
    release, returned = threading.Event(), []

    def hang(*_):
        returned.append(release.wait(60))

    def press(stage, _):
        if stage == f"{solver.upper()} is solving":
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(background, "_PATIENCE_S", 0)
    monkeypatch.setattr(conic, "_by_clarabel", hang)
    monkeypatch.setattr(SCS, "solve_via_data", hang)
    try:
        assert solve(convex(), "model", solver=solver, progress=press).status == "interrupted"
        assert not returned
    finally:
        release.set()


def test_clarabel_itself_stops():
    data = convex().model().get_problem_data("CLARABEL")[0]
    assert str(conic._by_clarabel(data, False, {}, Run()).status) == "Solved"
    assert conic._by_clarabel(data, False, {}, Run(interrupted=True)).iterations <= 1


def test_a_missing_licence_gets_one_line(monkeypatch):
    def unlicensed(*_):
        raise OSError("License cannot\n be located.")

    monkeypatch.setattr(SCS, "solve_via_data", unlicensed)
    with pytest.raises(InputError, match="^solver: SCS cannot run: License cannot be located.$"):
        solve(convex(), "model", solver="scs")


# Water-filling to the level 2 uses every tone, so the powers and the optimum are known.
GAINS = np.arange(1.0, 31)
OPTIMUM = np.log(2 * GAINS).sum()


def water_filling(solver, options, seconds=np.inf):
    power = cp.Variable(len(GAINS), nonneg=True)
    rate = cp.sum(cp.log(1 + cp.multiply(GAINS, power)))
    model = cp.Problem(cp.Maximize(rate), [cp.sum(power) <= np.sum(2 - 1 / GAINS)])
    return conic.solve_conic(model, solver, Run(time_limit_s=seconds), options)


@pytest.mark.parametrize(
    "solver, key, limits",
    [
        ("clarabel", "max_iter", range(30)),  # the last ones before the end are almost solved
        ("clarabel", "time_limit", [0, 1e-9, 1e6]),
        ("scs", "max_iters", [1, 2, 5, 25, 100_000]),
        ("scs", "time_limit_secs", [1e-9, 1e6, 0]),
    ],
)
def test_a_limit_of_the_options_is_named_and_leaves_no_bound(solver, key, limits):
    ends = [water_filling(solver, {key: limit}) for limit in limits]
    assert ends[0].stop and not ends[-1].stop
    for end in ends:
        if end.stop:
            assert (end.stop, end.message, end.bound) == ("time-limit", OPTION_LIMIT, None)
        else:
            assert end.bound == pytest.approx(OPTIMUM, rel=1e-6)


@pytest.mark.parametrize("limit", [0, 1e6])
def test_no_option_lifts_the_time_limit(limit):
    endless = {"eps_abs": 0, "eps_rel": 0, "max_iters": 10**9, "time_limit_secs": limit}
    end = water_filling("scs", endless, seconds=0)
    assert (end.stop, end.message, end.bound) == ("time-limit", OUT_OF_TIME, None)


def test_a_limit_that_scs_rejects_is_bad_input():
    with pytest.raises(InputError, match="solver option: SCS says: max_iters"):
        water_filling("scs", {"max_iters": 0})


@pytest.mark.parametrize(
    "solver, keys", [("clarabel", ["tol_gap_rel", "tol_feas"]), ("scs", ["eps"])]
)
def test_a_loose_tolerance_keeps_the_point_and_gives_no_bound(solver, keys):
    options = dict.fromkeys(keys, 0.1)
    end = water_filling(solver, options)
    assert end.found and end.bound is None and keys[0] in end.message
    problem = DownstreamPower(truth.random_scenario(0, tones=2))
    relaxation = solve_relaxation(problem, solver=solver, solver_options=options)
    assert (relaxation.status, relaxation.value_mbps) == ("feasible", None)


def test_a_loose_tolerance_does_not_make_a_model_infeasible():
    x = cp.Variable()
    model = cp.Problem(cp.Minimize(x), [cp.log(x) >= 10])
    end = conic.solve_conic(model, "scs", Run(), {"eps_infeas": 0.1})
    assert end.stop == "failed" and "eps_infeas" in end.message


def test_a_panic_of_clarabel_is_a_failed_solve():
    """These steps leave the exponential cone, where Clarabel 0.11 panics."""
    options = {"max_step_fraction": 1.5, "min_switch_step_length": 2.0}
    end = conic.solve_conic(convex().model(), "clarabel", Run(), options)
    assert (end.found, end.bound, end.stop) == (False, None, "failed")
    assert end.message.startswith("CLARABEL crashed: ")


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit])
def test_an_interrupt_or_an_exit_is_no_panic(monkeypatch, error):
    def leave(*_):
        raise error

    monkeypatch.setattr(conic, "_by_clarabel", leave)
    with pytest.raises(error):
        water_filling("clarabel", {})
