"""The method `model` from cold on fttb-12 at full size: the paper's problems, and users' own.

Each case runs in a process of its own. Its file is then verified in another, which has none of
this code, and once more with an allocation put in that breaks the user's rows.

    python benchmarks/own_formulations.py [--strong]
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from measure import isolated, peak_mb, percent, print_machine, print_table

import p2mp.formulations as f
from p2mp.network import load_scenario
from p2mp.solvers import solve


def few_tones(model: Any) -> None:
    held = sum(model.holds[tone, line] for tone in model.tones for line in ("1", "2"))
    model.few_tones = pyo.Constraint(expr=held <= 300)


def apart(model: Any) -> None:
    model.apart = pyo.Constraint(
        range(1000), rule=lambda m, tone: m.holds[tone, "11"] + m.holds[tone, "12"] <= 1
    )


def own_objective(model: Any) -> None:
    model.far_mbps = pyo.Var()
    model.far = pyo.Constraint(["10", "11", "12"], rule=lambda m, n: m.far_mbps <= m.rate_mbps[n])
    model.objective.set_value(model.sustained_mbps + 0.5 * model.far_mbps)


class Case(NamedTuple):
    label: str
    number: int
    edit: Callable[[Any], None] | None = None
    variants: tuple[f.Variant, ...] = ()
    gap: float = 2e-3
    solver: str = "highs"
    whole: bool = False
    aggregate_power_dbm: float = 4.0


PAPERS = [
    *(
        Case(solver, n, gap=1e-3, solver=solver)
        for solver in ("highs", "scip")
        for n in (34, 40, 61, 48)
    ),
    Case("highs, whole", 34, gap=1e-3, whole=True),
]
USERS = [
    Case("lines 1 and 2 hold at most 300 tones", 34, few_tones),
    Case("lines 1 and 2 hold at most 300 tones", 48, few_tones),
    Case("lines 11 and 12 share none of the lowest 1,000", 34, apart),
    Case("an objective with a variable of its own", 34, own_objective),
    Case("`CpePowerLimit(-3)`", 34, variants=(f.CpePowerLimit(-3),)),
    Case("`ProportionalFair()`", 34, variants=(f.ProportionalFair(),)),
    Case("`ProportionalFair()`", 48, variants=(f.ProportionalFair(),)),
    Case("`LeastPower()` for 200 Mbit/s", 48, variants=(f.LeastPower(), f.Guarantees(200))),
    Case(
        "`WireMask()`, no aggregate limit",
        48,
        None,
        (f.WireMask(),),
        5e-3,
        aggregate_power_dbm=np.inf,
    ),
]


def solved(case: Case, crosstalk_db: float, path: Path) -> tuple[float, float, str | None]:
    """Seconds with the building, peak MB, and what the bound rests on."""
    keys = {
        "binder.crosstalk_mean_db": crosstalk_db,
        "profile.aggregate_power_dbm": case.aggregate_power_dbm,
    }
    scenario = load_scenario("fttb-12", keys)
    solve(f.make_problem(scenario.thinned(512), 40), "model", gap=0.5)  # loads the libraries
    started_s, model = time.perf_counter(), None
    problem = f.make_problem(scenario, case.number, variants=case.variants)
    if case.edit is not None:
        model = problem.model()
        case.edit(model)
    options = {"solver": case.solver, "whole": case.whole, "gap": case.gap, "time_limit_s": 180}
    result = solve(problem, "model", model=model, warm_start=False, **options)
    seconds, memory_mb = time.perf_counter() - started_s, peak_mb()
    result.save(path)
    return seconds, memory_mb, result.bound_source


def verified(path: Path) -> dict[str, Any]:
    command = [sys.executable, "-m", "p2mp.cli", "verify", str(path), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=False).stdout)


def broken_row(path: Path) -> str:
    """What `verify` names, once the groups' lines take turns on the tones below 60 MHz."""
    document = json.loads(path.read_text())
    groups, power_mw = document["groups"], np.array(document["power_mw"])
    mask_mw = f.load_result(path).problem.scenario.mask_mw
    for tone in range(1100):
        document["active"][tone] = [group[-(tone % 2)] for group in groups]
        power_mw[tone] = np.isin(np.arange(12), document["active"][tone]) * mask_mw[tone]
    if document["problem"] == 48 and any(v["name"] == "WireMask" for v in document["variants"]):
        power_mw[5] *= 2
    if document["problem"] == 48 and document["objective_sense"] == "min":
        power_mw /= 1e6
    path.write_text(json.dumps(document | {"power_mw": power_mw.tolist()}))
    report = verified(path)
    assert not report["passed"]
    failed = [c for c in report["constraints"] if not c["passed"] and c["name"] != "group_budget"]
    if not failed:
        return "-"
    return (
        f"`{failed[0]['detail'].partition('rows are ')[2].partition(', ')[0] or failed[0]['name']}`"
    )


def rows(cases: list[Case], crosstalk_db: float) -> Iterator[list[Any]]:
    for case in cases:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "result.json")
            seconds, memory_mb, source = isolated(solved, case, crosstalk_db, path)
            report = verified(path)
            assert report["passed"] and not report["not_checked"], report
            assert source == "certificate" or case.whole
            cells = [
                case.number,
                case.label,
                f"{report['objective_value'] or 0:.6g}",
                percent(report["gap"]),
            ]
            yield [
                *cells,
                seconds,
                round(memory_mb),
                *([broken_row(path)] if case in USERS else []),
            ]


def main(strong: bool) -> None:
    crosstalk_db, figures = (
        10 if strong else -14.5,
        ["Objective", "Certified gap", "Seconds", "Peak MB"],
    )
    papers = [case for case in PAPERS if not (strong and case.whole)]
    print_table("The paper's problems", ["Problem", "Solver", *figures], rows(papers, crosstalk_db))
    header = ["Problem", "Formulation", *figures, "A broken copy names"]
    print_table("Users' formulations", header, rows(USERS, crosstalk_db))


if __name__ == "__main__":
    print_machine()
    main("--strong" in sys.argv)
