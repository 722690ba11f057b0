import pytest
import truth

from p2mp.studies.reproduction.bench import Bench
from p2mp.studies.reproduction.programme import QUICK
from p2mp.studies.reproduction.same_spectrum import (
    DownstreamAtMask,
    loss_at_mask,
    loss_to_the_spectrum,
)


@pytest.mark.parametrize("mean_db", [-14.5, 20])
def test_both_parts_of_the_downstream_loss_hold_the_values_of_brute_force(mean_db):
    binder = {"binder.lengths_m": [20, 50, 80, 110], "binder.crosstalk_model": "lossless"}
    scenario = truth.small_binder(510, groups=2, **binder, **{"binder.crosstalk_mean_db": mean_db})
    best_mbps = truth.brute_force(DownstreamAtMask(scenario))
    bench = Bench(scenario, 1, QUICK.effort)
    low, high = loss_at_mask(bench, 48, "heuristic")
    assert low - 1e-9 <= 1 - bench.result(48, "heuristic").sustained_mbps / best_mbps <= high + 1e-9
    low, high = loss_to_the_spectrum(bench)
    shaped = bench.result(48, "fast")
    assert low <= max(1 - best_mbps / shaped.sustained_mbps, 0) + 1e-9
    assert 0 < 1 - best_mbps / shaped.bound_mbps <= high + 1e-9
