import explicit_filters as filters
import numpy as np
import pytest
import truth

from p2mp.network.patterns import all_patterns
from p2mp.network.vectoring.link import Link
from p2mp.network.vectoring.pattern_tables import bit_table, gain_table

KINDS = [
    ("upstream", "mmse"),
    ("upstream", "zf"),
    ("upstream", None),
    ("downstream", "thp"),
    ("downstream", "zf"),
    ("downstream", None),
]


@pytest.mark.parametrize("direction, vectoring", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_kernels_and_filters_equal_the_textbook(seed, direction, vectoring):
    scenario = truth.random_scenario(seed, lines=7, groups=3, tones=2, crosstalk=0.7)
    patterns = all_patterns(scenario.groups)
    kernel = gain_table(Link.of(scenario, direction, vectoring), patterns)[0] * scenario.snr_gap
    power_mw = scenario.mask_mw[:, None] * np.ones(7)
    plain = filters.pattern_sinr(
        scenario, direction, vectoring, slice(None), patterns[None], power_mw
    )
    for index, pattern in enumerate(patterns):
        expected = truth.sinr(scenario, direction, vectoring, 1, list(pattern[pattern >= 0]))
        for found in (kernel, plain):
            np.testing.assert_allclose(found[1, index, pattern >= 0], expected, rtol=1e-7)
            assert not found[1, index, pattern < 0].any()


@pytest.mark.parametrize("direction, vectoring", KINDS)
@pytest.mark.parametrize("blur", [0, 1e-3, 1e-6])
def test_kernels_and_filters_agree_on_singular_channels(direction, vectoring, blur):
    channel = np.array(truth.random_scenario(0, lines=4, tones=3, crosstalk=1).channel(direction))
    channel = channel if direction == "upstream" else channel.transpose(0, 2, 1)
    channel[:, :, 1] = 2j * channel[:, :, 0] + blur * channel[:, :, 1]
    channel[0, :, 3] = 0
    scenario = truth.from_channel(channel, [[1], [2], [3], [4]])
    patterns = all_patterns(scenario.groups)
    kernel = bit_table(Link.of(scenario, direction, vectoring), patterns)
    power_mw = scenario.mask_mw[:, None] * np.ones(4)
    plain = filters.pattern_sinr(
        scenario, direction, vectoring, slice(None), patterns[None], power_mw
    )
    np.testing.assert_allclose(kernel, np.log2(1 + plain / scenario.snr_gap), atol=1e-7)
    if vectoring == "zf" and blur == 0:
        assert kernel[1, 0].tolist()[:2] == [0, 0] and kernel[1, 0, 2] > 1


@pytest.mark.parametrize("level", [1e-5, 1e-2])
@pytest.mark.parametrize("seed", range(3))
def test_the_gdfe_in_an_order_of_the_lines_equals_the_textbook(seed, level):
    scenario = truth.random_scenario(seed, lines=7, groups=3, tones=2, crosstalk=0.7, level=level)
    patterns, order = all_patterns(scenario.groups), np.random.default_rng(seed).permutation(7)
    link = Link.of(scenario, "upstream", "mmse").decoded_in(order)
    kernel = gain_table(link, patterns)[0] * scenario.snr_gap
    power_mw = scenario.mask_mw[:, None] * np.ones(7)
    plain = filters.pattern_sinr(
        scenario, "upstream", "gdfe", slice(None), patterns[None], power_mw, order
    )
    for index, pattern in enumerate(patterns):
        expected = truth.sinr(scenario, "upstream", "gdfe", 1, list(pattern[pattern >= 0]), order)
        for found in (kernel, plain):
            np.testing.assert_allclose(found[1, index, pattern >= 0], expected, rtol=1e-7)
            assert not found[1, index, pattern < 0].any()


@pytest.mark.parametrize("level", [1e-5, 1e-3, 1])
def test_mmse_is_never_below_zero_forcing(level):
    scenario = truth.random_scenario(1, lines=6, groups=3, crosstalk=0.8, level=level)
    mmse, zf = (
        bit_table(Link.of(scenario, "upstream", v), all_patterns(scenario.groups))
        for v in ("mmse", "zf")
    )
    assert (mmse >= zf * (1 - 1e-12)).all() and (mmse > zf).any()


@pytest.mark.parametrize("groups", [1, 2, 3, 4, 6])
def test_grouping_costs_ten_log_n_over_g_upstream(groups):
    snr = []
    for count in (12, groups):
        scenario = truth.small_binder(groups=count, **{"binder.crosstalk": False})
        pattern = [11 if 11 in group else group[0] for group in scenario.groups]
        gains = gain_table(Link.of(scenario, "upstream", "mmse"), np.array([pattern]))[0]
        snr.append(gains[:, 0, pattern.index(11)])
    np.testing.assert_allclose(10 * np.log10(snr[0] / snr[1]), 10 * np.log10(12 / groups))
