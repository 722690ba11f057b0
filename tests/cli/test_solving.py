import json
import signal
import subprocess
import sys

import pytest
from cases import TINY

SMALL = ("--set", "profile.tone_step=256")
FEW = "--solver-option max_iters=25"


def test_compare_prints_one_table_per_direction(p2mp, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    done = p2mp("compare", *SMALL, "--set", "binder.lengths_m=[20,50,90,120]", "--set", "groups=2")
    assert done.returncode == 0
    assert max(map(len, done.stdout.splitlines())) <= 80 and "Sustained" in done.stdout
    for word in ("Upstream", "Downstream", "34 zf", "61 direct", "heuristic", "Certified loss"):
        assert word in done.stdout


def test_compare_shows_each_result_as_it_arrives_and_says_that_it_is_unchecked(p2mp):
    done = p2mp("compare", *SMALL, "-p", "40,61", "-m", "fast,heuristic", "--json")
    arrivals = [line for line in done.stderr.splitlines() if line.endswith("not yet checked")]
    rows = json.loads(done.stdout)["rows"]
    assert len(arrivals) == len(rows) == 4
    for line, row in zip(arrivals, rows, strict=True):
        assert row["method"] in line and f"{row['sustained_mbps']:.3f} Mbit/s" in line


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


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_in_highs_writes_the_result_and_exits_130(p2mp, tmp_path):
    script = """
import sys, highspy
from p2mp.cli import main
run = highspy.Highs.run
def announced(highs):
    if highs.HandleUserInterrupt:  # a MILP, not one of the relaxations before it
        open("started", "w").close()
    return run(highs)
highspy.Highs.run = announced
main()
"""
    arguments = ["solve", "--set", "profile.tone_step=16", "-m", "model", "--gap", "0"]
    child = subprocess.Popen(
        [sys.executable, "-c", script, *arguments, "--out", "r.json", "--json"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while not (tmp_path / "started").exists():
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.2)
        child.send_signal(signal.SIGINT)
        assert json.loads(child.communicate()[0])["status"] == "interrupted"
    finally:
        child.kill()
    assert child.returncode == 130 and p2mp("verify", "r.json").returncode == 0


def test_tighten_shows_the_falling_gap_and_both_ends_of_the_duality_gap(p2mp):
    wide = p2mp("solve", *TINY)
    assert "--tighten" in wide.stdout + wide.stderr
    done = p2mp("solve", *TINY, "--tighten", 30, "--log", "--out", "result.json")
    assert done.returncode == 0 and done.stderr.count("tightening: ") > 1
    checked = p2mp("verify", "result.json")
    assert checked.returncode == 0 and "Duality gap      between" in checked.stdout


@pytest.mark.parametrize("tone_step", [1, 64])
def test_rates_are_marked_if_and_only_if_their_tones_are_thinned(p2mp, tone_step):
    posed = ("--set", f"profile.tone_step={tone_step}", "-p", "61", "-m", "heuristic")
    for command in (
        ("solve", *posed, "--out", "r.json"),
        ("verify", "r.json"),
        ("compare", *posed),
    ):
        assert ("Thinned tones" in p2mp(*command).stdout) == (tone_step > 1)
    assert json.loads(p2mp("solve", *posed, "--json").stdout)["tone_step"] == tone_step


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("arguments", "logged"),
    [
        ("solve -p 34", "minimising the dual: "),
        ("solve -p 34 -m paper", "iteration=1 "),
        ("solve -p 40 -m model --whole --cold", "Solving report"),
        ("solve -p 40 -m model --whole --cold --solver scip", "SCIP Status"),
        ("solve -p 18 --set profile.gap_db=0 -m model", "generating columns"),
        ("solve -p 18 --set profile.gap_db=0 -m model --whole", "Clarabel"),
        ("solve -p 18 --set profile.gap_db=0 -m model --solver scs " + FEW, "SCS v"),
        ("compare -p 40 -m fast", "minimising the dual: "),
        ("crosscheck -p 40 --solver highs --solver-option presolve=off", "Solving report"),
    ],
)
def test_the_log_goes_to_standard_error_and_only_if_asked_for(p2mp, arguments, logged):
    done = p2mp(*arguments.split(), *TINY, "--json", "--log")
    assert done.returncode == 0 and json.loads(done.stdout) and logged in done.stderr
    assert logged not in p2mp(*arguments.split(), *TINY, "--json").stderr


def test_an_own_algorithm_writes_a_result_that_verifies(p2mp, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "def turns(problem):\n"
        "    tones, groups = range(problem.scenario.shape[0]), problem.scenario.groups\n"
        "    return np.array([[g[k % len(g)] for g in groups] for k in tones])\n"
    )
    done = p2mp("solve", *TINY, "-m", "mine.py:turns", "--out", "r.json", "--json")
    assert json.loads(done.stdout)["found_by"] == "turns"
    assert p2mp("verify", "r.json").returncode == 0


def test_a_result_that_cannot_be_saved_is_still_shown(p2mp, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    for saving in (("--out", "r.json"), ("--allocation", "a.csv")):
        done = p2mp("solve", *TINY, "--json", *saving)
        assert done.returncode == 2 and "No space left" in done.stderr
        assert json.loads(done.stdout)["sustained_mbps"] > 0
