import numpy as np
import pytest
from samples import broadcom, load, table, write

from p2mp.formulations import DownstreamDirect
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import verify


def rate_mbps(rows, heading="tone,bits", **keys):
    text = "\n".join([heading, *(",".join(map(str, row)) for row in rows)])
    solve(DownstreamDirect(table("direct_bits", text, **keys))).save("r.json")
    report = verify("r.json")
    assert report.passed
    return report.sustained_mbps


@pytest.mark.parametrize(
    "heading, scale, keys, symbols_per_s",
    [
        ("tone", 1, {"tone_spacing_hz": 4312.5}, 4000),
        ("tone", 1, {}, 48_000),
        ("freq_hz", 4312.5, {}, 4000),
        ("freq_mhz", 0.05175, {}, 48_000),
    ],
)
def test_one_row_for_several_tones_needs_their_number(heading, scale, keys, symbols_per_s):
    rows = [(tone * scale, 10) for tone in (*range(64, 144, 8), *range(400, 440, 8))]
    with pytest.raises(InputError, match=r"channel\.tones_per_row to 8 if"):
        rate_mbps(rows, f"{heading},bits", **keys)
    for count in (1, 8):
        found = rate_mbps(rows, f"{heading},bits", tones_per_row=count, **keys)
        assert found == pytest.approx(15 * count * 10 * symbols_per_s / 1e6)


def test_a_row_never_stands_for_the_tones_of_the_next():
    rows = [(64, 1), (72, 2), (80, 3), (83, 4), (91, 5)]
    assert rate_mbps(rows, tones_per_row=8) == pytest.approx(0.048 * (8 * (1 + 2 + 4 + 5) + 3 * 3))
    with pytest.raises(InputError, match="cannot each stand for 4"):
        rate_mbps(rows, tones_per_row=4)


@pytest.mark.parametrize(
    "heading, rows, words",
    [
        ("tone,bits", [(33, 5), (34, 5)], "bits on the lowest tones"),
        ("VDSL2 line 7\ntone,bits", [(100, 5), (101, 5)], "a title that says so"),
        ("tone,bits", [(k, 10 * (k == 65) + 1e-12) for k in range(65, 400)], "bands of tones"),
        ("tone,bits us,bits ds", [(869, 0, 10), (870, 5, 0)], "each direction on tones of its own"),
    ],
)
def test_tones_that_are_not_those_of_gfast_need_their_spacing(heading, rows, words):
    with pytest.raises(InputError, match=rf"{words}.*channel\.tone_spacing_hz"):
        rate_mbps(rows, heading)
    assert rate_mbps(rows, heading, tone_spacing_hz=4312.5) == pytest.approx(10 * 0.004)


def test_the_symbol_rate_follows_wider_tones_too():
    assert rate_mbps([(50, 10)], tone_spacing_hz=103_500) == pytest.approx(0.96)


def test_the_bits_of_one_direction_do_not_stand_for_the_other():
    with pytest.raises(InputError, match=r"only downstream values.*one-direction"):
        table("direct_bits", "tone,bits ds\n50,10\n")
    scenario = table("direct_bits", "tone,bits ds\n50,10\n", accept="one-direction")
    np.testing.assert_allclose(scenario.direct_bits("upstream"), 10)


def test_dumps_of_two_profiles_share_no_symbol_rate():
    bits = "US: (1,1)\nDS: (2,2)\n" + broadcom("Bits", [1, 2], [4, 9])
    names = [write(f"{profile}.txt", f"Profile {profile}\n{bits}") for profile in ("17a", "30a")]
    with pytest.raises(InputError, match="8625 Hz apart, and those of an earlier file 4312"):
        load(1, direct_bits=names)
