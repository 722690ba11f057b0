import numpy as np

from p2mp.network import load_scenario
from p2mp.network.bands import band_edges, reference_bits


def test_bands():
    scenario = load_scenario("fttb-12")
    assert set(np.diff(band_edges(scenario, "upstream", 20, "uniform"))) == {100, 101}
    edges = band_edges(scenario, "upstream", 20, "equal-rate")
    bits = reference_bits(scenario, "upstream")
    np.testing.assert_allclose(np.add.reduceat(bits, edges[:-1]), bits.sum() / 20, atol=bits.max())
    average = load_scenario("fttb-12", {"binder.lengths_m": [75] * 12})
    np.testing.assert_allclose(bits, average.direct_bits("upstream")[:, 0], atol=0.01)
    every = band_edges(scenario, "upstream", 2000, "equal-rate", first_tone=5)
    assert every.tolist() == list(range(5, 2006))
