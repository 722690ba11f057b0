import pytest
import truth

from p2mp.formulations import UpstreamFdma, UpstreamPower
from p2mp.solvers import solve
from p2mp.validation import certify


@pytest.mark.many_cases
@pytest.mark.parametrize("seed, gap_db", [(0, 0), (0, 10), (1, 0), (2, 10), (3, 0), (4, 10)])
def test_the_order_that_theory_demands(seed, gap_db):
    scenario = truth.at_snr(seed, 20 + 10 * seed, tones=5, gap_db=gap_db)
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
                assert (result.status == "optimal") == (result.gap <= 1e-3)
                assert ("not convex" in result.message) == (result.status == "feasible")
                assert result.method == "paper" or result.sustained_mbps >= fdma * (1 - 1e-9)


def test_no_method_is_credited_with_fdma():
    problem = UpstreamPower(truth.at_snr(2, 40, tones=5, gap_db=10), "mmse")
    fdma, paper = solve(problem), solve(problem, "paper", iterations=20)
    warm, cold = (solve(problem, "model", warm_start=warm) for warm in (True, False))
    assert [r.found_by for r in (paper, warm, cold)] == ["paper", "fast", "model"]
    assert max(paper.sustained_mbps, cold.sustained_mbps) < 0.99 * fdma.sustained_mbps
    assert warm.sustained_mbps == fdma.sustained_mbps and "found by fast" in repr(warm)
