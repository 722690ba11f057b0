"""Users' rows at the size of a real DPU, rows in problem 18, and contiguous bands.

    python benchmarks/large_rows.py [rows] [admission] [largest] [18] [bands]

Each case runs on all tones, in a process of its own. Its file is then checked by `verify`.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import pyomo.environ as pyo
from decisions import Case, cells, checked
from integer_models import admission
from measure import percent, print_machine, print_table

import p2mp.formulations as f

STRONG = {"binder.crosstalk_model": "lossless", "binder.crosstalk_mean_db": 10}
CROSSTALK = {"weak": {}, "strong": STRONG}
LIMITS_S = {"mgfast-16": 60, "fttb-24": 180}
# About a tenth more than every line can have at once under weak crosstalk, in 34 and in 48.
ASKED_MBPS = {"mgfast-16": (660, 900), "fttb-24": (540, 680)}


def cap(model: Any) -> None:
    model.cap = pyo.Constraint(expr=model.tones_held[model.lines.last()] <= 600)


def power_limit(number: int) -> tuple[f.Variant]:
    return ((f.LinePowerLimit if number == 48 else f.CpePowerLimit)(-5),)


def row_rows() -> Iterator[list[Any]]:
    for binder, crosstalk, number in product(LIMITS_S, CROSSTALK, (34, 48)):
        plain = Case(binder, number, overrides=CROSSTALK[crosstalk])
        row = [f"`{binder}`", crosstalk, number, percent(checked(plain, "fast")[0].gap)]
        runs = [checked(plain._replace(edit=cap), "fast")]
        runs.append(checked(plain._replace(variants=power_limit(number)), "fast"))
        row += [cell for found, _ in runs for cell in (percent(found.gap), found.seconds)]
        yield [*row, max(found.peak_mb for found, _ in runs), max(own for _, own in runs)]


def admission_rows() -> Iterator[list[Any]]:
    for binder, crosstalk, number in product(LIMITS_S, CROSSTALK, (34, 48)):
        rate_mbps = ASKED_MBPS[binder][number == 48]
        case = Case(binder, number, partial(admission, rate_mbps=rate_mbps), CROSSTALK[crosstalk])
        found, verify_s = checked(case, "fast", time_limit_s=LIMITS_S[binder])
        figures = [*cells(found)[:2], found.leaves, found.seconds, found.peak_mb, verify_s]
        yield [f"`{binder}`", crosstalk, number, rate_mbps, *figures]


def largest_rows() -> Iterator[list[Any]]:
    others = (11, 12)
    cases = [("`fttb-48`", "the cap", "fast", Case("fttb-48", n, cap)) for n in (34, 48)]
    for number in (34, 48):
        cases.append(
            ("`fttb-24`, strong", "the cap", "model", Case("fttb-24", number, cap, STRONG))
        )
    for number in (34, 48):
        cases.append(("`fttb-24`", "three channels", "fast", Case("fttb-24", number, seeds=others)))
    zf = Case("mgfast-16", 48, variants=power_limit(48), vectoring="zf")
    for binder, label, method, case in [*cases, ("`mgfast-16`", "the limits, zf", "fast", zf)]:
        found, verify_s = checked(case, method, time_limit_s=300)
        figures = [*cells(found), found.seconds, found.peak_mb, verify_s]
        yield [binder, case.number, label, f"`{method}`", *figures]


def shared_rows() -> Iterator[list[Any]]:
    for binder, number in product(("fttb-12", "fttb-12-lossless"), (34, 18)):
        case = Case(binder, number, variants=power_limit(number), vectoring="gdfe")
        found, verify_s = checked(case, "fast")
        yield [f"`{binder}`", number, *cells(found), found.seconds, verify_s]


def band_rows() -> Iterator[list[Any]]:
    cases = [Case("fttb-12-lossless", number) for number in (34, 48, 40)]
    for case in [*cases, Case("fttb-12", 34), Case("fttb-24", 34, overrides=STRONG)]:
        name, counts = f"`{case.binder}`" + ", strong" * bool(case.overrides), (1, 2, 4)
        runs = [checked(case._replace(variants=(f.MaxRuns(own),)), "fast")[0] for own in counts]
        gaps = (f"{found.value:.1f} ({percent(found.gap)})" for found in runs)
        yield [name, case.number, *gaps, f"{runs[-1].bound:.1f}", runs[-1].seconds]


FIGURES, COSTS = ["Objective", "Bound", "Gap"], ["Seconds", "Peak MB", "`verify`, s"]
POSED = ["Binder", "Crosstalk", "Problem"]
TABLES = {
    "rows": ([*POSED, "Plain: gap", "Cap: gap", "Seconds", "Limits: gap", *COSTS], row_rows),
    "admission": ([*POSED, "Mbit/s", "Admitted", "Bound", "Leaves", *COSTS], admission_rows),
    "largest": (["Binder", "Problem", "Under", "Method", *FIGURES, *COSTS], largest_rows),
    "18": (["Binder", "Problem", *FIGURES, "Seconds", "`verify`, s"], shared_rows),
    "bands": (["Binder", "Problem", "1 band", "2", "4", "Bound", "Seconds for 4"], band_rows),
}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "channel")
    print_machine()
    for name in sys.argv[1:] or TABLES:
        print_table(name, TABLES[name][0], TABLES[name][1]())
