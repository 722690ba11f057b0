"""Runs each case in a process of its own, so that its peak memory is its own."""

import math
import multiprocessing
import os
import platform
import resource
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from p2mp.formulations import make_problem
from p2mp.formulations.results.documents import library_versions
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

Value = TypeVar("Value")


class Measured(NamedTuple):
    status: str
    seconds: float
    peak_mb: float
    sustained_mbps: float | None
    certified_gap: float | None
    certify_seconds: float


def isolated(function: Callable[..., Value], *arguments: Any, **options: Any) -> Value:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **options).result()


def peak_mb() -> float:
    if sys.platform == "linux":  # there getrusage also counts the parent's peak
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def solved(
    scenario: str,
    number: int,
    vectoring: str | None = None,
    method: str = "fast",
    overrides: Mapping[str, Any] | None = None,
    **options: Any,
) -> Measured:
    """One solve. Its gap is certified against `fast`, and its memory includes that check."""
    problem = make_problem(load_scenario(scenario, overrides), number, vectoring)
    result = solve(problem, method, **options)
    against = None if method == "fast" else solve(problem)
    started_s = time.perf_counter()
    report = certify(problem, result, against)
    if report.failures:
        raise AssertionError(report)
    return Measured(
        result.status,
        result.seconds,
        peak_mb(),
        report.sustained_mbps,
        report.gap,
        time.perf_counter() - started_s,
    )


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g}%"


def seconds_text(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.{1 if seconds >= 1 else 2}f} s"


def gap_and_time(gap: float | None, seconds: float, is_stopped: bool) -> str:
    """The gap is rounded up, so that it still holds."""
    digits = 1 if (gap or 0) > 0.01 else 2
    shown = f"{math.ceil((gap or 0) * 100 * 10**digits - 1e-6) / 10**digits:g}%"
    ended = "when stopped at" if is_stopped else "in"
    return f"{'none' if gap is None else shown} {ended} {seconds_text(seconds)}"


def print_machine() -> None:
    versions = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    print(f"{os.cpu_count()} cores, {platform.machine()}; {versions}")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Markdown, a row as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
