"""Problems 48 and 18 on fttb-12: gaps, times and memory."""

from collections.abc import Iterator
from typing import Any

from measure import isolated, percent, print_machine, print_table, solved

NO_GAP = {"profile.gap_db": 0}
FEW_TONES = {**NO_GAP, "profile.tone_step": 64}
CASES: list[tuple[str, int, str, str, dict[str, Any], dict[str, Any]]] = [
    *(
        (label, 48, vectoring, method, {}, options)
        for vectoring in ("thp", "zf")
        for label, method, options in [
            ("", "fast", {}),
            ("", "paper", {}),
            ("", "heuristic", {}),
        ]
        if vectoring == "zf" or method == "heuristic"  # speed.py has the others
    ),
    *(("gap 0 dB", 18, "gdfe", method, NO_GAP, {}) for method in ("paper", "heuristic")),
    ("gap 0 dB, time sharing", 18, "gdfe", "paper", NO_GAP, {"time_sharing": True}),
    ("gap 0 dB, 32 tones, whole", 18, "gdfe", "model", FEW_TONES, {"whole": True}),
]


def rows() -> Iterator[list[Any]]:
    for label, number, vectoring, method, overrides, options in CASES:
        found = isolated(solved, "fttb-12", number, vectoring, method, overrides, **options)
        yield [
            f"{number} {vectoring}",
            ", ".join(filter(None, [f"`{method}`", label])),
            f"{found.sustained_mbps:.2f}",
            percent(found.certified_gap),
            found.seconds,
            round(found.peak_mb),
        ]


def main() -> None:
    header = ["Problem", "Method", "Mbit/s", "Certified gap", "Seconds", "Peak MB"]
    print_table("Power allocation on fttb-12", header, rows())


if __name__ == "__main__":
    print_machine()
    main()
