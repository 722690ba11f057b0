"""A user's receiver, the precoders of (45), and the boxes of 18, on all tones.

Name parts to run only those: own, precoders, boxes.
"""

import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import print_machine, print_table

from p2mp.formulations import (
    DownstreamPower,
    Postcoder,
    Problem,
    UpstreamFdma,
    UpstreamPower,
    WireBudgets,
)
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

BINDERS = ("fttb-12", "fttb-12-lossless", "long-12-lossless", "equal-12-lossless")
HEADER = ["Binder", "Problem", "Rate, Mbit/s", "Bound, Mbit/s", "Gap", "Solve, s", "Check, s"]


def mmse(a: np.ndarray, groups: np.ndarray) -> np.ndarray:
    inverse = np.linalg.inv(a.conj().swapaxes(1, 2) @ a + np.eye(len(groups)))
    return 1 / np.einsum("knn->kn", inverse).real - 1


def row(problem: Problem, label: str = "", **options: Any) -> list[str]:
    small = problem.scenario.thinned(400)  # so that no import or kernel is timed
    solve(type(problem)(small, problem.vectoring), gap=0.5, tighten_steps=1)
    result, started_s = solve(problem, **options), time.perf_counter()
    report = certify(problem, result)
    assert report.passed and report.gap is not None
    figures = f"{report.sustained_mbps:.2f}", f"{report.bound_mbps:.2f}", f"{report.gap:.3%}"
    times = f"{result.seconds:.1f}", f"{time.perf_counter() - started_s:.1f}"
    return [f"`{problem.scenario.name}`", label or problem.label, *figures, *times]


def own() -> Iterator[list[str]]:
    yield row(UpstreamFdma(load_scenario("fttb-12")))
    scenario, started_s = load_scenario("fttb-12"), time.perf_counter()
    mine = UpstreamFdma(scenario, Postcoder("my-mmse", mmse))
    yield row(
        mine, f"34, MMSE in NumPy, after {time.perf_counter() - started_s:.1f} s for its table"
    )
    for name in ("fttb-12", "fttb-12-lossless", "fttb-24"):
        yield row(UpstreamFdma(load_scenario(name), "none"))


def precoders() -> Iterator[list[str]]:
    for scenario in map(load_scenario, BINDERS):
        yield row(DownstreamPower(scenario, "zf"))
        yield row(DownstreamPower(scenario, "mmse"))
        yield row(DownstreamPower(scenario, "thp", [WireBudgets()]), "48 thp, wire budgets")
        yield row(DownstreamPower(scenario, "dpc"))


def boxes() -> Iterator[list[str]]:
    """Each solve ends at its gap or its limit."""
    for name, gap, limit_s in (("fttb-12", 0.002, 30), ("fttb-12-lossless", 0.01, 120)):
        scenario, options = load_scenario(name), {"gap": gap, "time_limit_s": limit_s}
        yield row(UpstreamFdma(scenario))
        yield row(
            UpstreamPower(scenario, "mmse"), "18 mmse, tightened", tighten_s=limit_s, **options
        )
        yield row(UpstreamPower(scenario, "none"))
        yield row(
            UpstreamPower(scenario, "none"), "18 none, tightened", tighten_s=limit_s, **options
        )


if __name__ == "__main__":
    print_machine()
    for part in (own, precoders, boxes):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print_table(part.__name__, HEADER, part())
