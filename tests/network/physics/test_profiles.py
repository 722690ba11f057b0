import numpy as np
import pytest
import truth

from p2mp.network import load_scenario


def test_masks():
    scenario = load_scenario("fttb-12")
    assert scenario.shape == (2005, 12, 3)
    assert 10 * np.log10(scenario.limit_mask_mw.sum()) == pytest.approx(10.62, abs=0.005)
    assert 10 * np.log10(scenario.budget_mw) == pytest.approx(4)
    thin = truth.small_binder(64)
    assert 10 * np.log10(thin.budget_mw * 64) == pytest.approx(4)
    np.testing.assert_array_equal(thin.mask_mw, scenario.thinned(64).mask_mw)
    free = truth.small_binder(**{"profile.aggregate_power_dbm": np.inf})
    np.testing.assert_array_equal(free.mask_mw, free.limit_mask_mw)


def test_notched_tones_are_unused():
    f = load_scenario("fttb-12", {"profile.notches": ["amateur", [80e6, 90e6]]}).frequencies_hz
    assert not (((f >= 7e6) & (f <= 7.3e6)) | ((f >= 80e6) & (f <= 90e6))).any()
    assert ((f > 7.3e6) & (f < 7.4e6)).any()
