"""`model` and `fast` beside GCG, a general solver that decomposes the exported MILP by tone.

GCG needs an older PySCIPOpt than p2mp does, so it runs in an environment of its own:

    python3 -m venv gcg && gcg/bin/pip install pygcgopt==0.4.0 pyscipopt==5.2.1
    python benchmarks/against_gcg.py gcg/bin/python
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measure import percent, print_machine, print_table

from p2mp.formulations import Problem, make_problem
from p2mp.network import load_scenario
from p2mp.solvers import export_model, read_solution, solve
from p2mp.validation import certify

LIMIT_S = 90
# The binder, the problem, the step between tones, and the gap that is asked for.
CASES = [
    ("fttb-12", 40, 1, 1e-3),
    ("fttb-12", 61, 1, 1e-3),
    ("fttb-12", 34, 1, 1e-3),
    ("fttb-12-lossless", 34, 1, 1e-3),
    ("fttb-12", 40, 16, 1e-2),
    ("fttb-12", 61, 16, 1e-2),
    ("fttb-12", 34, 16, 1e-2),
    ("fttb-12-lossless", 34, 16, 1e-2),
]


def problem_of(binder: str, number: int, step: int) -> Problem:
    return make_problem(load_scenario(binder, {"profile.tone_step": step}), number)


def by_gcg(problem: Problem, gap: float, python: str, path: Path) -> list[Any]:
    """Validation recomputes its rate. Its gap is against its own bound, which is only its claim."""
    export_model(problem, path, dec=True)
    worker = Path(__file__).with_name("gcg_worker.py")
    command = [python, worker, path, path.with_suffix(".sol"), str(gap), str(LIMIT_S)]
    try:
        # GCG looks at its clock too seldom.
        subprocess.run(command, stdout=subprocess.DEVNULL, timeout=2 * LIMIT_S, check=True)
    except subprocess.TimeoutExpired:
        return ["-", "-", f"killed at {2 * LIMIT_S}", "-"]
    except subprocess.CalledProcessError as error:
        return ["-", "-", f"died with status {error.returncode}", "-"]
    answer, rate_mbps = json.loads(path.with_suffix(".json").read_text()), 0.0
    if path.with_suffix(".sol").exists():  # its first solution, which sends nothing, is not saved
        report = certify(problem, read_solution(problem, path.with_suffix(".sol")))
        assert report.passed, report
        rate_mbps = report.sustained_mbps
    seconds = f"{answer['seconds']:.3g}" + " (stopped)" * (answer["status"] == "timelimit")
    return [
        f"{rate_mbps:.2f}",
        percent(1 - rate_mbps / answer["bound"]),
        seconds,
        answer["peak_mb"],
    ]


def by_us(problem: Problem, method: str, gap: float) -> list[Any]:
    """Each gap is that of the method's own certificate."""
    options = {"warm_start": False} if method == "model" else {}
    solve(problem_of("fttb-12", problem.number, 64), method, gap=0.1, **options)  # loads kernels
    result = solve(problem, method, gap=gap, time_limit_s=LIMIT_S, **options)
    report = certify(problem, result)
    assert report.passed, report
    return [f"{report.sustained_mbps:.2f}", percent(report.gap), result.seconds]


def rows(python: str) -> Iterator[list[Any]]:
    for binder, number, step, gap in CASES:
        problem = problem_of(binder, number, step)
        case = [f"`{binder}`", number, f"{problem.scenario.shape[0]:,}", percent(gap)]
        ours = [*by_us(problem, "fast", gap), *by_us(problem, "model", gap)]
        with tempfile.TemporaryDirectory() as folder:
            yield [*case, *ours, *by_gcg(problem, gap, python, Path(folder, "model.lp"))]


if __name__ == "__main__":
    print_machine()
    figures = [[f"{name}: Mbit/s", "Gap", "Seconds"] for name in ("`fast`", "`model`", "GCG")]
    header = ["Binder", "Problem", "Tones", "Asked for", *sum(figures, []), "Peak MB"]
    print_table("Against GCG", header, rows(sys.argv[1]))
