"""Problem 18 at an SNR gap of 10 dB, on all tones: the gain over FDMA, Algorithm 2, and boxes.

python benchmarks/shared_tones.py [fdma] [algorithm2] [boxes]
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measure import isolated, peak_mb, percent, print_machine, print_table, solved

from p2mp.formulations import DecodingOrder, UpstreamFdma, UpstreamPower
from p2mp.network import load_scenario
from p2mp.network.library import library
from p2mp.solvers import solve
from p2mp.validation import certify, verify

LIMIT_S, TIGHTEN_S = 30, 300


def over_fdma() -> Iterator[list[Any]]:
    """The GDFE decodes the lines in the paper's order, in both problems."""
    for binder in ("fttb-12", "fttb-12-strong", "long-12-strong"):
        scenario = load_scenario(binder)
        bounds_mbps = {}
        for vectoring in ("mmse", "gdfe"):
            fdma = UpstreamFdma(scenario, vectoring)
            bounds_mbps[vectoring] = certify(fdma, solve(fdma)).bound_mbps
        for label, problem in [
            ("gdfe, any order", UpstreamPower(scenario)),
            ("gdfe, one order", UpstreamPower(scenario, "gdfe", [DecodingOrder(scenario.lines)])),
            ("mmse", UpstreamPower(scenario, "mmse")),
        ]:
            result = solve(problem, time_limit_s=LIMIT_S)
            report = certify(problem, result)
            assert report.passed, report
            gains = [report.sustained_mbps / bounds_mbps[own] - 1 for own in ("mmse", "gdfe")]
            shares = map(percent, [*gains, report.non_fdma_share, report.gap])
            yield [f"`{binder}`", label, f"{report.sustained_mbps:.2f}", *shares, result.seconds]


def against_algorithm2() -> Iterator[list[Any]]:
    """With time sharing. The baseline has the algorithm as printed."""
    for binder in (entry.name for entry in library()):
        fast = isolated(solved, binder, 18, time_limit_s=LIMIT_S)
        paper = solve(
            UpstreamPower(load_scenario(binder)), "paper", time_sharing=True, time_limit_s=LIMIT_S
        )
        theirs = f"{paper.sustained_mbps:.2f}" + " (stopped)" * (paper.status == "time-limit")
        ours = f"{fast.sustained_mbps:.2f}" + " (stopped)" * (fast.status == "time-limit")
        yield [f"`{binder}`", ours, theirs, fast.seconds, round(fast.peak_mb)]


def tightened(binder: str, path: Path) -> list[Any]:
    result = solve(UpstreamPower(load_scenario(binder)), tighten_s=TIGHTEN_S)
    result.save(path)
    history, started_s = result.history, result.history[0]["seconds"]
    early = [
        min(row["gap"] for row in history if row["seconds"] <= started_s + s) for s in (10, 60)
    ]
    boxes = "".join(result.certificate.boxes).count(".")
    sizes = [f"{boxes:,}", path.stat().st_size / 1e6, round(peak_mb())]
    return [*map(percent, early), result.seconds, *sizes]


def verified(path: Path) -> list[Any]:
    started_s = time.perf_counter()
    report = verify(path)
    assert report.passed, report
    return [percent(report.gap), time.perf_counter() - started_s]


def with_boxes() -> Iterator[list[Any]]:
    with tempfile.TemporaryDirectory() as folder:
        for binder in ("fttb-12", "long-12-strong"):
            own = isolated(tightened, binder, path := Path(folder, "result.json"))
            gap, seconds = isolated(verified, path)
            yield [f"`{binder}`", gap, *own, seconds]


TABLES = {
    "fdma": (
        over_fdma,
        ["Postcoder", "Mbit/s", "Over 34 mmse", "Over 34 gdfe", "Shared tones", "Gap", "Seconds"],
    ),
    "algorithm2": (against_algorithm2, ["`fast`", "Algorithm 2", "Seconds of `fast`", "Peak MB"]),
    "boxes": (
        with_boxes,
        [
            *("Certified gap", "After 10 s", "After 60 s", "Solve seconds"),
            *("Boxes", "File MB", "Peak MB", "Check seconds"),
        ],
    ),
}

if __name__ == "__main__":
    print_machine()
    for name in sys.argv[1:] or TABLES:
        rows, header = TABLES[name]
        print_table(name, ["Binder", *header], rows())
