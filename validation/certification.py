"""`certify` and `verify`."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..formulations.base import Problem, adds_rows, bound_decoding_of, decoding_of, has_check
from ..formulations.linear.formulation import LOST_EDITS
from ..formulations.linear.records import check_quantities
from ..formulations.objectives import SIGN
from ..formulations.problems.stated import StatedProblem, overrides_model
from ..formulations.results.gaps import relative_gap, without_noise
from ..formulations.results.proofs import BadCertificateError, Certificate, TreeProof, proof_of
from ..formulations.results.result import Result, allocation_of
from ..formulations.results.result_files import (
    ChangedScenarioError,
    load_result,
    refuse_lost_channel,
)
from ..formulations.robust import other_scenarios
from ..network.display.progress import shown
from ..network.display.text import counted
from ..network.scenario import Scenario
from ..network.scenario_records import channel_hash, same_channel
from ..network.support.errors import InputError
from .allocations import as_allocation
from .audit import audit, audit_with_size
from .checkers import check_proof
from .claims import Recomputed, at_most, check_claims
from .count_trees import relaxation_mbps
from .exact_rows import ExactRows
from .report import CHANNEL, Check, Interval, Report

_OTHER_CHANNEL = "the result was computed on another channel, so its figures are not for this one"


def certify(
    problem: Problem, result: Any, against: Result | Sequence[Result] | None = None
) -> Report:
    """Checks an allocation from scratch, and says how far it can be from the best.

    The result of an edited model is checked on that model's rows and objective.

    Args:
        result: a `Result`, an `Allocation`, or an array: line indices [K, G], or flags or powers
            in mW [K, N].
        against: other results. Their certificates bound the optimum, and their allocations are
            the best known. Neither is trusted: both are recomputed.
    """
    with shown(None) as progress:
        if progress is not None:
            progress("checking", None)
        return certify_all(stated_by(problem, result), [result], against)[0]


def stated_by(problem: Problem, given: object) -> StatedProblem:
    """Only the result of an edited model brings its own rows. Variants are read afresh."""
    if not isinstance(given, Result) or not given.edited:
        return StatedProblem.of(problem)
    formulation = LOST_EDITS if given.formulation is None else given.formulation
    try:
        check_quantities(formulation, problem)
    except ValueError as error:
        raise InputError(f"result: its rows do not fit: {error}. Pass its problem.") from None
    # That model never saw what only this problem has.
    others = (v for v in problem.all_variants if v not in given.problem.all_variants)
    unseen = [v.name for v in others if adds_rows(v) and not has_check(v)]
    if given.problem is not problem and overrides_model(problem):
        own = StatedProblem.of(problem)
        if own.edited and own.formulation != formulation:
            unseen.append(f"{type(problem).__name__}.model()")
    if unseen:
        formulation = replace(formulation, unread=(*formulation.unread, *unseen))
    return StatedProblem(problem, formulation, edited=True)


class _Known(NamedTuple):
    """The best that several reports show together. The first three are of a maximum.

    The dual's minimum lies between the last two. A tree's bound can be below it.
    """

    value: float
    bound: float
    solver_bound: float | None
    relaxation_mbps: float | None
    dual_bound_mbps: float | None


def certify_all(
    stated: StatedProblem,
    results: Sequence[object],
    against: Result | Sequence[Result] | None = None,
) -> list[Report]:
    """A report for each of `results`, each set against all the others and `against`."""
    refuse_lost_channel(stated.problem.scenario)
    given = [*results, *([against] if isinstance(against, Result) else against or ())]
    resolution = ExactRows(stated.problem, stated.formulation).resolution
    reports = [_checked(stated, item, resolution) for item in given]
    known = _best_known(stated, given, reports, resolution)
    bounded = (_with_bounds(stated, report, known) for report in reports[: len(results)])
    return [_with_loss(report, known) for report in bounded]


def _best_known(
    stated: StatedProblem, given: list[object], reports: list[Report], resolution: float
) -> _Known:
    sign = stated.sign
    values = [r.objective_value for r in reports if r.feasible and r.objective_value is not None]
    value = max((sign * own for own in values), default=-math.inf)
    bounds = [sign * r.objective_bound for r in reports if r.objective_bound is not None]
    bound = min(bounds, default=math.inf)
    # A bound is for the exact rows, and an allocation may use what they allow for rounding.
    has_rows = stated.has_rows or stated.problem.rules.guaranteed_mbps.any()
    if not has_rows and not at_most(value, bound, resolution):
        raise RuntimeError(f"the bound {bound} is below the value {value}: a bug in p2mp")
    bound = max(value, without_noise(value, bound, resolution))

    # A solver's claim counts only for the very problem that it solved.
    own = [item for item in given if isinstance(item, Result) and _answers(item, stated)]
    claims = [sign * r.solver_bound_mbps for r in own if r.solver_bound_mbps is not None]
    claimed = min((claim for claim in claims if at_most(value, claim, resolution)), default=None)

    duals = [r.dual_bound_mbps for r in reports if r.dual_bound_mbps is not None]
    dual = min(duals, key=lambda own: sign * own, default=None)
    relaxed = max((r.relaxation_mbps for r in reports if r.relaxation_mbps), default=None)
    if relaxed is not None and dual is not None and not at_most(relaxed, dual, resolution):
        raise RuntimeError(f"the dual {dual} is below the relaxation {relaxed}: a bug in p2mp")
    return _Known(value, bound, claimed, relaxed, dual)


def _with_bounds(stated: StatedProblem, report: Report, known: _Known) -> Report:
    sign, is_bounded = stated.sign, known.bound < math.inf and not stated.not_checked
    proved = sign * known.bound + 0.0 if is_bounded else None
    each_mbps, on = report.channel_rates_mbps, stated.problem.rules.on
    return replace(
        report,
        channel_sustained_mbps=None if each_mbps is None else each_mbps[:, on].min(axis=1),
        objective_sense=stated.objective.sense,
        objective_bound=proved,
        bound_mbps=stated.in_mbps(proved),
        dual_bound_mbps=known.dual_bound_mbps if is_bounded else None,
        relaxation_mbps=known.relaxation_mbps,
        solver_bound_mbps=None if known.solver_bound is None else sign * known.solver_bound,
        not_checked=stated.not_checked,
        tone_step=stated.problem.scenario.tone_step,
        decoding=decoding_of(stated.problem),
        bound_decoding=bound_decoding_of(stated.problem) if is_bounded else None,
    )


def _with_loss(report: Report, known: _Known) -> Report:
    """Adds the gap, the loss and the duality gap, if there are an allocation and a bound."""
    if report.objective_bound is None or report.objective_value is None or not report.feasible:
        return report
    sign, relaxed = SIGN[report.objective_sense], known.relaxation_mbps
    value = sign * report.objective_value
    gap = relative_gap(value, known.bound)
    least_loss = min(relative_gap(value, known.value), gap)
    report = replace(report, gap=gap, loss=Interval(least_loss, gap))
    if known.dual_bound_mbps is None:
        return report
    widest = max(0.0, sign * known.dual_bound_mbps - known.value)
    least = 0.0 if relaxed is None or at_most(relaxed, known.bound, 0.0) else relaxed - known.bound
    return replace(report, duality_gap_mbps=Interval(min(least, widest), widest))


def _answers(result: Result, stated: StatedProblem) -> bool:
    if result.problem is not stated.problem or result.edited != stated.edited:
        return False
    return not result.edited or result.formulation is stated.formulation


def verify(path: str | os.PathLike[str], scenario: Scenario | None = None) -> Report:
    """Checks a result file from scratch. Pass `scenario` if its channel files have moved."""
    try:
        result = load_result(path, scenario)
        refuse_lost_channel(result.problem.scenario)
    except ChangedScenarioError as error:
        name, _, detail = str(error).partition(": ")
        return Report((), (Check(name, False, detail),))
    return certify(result.problem, result)


def _checked(stated: StatedProblem, given: object, resolution: float) -> Report:
    """One allocation and its claims, with the bound of its own certificate."""
    if not isinstance(given, Result):
        return audit(stated, as_allocation(stated.problem, given))
    report, inexact = Report(()), 0.0
    if not _found_nothing(given):
        values = given.variable_values if given.formulation == stated.formulation else None
        report, inexact = audit_with_size(stated, allocation_of(given), values)
    claims, bound = [], math.inf
    if given.certificate is not None:
        try:
            report, bound = _with_certificate(stated, given, given.certificate, report)
            claims.append(Check("certificate", True))
        except BadCertificateError as error:
            claims.append(Check("certificate", False, str(error)))
    claims += check_claims(stated, given, Recomputed(report, bound, resolution, inexact))
    if not all(c.passed for c in claims) and (fault := _other_channel(stated.problem, given)):
        claims = [Check(CHANNEL, False, fault)]
    proved = stated.sign * bound if math.isfinite(bound) else None
    return replace(report, claims=tuple(claims), objective_bound=proved)


def _other_channel(problem: Problem, result: Result) -> str | None:
    """Says how the channels of the result differ from those of the problem, if they do."""
    if not same_channel(problem.scenario, result.channel_hash):
        return _OTHER_CHANNEL
    ours, theirs = other_scenarios(problem), other_scenarios(result.problem)
    if len(ours) != len(theirs):
        solved = counted(len(theirs) + 1, "channel")
        return f"the result was computed on {solved}, and this problem has {len(ours) + 1}"
    for number, (own, other) in enumerate(zip(ours, theirs, strict=True), start=1):
        if own is not other and not same_channel(own, channel_hash(other)):
            return f"in channel {number} of Robust, '{own.name}', {_OTHER_CHANNEL}"
    return None


def _with_certificate(
    stated: StatedProblem, result: Result, certificate: Certificate, report: Report
) -> tuple[Report, float]:
    """Returns the certificate's bound, and adds what it shows of the dual's minimum."""
    conflicting_rows = result.conflicting_rows if result.status == "infeasible" else None
    proof = proof_of(stated.problem, certificate, conflicting_rows)
    bound = check_proof(stated, proof)
    dual = check_proof(stated, proof.root) if isinstance(proof, TreeProof) else bound
    if math.isfinite(dual):
        report = replace(report, dual_bound_mbps=stated.in_mbps(stated.sign * dual + 0.0))
    # Added rows would cut into the relaxation.
    if certificate.mixing is not None and not stated.has_rows and report.dual_bound_mbps:
        reached_mbps = relaxation_mbps(stated.problem, certificate.mixing)
        report = replace(report, relaxation_mbps=reached_mbps)
    return report, min(bound, dual)


def _found_nothing(result: Result) -> bool:
    """A result that says so breaks no constraint."""
    empty = result.active is None and result.power_mw is None
    return empty and result.status not in ("optimal", "feasible")
