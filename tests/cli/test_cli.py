"""A full device and Ctrl-C end a command with a message, and lose nothing that was stored."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from cases import TINY

from p2mp.formulations import load_result

pytestmark = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
FULL = "No space left on device.\n"


def command(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "p2mp.cli", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONUNBUFFERED": ""},
        **options,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments, files",
    [
        (["--version"], []),
        (["cases", "--json"], []),
        (["solve", *TINY, "--out", "r.json", "--allocation", "a.csv"], ["r.json", "a.csv"]),
        (["compare", *TINY, "-p", "61", "-m", "fast", "--out", "out"], ["out/report.html"]),
    ],
)
def test_full_standard_output_costs_no_file(arguments, files, tmp_path):
    with open("/dev/full", "w") as full:
        done = command(*arguments, stdout=full, cwd=tmp_path)
    assert done.returncode == 2 and done.stderr.endswith(f"Error: cannot write the output: {FULL}")
    assert "Traceback" not in done.stderr and all((tmp_path / name).exists() for name in files)


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "--out", "r.json"],
        ["inspect", "--plot", "p.pdf"],
        ["inspect", "--save", "c.mat"],
        ["export", "--out", "m.lp"],
    ],
)
def test_a_file_on_a_full_device_is_named(p2mp, arguments):
    Path(arguments[-1]).symlink_to("/dev/full")
    done = p2mp(*arguments, *TINY)
    assert done.returncode == 2 and done.stderr.endswith(f"cannot write {arguments[-1]}: {FULL}")


@pytest.mark.slow
def test_a_sweep_that_can_write_no_more_keeps_its_folder(p2mp, tmp_path):
    import resource

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    arguments = ["sweep", *TINY, "-p", "61", "--jobs", "1", "--out", "out", "--seeds"]
    assert p2mp(*arguments, "1").returncode == 0
    before = contents()
    done = command(
        *arguments, "1-2", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
    )
    assert done.returncode == 2 and "Error: cannot write" in done.stderr
    assert "Traceback" not in done.stderr and contents() == before


@pytest.mark.many_cases
@pytest.mark.parametrize("cleanup", ["pass", "raise ImportError", "raise_signal(SIGINT)"])
def test_a_second_ctrl_c_gives_a_message_and_keeps_the_old_result(p2mp, cleanup):
    assert p2mp("solve", *TINY, "--out", "r.json").returncode == 0
    script = f"""
from signal import SIGINT, raise_signal
from p2mp.cli import main
from p2mp.solvers.core.run import Run
def report(*_, **__):
    try:
        raise_signal(SIGINT)
        raise_signal(SIGINT)
    finally:
        {cleanup}
Run.report = report
main()
"""
    done = subprocess.run(
        [sys.executable, "-c", script, "solve", *TINY, "--out", "r.json"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert done.returncode == 130 and "Traceback" not in done.stderr
    assert "Interrupted." in done.stderr and load_result("r.json").status != "interrupted"
