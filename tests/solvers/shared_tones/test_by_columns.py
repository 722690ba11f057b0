"""Column generation for 18, against Clarabel on the whole model and against closed forms."""

import itertools
import signal

import cvxpy as cp
import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import UnsupportedError, load_scenario, save_channel
from p2mp.solvers import solve
from p2mp.validation import certify, verify
from p2mp.validation.referee.__main__ import main

SMALL = f.UpstreamPower(truth.at_snr(1, 30, 4, 2, 3))
FIRST, SECOND = SMALL.scenario.groups[0][:2]
# Too many tones for a conic solver, and more than the restricted master has aggregates.
LARGE = f.UpstreamPower(load_scenario("fttb-12", {"profile.gap_db": 0, "profile.tone_step": 20}))
SPARE = cp.Variable(name="spare")


def edited(problem, rows, objective=None):
    model = problem.model()
    power, rates = model.var_dict["power"], model.var_dict["rate_mbps"]
    aim = model.objective if objective is None else objective(power, rates)
    return cp.Problem(aim, [*model.constraints, *rows(power, rates)])


def caps_and_a_floor(power, rates):
    mask_mw = LARGE.scenario.mask_mw
    return [mask_mw @ power <= 0.1 * mask_mw.sum(), rates[11] >= 480]


def assert_accepted(result, folder):
    paths = [folder / "result.json", folder / "channel.npz"]
    result.save(paths[0])
    save_channel(result.problem.scenario, paths[1], "upstream")
    report = verify(paths[0])
    assert report.passed and not report.not_checked and main([*map(str, paths)]) == 0
    return report


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "rows, objective",
    [
        (lambda p, r: [cp.sum(p, axis=0) <= 0.4, r[0] >= 0.5], None),
        (lambda p, r: [1e-9 * cp.sum(p, axis=0) <= 4e-10, 1e9 * r[0] >= 5e8], None),
        (lambda p, r: [p[0] == 0, p[1:, 0] <= 0.01, p[2, 1] + p[2, 2] <= 0], None),
        (lambda p, r: [p[:, 0] == p[:, 1], p[:, 2] >= 0.8, p[:, 3] <= 0.1 * p[:, 0]], None),
        (lambda p, r: [cp.sum(p[:, 0]) == 0.1, p[0, 1] == 0.25], None),
        (lambda p, r: [r[0] <= 0.2, r[1] == 2 * r[2]], lambda p, r: cp.Maximize(cp.sum(r))),
        (lambda p, r: [r >= 0.3], lambda p, r: cp.Minimize(cp.sum(p))),
        (lambda p, r: [p[:, 0] <= SPARE], lambda p, r: cp.Maximize(r[0] + r[1] - 3 * SPARE)),
    ],
    ids=["caps", "scaled", "notches", "tied", "equal", "rate caps", "least power", "variable"],
)
def test_it_agrees_with_clarabel_on_the_whole_model(rows, objective, tmp_path):
    model = edited(SMALL, rows, objective)
    whole = solve(SMALL, "model", model=model, whole=True)
    result = solve(SMALL, "model", model=model)
    assert whole.solver_bound is not None and result.solver_bound is None
    assert result.objective_value == pytest.approx(whole.solver_bound, rel=2e-5)
    assert result.status == "optimal" and assert_accepted(result, tmp_path).gap < 1e-5
    assert model.objective.value == pytest.approx(result.objective_value)


def test_the_model_gets_the_multipliers_that_clarabel_finds():
    model = edited(SMALL, lambda p, r: [cp.sum(p, axis=0) <= 0.4, r[0] >= 0.5, p[0, 1] <= 0.01])
    found = []
    for whole in (False, True):
        solve(SMALL, "model", model=model, whole=whole)
        rows = [model.constraints[0], *model.constraints[-3:]]
        found.append(np.hstack([row.dual_value for row in rows]))
    assert np.count_nonzero(found[1] > 1e-2) > 3
    np.testing.assert_allclose(*found, rtol=1e-2, atol=1e-3)


def test_a_notch_and_a_lower_mask_leave_water_filling():
    scenario = truth.from_channel(np.full((4, 1, 1), 0.01), 1, profile={"gap_db": 0})
    problem = f.UpstreamPower(scenario)
    model = edited(problem, lambda p, r: [p[0] == 0, p[1] <= 1e-3, cp.sum(p) <= 0.201])
    result = solve(problem, "model", model=model)
    assert result.sustained_mbps == pytest.approx(0.048 * np.log2(11 * 1001**2), rel=1e-6)
    assert result.power_mw[0, 0] == 0


def test_caps_a_floor_and_notches_on_a_model_that_no_conic_solver_takes(tmp_path):
    model = edited(LARGE, lambda p, r: [*caps_and_a_floor(p, r), p[40:50] == 0, p[:, 0] <= 0.05])
    result = solve(LARGE, "model", model=model, gap=2e-3, warm_start=False)
    assert result.status == "optimal" and assert_accepted(result, tmp_path).gap <= 2e-3
    caps, floor = model.constraints[-4:-2]
    assert caps.dual_value.max() > 0 and floor.dual_value > 0 and result.found_by == "model"
    assert all(np.max(row.violation()) < 1e-5 for row in model.constraints)


def test_caps_and_equalities_hold_for_the_true_rates_of_a_large_model():
    model = edited(LARGE, lambda p, r: [r[0] <= 100, r[3] == 2 * r[4]])
    report = certify(LARGE, solve(LARGE, "model", model=model))
    assert report.passed and report.sustained_mbps == pytest.approx(100, rel=1e-3)
    assert report.rates_mbps[3] == pytest.approx(2 * report.rates_mbps[4], rel=1e-8)


@pytest.mark.parametrize(
    "rows, conflict",
    [
        (
            lambda p, r: [r[0] >= 0.5, cp.sum(p[:, 0]) <= 1e-4, p[:, 1] <= 0.5],
            ("added_0", "added_1"),
        ),
        (
            lambda p, r: [p[1, FIRST] >= 0.6, p[1, SECOND] >= 0.6, r[0] >= 0.1],
            ("added_0", "added_1"),
        ),
        (lambda p, r: [p[1, 0] <= 0, p[1, 0] >= 0.1], ("added_0", "added_1")),
        (lambda p, r: [r[0] >= 0.1, cp.sum(p[:, 0]) <= 0], ("added_0", "added_1")),
    ],
)
def test_a_conflict_is_proved(rows, conflict, tmp_path):
    result = solve(SMALL, "model", model=edited(SMALL, rows))
    assert result.status == "infeasible" and result.conflicting_rows == conflict
    assert result.certificate is not None
    assert_accepted(result, tmp_path)


@pytest.mark.parametrize("reports", [0, 3, 12])
def test_ctrl_c_leaves_a_true_answer(reports):
    count = itertools.count()

    def press(*_):
        if next(count) == reports:
            signal.raise_signal(signal.SIGINT)

    result = solve(LARGE, "model", model=edited(LARGE, caps_and_a_floor), progress=press)
    assert result.status == "interrupted" and certify(LARGE, result).passed
    assert result.bound_mbps > 400 and (reports < 12 or result.rates_mbps[11] >= 480 - 1e-5)


def test_what_needs_a_conic_solver_is_refused_at_this_size():
    with pytest.raises(UnsupportedError, match="needs for added_0. Set profile.tone_step to 40"):
        solve(LARGE, "model", model=edited(LARGE, lambda p, r: [cp.norm(r) <= 1e3]))
    with pytest.raises(UnsupportedError, match="which whole=True asks for"):
        solve(LARGE, "model", whole=True)
    with pytest.raises(UnsupportedError, match="cvxpy's own solve.*p2mp.solvers.solve"):
        LARGE.model().solve()


def test_a_named_solver_that_cannot_take_the_model_is_not_passed_over_in_silence():
    result = solve(LARGE, "model", solver="scs", gap=0.05)
    assert "too large for scs" in result.message
    assert result.sustained_mbps <= solve(LARGE).bound_mbps <= result.bound_mbps * (1 + 1e-6)
