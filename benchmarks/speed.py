"""`fast` against general solvers, large binders, scaling and sweeps."""

import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import isolated, percent, print_machine, print_table, solved

from p2mp.formulations import DownstreamPower, make_problem
from p2mp.network import load_scenario
from p2mp.solvers import solve, solve_relaxation
from p2mp.studies import sweep

# Each binder's seed, and its mean crosstalk in dB.
BINDERS = [(1, -14.5), (2, -14.5), (3, -7.0), (4, 0.0), (5, 10.0)]
TIMES_SHOWN = 1000
ZF_ON = ("fttb-24", "fttb-48")
SIXTEENS = {"groups": 2, "binder.lengths_m": np.linspace(20, 130, 32).tolist()}


def median_seconds(number: int, gap: float, overrides: dict[str, Any] | None = None) -> float:
    scenario = load_scenario("fttb-12", overrides)
    return statistics.median(
        solve(make_problem(scenario, number), gap=gap).seconds for _ in range(5)
    )


def against_highs() -> Iterator[list[Any]]:
    """HiGHS is stopped once it has had a little more than the times that are to be shown."""
    ratios, stopped = [], False
    for seed, crosstalk_db in BINDERS:
        overrides = {"binder.seed": seed, "binder.crosstalk_mean_db": crosstalk_db}
        fast, fast_s = (
            solved("fttb-12", 34, overrides=overrides),
            median_seconds(34, 1e-3, overrides),
        )
        assert fast.status == "optimal"
        model = isolated(solved, "fttb-12", 34, None, "model", overrides, warm_start=False)
        options = {"warm_start": False, "whole": True, "time_limit_s": 1.1 * TIMES_SHOWN * fast_s}
        highs = isolated(solved, "fttb-12", 34, None, "model", overrides, **options)
        # It may overrun its limit, and that does not count.
        ratios.append(min(highs.seconds, options["time_limit_s"]) / fast_s)
        stopped |= (cut := highs.seconds > options["time_limit_s"])
        yield [
            seed,
            crosstalk_db,
            percent(fast.certified_gap),
            fast_s,
            percent(model.certified_gap),
            model.seconds,
            percent(highs.certified_gap),
            highs.seconds,
            "at least " * cut + f"{ratios[-1]:.0f}",
        ]
    yield ["median", *[""] * 7, "at least " * stopped + f"{statistics.median(ratios):.0f}"]


def relaxation(limit_s: float) -> Any:
    return solve_relaxation(DownstreamPower(load_scenario("fttb-12")), time_limit_s=limit_s)


def against_others() -> Iterator[list[Any]]:
    cold = {"warm_start": False}
    rivals = {
        (34, 1e-3): [
            ("SCIP, whole", "model", {**cold, "whole": True, "solver": "scip", "time_limit_s": 60}),
            ("Algorithm 3", "paper", {}),
        ],
        (48, 2e-4): [
            ("Algorithm 5", "paper", {}),
        ],
    }
    for (number, gap), routes in rivals.items():
        fast_s = median_seconds(number, gap)
        yield [
            number,
            "`fast`",
            "optimal",
            percent(solved("fttb-12", number, gap=gap).certified_gap),
            fast_s,
            1,
        ]
        for name, method, options in routes:
            found = isolated(solved, "fttb-12", number, None, method, gap=gap, **options)
            ratio = "at least " * (found.status == "time-limit") + f"{found.seconds / fast_s:.0f}"
            yield [number, name, found.status, percent(found.certified_gap), found.seconds, ratio]
        if number == 48:
            conic = isolated(relaxation, 100)
            ratio = "at least " * (conic.status != "optimal") + f"{conic.seconds / fast_s:.0f}"
            yield [number, "Clarabel, relaxation only", conic.status, "-", conic.seconds, ratio]


def large() -> Iterator[list[Any]]:
    cases: list[tuple[str, str, Any, int, str]] = [
        (label, name, overrides, number, vectoring)
        for label, name, overrides in [
            ("`fttb-24`", "fttb-24", None),
            ("`fttb-48`", "fttb-48", None),
            ("`mgfast-16`", "mgfast-16", None),
            ("2 groups of 16", "fttb-12", SIXTEENS),
        ]
        for number, vectoring in [(34, "mmse"), (48, "thp"), *[(48, "zf")] * (name in ZF_ON)]
    ]
    for label, name, overrides, number, vectoring in cases:
        found = isolated(solved, name, number, vectoring, "fast", overrides)
        yield [
            label,
            f"{number} {vectoring}",
            percent(found.certified_gap),
            found.seconds,
            found.certify_seconds,
            round(found.peak_mb),
        ]


def scaling() -> Iterator[list[Any]]:
    for number in (34, 48):
        figures = []
        for step in (10, 1):
            overrides = {"profile.name": "424", "profile.tone_step": step}
            # At a wide gap both sizes do the same work; few tones could never close a narrow one.
            seconds = median_seconds(number, 1e-2, overrides)
            problem = make_problem(load_scenario("fttb-12", overrides), number)
            tracemalloc.start()
            solve(problem, gap=1e-2)
            figures.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
            tracemalloc.stop()
        (few_s, few_mb), (many_s, many_mb) = figures
        yield [number, few_s, many_s, many_s / few_s, few_mb, many_mb, many_mb / few_mb]


def sweeps() -> Iterator[list[Any]]:
    from distributed import LocalCluster

    expected = None
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        ways: dict[str, Any] = {
            "serial": {"jobs": 1},
            "joblib": {},
            "Dask": {"scheduler": cluster.scheduler_address},
        }
        for name, options in ways.items():
            with tempfile.TemporaryDirectory() as folder:
                started_s = time.perf_counter()
                rows = sweep(
                    "fttb-12",
                    folder,
                    overrides={"profile.tone_step": 16},
                    seeds=range(25),
                    vectorings=["mmse", "thp"],
                    gap=0.02,
                    **options,
                ).rows
                seconds = time.perf_counter() - started_s
            numbers = [row | {"seconds": None} for row in rows]
            expected = expected or numbers
            yield [name, len(rows), seconds, "yes" if numbers == expected else "NO"]


def main() -> None:
    header = ["Seed", "Crosstalk dB", "`fast`: gap", "Seconds", "`model`: gap", "Seconds"]
    header += ["Whole MILP: gap", "Seconds", "Times `fast`"]
    print_table("Against HiGHS, on five binders", header, against_highs())
    header = ["Problem", "Route", "Status", "Certified gap", "Seconds", "Times `fast`"]
    print_table("Against general solvers, on fttb-12", header, against_others())
    header = ["Scenario", "Problem", "Certified gap", "Solve seconds", "Check seconds", "Peak MB"]
    print_table("Large binders", header, large())
    header = [
        "Problem",
        "Seconds, 815 tones",
        "8,149 tones",
        "Ratio",
        "MB, 815 tones",
        "8,149 tones",
        "Ratio",
    ]
    print_table("Ten times the tones", header, scaling())
    print_table("A sweep", ["Runner", "Cases", "Seconds", "Same numbers as serial"], sweeps())


if __name__ == "__main__":
    print_machine()
    main()
