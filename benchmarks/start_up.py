"""Whole commands with an empty cache of kernels, and again with the cache that they filled."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

from measure import print_machine, print_table

COMMANDS = ("--help", "solve", "compare", "solve fttb-24")
REPEATS = 3


def timed(arguments: str, cache: str) -> tuple[float, float | None]:
    """The seconds until the command ends, and until it shows a result on the way."""
    started_s, first_s = time.perf_counter(), None
    with subprocess.Popen(
        [sys.executable, "-m", "p2mp.cli", *arguments.split()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
    ) as process:
        for line in process.stderr or ():
            if first_s is None and "not yet checked" in line:
                first_s = time.perf_counter() - started_s
    assert process.returncode == 0, arguments
    return time.perf_counter() - started_s, first_s


def rows() -> Iterator[list[Any]]:
    for arguments in COMMANDS:
        pairs = []
        for _ in range(REPEATS):
            with tempfile.TemporaryDirectory() as cache:
                pairs.append([timed(arguments, cache) for _ in range(2)])
        cold, warm = zip(*pairs, strict=True)
        cold_s, warm_s = (statistics.median(run[0] for run in runs) for runs in (cold, warm))
        firsts = [
            statistics.median(run[1] for run in runs) if runs[0][1] else "-"
            for runs in (cold, warm)
        ]
        yield [f"`p2mp {arguments}`", cold_s, warm_s, cold_s / warm_s, *firsts]


if __name__ == "__main__":
    print_machine()
    header = ["Command", "First run, s", "Second run, s", "Ratio"]
    header += ["First result in the first run, s", "In the second, s"]
    print_table(f"Start-up, as medians of {REPEATS}", header, rows())
