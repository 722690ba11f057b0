from dataclasses import replace

import numpy as np
import pytest
import truth

from p2mp.formulations import UpstreamFdma, make_problem
from p2mp.network import load_scenario
from p2mp.network.bands import band_edges, reference_bits
from p2mp.network.groups import serpentine_groups
from p2mp.network.patterns import all_patterns
from p2mp.network.physics.cables import Segment, transfer_function
from p2mp.network.vectoring.link import Link
from p2mp.solvers import solve
from p2mp.validation import certify, filters

KINDS = [
    ("upstream", "mmse"),
    ("upstream", "zf"),
    ("upstream", None),
    ("downstream", "thp"),
    ("downstream", "zf"),
    ("downstream", None),
]

# 100 m at 10, 106 and 424 MHz, computed with igorauad/gfast-channel.
CABLE_VALUES = {
    "B05a": [
        0.2811624084977 + 0.3921019006146j,
        -3.553902304416e-2 - 2.182065952841e-2j,
        -5.826663887709e-5 - 8.273067914749e-5j,
    ],
    "CAT5": [
        0.4184964612542 + 0.3035696458703j,
        4.008673021824e-2 - 1.077553037638e-1j,
        9.407945119040e-3 - 3.771451519655e-3j,
    ],
    "T05u": [
        -0.4036038427725 + 0.368724328248j,
        2.222535012942e-2 - 1.180768697188e-1j,
        5.210230549344e-3 - 6.851691260124e-3j,
    ],
    "T05b": [
        0.569498290536 - 0.07405310542225j,
        -1.439350477078e-1 + 8.931695421366e-2j,
        8.138425197986e-3 + 2.809189614438e-2j,
    ],
    "T05h": [
        0.4147270827291 + 0.1505789098554j,
        -3.188269212209e-2 - 3.492384890916e-2j,
        -5.89825010378e-4 - 5.901236811949e-4j,
    ],
}


@pytest.mark.parametrize("cable", CABLE_VALUES)
def test_cable_check_values(cable):
    gain = transfer_function([Segment(cable, 100)], np.array([10e6, 106e6, 424e6]))
    np.testing.assert_allclose(gain, CABLE_VALUES[cable], rtol=1e-9)


def test_segments_and_bridged_tap():
    segments = [Segment("T05u", 50), Segment("T05h", 5, tap=True), Segment("T05h", 10)]
    gain = transfer_function(segments, np.array([10e6, 30e6, 106e6, 212e6]))
    loss_db = -20 * np.log10(np.abs(gain))
    np.testing.assert_allclose(loss_db, [26.2986, 19.8265, 12.9393, 20.1460], atol=5e-5)

    line = {"segments": [segment._asdict() for segment in segments]}
    scenario = load_scenario({"groups": 1, "binder": {"line": [line]}})
    assert scenario.lengths_m.tolist() == [60]
    np.testing.assert_allclose(
        scenario.upstream[:, 0, 0], transfer_function(segments, scenario.frequencies_hz)
    )


def test_a_very_long_line_does_not_overflow():
    assert np.abs(transfer_function([Segment("B05a", 20_000)], np.array([424e6]))) < 1e-300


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


def test_algorithm_1_is_the_serpentine_of_figure_2():
    assert serpentine_groups(np.arange(1.0, 10), 3) == ((2, 3, 8), (1, 4, 7), (0, 5, 6))
    assert serpentine_groups(np.ones(5), 2) == ((0, 3, 4), (1, 2))
    assert serpentine_groups(np.ones(2), 1) == ((0, 1),)


def test_without_lengths_direct_rates_give_the_same_groups():
    binder = load_scenario("fttb-12")
    measured = truth.from_channel(binder.upstream, 3, first_tone=43)
    assert measured.lengths_m is None
    assert measured.groups == binder.groups


@pytest.mark.parametrize("direction, vectoring", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_kernels_and_filters_equal_the_textbook(seed, direction, vectoring):
    scenario = truth.random_scenario(seed, lines=7, groups=3, tones=2, crosstalk=0.7)
    patterns = all_patterns(scenario.groups)
    kernel = Link.of(scenario, direction, vectoring).gains(patterns)[0] * scenario.snr_gap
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
    kernel = Link.of(scenario, direction, vectoring).bits(patterns)
    power_mw = scenario.mask_mw[:, None] * np.ones(4)
    plain = filters.pattern_sinr(
        scenario, direction, vectoring, slice(None), patterns[None], power_mw
    )
    np.testing.assert_allclose(kernel, np.log2(1 + plain / scenario.snr_gap), atol=1e-7)
    if vectoring == "zf" and blur == 0:
        assert kernel[1, 0].tolist()[:2] == [0, 0] and kernel[1, 0, 2] > 1


def test_zero_forcing_and_thp_remove_crosstalk():
    scenario = truth.random_scenario(0, lines=6, groups=3, crosstalk=1)
    patterns = all_patterns(scenario.groups, idle=False)[None]
    for vectoring in ("zf", "thp"):
        heard = filters.precode(scenario, vectoring, slice(None), patterns).heard
        assert (heard * (1 - np.eye(3))).max() < 1e-18 * heard.max()
    columns = filters.of_active(filters.upstream_columns(scenario, slice(None)), patterns)
    assert np.allclose(columns @ filters.zero_forcing(columns), np.eye(3), atol=1e-9)


@pytest.mark.parametrize("level", [1e-5, 1e-3, 1])
def test_mmse_is_never_below_zero_forcing(level):
    scenario = truth.random_scenario(1, lines=6, groups=3, crosstalk=0.8, level=level)
    mmse, zf = (
        Link.of(scenario, "upstream", v).bits(all_patterns(scenario.groups)) for v in ("mmse", "zf")
    )
    assert (mmse >= zf * (1 - 1e-12)).all() and (mmse > zf).any()


@pytest.mark.parametrize("groups", [1, 2, 3, 4, 6])
def test_grouping_costs_ten_log_n_over_g_upstream(groups):
    snr = []
    for count in (12, groups):
        scenario = truth.small_binder(groups=count, **{"binder.crosstalk": False})
        pattern = [11 if 11 in group else group[0] for group in scenario.groups]
        gains = Link.of(scenario, "upstream", "mmse").gains(np.array([pattern]))[0]
        snr.append(gains[:, 0, pattern.index(11)])
    np.testing.assert_allclose(10 * np.log10(snr[0] / snr[1]), 10 * np.log10(12 / groups))


@pytest.mark.parametrize("number", [34, 40, 61])
def test_relabelling_lines_changes_no_rate(number):
    scenario = truth.random_scenario(3, lines=7, groups=3, tones=30)
    order = np.random.default_rng(0).permutation(7)
    relabelled = truth.from_channel(scenario.upstream[:, order][:, :, order], 3)
    first, second = make_problem(scenario, number), make_problem(relabelled, number)
    result = solve(first)
    report = certify(second, np.append(np.argsort(order), -1)[result.active])
    np.testing.assert_allclose(report.rates_mbps, result.rates_mbps[order], rtol=1e-9)
    if number != 34:
        np.testing.assert_allclose(report.vectored_rates_mbps, result.vectored_rates_mbps[order])
    assert solve(second).bound_mbps == pytest.approx(result.bound_mbps, rel=1e-6)
    quick = [solve(problem, "heuristic").rates_mbps for problem in (first, second)]
    np.testing.assert_allclose(quick[1], quick[0][order])


def test_one_line_gets_the_rate_of_equation_14():
    scenario = truth.from_channel([[[0.01]]], 1, profile={"duty": 0.5})
    snr = 1e-4 * 10 ** ((-65 + 145) / 10)
    assert solve(UpstreamFdma(scenario)).sustained_mbps == pytest.approx(
        0.5 * 0.048 * np.log2(1 + snr / 10)
    )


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


def test_a_scenario_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        replace(truth.small_binder(), name="other").upstream[0, 0, 0] = 1
