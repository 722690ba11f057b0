"""The method `fast` at full size, under rows and integers of a user's own."""

import time
from collections.abc import Iterator
from typing import Any

from integer_models import admission
from measure import percent, print_machine, print_table
from own_formulations import Case, few_tones

import p2mp.formulations as f
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

GAP, LIMIT_S = 2.5e-3, 30
CASES = [
    Case("`CpePowerLimit(-3)`", 34, variants=(f.CpePowerLimit(-3),)),
    Case("lines 1 and 2 hold at most 300 tones", 34, few_tones),
    Case("admission at 400 Mbit/s", 34, admission),
    Case("lines 1 and 2 hold at most 300 tones", 48, few_tones),
]


def measured(binder: str, case: Case) -> list[Any]:
    """The solve's seconds start once the model has been built and read."""
    started_s, priced_s = time.perf_counter(), []
    problem = f.make_problem(load_scenario(binder), case.number, variants=case.variants)
    model = problem.model() if case.edit else None
    if case.edit:
        case.edit(model)

    def progress(stage: str, done: float | None) -> None:
        if stage == "pricing the patterns":
            priced_s.append(time.perf_counter())

    result = solve(problem, model=model, gap=GAP, time_limit_s=LIMIT_S, progress=progress)
    ended_s, report = time.perf_counter(), certify(problem, result)
    assert report.passed, report
    figures = [f"{result.objective_value:.6g}", percent(report.gap)]
    return [*figures, ended_s - priced_s[0], ended_s - started_s]


def rows() -> Iterator[list[Any]]:
    measured("fttb-12", CASES[1])  # loads the kernels
    for case in CASES:
        for binder in ("fttb-12", "fttb-12-lossless"):
            yield [f"`{binder}`", case.number, case.label, *measured(binder, case)]


if __name__ == "__main__":
    print_machine()
    header = ["Binder", "Problem", "Formulation", "Objective", "Certified gap", "Seconds"]
    print_table("`fast` under rows", [*header, "With the Pyomo model"], rows())
