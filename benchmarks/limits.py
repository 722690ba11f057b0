"""The corners of the stated limits: every problem and method, under caps on memory and time.

python benchmarks/limits.py [SECONDS [CORNER...]]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from measure import peak_mb, print_machine, print_table

from p2mp.formulations import make_problem
from p2mp.network import InputError, Scenario, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

CAP_BYTES, CAP_SECONDS = 12 * 2**30, 120
# Lines, groups, profile and tone step. The profile "bits" is a table of 16,384 tones.
CORNERS = {
    "1x1": (1, 1, "424", 1),
    "16x1": (16, 1, "424", 1),
    "80x20": (80, 20, "106a", 1),
    "128x8": (128, 8, "424", 1),
    "128x32": (128, 32, "424", 1),
    "256x16": (256, 16, "106a", 1),
    "256x64": (256, 64, "106a", 1),
    "256x256": (256, 256, "106a", 1),
    "256x16-few": (256, 16, "106a", 1000),
    "256x256-few": (256, 256, "106a", 1000),
    "256x16-bits": (256, 16, "bits", 1),
    "256x256-bits": (256, 256, "bits", 1),
}
POSED = [(18, "gdfe"), (34, "mmse"), (40, None), (48, "thp"), (48, "zf"), (61, None)]
METHODS = ("fast", "model", "paper", "heuristic")


def scenario_of(lines: int, groups: int, profile: str, tone_step: int) -> Scenario:
    if profile != "bits":
        binder = {"lengths_m": np.linspace(20, 130, lines).tolist()}
        settings = {"name": profile, "tone_step": tone_step}
        return load_scenario({"groups": groups, "binder": binder, "profile": settings})
    bits = 14 * np.random.default_rng(0).random((16_384, lines))
    with tempfile.TemporaryDirectory() as folder:
        path, header = Path(folder, "bits.csv"), ",".join(["tone", *map(str, range(lines))])
        table = np.column_stack([np.arange(len(bits)), bits])
        np.savetxt(path, table, "%.2f", ",", header=header, comments="")
        channel = {"direct_bits": path, "tone_spacing_hz": 51_750}
        return load_scenario({"groups": groups, "channel": channel})


def attempt(scenario: Scenario, posed: tuple, method: str, limit_s: float, out: Connection) -> None:
    """Sends the row after the solve, and again after the check."""
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    started_s = time.perf_counter()
    try:
        result = solve(make_problem(scenario, *posed), method, time_limit_s=limit_s)
    except InputError:
        out.send(["refused", time.perf_counter() - started_s, "-", "-", round(peak_mb())])
        return
    row = [result.status, time.perf_counter() - started_s]
    out.send([*row, "UNCHECKED", "-", round(peak_mb())])
    started_s = time.perf_counter()
    report = certify(result.problem, result)
    found = "FAILED" if report.failures else "-" if report.gap is None else f"{report.gap:.1%}"
    out.send([*row, found, time.perf_counter() - started_s, round(peak_mb())])


def rows(corner: str, limit_s: float) -> Iterator[list[object]]:
    scenario, context = scenario_of(*CORNERS[corner]), multiprocessing.get_context("fork")
    for posed in POSED:
        for method in METHODS:
            answers, out = context.Pipe(duplex=False)
            child = context.Process(target=attempt, args=(scenario, posed, method, limit_s, out))
            child.start()
            child.join(limit_s + CAP_SECONDS)
            child.kill()
            row = ["CRASHED" if child.exitcode else "HUNG", "-", "-", "-", "-"]
            while answers.poll():
                row = answers.recv()
            yield [" ".join(map(str, filter(None, posed))), method, *row]


def compile_kernels() -> None:
    """Each kernel compiles at its first call, so these small solves must run to their end."""
    scenario = scenario_of(28, 7, "106a", 100)
    for posed in POSED:
        for method in ("fast", "heuristic"):
            solve(make_problem(scenario, *posed), method, time_limit_s=10)
    for method in ("model", "paper"):
        for posed in POSED:
            solve(make_problem(scenario_of(2, 1, "106a", 1000), *posed), method)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seconds = float(sys.argv[1]) if sys.argv[1:] else 2.0
    print_machine()
    compile_kernels()
    header = ["Problem", "Method", "Status", "Seconds", "Certified gap", "Check seconds", "Peak MB"]
    for name in sys.argv[2:] or CORNERS:
        print_table(f"{name}, with a limit of {seconds:g} s", header, rows(name, seconds))
