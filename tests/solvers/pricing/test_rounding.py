from p2mp.formulations import UpstreamFdma
from p2mp.network import load_scenario
from p2mp.solvers import solve


def test_identical_lines_share_their_tied_tones():
    scenario = load_scenario("fttb-12", {"binder.lengths_m": [60] * 8, "binder.crosstalk": False})
    assert solve(UpstreamFdma(scenario)).gap < 1e-3
