"""Users' integer variables, and one allocation for five channels, all at full size.

    python benchmarks/decisions.py [integers] [robust]

Each case runs in a process of its own. Its file is then checked by `verify`.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from integer_models import MODELS
from measure import isolated, peak_mb, percent, print_machine, print_table

import p2mp.formulations as f
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import verify

BINDERS = ("fttb-12", "fttb-12-strong")


class Case(NamedTuple):
    binder: str
    number: int
    edit: Callable[[Any], None] | None = None
    overrides: dict[str, Any] = {}
    seeds: tuple[int, ...] = ()
    variants: tuple[f.Variant, ...] = ()
    vectoring: str | None = None


class Solved(NamedTuple):
    value: float | None
    bound: float | None
    gap: float | None
    leaves: int
    seconds: float
    peak_mb: int
    is_stopped: bool


def solved(case: Case, folder: Path, method: str = "model", **options: Any) -> Solved:
    """The seconds include building the model. The result goes into the folder."""
    warnings.filterwarnings("ignore", "channel")
    scenario = load_scenario(case.binder, case.overrides)
    others = [
        load_scenario(case.binder, case.overrides | {"binder.seed": seed}) for seed in case.seeds
    ]
    solve(f.make_problem(scenario.thinned(512), 40), "model", gap=0.5)  # loads the libraries
    solve(f.make_problem(scenario.thinned(512), case.number), gap=0.5)  # and the kernels
    started_s = time.perf_counter()
    variants = [*case.variants, *([f.Robust(others)] if others else [])]
    problem = f.make_problem(scenario, case.number, case.vectoring, variants)
    if case.edit is not None:
        options["model"] = problem.model()
        case.edit(options["model"])
    result = solve(problem, method, **options)
    seconds, memory_mb = time.perf_counter() - started_s, round(peak_mb())
    result.save(folder / "result.json")
    leaves = str(result.certificate and result.certificate.branches).count("_multipliers")
    figures = result.objective_value, result.objective_bound, result.gap
    return Solved(*figures, max(leaves, 1), seconds, memory_mb, result.status == "time-limit")


def checked(case: Case, method: str = "model", **options: Any) -> tuple[Solved, float]:
    """Also gives the seconds of `verify`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found, started_s = isolated(solved, case, folder, method, **options), time.perf_counter()
        report, verify_s = verify(folder / "result.json"), time.perf_counter() - started_s
        assert report.passed and report.gap is not None, report
    return found._replace(gap=report.gap), verify_s


def cells(found: Solved) -> list[Any]:
    figures = ("-" if own is None else f"{own:.6g}" for own in (found.value, found.bound))
    return [*figures, percent(found.gap and round(found.gap, 9))]


def integer_rows(number: int) -> Iterator[list[Any]]:
    for binder in BINDERS:
        for name, edit in MODELS.items():
            case = Case(binder, number, edit)
            found, verify_s = checked(case, time_limit_s=180)
            row = [
                binder,
                name,
                *cells(found),
                found.leaves,
                found.seconds,
                found.peak_mb,
                verify_s,
            ]
            if number == 34:  # the model of 48 is too large to write out
                with tempfile.TemporaryDirectory() as folder:
                    limit_s = 10 * found.seconds
                    row += isolated(whole_milp, case, limit_s, Path(folder))
            yield row


def whole_milp(case: Case, limit_s: float, folder: Path) -> list[Any]:
    """HiGHS by itself on the exported file, with none of our bounds, cores or starts."""
    import highspy

    from p2mp.solvers import export_model

    warnings.filterwarnings("ignore", "channel")
    problem = f.make_problem(load_scenario(case.binder), case.number)
    model, highs = problem.model(), highspy.Highs()
    assert case.edit is not None
    case.edit(model)
    export_model(problem, folder / "model.mps", model)
    highs.silent()
    highs.readModel(str(folder / "model.mps"))
    highs.setOptionValue("time_limit", limit_s)
    highs.setOptionValue("mip_rel_gap", 1e-3)
    highs.run()
    info = highs.getInfo()
    figures = info.objective_function_value, info.mip_dual_bound
    return [
        *(f"{own + 0.0:.6g}" if abs(own) < 1e20 else "-" for own in figures),
        highs.getRunTime(),
    ]


def robust_rows() -> Iterator[list[Any]]:
    for binder in BINDERS:
        for number in (34, 48):
            for method, options in (("fast", {}), ("model", {"warm_start": False})):
                case = Case(binder, number, seeds=(11, 12, 13, 14))
                found, verify_s = checked(case, method, gap=3e-3, time_limit_s=120, **options)
                yield [
                    binder,
                    number,
                    method,
                    *cells(found),
                    found.seconds,
                    found.peak_mb,
                    verify_s,
                ]


def main(parts: list[str]) -> None:
    warnings.filterwarnings("ignore", "channel")
    figures, costs = ["Objective", "Bound", "Gap"], ["Seconds", "Peak MB", "`verify`, s"]
    if "integers" in parts:
        header = ["Binder", "Model", *figures, "Leaves", *costs]
        whole = ["Whole MILP: objective", "Bound", "Seconds"]
        print_table("Integers in 34", [*header, *whole], integer_rows(34))
        print_table("Integers in 48", header, integer_rows(48))
    if "robust" in parts:
        header = ["Binder", "Problem", "Method", *figures, *costs]
        print_table("Five channels", header, robust_rows())


if __name__ == "__main__":
    print_machine()
    main(sys.argv[1:] or ["integers", "robust"])
