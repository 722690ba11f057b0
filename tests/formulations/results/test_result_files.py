import shutil

import numpy as np
import truth

from p2mp.formulations import UpstreamFdma, load_result
from p2mp.solvers import solve
from p2mp.validation import verify


def test_verify_notices_a_changed_channel_file_and_follows_a_moved_one(p2mp, tmp_path):
    (tmp_path / "a").mkdir()
    scenario = truth.random_scenario(0, tones=10)
    channel = scenario.upstream.copy()
    np.savez(tmp_path / "a/up.npz", H=channel, f=scenario.frequencies_hz)
    (tmp_path / "a/s.toml").write_text('groups = 2\n[channel]\nupstream = "up.npz"')
    assert p2mp("solve", "a/s.toml", "--out", "a/r.json").returncode == 0
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert p2mp("verify", "b/r.json").returncode == 0
    channel[3, 0, 1] *= 1.0001
    np.savez(tmp_path / "b/up.npz", H=channel, f=scenario.frequencies_hz)
    done = p2mp("verify", "b/r.json")
    assert done.returncode == 1 and "has changed" in done.stdout


def test_a_result_on_arrays_stands_on_its_own(tmp_path):
    scenario = truth.random_scenario(0, profile={"aggregate_power_dbm": np.inf})
    result = solve(UpstreamFdma(scenario), "paper")
    result.save(tmp_path / "r.json")
    assert verify(tmp_path / "r.json").passed
    assert load_result(tmp_path / "r.json").to_dict() == result.to_dict()
