import numpy as np
import truth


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
