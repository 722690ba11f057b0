import cvxpy as cp
import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import UnsupportedError
from p2mp.solvers import solve
from p2mp.validation import certify, verify


def edited(model, *rows, objective=None):
    return cp.Problem(objective or model.objective, [*model.constraints, *rows])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fast", "model"])
@pytest.mark.parametrize("vectoring", ["gdfe", "mmse"])
def test_a_power_limit_beats_fdma_and_is_priced(method, vectoring, tmp_path):
    scenario, limit = (
        truth.small_binder(64, **{"binder.lengths_m": [20, 40, 60, 80, 100, 120]}),
        f.CpePowerLimit(-12),
    )
    fdma = solve(f.UpstreamFdma(scenario, vectoring, [limit]))
    result = solve(f.UpstreamPower(scenario, vectoring, [limit]), method)
    assert result.sustained_mbps > 1.5 * fdma.sustained_mbps
    assert result.to_frame().power_mw.max() <= 10**-1.2 * (1 + 1e-9)
    assert result.bound_mbps < 0.9 * solve(f.UpstreamPower(scenario, vectoring)).sustained_mbps
    result.save(tmp_path / "result.json")
    assert verify(tmp_path / "result.json").confirmed and result.certificate.row_multipliers


@pytest.mark.parametrize("seed", range(4))
def test_no_grid_of_powers_beats_the_bound_or_by_much_the_answer(seed):
    scenario = truth.random_scenario(seed, 2, 1, 2)
    problem, mask_mw = f.UpstreamPower(scenario, "mmse"), scenario.mask_mw
    model, most_mw = problem.model(), 0.4 * mask_mw.mean()
    result = solve(problem, model=edited(model, model.total_power_mw <= most_mw))
    levels = np.linspace(0, 1, 21)
    power = np.array(np.meshgrid(*[levels] * 4)).reshape(2, 2, -1).transpose(2, 0, 1)
    power = power[(power.sum(axis=2) <= 1).all(axis=1) & (mask_mw @ power <= most_mw).all(axis=1)]
    heard = power * [abs(truth.whitened(scenario, tone)[0]) ** 2 for tone in range(2)]
    bits = np.log2(1 + heard / (1 + heard[..., ::-1]) / scenario.snr_gap).sum(axis=1)
    best = bits.min(axis=1).max() * scenario.mbps_per_bit
    report = certify(problem, result)
    assert report.confirmed and report.bound_mbps >= best and result.sustained_mbps >= 0.9 * best


def test_rows_on_rates_notches_and_a_new_objective():
    scenario = truth.small_binder(64, **{"binder.lengths_m": [20, 40, 60, 80, 100, 120]})
    problem = f.UpstreamPower(scenario)
    model = problem.model()
    power, rate_mbps = model.var_dict["power"], model.var_dict["rate_mbps"]
    rows = [rate_mbps >= 150, power[:4] == 0, power[:, 0] <= 0.1]
    result = solve(
        problem, model=edited(model, *rows, objective=cp.Minimize(cp.sum(model.total_power_mw)))
    )
    assert certify(problem, result).confirmed and result.rates_mbps.min() >= 150 * (1 - 1e-8)
    assert (
        not result.power_mw[:4].any()
        and (result.power_mw[:, 0] <= 0.1000001 * scenario.mask_mw).all()
    )
    assert result.objective_value == pytest.approx(result.to_frame().power_mw.sum())
    assert result.objective_bound <= result.objective_value < 2 * result.objective_bound


@pytest.mark.slow
def test_a_row_that_cannot_bind_changes_nothing():
    problem = f.UpstreamPower(truth.small_binder(128))
    model = problem.model()
    plain, slack = solve(problem), solve(problem, model=edited(model, model.total_power_mw <= 100))
    assert slack.sustained_mbps >= plain.sustained_mbps and slack.gap == pytest.approx(
        plain.gap, abs=1e-3
    )


def test_impossible_rows_are_proved_so_and_others_are_refused():
    problem = f.UpstreamPower(truth.random_scenario(0))
    model = problem.model()
    rate_mbps = model.var_dict["rate_mbps"]
    result = solve(problem, model=edited(model, model.total_power_mw <= 1e-9, rate_mbps >= 0.1))
    assert result.status == "infeasible" and certify(problem, result).confirmed
    with pytest.raises(UnsupportedError, match="only linear rows"):
        solve(problem, model=edited(model, cp.sum_squares(rate_mbps) <= 1))
