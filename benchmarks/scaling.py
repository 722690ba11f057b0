"""How a solve grows with the tones, and how a sweep gains from its workers."""

import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

from measure import print_machine, print_table

from p2mp.formulations import make_problem
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.studies import sweep


def median_seconds(number: int, gap: float, overrides: dict[str, Any] | None = None) -> float:
    scenario = load_scenario("fttb-12", overrides)
    return statistics.median(
        solve(make_problem(scenario, number), gap=gap).seconds for _ in range(5)
    )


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
