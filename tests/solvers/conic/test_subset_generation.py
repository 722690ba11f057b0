import cvxpy as cp
import pytest
import truth

from p2mp.formulations import CpePowerLimit, Tiers, UpstreamPower
from p2mp.network import UnsupportedError, load_scenario
from p2mp.solvers import solve
from p2mp.solvers.backends import conic
from p2mp.solvers.backends.request import Termination
from p2mp.solvers.conic import subset_generation
from p2mp.validation import certify


def test_a_large_model_is_refused_at_once():
    with pytest.raises(UnsupportedError, match="tone_step to 32 or more, or use the method fast"):
        solve(UpstreamPower(load_scenario("fttb-12")), "model")


def test_a_failed_conic_solve_is_a_status_and_no_number(monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(conic, "_by_clarabel", fail)
    result = solve(UpstreamPower(truth.at_snr(0, 40)), "model", whole=True)
    assert (result.status, result.sustained_mbps, result.bound_mbps) == ("failed", None, None)
    assert "failed" in result.message


def test_an_inaccurate_conic_solve_says_so_and_is_recomputed(monkeypatch):
    real = conic._by_clarabel

    def cut_short(data, verbose, options, run):
        return real(data, verbose, options | {"max_iter": 2}, run)

    monkeypatch.setattr(conic, "_by_clarabel", cut_short)
    problem = UpstreamPower(truth.at_snr(0, 40))
    result = solve(problem, "model", whole=True)
    assert result.status == "feasible" and "ended with the status" in result.message
    assert certify(problem, result).passed


def test_a_solver_that_fails_later_leaves_its_earlier_point(monkeypatch):
    honest, calls = subset_generation.solve_conic, []

    def once(model, *given):
        calls.append(model)
        if len(calls) == 1:
            return honest(model, *given)
        for variable in model.variables():
            variable.value = None
        return Termination(False, None, "failed", "It gave up.")

    monkeypatch.setattr(subset_generation, "solve_conic", once)
    scenario = truth.at_snr(0, 40, lines=6, tones=2)
    problem = UpstreamPower(scenario, variants=[CpePowerLimit(-18)])
    result = solve(problem, "model", warm_start=False, whole=True)
    assert len(calls) == 2 and "gave up" in result.message and certify(problem, result).feasible


def test_a_conic_solvers_word_does_not_count_at_tiny_rates():
    result = solve(UpstreamPower(truth.at_snr(0, 40), variants=[Tiers(1e6)]), "model", whole=True)
    assert result.solver_bound_mbps is None and result.bound_source == "certificate"
