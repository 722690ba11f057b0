"""Checks a p2mp result with NumPy alone.

It exits with 0 if every claim is confirmed, with 1 if a check fails, with 2 if a file is damaged or
beyond a limit, and with 3 if none fails but a claim could not be checked.
"""

import argparse
import sys
import time
from pathlib import Path

from .checks import INF, Check, Refused, Refuted
from .claims import judge, relative_gap
from .files import ON_TRUST, read, reading
from .problem import Problem
from .statement import REFUSED, conclusion, exit_status, statement
from .variant_rows import stated_formulation
from .work import Work

_QUIET_S = 5.0


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path, help="a bundle, or a result file")
    parser.add_argument("channels", type=Path, nargs="*", help="the .npz files of a result file")
    parser.add_argument("--no-limits", action="store_true", help="allow any time and memory")
    given, shown_s = parser.parse_args(arguments), time.monotonic()

    def progress(stage: str, done: float | None) -> None:
        nonlocal shown_s
        if time.monotonic() > shown_s + _QUIET_S:
            print(f"{done or 0:.0%}: {stage}", file=sys.stderr, flush=True)
            shown_s = time.monotonic()

    try:
        with reading(given.result):
            work = Work(not given.no_limits, progress)
            checks, is_feasible, facts = _checked(given.result, given.channels, work)
    except Refused as error:
        _show(f"No verdict: {error}")
        return REFUSED
    except Refuted as error:
        name, _, detail = str(error).partition(": ")
        checks, is_feasible, facts = [Check(name, False, detail)], False, {}
    for own in checks:
        mark = "FAILED" if not own.passed else "ok" if own.checked else "not checked"
        _show(f"{mark:12}{own.name}{': ' * bool(own.detail)}{own.detail}")
    for label, text in facts.items():
        _show(f"{label:12}{text}")
    _show(conclusion(checks, is_feasible, facts))
    return exit_status(checks, is_feasible)


def _checked(
    path: Path, beside: list[Path], work: Work
) -> tuple[list[Check], bool, dict[str, str]]:
    result, channels = read(path, beside, work)
    f, faults = stated_formulation(Problem(result, channels, work), result)
    found, claims, bound, _ = judge(f, result)
    facts = statement(f, result) | {"Channel": ON_TRUST}
    value = found.figures["objective_value"] if found.feasible else None
    if value is not None:
        facts["Rates"] = " ".join(f"{own:.6g}" for own in found.figures["rates_mbps"]) + " Mbit/s"
        facts["Objective"] = f"{value:.9g}"
    if abs(bound) < INF and not f.not_checked:
        facts["Bound"] = f"{f.sign * bound:.9g}"
        if value is not None and abs(bound) > f.nearly_zero:
            facts["Gap"] = f"{relative_gap(f.sign * value, bound):.4%}"
    return found.checks + claims + faults, found.feasible, facts


def _show(text: str) -> None:
    """A name from a file must not forge a line."""
    print(text.encode("unicode_escape").decode())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
