"""`certify` and `verify`."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..formulations.base import Problem
from ..formulations.results.result import Result, allocation_of, relative_gap
from ..formulations.results.result_files import ChangedScenarioError, load_result
from ..network.scenario import Scenario
from .allocations import as_allocation
from .audit import audit
from .bounds import BadCertificateError, certified_bound_mbps
from .claims import at_most, check_claims
from .report import Check, Interval, Report


def certify(
    problem: Problem, result: Any, against: Result | Sequence[Result] | None = None
) -> Report:
    """Checks an allocation from scratch, and says how far it can be from the best.

    Args:
        result: a `Result`, an `Allocation`, or an array: line indices [K, G], or flags or powers
            in mW [K, N].
        against: other results. They lend their certificates, and their allocations as the best
            known. Neither is trusted: both are recomputed for `problem`.
    """
    return certify_all(problem, [result], against)[0]


def certify_all(
    problem: Problem, results: Sequence[object], against: Result | Sequence[Result] | None = None
) -> list[Report]:
    """A report for each of `results`, each set against all the others and `against`."""
    given = [*results, *([against] if isinstance(against, Result) else against or ())]
    reports = [_checked(problem, item) for item in given]
    best = max((r.objective_mbps or 0.0 for r in reports if r.feasible), default=0.0)
    bound = min((r.bound_mbps for r in reports if r.bound_mbps is not None), default=None)
    if bound is not None and any(r.feasible for r in reports) and not at_most(best, bound):
        raise RuntimeError(f"the bound {bound} is below the rate {best}: a bug in p2mp")

    # What a method says, and cannot prove, counts only for the very problem that it solved.
    own = [
        item
        for item in given
        if isinstance(item, Result) and item.problem is problem and not item.edited
    ]
    words = [item.solver_bound_mbps for item in own if item.solver_bound_mbps is not None]
    word = min((word for word in words if at_most(best, word)), default=None)
    relaxed = max(
        (item.certificate.relaxation_mbps or 0.0 for item in own if item.certificate), default=0.0
    )

    def judged(report: Report) -> Report:
        report = replace(report, bound_mbps=bound, solver_bound_mbps=word)
        if bound is None or report.objective_mbps is None or not report.feasible:
            return report
        gap = relative_gap(report.objective_mbps, bound)
        widest = max(0.0, bound - best)
        least = 0.0 if word is None else min(max(0.0, min(relaxed, bound) - word), widest)
        return replace(
            report,
            gap=gap,
            loss=Interval(min(relative_gap(report.objective_mbps, best), gap), gap),
            duality_gap_mbps=Interval(least, widest),
        )

    return [judged(report) for report in reports[: len(results)]]


def verify(path: str | os.PathLike[str], scenario: Scenario | None = None) -> Report:
    """Checks a result file from scratch. Pass `scenario` if its channel files have moved."""
    try:
        result = load_result(path, scenario)
    except ChangedScenarioError as error:
        name, _, detail = str(error).partition(": ")
        return Report((), (Check(name, False, detail),))
    return certify(result.problem, result)


def _checked(problem: Problem, given: object) -> Report:
    """One allocation and its claims, with the bound of its own certificate."""
    if not isinstance(given, Result):
        return audit(problem, as_allocation(problem, given))
    report = Report(()) if _found_nothing(given) else audit(problem, allocation_of(given))
    claims, bound = [], None
    if given.certificate is not None:
        try:
            bound = certified_bound_mbps(problem, given.certificate)
            claims.append(Check("certificate", True))
        except BadCertificateError as error:
            claims.append(Check("certificate", False, str(error)))
    claims += check_claims(given, report, bound)
    return replace(report, claims=tuple(claims), bound_mbps=None if bound == -math.inf else bound)


def _found_nothing(result: Result) -> bool:
    """A result that says so breaks no constraint."""
    empty = result.active is None and result.power_mw is None and result.sustained_mbps is None
    return empty and result.status not in ("optimal", "feasible")
