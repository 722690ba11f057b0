import pytest
import truth

from p2mp.formulations import UpstreamFdma
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.studies.reproduction.bench import Bench
from p2mp.studies.reproduction.programme import QUICK
from p2mp.studies.reproduction.tone_sharing import fdma_bound_mbps, gdfe_sharing


@pytest.mark.parametrize("name", ["fttb-12", "equal-12-strong"])
def test_the_bound_on_any_fdma_is_just_above_that_of_34(name):
    """Lower powers and an order for each tone add little, so a wide gap means poor weights."""
    scenario = load_scenario(name, {"profile.tone_step": 32})
    at_mask = solve(UpstreamFdma(scenario, "gdfe"))
    assert at_mask.bound_mbps * (1 - 1e-6) <= fdma_bound_mbps(scenario) < 1.005 * at_mask.bound_mbps


def test_sharing_is_proved_to_gain_at_10_db_but_not_where_it_cannot():
    strong = truth.small_binder(16, **{"binder.crosstalk_mean_db": 10})
    _, shared, gain = gdfe_sharing(Bench(strong, 0, QUICK.effort), True)
    assert shared > 0 and 0.01 < gain.low < gain.high
    alone = truth.small_binder(16, **{"binder.lengths_m": [50, 80, 110]})
    _, shared, gain = gdfe_sharing(Bench(alone, 0, QUICK.effort), True)
    assert shared == 0 and gain.low == 0
