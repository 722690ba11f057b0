"""Prints every table of docs/performance.md, at full size.

    python benchmarks/tables.py [peers] [sizes] [variants] [vectorings] [commands] [--gcg PYTHON]

Each case runs in a process of its own, and `verify` then checks its file. peers.py says how to
install GCG.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import peers
from decisions import Case, checked
from integer_models import admission, priced_admission
from large_rows import STRONG, cap
from measure import gap_and_time, print_machine, print_table, seconds_text
from vectorings import mmse

import p2mp.formulations as f
from p2mp.validation.report import bound_text

LIMIT_S, TIGHTEN_S = 120, 60
SIZES = {
    "`fttb-12`": ("fttb-12", {}),
    "`fttb-12`, strong": ("fttb-12-lossless", {}),
    "`mgfast-16`": ("mgfast-16", {}),
    "`fttb-24`": ("fttb-24", {}),
    "`fttb-24`, strong": ("fttb-24", STRONG),
    "`fttb-48`": ("fttb-48", {}),
    "`fttb-48`, strong": ("fttb-48", STRONG),
}
WITH_VARIANTS = ["`fttb-12`", "`fttb-12`, strong", "`fttb-24`"]
VARIANTS = {
    "34, a row that caps a line's tones": Case("", 34, cap),
    "48, the same row": Case("", 48, cap),
    "34, `CpePowerLimit(-5)`": Case("", 34, variants=(f.CpePowerLimit(-5),)),
    "34, admission at 540 Mbit/s": Case("", 34, partial(admission, rate_mbps=540)),
    "34, admission with prices": Case("", 34, priced_admission),
    "34, two contiguous bands a line": Case("", 34, variants=(f.MaxRuns(2),)),
    "34, `Robust` on three channels": Case("", 34, seeds=(11, 12)),
    "34, `ProportionalFair()`": Case("", 34, variants=(f.ProportionalFair(),)),
    "48, least power for 200 Mbit/s": Case("", 48, variants=(f.LeastPower(), f.Guarantees(200))),
    "48, `BitCap(14)`": Case("", 48, variants=(f.BitCap(14),)),
    "18, `CpePowerLimit(-5)`": Case("", 18, variants=(f.CpePowerLimit(-5),)),
}
_TIGHTENED = {"tighten_s": TIGHTEN_S, "gap": 2e-3}
VECTORINGS = {
    "34 `none`": (Case("", 34, vectoring="none"), {}),
    "34 `mmse`": (Case("", 34), {}),
    "34, your own MMSE in NumPy": (Case("", 34, vectoring=f.Postcoder("mine", mmse)), {}),
    "34 `gdfe`": (Case("", 34, vectoring="gdfe"), {}),
    "18 `none`, tightened": (Case("", 18, vectoring="none"), _TIGHTENED),
    "18 `mmse`, tightened": (Case("", 18, vectoring="mmse"), _TIGHTENED),
    "18 `gdfe`, tightened": (Case("", 18), _TIGHTENED),
    "18 `gdfe`, SNR gap of 0 dB": (Case("", 18, overrides={"profile.gap_db": 0}), {}),
    "48 `zf`": (Case("", 48, vectoring="zf"), {}),
    "48 `mmse`": (Case("", 48, vectoring="mmse"), {}),
    "48 `thp`": (Case("", 48), {}),
    "48 `thp`, `WireBudgets()`": (Case("", 48, variants=(f.WireBudgets(),)), {}),
    "48 `dpc`": (Case("", 48, vectoring="dpc"), {}),
}
COMMANDS = ("solve", "compare", "group --problem 34", "crosscheck")


def sizes() -> Iterator[list[str]]:
    for label, (binder, overrides) in SIZES.items():
        cases = [Case(binder, number, overrides=overrides) for number in (34, 48, 18)]
        runs = [checked(case, "fast", time_limit_s=LIMIT_S) for case in cases]
        cells = [gap_and_time(own.gap, own.seconds, own.is_stopped) for own, _ in runs]
        check_s, peak_mb = max(s for _, s in runs), max(own.peak_mb for own, _ in runs)
        yield [label, *cells, seconds_text(check_s), f"{peak_mb / 1e3:.1f} GB"]


def variants() -> Iterator[list[str]]:
    for label, case in VARIANTS.items():
        cases = [case._replace(binder=SIZES[name][0]) for name in WITH_VARIANTS]
        runs = [checked(own, "fast", time_limit_s=LIMIT_S)[0] for own in cases]
        yield [label, *(gap_and_time(own.gap, own.seconds, own.is_stopped) for own in runs)]


def vectorings() -> Iterator[list[str]]:
    for label, (case, options) in VECTORINGS.items():
        row = [label]
        for binder in ("fttb-12", "fttb-12-lossless"):
            own, check_s = checked(case._replace(binder=binder), "fast", **options)
            row.append(f"{own.value:.3f} to {bound_text(own.bound)}")
            row.append(f"{seconds_text(own.seconds)} + {seconds_text(check_s)}")
        yield row


def commands() -> Iterator[list[str]]:
    """The first run of each starts with no compiled kernels."""
    for arguments in COMMANDS:
        row, command = [f"`p2mp {arguments}`"], [sys.executable, "-m", "p2mp.cli"]
        with tempfile.TemporaryDirectory() as cache:
            for _ in range(2):
                started_s, environment = (
                    time.perf_counter(),
                    os.environ | {"NUMBA_CACHE_DIR": cache},
                )
                subprocess.run(
                    command + arguments.split(), capture_output=True, check=True, env=environment
                )
                row.append(seconds_text(time.perf_counter() - started_s))
        yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--gcg", metavar="PYTHON", help="the interpreter that has GCG")
    given, times = parser.parse_args(), "Solve + check"
    tables = {
        "peers": (["Route", *peers.CASES], peers.rows(given.gcg)),
        "sizes": (["Binder", "34", "48", "18", "Longest check", "Memory"], sizes()),
        "variants": (["Problem", *WITH_VARIANTS], variants()),
        "vectorings": (["Problem", "Weak crosstalk", times, "Strong", times], vectorings()),
        "commands": (["Command", "First run", "Later runs"], commands()),
    }
    print_machine()
    for name in given.tables or tables:
        print_table(name, *tables[name])
