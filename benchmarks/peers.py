"""Our methods beside the paper's algorithms and general solvers. tables.py prints the table.

GCG needs an older PySCIPOpt than p2mp does, so it runs in an environment of its own:

    python3 -m venv gcg && gcg/bin/pip install pygcgopt==0.4.0 pyscipopt==5.2.1
"""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measure import gap_and_time, isolated, solved

from p2mp.formulations import make_problem
from p2mp.network import load_scenario
from p2mp.solvers import export_model, read_solution, solve
from p2mp.validation import certify

GAP, LIMIT_S = 1e-3, 60
CASES = {
    "34, weak crosstalk": ("fttb-12", 34),
    "34, strong": ("fttb-12-lossless", 34),
    "40": ("fttb-12", 40),
    "48": ("fttb-12", 48),
}
_WHOLE = {"warm_start": False, "whole": True, "time_limit_s": LIMIT_S}
ROUTES = {
    "`fast`": ("fast", {}),
    "`model`, from cold": ("model", {"warm_start": False}),
    "the paper's algorithm": ("paper", {}),
    "Algorithm 6": ("heuristic", {}),
    "HiGHS, whole MILP": ("model", _WHOLE),
    "SCIP, whole MILP": ("model", _WHOLE | {"solver": "scip"}),
}


def by_method(binder: str, number: int, method: str, options: dict[str, Any]) -> str:
    small = make_problem(load_scenario(binder).thinned(500), number)
    solve(small, method, gap=0.5, **options)  # loads the libraries and the kernels
    own = solved(binder, number, method=method, gap=GAP, **options)
    gap = own.certified_gap if own.sustained_mbps else None
    return gap_and_time(gap, own.seconds, own.status == "time-limit")


def by_gcg(binder: str, number: int, python: str, path: Path) -> str:
    """Its seconds leave out writing and reading the files."""
    problem = make_problem(load_scenario(binder), number)
    export_model(problem, path, dec=True)
    worker, solution = Path(__file__).with_name("gcg_worker.py"), path.with_suffix(".sol")
    command = [python, worker, path, solution, str(GAP), str(LIMIT_S)]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    answer, gap = json.loads(path.with_suffix(".json").read_text()), None
    if solution.exists():  # its first solution, which sends nothing, is not saved
        report = certify(problem, read_solution(problem, solution))
        assert report.passed, report
        gap = report.gap
    return gap_and_time(gap, answer["seconds"], answer["status"] == "timelimit")


def rows(gcg_python: str | None) -> Iterator[list[str]]:
    """The whole MILP of 48 is too large to write out."""
    for label, (method, options) in ROUTES.items():
        row = [label]
        for binder, number in CASES.values():
            is_left_out = number == 48 and "whole" in options
            row.append("-" if is_left_out else isolated(by_method, binder, number, method, options))
        yield row
    if gcg_python:
        row = ["GCG, decomposed by tone"]
        for binder, number in CASES.values():
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "model.lp")
                row.append("-" if number == 48 else by_gcg(binder, number, gcg_python, path))
        yield row
