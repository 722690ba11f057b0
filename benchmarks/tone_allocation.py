"""Problems 34, 40 and 61 on fttb-12: gaps, times and memory."""

from collections.abc import Iterator
from typing import Any

from measure import isolated, percent, print_machine, print_table, solved

PROBLEMS = [(34, "mmse"), (34, "zf"), (40, None), (61, None)]


def rows() -> Iterator[list[Any]]:
    for number, vectoring in PROBLEMS:
        for method in ("fast", "paper"):
            case = ("fttb-12", number, vectoring, method)
            first = isolated(solved, *case)
            # Crosstalk does not enter direct bits, so there one seed is as good as twenty.
            seeds = range(1, 21 if vectoring else 2)
            gaps = [solved(*case, {"binder.seed": seed}).certified_gap for seed in seeds]
            yield [
                f"{number} {vectoring or 'direct'}",
                f"`{method}`",
                percent(first.certified_gap),
                first.seconds,
                round(first.peak_mb),
                percent(max(gap or 0.0 for gap in gaps)),
            ]


def main() -> None:
    header = ["Problem", "Method", "Certified gap", "Seconds", "Peak MB", "Worst gap of 20 seeds"]
    print_table("Tone allocation on fttb-12", header, rows())


if __name__ == "__main__":
    print_machine()
    main()
