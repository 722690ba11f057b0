import pytest
import truth

import p2mp.formulations as f
from p2mp.solvers import plan, solve
from p2mp.validation import certify


@pytest.mark.parametrize("method, is_searched", [("fast", False), ("fast", True), ("model", False)])
def test_a_line_alone_on_its_transceiver_gets_its_idle_tones(monkeypatch, method, is_searched):
    monkeypatch.setattr(plan, "MOST_LISTED", 0 if is_searched else plan.MOST_LISTED)
    scenario = truth.small_binder(16)
    off = f.LinesOff([n for n in scenario.lines if n not in (*scenario.lines_of[0], "2")])
    alone = f.LinesOff([n for n in scenario.lines if n != "2"])
    plain, most = (solve(f.UpstreamFdma(scenario, variants=[own])) for own in (off, alone))
    assert plain.rates_mbps[1] < most.sustained_mbps / 2 and "Lexicographic" in plain.message
    assert "idle" not in most.message
    result = solve(f.UpstreamFdma(scenario, variants=[off, f.Lexicographic()]), method, gap=0.01)
    assert result.rates_mbps[1] > 0.95 * most.sustained_mbps and "idle" not in result.message
    assert result.sustained_mbps > 0.985 * plain.sustained_mbps
    assert certify(result.problem, result).passed
