import json

import numpy as np
import pytest
import truth
from scipy.io import savemat

from p2mp.network import ChannelWarning, load_scenario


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
