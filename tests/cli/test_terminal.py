import importlib
import json
import os
import subprocess
import sys

import pytest
from scipy.io import loadmat

from p2mp.network import ChannelWarning, InputError, load_scenario
from p2mp.network.support.errors import warn_of_channel

# Their loggers keep the stream that they find at their import, and a test's stream is soon closed.
for library in ("cvxpy", "pyomo.environ"):
    importlib.import_module(library)

NOISY = """
import ctypes, os, sys
import highspy

def noisy(problem):
    highspy.Highs().run()
    os.write(1, b"by descriptor")
    sys.__stdout__.write("by the buffer of Python")
    ctypes.CDLL(None).printf(b"by the buffer of C")
    return [[0, 4, 8]] * problem.scenario.shape[0]
"""


def test_a_lines_name_stays_text(p2mp, tmp_path):
    names = ["=1+1", "[bold]$x_{$", "_\x1b[2J<b>"]
    (tmp_path / "s.toml").write_text(
        f"groups = 1\nlines = {json.dumps(names)}\n[binder]\nlengths_m = [20, 50, 90]"
    )
    done = p2mp("solve", "s.toml", "-p", "61", "--allocation", "a.csv")
    assert "[bold]$x_{$" in done.stdout and "\x1b" not in done.stdout
    text = (tmp_path / "a.csv").read_text()
    assert ",'=1+1," in text and ",=1+1" not in text
    assert p2mp("inspect", "s.toml", "--plot", "p.pdf").returncode == 0
    result = json.loads(p2mp("solve", "s.toml", "--allocation", "a.mat", "--json").stdout)
    saved = loadmat("a.mat")
    assert (saved["active"] - 1).tolist() == result["active"] and saved["lines"][
        0, 0
    ].item() == "=1+1"


CONTROLS = "\x1b\n\r\x7f\x9b\u2028\u202e\u2066"


@pytest.mark.parametrize(
    "command",
    [
        ["inspect", "s.toml"],
        ["solve", "s.toml", "-p", "61", "--explain"],
        ["solve", "s.toml", "--set", 'variants.off=["x"]'],
        ["group", "s.toml", "-p", "61"],
    ],
)
def test_no_control_character_of_a_name_reaches_the_terminal(p2mp, tmp_path, command):
    names = [f"<{control}>" for control in CONTROLS]
    (tmp_path / "s.toml").write_text(
        f"name = {json.dumps(''.join(names))}\ngroups = 4\nlines = {json.dumps(names)}\n"
        f"[profile]\ntone_step = 200\n[binder]\nlengths_m = {list(range(20, 100, 10))}"
    )
    done = p2mp(*command)
    said = done.stdout + done.stderr
    assert "<\\n>" in said and not any(name in said for name in names)


def test_nor_does_it_in_pythons_errors_and_warnings():
    with pytest.raises(InputError) as error:
        load_scenario({"groups": [[f"a{CONTROLS}b"]], "binder": {"lengths_m": [20]}})
    with pytest.warns(ChannelWarning) as warned:
        warn_of_channel(CONTROLS)
    assert f"{error.value}{warned[0].message}".isprintable()


@pytest.mark.parametrize(
    "problem, solver, option, heard",
    [
        (40, "highs", "output_flag=true", "Solving report"),
        (40, "appsi_highs", "output_flag=true", ""),
        (40, "scip", "display/verblevel=5", ""),
        (18, "clarabel", "verbose=true", "Clarabel.rs"),
        (18, "scs", "verbose=true", "Splitting Conic Solver"),
    ],
)
def test_json_is_alone_whatever_a_solver_prints(p2mp, tmp_path, problem, solver, option, heard):
    (tmp_path / "s.toml").write_text(
        "groups = 1\n[binder]\nlengths_m = [20, 50]\n[profile]\ntone_step = 512\ngap_db = 0"
    )
    route = ["-m", "model", "--whole", "--cold", "--solver", solver, "--solver-option", option]
    done = p2mp("solve", "s.toml", "-p", problem, *route, "--json")
    assert json.loads(done.stdout)["sustained_mbps"] > 0 and heard in done.stderr


@pytest.mark.skipif(os.name == "nt", reason="it calls the C library by its Unix name")
def test_json_is_alone_in_a_process_of_its_own(tmp_path):
    """Only the end of a process shows what was left in a buffer."""
    (tmp_path / "mine.py").write_text(NOISY)
    command = ["solve", "--set", "profile.tone_step=512", "-m", "mine.py:noisy", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "p2mp.cli", *command],
        cwd=tmp_path,
        env=os.environ | {"PYTHONUNBUFFERED": ""},
        capture_output=True,
        text=True,
    )
    assert json.loads(done.stdout)["method"]
    assert all(words in done.stderr for words in ("HiGHS", "descriptor", "of Python", "of C"))


def test_standard_output_comes_back_after_a_bad_argument(p2mp, capfd):
    assert p2mp("solve", "--json", "--gap", "wide").returncode == 2
    os.write(1, b"back")
    assert capfd.readouterr().out == "back"
