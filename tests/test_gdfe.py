import itertools
import json

import cvxpy as cp
import numpy as np
import pytest
import truth

from p2mp.formulations import UpstreamFdma, UpstreamPower
from p2mp.network import UnsupportedError, load_scenario
from p2mp.solvers import solve
from p2mp.solvers.core.multiple_access import decoded_bits, gains_and_harm
from p2mp.validation import Allocation, certify

NO_GAP = {"gap_db": 0}


def at_snr(seed, snr_db, lines=4, groups=2, tones=3, gap_db=0):
    level = 10 ** ((snr_db - 80) / 20)
    return truth.random_scenario(
        seed, lines, groups, tones, level=level, profile={"gap_db": gap_db}
    )


def polymatroid_rate(scenario, power_mw):
    """The best common rate for these powers: the least of capacity / size, over every subset."""
    tones, lines, _ = scenario.shape
    columns = [
        truth.whitened(scenario, k) * np.sqrt(power_mw[k] / scenario.mask_mw[k])
        for k in range(tones)
    ]
    subsets = (
        list(s) for size in range(1, lines + 1) for s in itertools.combinations(range(lines), size)
    )
    return scenario.mbps_per_bit * min(
        sum(np.log2(1 + np.linalg.svd(a[:, s])[1] ** 2).sum() for a in columns) / len(s)
        for s in subsets
    )


@pytest.mark.parametrize("snr_db", [0, 20, 40, 60, 80])
@pytest.mark.parametrize("seed, lines, groups", [(0, 4, 2), (1, 3, 1), (2, 6, 3), (3, 5, 2)])
def test_cvxpy_and_fast_agree(seed, lines, groups, snr_db):
    problem = UpstreamPower(at_snr(seed, snr_db, lines, groups))
    fast, model = solve(problem), solve(problem, "model", warm_start=False)
    assert model.sustained_mbps == pytest.approx(fast.sustained_mbps, rel=1e-5)
    for result in (fast, model):
        assert result.status == "optimal" and certify(problem, result).passed
    assert fast.gap <= 1e-6
    assert fast.sustained_mbps == pytest.approx(
        polymatroid_rate(problem.scenario, fast.power_mw), rel=1e-7
    )


def test_two_equal_lines_need_two_orders():
    scenario = truth.from_channel(np.eye(2)[None] * 0.01, 1, profile=NO_GAP)
    result = solve(UpstreamPower(scenario))
    assert result.sustained_mbps == pytest.approx(0.048 * np.log2(1 + 1e4 / 2) / 2)
    np.testing.assert_allclose(result.time_shares, [0.5, 0.5], atol=1e-6)
    assert result.non_fdma_share == 1 and result.active is None


@pytest.mark.parametrize("gap_db", [0, 10])
@pytest.mark.parametrize("seed", range(5))
def test_the_order_that_theory_demands(seed, gap_db):
    scenario = at_snr(seed, 20 + 10 * seed, tones=5, gap_db=gap_db)
    zf, mmse = (truth.brute_force(UpstreamFdma(scenario, name)) for name in ("zf", "mmse"))
    fdma = solve(UpstreamFdma(scenario)).sustained_mbps
    for vectoring in ("gdfe", "mmse"):
        problem = UpstreamPower(scenario, vectoring)
        results = [solve(problem), solve(problem, "model"), solve(problem, "paper", iterations=20)]
        quick = certify(problem, solve(problem, "heuristic"), against=results)
        assert quick.passed and quick.sustained_mbps <= quick.bound_mbps
        for result in results:
            assert certify(problem, result).passed
            assert zf <= mmse <= result.bound_mbps
            if not problem.convex:
                assert result.status == "feasible" and "not convex" in result.message
                assert result.sustained_mbps >= fdma * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_no_powers_and_no_order_beat_the_bound(seed):
    problem = UpstreamPower(at_snr(seed, 30, 3, 1, 2, gap_db=6))
    best, random = solve(problem), np.random.default_rng(seed)
    for order in itertools.permutations(range(3)):
        power_mw = random.dirichlet([0.3] * 3, 2) * problem.scenario.mask_mw[:, None]
        report = certify(problem, Allocation(power_mw=power_mw, decoding_orders=[order]))
        assert report.rates_mbps @ best.certificate.weights <= best.bound_mbps


@pytest.mark.parametrize("order", [None, np.array([2, 0, 3, 1])])
def test_the_gradient_of_equation_33_matches_finite_differences(order):
    link = UpstreamPower(at_snr(0, 30, gap_db=7))._link()
    random = np.random.default_rng(0)
    power, weights = random.uniform(0.1, 0.5, (3, 4)), random.dirichlet(np.ones(4))
    harm = gains_and_harm(link, power, weights, order)[1]
    for n, step in enumerate(1e-6 * np.eye(4)):
        change = decoded_bits(link, power + step, order) - decoded_bits(link, power - step, order)
        others = change @ (weights * (np.arange(4) != n)) / 2e-6
        np.testing.assert_allclose(harm[:, n], -others, rtol=1e-5, atol=1e-8)


def test_algorithm_2_nears_the_optimum_in_the_convex_case():
    problem = UpstreamPower(truth.small_binder(**{"profile.gap_db": 0}))
    assert certify(problem, solve(problem, "paper"), against=solve(problem)).gap < 0.02


def test_a_large_model_is_refused_at_once():
    with pytest.raises(UnsupportedError, match="tone_step to 32 or more, or use the method fast"):
        solve(UpstreamPower(load_scenario("fttb-12")), "model")


def test_a_failed_conic_solve_is_a_status_and_no_number(monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    result = solve(UpstreamPower(at_snr(0, 40)), "model")
    assert (result.status, result.sustained_mbps, result.bound_mbps) == ("failed", None, None)
    assert "failed" in result.message


def test_an_inaccurate_conic_solve_says_so_and_is_recomputed(monkeypatch):
    real = cp.Problem.solve
    monkeypatch.setattr(cp.Problem, "solve", lambda model, **o: real(model, **o, max_iter=2))
    problem = UpstreamPower(at_snr(0, 40))
    result = solve(problem, "model")
    assert result.status == "feasible" and "ended with the status" in result.message
    assert certify(problem, result).passed


@pytest.mark.parametrize(
    "edit, reason",
    [
        (lambda d: d["time_shares"].__setitem__(0, d["time_shares"][0] + 0.01), "not 1"),
        (lambda d: d["decoding_orders"][0].__setitem__(0, d["decoding_orders"][0][1]), "once"),
        (lambda d: d["power_mw"].__setitem__(0, [2 * s for s in d["power_mw"][0]]), "the mask"),
        (lambda d: d["certificate"].update(point_mw=np.zeros((8, 12)).tolist()), "prove only"),
    ],
)
def test_verify_rejects_a_tampered_result(p2mp, tmp_path, edit, reason):
    small = ["--set", "profile.tone_step=256", "--set", "profile.gap_db=0"]
    assert "Not FDMA" in p2mp("solve", *small, "-p", "18", "--out", "r.json").stdout
    assert p2mp("verify", "r.json").returncode == 0
    document = json.loads((tmp_path / "r.json").read_text())
    edit(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    done = p2mp("verify", "r.json")
    assert done.returncode == 1 and reason in " ".join(done.stdout.split())
