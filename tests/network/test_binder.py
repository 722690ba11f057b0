import warnings

import numpy as np
import pytest
import truth

from p2mp.network import ChannelWarning, InputError


def test_crosstalk_follows_the_ansi_law_and_its_seed():
    scenario = truth.small_binder(
        **{"binder.crosstalk_mean_db": 0, "binder.crosstalk_deviation_db": 0}
    )
    up, down, f = scenario.upstream, scenario.downstream, scenario.frequencies_hz
    coupling = 2.539e-20 * 30 * f**2
    np.testing.assert_allclose(np.abs(up[:, 1, 5] / up[:, 5, 5]) ** 2, coupling)
    np.testing.assert_allclose(np.abs(down[:, 1, 5] / down[:, 1, 1]) ** 2, coupling)
    np.testing.assert_array_equal(truth.small_binder().upstream, truth.small_binder().upstream)
    other = truth.small_binder(**{"binder.seed": 2})
    assert not np.allclose(other.upstream, truth.small_binder().upstream)


def test_the_second_order_term_doubles_the_slope_beyond_its_corner():
    plain, steep = truth.small_binder(), truth.small_binder(**{"binder.crosstalk_corner_hz": 75e6})
    rise = 1 + (plain.frequencies_hz[:, None, None] / 75e6) ** 2 * (1 - np.eye(12))
    np.testing.assert_allclose(np.abs(steep.upstream / plain.upstream) ** 2, rise)
    with pytest.raises(InputError, match="crosstalk_corner_hz.*75e6"):
        truth.small_binder(**{"binder.crosstalk_corner_hz": 75})


def test_a_quad_changes_only_the_coupling_between_its_two_lines():
    plain, quads = truth.small_binder(), truth.small_binder(**{"binder.crosstalk_quad_db": -3})
    changed = np.argwhere((plain.upstream != quads.upstream).any(axis=0))
    assert changed.tolist() == [[n, n ^ 1] for n in range(12)]
    up, coupling = quads.upstream, 10**-0.3 * 2.539e-20 * 40 * quads.frequencies_hz**2
    np.testing.assert_allclose(np.abs(up[:, 2, 3] / up[:, 3, 3]) ** 2, coupling)


def lossless(mean_db, **more):
    settings = {"binder.crosstalk_model": "lossless", "binder.crosstalk_mean_db": mean_db}
    return truth.small_binder(**settings, **more)


@pytest.mark.parametrize("mean_db", [-14.5, 10, 60])
def test_a_lossless_binder_shares_out_each_lines_power_and_makes_none(mean_db):
    with warnings.catch_warnings(action="error"):
        scenario = lossless(mean_db, **{"binder.crosstalk_corner_hz": 75e6})
    alone = truth.small_binder(**{"binder.crosstalk": False}).upstream
    up = scenario.upstream
    np.testing.assert_allclose(up.conj().mT @ up, np.abs(alone) ** 2, atol=1e-10)
    np.testing.assert_array_equal(scenario.downstream, up.mT)


def test_weak_lossless_crosstalk_is_the_additive_one_with_one_draw_for_each_pair():
    up = lossless(-120).upstream
    additive = truth.small_binder(**{"binder.crosstalk_mean_db": -120}).upstream
    np.testing.assert_allclose(np.tril(up), np.tril(additive), rtol=1e-3)
    coupling = up / np.diagonal(up, axis1=1, axis2=2)[:, None, :] - np.eye(12)
    np.testing.assert_allclose(coupling, -coupling.conj().mT, rtol=1e-3, atol=1e-12)


def test_two_lossless_lines_exchange_power_as_a_directional_coupler_does():
    two = {"binder.lengths_m": [40, 90], "groups": 2, "binder.crosstalk_deviation_db": 0}
    scenario = lossless(20, **two)
    angle = np.sqrt(100 * 2.539e-20 * 40) * scenario.frequencies_hz
    power = np.abs(scenario.upstream[:, :, 1]) ** 2
    np.testing.assert_allclose(power[:, 0] / power.sum(axis=1), np.sin(angle) ** 2)


@pytest.mark.parametrize("mean_db", [-14.5, 0, 10, 30])
def test_a_binder_warns_of_just_the_tones_on_which_it_amplifies(mean_db):
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", ChannelWarning)
        channel = truth.small_binder(**{"binder.crosstalk_mean_db": mean_db}).upstream
    count = (np.linalg.norm(channel, 2, axis=(1, 2)) > 1).sum()
    assert bool(count) == (mean_db >= 10) == len(doubts)
    assert all(f"on {count} of 32 tones" in str(doubt.message) for doubt in doubts)
