"""The convex case of 18 on all tones: `fast`, and `model` under rows written in cvxpy.

The seconds of `model` include building the model. Each saved file is then verified.

    python benchmarks/convex_gdfe.py
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cvxpy as cp
from measure import isolated, peak_mb, percent, print_machine, print_table, solved

from p2mp.formulations import UpstreamPower
from p2mp.network import Scenario, load_scenario
from p2mp.solvers import solve
from p2mp.validation import verify

NO_GAP = {"profile.gap_db": 0}
TWO = ["fttb-12", "fttb-12-strong"]
Rows = Callable[[Scenario, Any, Any], list[Any]]


def no_rows(scenario: Scenario, power: Any, rate_mbps: Any) -> list[Any]:
    return []


def caps_and_a_floor(scenario: Scenario, power: Any, rate_mbps: Any) -> list[Any]:
    """Each line sends at most a tenth of the mask's total, and the longest gets 480 Mbit/s."""
    return [scenario.mask_mw @ power <= 0.1 * scenario.mask_mw.sum(), rate_mbps[11] >= 480]


def a_notch_and_a_lower_mask(scenario: Scenario, power: Any, rate_mbps: Any) -> list[Any]:
    return [power[500:600] == 0, power[:, 0] <= 0.01]


def under_rows(binder: str, rows: Rows) -> list[Any]:
    problem = UpstreamPower(load_scenario(binder, NO_GAP))
    # The first solve compiles the kernels, or loads them.
    solve(UpstreamPower(problem.scenario.thinned(500)), "model", gap=0.5)
    started_s = time.perf_counter()
    model = problem.model()
    added = rows(problem.scenario, model.var_dict["power"], model.var_dict["rate_mbps"])
    model = cp.Problem(model.objective, [*model.constraints, *added])
    result = solve(problem, "model", model=model, gap=2e-3, time_limit_s=60, warm_start=False)
    seconds = time.perf_counter() - started_s
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, "result.json"))
        report = verify(path)
    assert report.passed and not report.not_checked, report
    priced = sum(bool(abs(row.dual_value).max() > 0) for row in added)
    figures = [f"{report.sustained_mbps:.2f}", percent(report.gap), seconds, round(peak_mb())]
    return [result.status, *figures, f"{priced} of {len(added)}"]


def by_fast() -> Iterator[list[Any]]:
    for binder in [*TWO, "long-12-strong", "equal-12-strong", "taps-12", "mgfast-16", "fttb-24"]:
        own = isolated(solved, binder, 18, overrides=NO_GAP, gap=1e-4, time_limit_s=60)
        figures = [f"{own.sustained_mbps:.2f}", percent(own.certified_gap), own.seconds]
        yield [binder, own.status, *figures, round(own.peak_mb)]


def by_model() -> Iterator[list[Any]]:
    for binder in TWO:
        for rows in (no_rows, caps_and_a_floor, a_notch_and_a_lower_mask):
            yield [binder, rows.__name__.replace("_", " "), *isolated(under_rows, binder, rows)]


if __name__ == "__main__":
    print_machine()
    header = ["Status", "Mbit/s", "Certified gap", "Seconds", "Peak MB"]
    print_table("fast, at 0 dB", ["Binder", *header], by_fast())
    print_table("model, at 0 dB", ["Binder", "Rows", *header, "Constraints priced"], by_model())
