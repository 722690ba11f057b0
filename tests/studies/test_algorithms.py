"""Users' own algorithms in baselines and sweeps."""

import csv
import json
import shutil
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from p2mp.formulations import make_problem
from p2mp.network import InputError, load_scenario
from p2mp.studies import baseline, sweep
from p2mp.studies.algorithms import chosen_methods
from p2mp.studies.rows import solved_row

MINE = """
import sys
import numpy as np
print("loading")

def deal(problem):
    from settings import turn
    print("dealing")
    turns = np.arange(problem.scenario.shape[0]) // turn.TONES
    return np.stack([np.array(g)[turns % len(g)] for g in problem.scenario.groups], axis=1)

def crash(problem):
    return 1 / 0

def leave(problem):
    sys.exit("enough")

def cheat(problem):
    return np.ones(problem.scenario.shape[:2], dtype=bool)

def decline(problem):
    return None
"""
THINNED = {"overrides": {"profile.tone_step": 64}, "problems": [61]}


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A user's file, which imports from a folder beside it that has no __init__.py."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("settings").mkdir()
    Path("settings/turn.py").write_text("TONES = 1")
    Path("mine.py").write_text(MINE)
    yield
    for name in ("mine", "settings", "settings.turn"):
        sys.modules.pop(name, None)


def dealt_mbps(scenario, direction, tones):
    bits, turns = scenario.direct_bits(direction), np.arange(scenario.shape[0]) // tones
    rates = [bits[turns % 4 == i, n].sum() for g in scenario.groups for i, n in enumerate(g)]
    return min(rates) * scenario.mbps_per_bit


def in_turns(problem, tones=1):
    turns = np.arange(problem.scenario.shape[0]) // tones
    return np.stack([np.array(g)[turns % len(g)] for g in problem.scenario.groups], axis=1)


def test_a_baseline_certifies_a_users_file_and_goes_on_past_its_faults(p2mp, mine):
    names = ["deal", "crash", "leave", "cheat", "decline"]
    methods = ",".join(["heuristic", *(f"mine.py:{name}" for name in names)])
    command = ["baseline", "fttb-12", "-p", "40", "-m", methods, "--out", "out", "--jobs", "1"]
    done = p2mp(*command, "--json")
    rows = {row["method_name"]: row for row in json.loads(done.stdout)["rows"]}
    assert done.returncode == 1 and list(rows) == ["Algorithm 6", *names]
    rate_mbps, deal = dealt_mbps(load_scenario("fttb-12"), "upstream", 1), rows["deal"]
    assert deal["sustained_mbps"] == pytest.approx(rate_mbps) and deal["seconds"] > 0
    assert rows["Algorithm 6"]["sustained_mbps"] <= deal["best_mbps"] <= deal["bound_mbps"] < 320
    assert [deal["loss_low"], deal["loss_high"]] == pytest.approx(
        [1 - rate_mbps / deal["best_mbps"], 1 - rate_mbps / deal["bound_mbps"]]
    )
    assert rows["crash"]["error"] == "ZeroDivisionError: division by zero (mine.py, line 13)"
    assert rows["leave"]["error"].startswith("SystemExit: enough")
    assert rows["cheat"]["error"].startswith("Infeasible: one_line_per_group")
    assert [rows[name]["status"] for name in names[1:]] == ["failed"] * 3 + ["skipped"]
    assert all(rows[n]["sustained_mbps"] is rows[n]["loss_high"] is None for n in names[1:])
    table = Path("out/methods.tex").read_text()
    assert "cheat & - & - & - & infeasible" in table and "crash & - & - & - & failed" in table
    assert Path("out/methods.pdf").read_bytes().startswith(b"%PDF")
    shown = p2mp(*command).stdout
    assert "Algorithm 6" in shown and "1 from an earlier run" in shown


def test_a_users_rows_always_run_again_and_the_others_are_kept(mine, caplog):
    def run():
        done = sweep("fttb-12", "out", methods=["heuristic", "mine.py:deal"], jobs=1, **THINNED)
        return done.resumed, done.rows[1]["sustained_mbps"]

    scenario = load_scenario("fttb-12", THINNED["overrides"])
    in_ones, in_twos = (pytest.approx(dealt_mbps(scenario, "downstream", n)) for n in (1, 2))
    assert [run(), run()] == [(0, in_ones), (1, in_ones)]
    assert "Running 1 of the saved cases again: they are by your own function" in caplog.text
    Path("settings/turn.py").write_text("TONES = 2")
    assert run() == (1, in_twos)
    Path("mine.py").write_text(MINE.replace("// turn.TONES", ""))
    assert run() == (1, in_ones)


def test_a_worker_without_the_files_runs_the_code_as_it_was_read(mine):
    (method,) = chosen_methods(["mine.py:deal"])
    shutil.rmtree("settings")
    Path("mine.py").write_text("broken (")
    problem = make_problem(load_scenario("fttb-12", THINNED["overrides"]), 61)
    np.testing.assert_array_equal(method.load()(problem), in_turns(problem))


@pytest.mark.parametrize("file", ["mine.py", "my file.v2.py", "random.py"])
def test_a_file_can_pickle_its_own_classes_and_displaces_no_other_module(mine, file):
    pickling = "import pickle\nclass Own: pass\ndef own(problem): return pickle.dumps(Own())"
    Path(file).write_text(pickling.replace("\n", "\r\n"), encoding="utf-8-sig")
    before = sys.modules["random"]
    (method,) = chosen_methods([f"{file}:own"])
    assert b"Own" in method.load()(None) and sys.modules["random"] is before


@pytest.mark.slow
def test_functions_from_python_go_to_workers(tmp_path):
    methods = [in_turns, partial(in_turns, tones=2), ("fast", lambda p: in_turns(p, 4))]
    first = sweep("fttb-12", tmp_path, methods=methods, jobs=2, **THINNED)
    scenario = load_scenario("fttb-12", THINNED["overrides"])
    assert [row["method"] for row in first.rows] == ["in_turns", "in_turns (2)", "fast (2)"]
    expected = [dealt_mbps(scenario, "downstream", tones) for tones in (1, 2, 4)]
    assert [row["sustained_mbps"] for row in first.rows] == pytest.approx(expected)


@pytest.mark.slow
def test_workers_see_a_changed_helper_that_a_function_imports_in_its_body(mine):
    def deal(problem):
        from settings import turn

        turns = np.arange(problem.scenario.shape[0]) // turn.TONES
        return np.stack([np.array(g)[turns % len(g)] for g in problem.scenario.groups], axis=1)

    sys.path.insert(0, str(Path.cwd()))
    scenario = load_scenario("fttb-12", THINNED["overrides"])
    for tones in (1, 10):
        Path("settings/turn.py").write_text(f"TONES = {tones}")
        (row,) = sweep("fttb-12", "out", methods=[deal], jobs=2, **THINNED).rows
        assert row["sustained_mbps"] == pytest.approx(dealt_mbps(scenario, "downstream", tones))


def test_a_failure_does_not_replace_a_saved_answer(mine):
    (good,) = sweep("fttb-12", "out", methods=["mine.py:deal"], jobs=1, **THINNED).rows
    Path("settings/turn.py").write_text("")
    (bad,) = sweep("fttb-12", "out", methods=["mine.py:deal"], jobs=1, **THINNED).rows
    saved = json.loads(Path(f"out/cases/{bad['case']}.json").read_text())
    assert (bad["status"], bad["sustained_mbps"]) == ("failed", None)
    assert saved["sustained_mbps"] == good["sustained_mbps"] > 0


def test_an_algorithm_cannot_change_the_rules_that_it_is_judged_by(tmp_path):
    def first_lines(problem):
        waiting = problem.rules.on
        waiting[:] = np.isin(np.arange(12), [group[0] for group in problem.scenario.groups])
        return in_turns(problem, tones=1000)

    (row,) = sweep("fttb-12", tmp_path, methods=[first_lines], jobs=1, **THINNED).rows
    assert (row["sustained_mbps"], row["loss_low"]) == (0, 1)


def test_names_stay_text(mine):
    names = ["_a&b%", "=1+1", "$x^{2}|#"]
    methods = [f"{name}=mine.py:deal" for name in names]
    baseline("out", ["fttb-12"], problems=[61], methods=methods, jobs=1)
    with open("out/methods.csv", encoding="utf-8") as file:
        assert [row["method_name"] for row in csv.DictReader(file)] == ["_a&b%", "'=1+1", names[2]]
    table = Path("out/methods.tex").read_text()
    assert r"\_a\&b\%" in table and r"\$x\textasciicircum{}\{2\}\textbar{}\#" in table


def test_a_sweeps_table_sums_up_the_seeds(tmp_path):
    def odd_seeds_only(problem):
        assert problem.scenario.settings.binder.seed % 2
        return in_turns(problem)

    methods, vary = ["paper", odd_seeds_only], {"profile.gap_db": [6, 10]}
    sweep("fttb-12", tmp_path, vary, seeds=[1, 2, 3], methods=methods, jobs=1, **THINNED)
    header, *rows = [r for r in (tmp_path / "methods.tex").read_text().splitlines() if "&" in r]
    rate_mbps = dealt_mbps(load_scenario("fttb-12", THINNED["overrides"]), "downstream", 1)
    assert header.startswith(r"profile.gap\_db") and "3 seeds" in header and len(rows) == 4
    assert rows[2].startswith("10 & 61 direct, thinned & Algorithm 4")
    assert f"{rate_mbps:.3f}" in rows[3] and "1 of 3 failed" in rows[3]


@pytest.mark.parametrize(
    "method, message",
    [
        ("yours.py:deal", "there is no file yours.py"),
        ("mine.py", "name the function too"),
        ("mine.py:dael", "mine.py has no function 'dael'"),
        ("broken.py:deal", r"running broken.py gave NameError.*\(broken.py, line 2\)"),
        ("heuristc", "Did you mean 'heuristic'"),
        (("Ours", "fast"), "only your own can be renamed"),
        (partial(in_turns, tones=threading.Lock()), "cannot be sent to a worker"),
    ],
)
def test_a_bad_method_is_refused_before_any_work(mine, method, message):
    Path("broken.py").write_text("x = 1\ny = z")
    with pytest.raises(InputError, match=message):
        baseline("out", methods=[method])
    assert not Path("out").exists()


def test_a_panic_in_a_users_solver_costs_only_its_row():
    def panic(problem):
        raise type("PanicException", (BaseException,), {})("out of range")

    problem = make_problem(load_scenario("fttb-12", THINNED["overrides"]), 61)
    row = solved_row(problem, *chosen_methods([panic]))
    assert row.status == "failed" and row.note.startswith("PanicException: out of range")
