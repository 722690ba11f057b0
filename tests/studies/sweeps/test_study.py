import contextlib
import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import truth

from p2mp.network import InputError
from p2mp.studies import sweep

GRID = ["s.toml", "--vary", "profile.gap_db=" + ",".join(map(str, range(20))), "-p", "40,61"]
CASES = 80


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user's folder, with a scenario that names a channel file."""
    monkeypatch.chdir(tmp_path)
    scenario = truth.small_binder(1, **{"binder.lengths_m": [20, 50, 90, 120]})
    np.savez("c.npz", H=scenario.upstream, f=scenario.frequencies_hz)
    (tmp_path / "s.toml").write_text('groups = 2\n[channel]\nupstream = "c.npz"')
    return tmp_path


def numbers(folder):
    with open(f"{folder}/results.csv") as file:
        rows = [row | {"seconds": None} for row in csv.DictReader(file)]
    assert len({row["case"] for row in rows}) == len(rows)
    return rows


def saved(folder):
    return len(list(folder.glob("cases/[!.]*.json")))


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None or condition()
        time.sleep(0.005)


@contextlib.contextmanager
def running(*arguments, cwd=None):
    process = subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)],
        cwd=cwd,
        start_new_session=True,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_rows_failures_and_resuming(p2mp, home):
    arguments = [
        "sweep",
        "--set",
        "profile.tone_step=64",
        "--vary",
        "groups=3,13",
        "--seeds",
        "1-2",
        "--vary",
        "binder.cable=B05a,CAT5",
    ]
    arguments += ["-p", "61", "--jobs", "1", "--out", "out", "--json"]
    done = p2mp(*arguments)
    rows = numbers("out")
    assert done.returncode == 1 and len(rows) == 16 and (home / "out/loss.png").exists()
    assert all(("at most 12 groups" in row["error"]) == (row["groups"] == "13") for row in rows)
    assert all(
        float(row["loss_low"]) <= float(row["loss_high"]) < 0.2
        for row in rows
        if row["groups"] == "3"
    )
    assert json.loads(p2mp(*arguments).stdout)["resumed"] == 8 and numbers("out") == rows
    with pytest.raises(InputError, match="Did you mean 'gap_db'"):
        sweep("fttb-12", "out", {"profile.gap_bd": [1, 2]})


def test_a_changed_file_makes_new_cases(home):
    first = sweep("s.toml", "out", problems=[61], jobs=1)
    with np.load("c.npz") as arrays:
        np.savez("c.npz", **{"H": arrays["H"] / 2, "f": arrays["f"]})
    second = sweep("s.toml", "out", problems=[61], jobs=1)
    assert (
        second.resumed == 0 and second.rows[0]["sustained_mbps"] < first.rows[0]["sustained_mbps"]
    )


def test_a_resumed_row_has_the_settings_of_this_run(home):
    (home / "copy").mkdir()
    shutil.copy("c.npz", "copy")
    for path, resumed in (("c.npz", 0), ("copy/c.npz", 1)):
        vary = {"channel.upstream": [path]}
        done = sweep("s.toml", "out", vary, problems=[61], methods=["heuristic"], jobs=1)
        assert (done.resumed, done.rows[0]["channel.upstream"]) == (resumed, path)


def test_a_changed_number_in_a_large_array_makes_new_cases(tmp_path):
    scenario = truth.small_binder(8, groups=1, **{"binder.lengths_m": [20, 50]})

    def resumed(frequencies_hz):
        arrays = {"H": scenario.upstream, "f": pd.Series(frequencies_hz)}
        document = {"groups": 1, "channel": {"upstream": arrays}}
        done = sweep(document, tmp_path, problems=[61], methods=["heuristic"], jobs=1)
        assert "failed" not in done.statuses
        return done.resumed

    moved_hz = scenario.frequencies_hz + 1000 * (np.arange(scenario.shape[0]) == 100)
    assert [resumed(own) for own in (scenario.frequencies_hz, moved_hz, moved_hz)] == [0, 0, 1]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("name, status", [("SIGTERM", 143), ("SIGKILL", -9)])
def test_workers_end_with_their_sweep(home, name, status):
    (home / "slow.py").write_text(
        "import os, time\ndef slow(problem):\n"
        "    open(f'{os.getpid()}.pid', 'w').close()\n    time.sleep(3600)"
    )
    arguments = ["sweep", *GRID, "-m", "slow.py:slow", "--jobs", "2", "--out", "out"]
    with running("p2mp.cli", *arguments) as process:
        wait_until(lambda: len(list(home.glob("*.pid"))) == 2, process)
        workers = [psutil.Process(int(path.stem)) for path in home.glob("*.pid")]
        process.send_signal(getattr(signal, name))
        assert process.wait() == status
        for worker in workers:
            with contextlib.suppress(psutil.NoSuchProcess):
                while worker.status() != psutil.STATUS_ZOMBIE:
                    time.sleep(0.01)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="kills process groups")
def test_joblib_survives_a_killed_worker(p2mp, home):
    assert p2mp("sweep", *GRID, "--jobs", "1", "--out", "serial").returncode == 0
    with running("p2mp.cli", "sweep", *GRID, "--jobs", "2", "--out", "pool") as process:
        wait_until(lambda: saved(home / "pool") >= 5, process)
        workers = [
            p
            for p in psutil.Process(process.pid).children()
            if "popen_loky" in " ".join(p.cmdline())
        ]
        workers[0].kill()
        assert saved(home / "pool") < CASES and process.wait() == 0
    assert numbers("pool") == numbers("serial") and len(numbers("pool")) == CASES


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="kills process groups")
def test_dask_survives_a_killed_worker_and_a_killed_sweep(p2mp, home, tmp_path_factory):
    assert p2mp("sweep", *GRID, "--jobs", "1", "--out", "serial").returncode == 0
    elsewhere = tmp_path_factory.mktemp("cluster")
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        elsewhere / "at.json",
    ]
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(
            running("dask", "scheduler", "--port", "0", *shared, cwd=elsewhere)
        )
        workers = [
            stack.enter_context(
                running("dask", "worker", "--nthreads", "1", "--no-nanny", *shared, cwd=elsewhere)
            )
            for _ in range(2)
        ]
        at = elsewhere / "at.json"
        wait_until(lambda: at.exists() and at.read_text().rstrip().endswith("}"), scheduler)
        arguments = [
            "sweep",
            *GRID,
            "--out",
            "dask",
            "--scheduler",
            json.loads(at.read_text())["address"],
        ]
        with running("p2mp.cli", *arguments) as process:
            wait_until(lambda: saved(home / "dask") >= 5, process)
            (home / "c.npz").rename("hidden.npz")
            workers[0].kill()
            wait_until(lambda: saved(home / "dask") >= 25, process)
        (home / "hidden.npz").rename("c.npz")
        before = saved(home / "dask")
        assert json.loads(p2mp(*arguments, "--json").stdout)["resumed"] == before < CASES
        # The user's code is gone before the first case runs, as on a worker with another disk.
        (home / "code").mkdir()
        (home / "code/first.py").write_text("LINES = [0, 1]")
        (home / "code/mine.py").write_text(
            "def deal(problem):\n    from first import LINES\n"
            "    return [LINES] * problem.scenario.shape[0]"
        )
        own = sweep(
            "s.toml",
            "own",
            problems=[61],
            methods=["code/mine.py:deal", lambda problem: 1 / 0],
            scheduler=arguments[-1],
            progress=lambda *_: shutil.rmtree(home / "code", ignore_errors=True),
        )
        assert [row["loss_low"] for row in own.rows] == [1, None]
        assert own.rows[1]["error"].startswith("ZeroDivisionError")

        def by_helper(problem):
            import helper

            raise ValueError(helper.WORD)

        for word in ("old", "newer"):  # a worker finds it in its own folder
            (elsewhere / "helper.py").write_text(f"WORD = '{word}'")
            done = sweep(
                "s.toml", "own", problems=[61], methods=[by_helper], scheduler=arguments[-1]
            )
            assert done.rows[0]["error"].startswith(f"ValueError: {word}")
    assert numbers("dask") == numbers("serial") and len(numbers("dask")) == CASES
