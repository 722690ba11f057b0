import signal

import numpy as np
import pyomo.environ as pyo
import pytest
import truth
from scipy.optimize import linprog

from p2mp.formulations import UpstreamFdma, make_problem
from p2mp.network import InputError, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

PROBLEMS = [(34, "mmse"), (34, "zf"), (40, None), (61, None)]
METHODS = ["fast", "model", "paper", "heuristic"]
SHAPES = [(4, 2, 5), (5, 2, 4), (3, 1, 7), (4, 3, 4), (3, 3, 3)]


def relaxation(table):
    tones, patterns, lines = table.shape
    rates = np.hstack([np.ones((lines, 1)), -table.reshape(-1, lines).T])
    one_each = np.hstack([np.zeros((tones, 1)), np.repeat(np.eye(tones), patterns, axis=1)])
    cost = -np.eye(1, rates.shape[1])[0]
    return -linprog(cost, rates, np.zeros(lines), one_each, np.ones(tones)).fun


@pytest.mark.parametrize("number, vectoring", PROBLEMS)
@pytest.mark.parametrize("seed", range(10))
def test_against_brute_force(seed, number, vectoring):
    scenario = truth.random_scenario(seed, *SHAPES[seed % 5], level=10.0 ** -(1 + seed % 3))
    problem = make_problem(scenario, number, vectoring)
    best = truth.brute_force(problem)
    results = [solve(problem, method, gap=0) for method in METHODS]
    results.append(solve(problem, "model", gap=0, warm_start=False))
    for result in results:
        report = certify(problem, result, against=results)
        assert report.passed and report.feasible, report
        assert result.sustained_mbps <= best * (1 + 1e-9)
        assert min(result.bound_mbps or np.inf, report.bound_mbps) >= best * (1 - 1e-9)
        lost = 1 - result.sustained_mbps / best
        assert report.loss.low - 1e-9 <= lost <= report.loss.high + 1e-9
        if result.method == "model":
            assert result.status == "optimal"
            assert result.sustained_mbps == pytest.approx(best, rel=1e-9)
    duality_gap = relaxation(truth.rate_table(problem)) - best
    assert report.duality_gap_mbps == pytest.approx((duality_gap, duality_gap), abs=1e-5 * best)


@pytest.mark.parametrize("number, vectoring", PROBLEMS)
@pytest.mark.parametrize("seed", range(12))
def test_the_minimised_dual_equals_the_lp_relaxation(seed, number, vectoring):
    shape = [(6, 2, 20), (7, 3, 8), (4, 2, 1)][seed % 3]
    scenario = truth.random_scenario(seed, *shape, crosstalk=[0.01, 1][seed % 2])
    problem = make_problem(scenario, number, vectoring)
    assert solve(problem).bound_mbps == pytest.approx(
        relaxation(truth.rate_table(problem)), rel=1e-6
    )


@pytest.mark.parametrize("number", [34, 40, 61])
def test_the_pyomo_relaxation_equals_the_minimised_dual(number):
    problem = make_problem(truth.small_binder(), number)
    model = problem.model()
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    pyo.SolverFactory("highs").solve(model)
    assert solve(problem).bound_mbps == pytest.approx(pyo.value(model.objective), rel=1e-6)


@pytest.mark.parametrize("number, vectoring", PROBLEMS)
def test_full_size(number, vectoring):
    problem = make_problem(load_scenario("fttb-12"), number, vectoring)
    fast, paper = solve(problem), solve(problem, "paper")
    report = certify(problem, fast)
    assert report.passed and fast.status == "optimal" and report.gap <= 1e-3
    report = certify(problem, paper, against=fast)
    assert report.passed and report.gap <= 0.01
    assert paper.history[0]["iteration"] == 1 and paper.history[-1]["bound_mbps"] is not None


def test_identical_lines_share_their_tied_tones():
    scenario = load_scenario("fttb-12", {"binder.lengths_m": [60] * 8, "binder.crosstalk": False})
    assert solve(UpstreamFdma(scenario)).gap < 1e-3


def test_the_printed_step_follows_the_listing():
    problem = make_problem(truth.random_scenario(0, 3, 1, 40), 61)
    result = solve(problem, "paper", step_rule="printed", step=1e-4, iterations=6, gap=0)
    bits, weights = problem.scenario.direct_bits("downstream"), np.full(3, 1 / 3)
    for entry in result.history:
        totals = (bits * np.eye(3)[(bits * weights).argmax(axis=1)]).sum(axis=0)
        assert entry["sustained_mbps"] == pytest.approx(totals.min() * 0.048)
        weights = np.maximum(weights + 1e-4 * (totals.min() - totals), 0)
        weights /= weights.sum()
    assert len(result.history) == 6


def test_the_heuristic_follows_the_listing():
    scenario = truth.random_scenario(2, 5, 2, 25)
    result = solve(UpstreamFdma(scenario), "heuristic")
    direct = scenario.direct_bits("upstream")
    for entry in result.history:
        rates = np.zeros(5)
        for tone in range(24, -1, -1):
            waiting = [[n for n in g if rates[n] < entry["target_mbps"]] for g in scenario.groups]
            if lines := [max(g, key=lambda n: direct[tone, n]) for g in waiting if g]:
                sinr = truth.sinr(scenario, "upstream", "mmse", tone, lines)
                rates[lines] += 0.048 * np.log2(1 + sinr / 10)
        assert entry["sustained_mbps"] == pytest.approx(rates.min())
    assert result.sustained_mbps == pytest.approx(max(e["sustained_mbps"] for e in result.history))


@pytest.mark.parametrize("number", [34, 61])
@pytest.mark.parametrize("rule", ["uniform", "equal-rate"])
def test_the_heuristic_on_bands_with_reserved_tones(number, rule):
    problem = make_problem(truth.small_binder(4), number)
    result = solve(problem, "heuristic", bands=16, band_rule=rule, reserved_tones=20)
    assert (result.active[:20] == -1).all() and (result.active[20] >= 0).any()
    assert np.diff(result.active[20:], axis=0).any(axis=1).sum() <= 15
    report = certify(problem, result, against=solve(problem))
    assert report.passed and 0 < report.loss.low <= report.loss.high < 0.4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number, vectoring", PROBLEMS)
class TestEdgeCases:
    def solved(self, channel, groups, number, vectoring, method):
        problem = make_problem(truth.from_channel(channel, groups), number, vectoring)
        result = solve(problem, method, gap=0)
        assert certify(problem, result).passed
        return result

    def test_one_line(self, number, vectoring, method):
        result = self.solved(np.full((3, 1, 1), 0.01), 1, number, vectoring, method)
        assert result.sustained_mbps == pytest.approx(3 * 0.048 * np.log2(1001))

    def test_one_tone_for_two_lines(self, number, vectoring, method):
        assert self.solved(np.eye(2)[None], 1, number, vectoring, method).sustained_mbps == 0

    def test_a_dead_line(self, number, vectoring, method):
        channel = np.tile(np.diag([0.1, 0, 0.2, 0.1]), (6, 1, 1))
        result = self.solved(channel, 2, number, vectoring, method)
        assert result.sustained_mbps == 0 and "'2'" in result.message
        if method == "fast":
            assert (result.status, result.bound_mbps) == ("optimal", 0)
            assert (result.rates_mbps[[0, 2, 3]] > 0).all()

    def test_a_channel_of_zeros(self, number, vectoring, method):
        assert self.solved(np.zeros((2, 2, 2)), 2, number, vectoring, method).sustained_mbps == 0

    def test_a_singular_channel(self, number, vectoring, method):
        result = self.solved(np.full((4, 2, 2), 0.01), 2, number, vectoring, method)
        if number == 34 and method in ("fast", "model"):  # the lines must take turns
            assert result.sustained_mbps == pytest.approx(2 * 0.048 * np.log2(2001))


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_keeps_the_best_allocation(method):
    problem = UpstreamFdma(truth.small_binder())
    pressed = []

    def press(stage, done):
        if not pressed:
            pressed.append(stage)
            signal.raise_signal(signal.SIGINT)

    result = solve(problem, method, progress=press)
    assert result.status == "interrupted" and certify(problem, result).feasible
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_time_limit_keeps_the_warm_start_or_says_there_is_nothing():
    problem = UpstreamFdma(truth.small_binder())
    warm = solve(problem, "model", time_limit_s=0)
    assert warm.status == "time-limit" and certify(problem, warm).feasible
    cold = solve(problem, "model", time_limit_s=0, warm_start=False)
    assert (cold.status, cold.active, cold.sustained_mbps) == ("time-limit", None, None)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"method": "fsat"}, "Did you mean 'fast'"),
        ({"bands": 4}, "option of the method heuristic"),
        ({"method": "heuristic", "bnads": 4}, "Did you mean 'bands'"),
        ({"method": "heuristic", "bands": 99}, "Use 1 to 32"),
        ({"method": "heuristic", "reserved_tones": 32}, "Reserve fewer"),
        ({"gap": -1}, "gap"),
        ({"time_limit_s": float("nan")}, "time_limit_s"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        solve(UpstreamFdma(truth.small_binder()), **options)
