import numpy as np
import pytest
import truth
from cases import METHODS, PROBLEMS

from p2mp.formulations import UpstreamFdma, make_problem
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

SHAPES = [(4, 2, 5), (5, 2, 4), (3, 1, 7), (4, 3, 4), (3, 3, 3)]


@pytest.mark.parametrize("number", [34, 40, 61])
def test_relabelling_lines_changes_no_rate(number):
    scenario = truth.random_scenario(3, lines=7, groups=3, tones=30)
    order = np.random.default_rng(0).permutation(7)
    relabelled = truth.from_channel(scenario.upstream[:, order][:, :, order], 3)
    first, second = make_problem(scenario, number), make_problem(relabelled, number)
    result = solve(first)
    report = certify(second, np.append(np.argsort(order), -1)[result.active])
    np.testing.assert_allclose(report.rates_mbps, result.rates_mbps[order], rtol=1e-9)
    if number != 34:
        np.testing.assert_allclose(report.vectored_rates_mbps, result.vectored_rates_mbps[order])
    assert solve(second).bound_mbps == pytest.approx(result.bound_mbps, rel=1e-6)
    quick = [solve(problem, "heuristic").rates_mbps for problem in (first, second)]
    np.testing.assert_allclose(quick[1], quick[0][order])


def test_one_line_gets_the_rate_of_equation_14():
    scenario = truth.from_channel([[[0.01]]], 1, profile={"duty": 0.5})
    snr = 1e-4 * 10 ** ((-65 + 145) / 10)
    assert solve(UpstreamFdma(scenario)).sustained_mbps == pytest.approx(
        0.5 * 0.048 * np.log2(1 + snr / 10)
    )


@pytest.mark.many_cases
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
    duality_gap = truth.lp_relaxation(truth.rate_table(problem)) - best
    # That the model's allocation is the best is a solver's claim, which the lower end ignores.
    assert report.duality_gap_mbps == pytest.approx((0, duality_gap), abs=1e-5 * best)
    tight = certify(problem, solve(problem, gap=0, tighten_s=30))
    assert tight.duality_gap_mbps == pytest.approx((duality_gap, duality_gap), abs=1e-5 * best)


def test_tightening_does_not_hang_on_the_last_digit():
    """Another processor rounds otherwise. On this channel some nodes are barely fractional."""
    scenario = truth.random_scenario(8, *SHAPES[3], level=1e-3)
    best = truth.brute_force(make_problem(scenario, 34, "gdfe"))
    for seed in (16, 31, 32, 44):
        ulps = np.random.default_rng(seed).integers(-1, 2, scenario.upstream.shape)
        nudged = truth.from_channel(scenario.upstream * (1 + ulps * np.finfo(float).eps), 3)
        result = solve(make_problem(nudged, 34, "gdfe"), gap=0, tighten_steps=100)
        assert result.bound_mbps == pytest.approx(best, rel=1e-8), seed


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", PROBLEMS)
def test_full_size(number, vectoring):
    problem = make_problem(load_scenario("fttb-12"), number, vectoring)
    fast, paper = solve(problem), solve(problem, "paper")
    report = certify(problem, fast)
    assert report.passed and fast.status == "optimal" and report.gap <= 1e-3
    report = certify(problem, paper, against=fast)
    assert report.passed and report.gap <= 0.01
    assert paper.history[0]["iteration"] == 1 and paper.history[-1]["bound_mbps"] is not None


@pytest.mark.many_cases
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number, vectoring", [(48, "thp"), (48, "zf"), (18, "gdfe"), (18, "mmse")])
@pytest.mark.parametrize(
    "channel, groups, positive",
    [
        (np.full((1, 1, 1), 0.01), 1, True),
        (np.tile(np.diag([0.1, 0, 0.2]), (4, 1, 1)), 2, False),
        (np.zeros((2, 2, 2)), 2, False),
        (np.full((4, 2, 2), 0.01), 2, None),
        (np.eye(2)[None] * 0.1, 1, None),
    ],
    ids=["one line", "dead line", "zeros", "singular", "one tone"],
)
def test_edge_cases_with_free_powers(channel, groups, positive, number, vectoring, method):
    scenario = truth.from_channel(channel, groups, profile={"gap_db": 0})
    problem = make_problem(scenario, number, vectoring)
    result = solve(problem, method)
    report = certify(problem, result)
    assert report.passed and report.feasible
    if positive:
        assert result.sustained_mbps == pytest.approx(0.048 * np.log2(1 + 1e4), rel=1e-6)
    elif positive is not None:
        assert result.sustained_mbps == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number, vectoring", PROBLEMS)
class TestEdgeCasesAtTheMask:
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
