import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import truth
from scipy.io import savemat

from p2mp.network import ChannelWarning, InputError, load_scenario
from p2mp.network.support.files import atomic_path

SMALL = ("--set", "profile.tone_step=256")
BINDER = "[binder]\nlengths_m = [20, 30, 40]\n"


def test_compare_prints_one_table_per_direction(p2mp):
    done = p2mp("compare", *SMALL, "--set", "binder.lengths_m=[20,50,90,120]", "--set", "groups=2")
    assert done.returncode == 0
    assert max(map(len, done.stdout.splitlines())) <= 100
    for word in ("Upstream", "Downstream", "34 zf", "61 direct", "heuristic", "Certified loss"):
        assert word in done.stdout


def test_compare_lends_a_bound_to_a_lone_heuristic(p2mp):
    done = p2mp("compare", *SMALL, "-p", "upstream-direct,61", "-m", "heuristic", "--json")
    rows = json.loads(done.stdout)["rows"]
    assert [(row["problem"], row["method"]) for row in rows] == [
        (40, "heuristic"),
        (61, "heuristic"),
    ]
    assert all(row["sustained_mbps"] <= row["bound_mbps"] for row in rows)


def test_solve_writes_the_same_document_twice_and_verify_accepts_it(p2mp, tmp_path):
    done = p2mp("solve", "fttb-12", *SMALL, "--problem", "40", "--json", "--out", "r.json")
    assert json.loads(done.stdout) == json.loads((tmp_path / "r.json").read_text())
    assert p2mp("verify", "r.json").returncode == 0


@pytest.mark.parametrize(
    "text, words",
    [
        ("groups = 1\n" + BINDER + "sead = 2", ["binder.sead", "Did you mean 'seed'"]),
        (BINDER + "groups = 1", ["binder.groups", "top of the file"]),
        ("groups = 1\ngap_db = 3\n" + BINDER, ["gap_db", "[profile]"]),
        (BINDER, ["groups", "required"]),
        ("groups = 1\n[binder]\nlengths_m = [20, -3]", ["lengths_m[1]", "greater than 0"]),
        ("groups = 1\n[binder]\nlengths_m = [nan]", ["lengths_m[0]", "finite"]),
        ("groups = 4\n" + BINDER, ["groups", "at most 3"]),
        ("groups = true\n" + BINDER, ["groups", "a count"]),
        (f"groups = 1\n[binder]\nlengths_m = {[20] * 17}", ["at most 16", "at least 2 groups"]),
        (f"groups = [{[*range(1, 18)]}]\n[binder]\nlengths_m = {[20] * 17}", ["1 to 16"]),
        ('groups = [["1", "2"], ["2", "3"]]\n' + BINDER, ["line '2'", "twice"]),
        ('groups = [["1", "2"]]\n' + BINDER, ["no group holds line '3'"]),
        ('groups = 1\nlines = ["a"]\n' + BINDER, ["lines", "one for each"]),
        ("groups = 1\n" + BINDER + 'cable = "CAT6"', ["binder.cable", "CAT5"]),
        ("groups = 1\n[profile]\nnotches = [[7, 7.3]]\n" + BINDER, ["notches", "in Hz"]),
        ('groups = 1\n[channel]\nupstream = "gone.npz"', ["channel.upstream", "gone.npz"]),
        ('groups = 1\n[channel]\nupstream = "nan.npz"', ["H[1, 0, 1] is NaN"]),
        ("groups = 1", ["[binder]", "[channel]"]),
        ("groups = = 1", ["not valid TOML", "line 1"]),
    ],
)
def test_bad_input_gets_one_message(p2mp, tmp_path, text, words):
    channel = np.ones((3, 2, 2))
    channel[1, 0, 1] = np.nan
    np.savez(tmp_path / "nan.npz", H=channel, f=[3e6, 4e6, 5e6])
    (tmp_path / "s.toml").write_text(text)
    done = p2mp("compare", "s.toml")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert all(word in done.stderr for word in words), done.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["compare", "missing.toml"],
        ["solve", "--problem", "35"],
        ["solve", "--vectoring", "thp"],
        ["solve", "--out", "no/such/folder.json"],
        ["verify", "missing.json"],
    ],
)
def test_bad_arguments(p2mp, arguments):
    done = p2mp(*arguments)
    assert done.returncode == 2 and done.stderr.startswith("Error: ")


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


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "r.json"
    path.write_text("old")
    with pytest.raises(InputError, match="disk full"), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise OSError("disk full")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_in_highs_writes_the_result_and_exits_130(p2mp, tmp_path):
    script = """
import sys, highspy
from p2mp.cli import main
start = highspy.Highs.startSolve
highspy.Highs.startSolve = lambda self: (start(self), open("started", "w").write("1"))[0]
main()
"""
    arguments = ["solve", "--set", "profile.tone_step=16", "-m", "model", "--gap", "0"]
    child = subprocess.Popen(
        [sys.executable, "-c", script, *arguments, "--out", "r.json", "--json"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        for _ in range(600):
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.2)
            if (tmp_path / "started").exists():
                break
        child.send_signal(signal.SIGINT)
        assert json.loads(child.communicate(timeout=120)[0])["status"] == "interrupted"
    finally:
        child.kill()
    assert child.returncode == 130 and p2mp("verify", "r.json").returncode == 0
