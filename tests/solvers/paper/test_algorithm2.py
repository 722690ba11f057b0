import pytest
import truth

from p2mp.formulations import DecodingOrder, UpstreamPower
from p2mp.formulations.problems.catalogue import make_problem
from p2mp.network import InputError, load_scenario
from p2mp.solvers import solve
from p2mp.solvers.core.instance import Instance
from p2mp.solvers.core.run import Run
from p2mp.solvers.paper.algorithm2 import algorithm2, balance_spectra, even_powers
from p2mp.validation import certify


def test_with_time_sharing_algorithm_2_nears_the_optimum_in_the_convex_case():
    problem = UpstreamPower(truth.small_binder(**{"profile.gap_db": 0}))
    result = solve(problem, "paper", time_sharing=True)
    assert len(result.time_shares) > 1 and result.options["time_sharing"]
    assert certify(problem, result, against=solve(problem)).gap < 0.02


@pytest.mark.parametrize("gap_db, vectoring", [(0, "gdfe"), (10, "gdfe"), (10, "mmse")])
def test_as_printed_it_returns_its_best_iterate_in_one_order(gap_db, vectoring):
    problem = UpstreamPower(truth.at_snr(1, 40, tones=8, gap_db=gap_db), vectoring)
    result = solve(problem, "paper", iterations=20)
    assert certify(problem, result).passed and result.sustained_mbps > 0
    assert result.sustained_mbps == pytest.approx(max(e["sustained_mbps"] for e in result.history))
    assert ("--time-sharing" in result.message) == problem.convex
    if problem.convex:
        weights = algorithm2(problem, Run(), 20).best_weights
        assert result.decoding_orders.tolist() == [weights.argsort().tolist()] != [[0, 1, 2, 3]]
    elif vectoring == "gdfe":
        assert result.decoding_orders.tolist() == [[0, 1, 2, 3]]


def test_time_sharing_is_refused_where_there_is_nothing_to_share():
    scenario = truth.random_scenario(0)
    fixed = UpstreamPower(scenario, variants=[DecodingOrder(scenario.lines)])
    for problem, message in [(fixed, "one fixed decoding"), (make_problem(scenario, 34), "only")]:
        with pytest.raises(InputError, match=f"time_sharing: .*{message}"):
            solve(problem, "paper", time_sharing=True)


@pytest.mark.parametrize("name", ["fttb-12", "fttb-12-strong"])
def test_at_the_papers_snr_gap_algorithm_2_is_near_plain_fdma(name):
    scenario = load_scenario(name).thinned(16)
    result = solve(UpstreamPower(scenario), "paper")
    assert certify(result.problem, result).passed
    fdma_mbps = solve(make_problem(scenario, 34)).sustained_mbps
    assert result.history[-1]["best_mbps"] > 0.98 * fdma_mbps


def test_under_weak_crosstalk_linear_mmse_leaves_no_group_silent_on_any_tone():
    scenario = load_scenario()
    weights = algorithm2(UpstreamPower(scenario.thinned(16), "mmse"), Run()).best_weights
    instance = Instance.of(UpstreamPower(scenario, "mmse"))
    power = balance_spectra(instance, even_powers(instance), weights)
    assert min(power[:, list(group)].max(axis=1).min() for group in scenario.groups) > 0.99
