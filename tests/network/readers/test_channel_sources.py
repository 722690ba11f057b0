import json

import numpy as np
import pytest
import truth
from samples import load, notes, table
from scipy.io import savemat

from p2mp.formulations import DownstreamDirect, load_result
from p2mp.network import ChannelWarning, load_scenario
from p2mp.solvers import solve
from p2mp.validation import verify


def test_mat_and_npz_give_the_channel_and_its_transpose(tmp_path):
    binder = truth.small_binder(1, **{"binder.lengths_m": [30, 60, 90]})
    savemat(tmp_path / "c.mat", {"H": binder.downstream, "f": binder.frequencies_hz})
    np.savez(tmp_path / "c.npz", H=binder.upstream, f=binder.frequencies_hz)
    for key in ('downstream = "c.mat"', 'upstream = "c.npz"'):
        (tmp_path / "s.toml").write_text(f"groups = 1\n[channel]\n{key}")
        loaded = load_scenario(tmp_path / "s.toml")
        np.testing.assert_array_equal(loaded.upstream, binder.upstream)
        np.testing.assert_array_equal(loaded.downstream, binder.downstream)


def test_a_coarse_grid_keeps_the_magnitudes_and_warns():
    binder = truth.small_binder(1, **{"binder.lengths_m": [30, 60, 90]})
    arrays = {"H": binder.upstream[100::60], "f": binder.frequencies_hz[100::60]}
    with pytest.warns(ChannelWarning, match="too coarse"):
        loaded = load_scenario({"groups": 1, "channel": {"upstream": arrays}})
    np.testing.assert_array_equal(loaded.frequencies_hz, binder.frequencies_hz[100:1961])
    ratio = loaded.upstream / binder.upstream[100:1961]
    np.testing.assert_allclose(np.abs(ratio), 1, atol=0.03)
    np.testing.assert_allclose(np.angle(ratio / ratio[:, :1]), 0, atol=1e-6)


def test_a_channel_that_octave_wrote(p2mp, tmp_path, outside_data):
    path = outside_data / "mat" / "octave_v7_H_65x3x3.mat"
    (tmp_path / "s.toml").write_text(f"groups = 2\n[channel]\nupstream = '{path}'")
    done = p2mp("compare", "s.toml", "-m", "fast", "-p", "34,61", "--json")
    assert done.returncode == 0 and "too coarse" in done.stderr
    assert all(row["gap"] < 1e-3 for row in json.loads(done.stdout)["rows"])


def test_data_beyond_the_profile_is_mentioned():
    arrays = {"H": np.full(3, 0.1), "f": np.array([5e6, 100e6, 200e6])}
    said = notes(load(1, upstream=arrays))
    assert "from 5 to 200 MHz, of which only 5.02 to 105.9 MHz is used. A wider profile" in said
    assert "only 2.225 to" in notes(table("hlog", "freq_hz,hlog\n1e6,-3\n2e6,-4\n3e6,-5\n"))
    wide = {"groups": 1, "profile": {"name": "212a"}, "channel": {"upstream": arrays}}
    assert not load_scenario(wide).notes


@pytest.mark.parametrize(
    "heading, step, keys",
    [("tone", 1, {"tone_spacing_hz": 4312.5}), ("freq_hz", 4312.5, {})],
)
def test_bits_of_vdsl2_go_at_its_symbol_rate(heading, step, keys):
    rows = "".join(f"{tone * step},10\n" for tone in range(600, 700))
    scenario = table("direct_bits", f"{heading},bits\n{rows}", **keys)
    solve(DownstreamDirect(scenario)).save("r.json")
    assert load_result("r.json").sustained_mbps == pytest.approx(4) and verify("r.json").passed
    assert "profile.symbol_rate_hz is taken as 4000" in notes(scenario)
    document = {"groups": 1, "channel": {"direct_bits": "t.csv", **keys}}
    with pytest.warns(ChannelWarning, match="suits about 4000 .*profile.symbol_rate_hz"):
        load_scenario(document, {"profile.symbol_rate_hz": 48_000})


@pytest.mark.parametrize("rate_hz", [4000, 60_000])
def test_a_symbol_rate_that_the_tones_cannot_have(rate_hz):
    with pytest.warns(ChannelWarning, match="suits about 48000"):
        truth.small_binder(1, **{"profile.symbol_rate_hz": rate_hz})
