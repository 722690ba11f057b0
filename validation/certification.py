"""`certify` and `verify`."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..formulations.base import Problem
from ..formulations.linear.objectives import relative_gap, without_noise
from ..formulations.results.certificate import Certificate
from ..formulations.results.result import Result, allocation_of
from ..formulations.results.result_files import (
    ChangedScenarioError,
    load_result,
    refuse_lost_channel,
)
from ..network.display.progress import shown
from ..network.scenario import Scenario
from .allocations import as_allocation
from .audit import audit
from .bounds import BadCertificateError, bound_from_weights
from .claims import at_most, check_claims
from .count_trees import bound_from_counts, relaxation_mbps
from .priced_rows import bound_from_rows, proves_conflict
from .question import Question
from .report import Check, Interval, Report


def certify(
    problem: Problem, result: Any, against: Result | Sequence[Result] | None = None
) -> Report:
    """Checks an allocation from scratch, and says how far it can be from the best.

    The result of an edited model is judged on that model's rows and objective.

    Args:
        result: a `Result`, an `Allocation`, or an array: line indices [K, G], or flags or powers
            in mW [K, N].
        against: other results. They lend their certificates, and their allocations as the best
            known. Neither is trusted: both are recomputed.
    """
    with shown(None) as progress:
        if progress is not None:
            progress("checking", None)
        return certify_all(Question.of(problem, result), [result], against)[0]


def certify_all(
    question: Question, results: Sequence[object], against: Result | Sequence[Result] | None = None
) -> list[Report]:
    """A report for each of `results`, each set against all the others and `against`."""
    refuse_lost_channel(question.problem.scenario)
    given = [*results, *([against] if isinstance(against, Result) else against or ())]
    reports, sign = [_checked(question, item) for item in given], question.sign
    reached = [r.objective_value for r in reports if r.feasible and r.objective_value is not None]
    best = max((sign * value for value in reached), default=-math.inf)
    bounds = [sign * r.objective_bound for r in reports if r.objective_bound is not None]
    bound = min(bounds, default=math.inf)
    # A row's tolerance can be worth more than rounding.
    if not at_most(best, bound, looser=100 if question.formulation else 1):
        raise RuntimeError(f"the bound {bound} is below the gain {best}: a bug in p2mp")
    bound = without_noise(best, bound) if question.formulation else bound
    word = _hearsay(question, given, best)
    # A tree's bound lies below the dual's minimum, which is between these two.
    duals = [r.dual_bound_mbps for r in reports if r.dual_bound_mbps is not None]
    dual = min(duals, key=lambda value: sign * value, default=None)
    relaxed = max((r.relaxation_mbps for r in reports if r.relaxation_mbps), default=None)
    if relaxed is not None and dual is not None and not at_most(relaxed, dual):
        raise RuntimeError(f"the dual {dual} is below the relaxation {relaxed}: a bug in p2mp")

    def judged(report: Report) -> Report:
        proved = None if question.not_checked or bound == math.inf else sign * bound + 0.0
        report = replace(
            report,
            objective_sense=question.sense,
            objective_bound=proved,
            bound_mbps=question.in_mbps(proved),
            dual_bound_mbps=None if proved is None else dual,
            relaxation_mbps=relaxed,
            solver_bound_mbps=None if word is None else sign * word,
            not_checked=question.not_checked,
            tone_step=question.problem.scenario.tone_step,
        )
        if proved is None or report.objective_value is None or not report.feasible:
            return report
        gain = sign * report.objective_value
        gap, duality_gap = relative_gap(gain, bound), None
        if dual is not None:
            widest = max(0.0, sign * dual - best)
            least = 0.0 if relaxed is None or at_most(relaxed, bound) else relaxed - bound
            duality_gap = Interval(min(least, widest), widest)
        loss = Interval(min(relative_gap(gain, best), gap), gap)
        return replace(report, gap=gap, loss=loss, duality_gap_mbps=duality_gap)

    return [judged(report) for report in reports[: len(results)]]


def _hearsay(question: Question, given: list[object], best: float) -> float | None:
    """The least of the solvers' bounds. Each counts only for the very problem that it solved."""
    own = [item for item in given if isinstance(item, Result) and _answers(item, question)]
    words = [question.sign * r.solver_bound_mbps for r in own if r.solver_bound_mbps is not None]
    return min((word for word in words if at_most(best, word)), default=None)


def _answers(result: Result, question: Question) -> bool:
    if result.problem is not question.problem or result.edited != question.edited:
        return False
    return not result.edited or result.formulation is question.formulation


def verify(path: str | os.PathLike[str], scenario: Scenario | None = None) -> Report:
    """Checks a result file from scratch. Pass `scenario` if its channel files have moved."""
    try:
        result = load_result(path, scenario)
        refuse_lost_channel(result.problem.scenario)
    except ChangedScenarioError as error:
        name, _, detail = str(error).partition(": ")
        return Report((), (Check(name, False, detail),))
    return certify(result.problem, result)


def _checked(question: Question, given: object) -> Report:
    """One allocation and its claims, with the bound of its own certificate."""
    if not isinstance(given, Result):
        return audit(question, as_allocation(question.problem, given))
    report = Report(())
    if not _found_nothing(given):
        same = given.formulation == question.formulation
        report = audit(question, allocation_of(given), given.variable_values if same else None)
    claims, bound = [], math.inf
    if given.certificate is not None:
        try:
            report, bound = _with_certificate(question, given, given.certificate, report)
            claims.append(Check("certificate", True))
        except BadCertificateError as error:
            claims.append(Check("certificate", False, str(error)))
    claims += check_claims(question, given, report, bound)
    proved = question.sign * bound if math.isfinite(bound) else None
    return replace(report, claims=tuple(claims), objective_bound=proved)


def _with_certificate(
    question: Question, result: Result, certificate: Certificate, report: Report
) -> tuple[Report, float]:
    """Its bound, and in the report what it shows of the dual's minimum."""
    bound = dual = _proved(question, result, certificate)
    if certificate.branches is not None:
        dual = _proved(question, result, replace(certificate, branches=None))
    if math.isfinite(dual):
        report = replace(report, dual_bound_mbps=question.in_mbps(question.sign * dual + 0.0))
    # Added rows would cut into the relaxation.
    if certificate.mixing is not None and not question.formulation and report.dual_bound_mbps:
        report = replace(report, relaxation_mbps=relaxation_mbps(question.problem, certificate))
    return report, min(bound, dual)


def _proved(question: Question, result: Result, certificate: Certificate) -> float:
    """The most gain that any allocation can have. Minus infinity means that there is none."""
    formulation = question.formulation
    if formulation.loosened or formulation.hides_objective:
        raise BadCertificateError("no multipliers cover a model that could not be read")
    if certificate.row_multipliers is None:
        prove = bound_from_weights if certificate.branches is None else bound_from_counts
        bound = prove(question.problem, certificate)
        if not formulation.narrows and bound > -math.inf:
            raise BadCertificateError("it is for another objective")
        return bound
    if result.status != "infeasible":
        return bound_from_rows(question, certificate)
    if not proves_conflict(question, certificate, result.conflicting_rows):
        raise BadCertificateError("its multipliers prove no conflict among the rows that it names")
    return -math.inf


def _found_nothing(result: Result) -> bool:
    """A result that says so breaks no constraint."""
    empty = result.active is None and result.power_mw is None
    return empty and result.status not in ("optimal", "feasible")
