import numpy as np
import pytest
from samples import broadcom, notes, table

from p2mp.network import InputError

TONES = np.arange(128)
MODE, PLAN = "Mode: G.fast\n", "US: (44,60)\nDS: (44,60)\n"


def halves(title, first, second, nothing=0):
    values = np.full(128, float(nothing))
    values[44:61], values[64 + 44 : 64 + 61] = first, second
    return broadcom(title, TONES, values)


BITS = halves("Bit Allocation", 9, 2)


@pytest.mark.parametrize("head", [MODE + PLAN, MODE])
@pytest.mark.parametrize(
    "layout, upstream, downstream", [("downstream-first", 2, 9), ("upstream-first", 9, 2)]
)
def test_each_half_is_a_direction_once_the_user_says_which(head, layout, upstream, downstream):
    with pytest.raises(InputError, match=r"one direction in its first half.*channel\.dump_layout"):
        table("direct_bits", head + BITS)
    scenario = table("direct_bits", head + BITS, dump_layout=layout)
    assert scenario.frequencies_hz[-1] == 63 * 51_750
    for way, bits in (("upstream", upstream), ("downstream", downstream)):
        assert scenario.direct_bits(way).sum() == pytest.approx(17 * bits)


def test_hlog_and_noise_in_halves_beside_a_list_that_is_unused():
    dump = MODE + PLAN + halves("Hlog", -20, -40, -96) + halves("QLN", -120, -130, -160)
    dump += halves("ALN", -100, -100)
    with pytest.raises(InputError, match="first half"):
        table("hlog", dump)
    scenario = table("hlog", dump, dump_layout="downstream-first")
    np.testing.assert_allclose(scenario.downstream, 0.1)
    np.testing.assert_allclose(scenario.upstream, 0.01)
    np.testing.assert_allclose(scenario.upstream_noise_mw, 1e-13 * 51_750)
    assert "aln values are unused" in notes(scenario)


def test_one_list_on_shared_tones():
    dump = MODE + PLAN + halves("Bit Allocation", 9, 0)
    with pytest.raises(InputError, match="does not say which direction"):
        table("direct_bits", dump)
    same = table("direct_bits", dump, dump_layout="same")
    assert same.direct_bits("upstream").sum() == pytest.approx(17 * 9)
    assert "serves both" in notes(table("hlog", MODE + PLAN + halves("Hlog", -20, -96, -96)))


@pytest.mark.parametrize("mode", ["", "Profile: 17a\n"])
def test_bands_that_overlap_are_not_vdsl2(mode):
    with pytest.raises(InputError, match=r"not VDSL2.*tone_spacing_hz = 51750"):
        table("direct_bits", mode + PLAN + BITS)


def test_a_list_that_was_cut_short_is_not_halved():
    cut = BITS[: BITS.index("   126")]
    with pytest.raises(InputError, match="126 bit values are no two halves"):
        table("direct_bits", MODE + PLAN + cut, dump_layout="upstream-first")


@pytest.mark.parametrize(
    "plan, words, key, tones",
    [
        ("", "both directions together", {"dump_layout": "same"}, 34),
        (
            "US: (0,50)\nDS: (32,127)\n",
            "hold 7 of its tones",
            {"dump_layout": "same"},
            7,
        ),
        ("US: (0,43)\nDS: (44,100)\n", "no band holds 17 of", {"accept": "outside-bands"}, 0),
    ],
)
def test_bits_that_vdsl2_would_count_twice_or_never(plan, words, key, tones):
    with pytest.raises(InputError, match=rf"{words}.*channel\.{next(iter(key))}"):
        table("direct_bits", plan + BITS)
    assert (
        np.count_nonzero(table("direct_bits", plan + BITS, **key).direct_bits("upstream")) == tones
    )


@pytest.mark.parametrize("tones", [range(700), range(500, 1024)])
def test_a_list_that_lost_an_end(tones):
    dump = "US: (6,31)\nDS: (33,860)\n" + broadcom(
        "Bits", tones, [5 * (33 <= k <= 860) for k in tones]
    )
    with pytest.raises(InputError, match="its bands from 6 to 860"):
        table("direct_bits", dump)
    assert table("direct_bits", dump, accept="incomplete").shape[0] == len(tones)
