"""How narrow the certified gaps get, with and without tightening."""

import time
from collections.abc import Iterator
from typing import Any

from measure import isolated, percent, print_machine, print_table, solved

from p2mp.formulations import make_problem
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

STRONG = {"binder.crosstalk_mean_db": 10}
# The scenario, the problem, its vectoring, whether crosstalk is strong, the gap that is asked for,
# and seconds of tightening.
WIDE = [
    ("fttb-24", 48, "zf", False, 1e-3, 60),
    ("fttb-24", 48, "zf", True, 1e-3, 60),
    ("fttb-48", 34, "mmse", False, 1e-3, 120),
    ("fttb-48", 48, "thp", False, 1e-3, 100),
    ("fttb-48", 48, "zf", False, 1e-3, 120),
    ("fttb-48", 34, "mmse", True, 0.03, 200),
]


def duality_gaps() -> Iterator[list[Any]]:
    for number, strong in [(34, False), (40, False), (61, False), (48, False), (34, True)]:
        problem = make_problem(load_scenario("fttb-12", STRONG if strong else None), number)
        result = solve(problem, gap=1e-4 if number != 48 else 1e-6, tighten_s=30)
        started_s = time.perf_counter()
        report = certify(problem, result)
        assert report.passed and report.duality_gap_mbps and report.bound_mbps
        yield [
            number,
            "strong" if strong else "default",
            percent(report.gap),
            *(percent(end / report.bound_mbps) for end in report.duality_gap_mbps),
            result.seconds,
            time.perf_counter() - started_s,
        ]


def wide_gaps() -> Iterator[list[Any]]:
    for name, number, vectoring, strong, gap, tighten_s in WIDE:
        overrides = STRONG if strong else None
        options = {"gap": gap, "tighten_s": tighten_s}
        found = isolated(solved, name, number, vectoring, "fast", overrides, **options)
        yield [
            f"`{name}`" + ", strong" * strong,
            f"{number} {vectoring}",
            percent(gap),
            tighten_s,
            percent(found.certified_gap),
            found.seconds,
            found.certify_seconds,
            round(found.peak_mb),
        ]


def main() -> None:
    times = ["Solve seconds", "Check seconds"]
    header = ["Problem", "Crosstalk", "Certified gap", "Duality gap, at least", "At most", *times]
    print_table("The duality gap on fttb-12", header, duality_gaps())
    header = ["Scenario", "Problem", "`--gap`", "`--tighten`", "Certified gap", *times, "Peak MB"]
    print_table("Many patterns", header, wide_gaps())


if __name__ == "__main__":
    print_machine()
    main()
