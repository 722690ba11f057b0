import numpy as np
import pytest
import truth

from p2mp.formulations import UpstreamFdma, make_problem
from p2mp.solvers import solve
from p2mp.validation import certify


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
