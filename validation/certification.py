"""`certify`: runs the checker on a problem in memory."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..formulations.base import Problem, adds_rows, has_check
from ..formulations.linear.formulation import LOST_EDITS, NO_ROWS
from ..formulations.linear.records import check_quantities
from ..formulations.problems.stated import StatedProblem, overrides_model
from ..formulations.results.result import Result
from ..formulations.results.result_files import refuse_lost_channel
from ..formulations.robust import other_scenarios
from ..formulations.variants.records import is_built_in
from ..formulations.variants.runs import has_rows_only_for_runs
from ..network.display.progress import Progress, shown
from ..network.display.text import counted
from ..network.scenario_records import channel_hash, same_channel
from ..network.support.errors import InputError
from .allocations import as_allocation
from .posing import claims_of, posed
from .referee.allocation import audit
from .referee.checks import CHANNEL, Check, Refused
from .referee.claims import AGREE, Verdict, judge
from .referee.rows import Formulation
from .referee.usage import of_held_tones
from .referee.work import Work
from .report import Report
from .reporting import report_of, set_against_each_other

_OTHER_CHANNEL = "the result was computed on another channel, so its figures are not for this one"
_LAST_DIGIT = 1e-15


def certify(
    problem: Problem,
    result: Any,
    against: Result | Sequence[Result] | None = None,
    *,
    limits: bool = True,
    progress: Progress | bool | None = None,
) -> Report:
    """Checks an allocation from scratch, and says how far it can be from the best.

    The result of an edited model is checked on that model's rows and objective.

    Args:
        result: a `Result`, an `Allocation`, or an array: line indices [K, G], or flags or powers
            in mW [K, N].
        against: other results. Their certificates bound the optimum, and their allocations are
            the best known. Neither is trusted: both are recomputed.
        limits: False lets a certificate ask for any time and memory.
        progress: as in `solve`.
    """
    with working(limits, progress) as work:
        return certify_all(stated_by(problem, result), [result], against, work)[0]


@contextmanager
def working(limits: bool, progress: Progress | bool | None) -> Iterator[Work]:
    with shown(progress) as display:
        try:
            yield Work(limits, display)
        except Refused as error:
            raise InputError(str(error)) from error


def stated_by(problem: Problem, given: object) -> StatedProblem:
    """Only the result of an edited model brings its own rows. A user's variant is read afresh."""
    if not isinstance(given, Result):
        return StatedProblem.of(problem)
    if not given.edited:
        is_known = all(is_built_in(own) for own in problem.all_variants if adds_rows(own))
        is_known &= given.problem is problem and not overrides_model(problem)
        # The checker knows what the built-in variants mean, and so needs no model for their rows.
        listed = given.formulation if is_known else None
        if (
            given.formulation is None
            and has_rows_only_for_runs(problem)
            and not overrides_model(problem)
        ):
            return StatedProblem(problem, NO_ROWS)
        return StatedProblem(problem, listed) if listed else StatedProblem.of(problem)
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


def certify_all(
    stated: StatedProblem,
    results: Sequence[object],
    against: Result | Sequence[Result] | None = None,
    work: Work | None = None,
) -> list[Report]:
    """A report for each of `results`, each set against all the others and `against`."""
    refuse_lost_channel(stated.problem.scenario)
    given: list[Any] = [*results, *([against] if isinstance(against, Result) else against or ())]
    f, faults = posed(stated, work or Work(limits=False))
    reports = [_checked(stated, f, item, faults) for item in given]
    # A solver's claim counts only for the very problem that it solved.
    claims = (own.solver_bound_mbps for own in given if _answers(own, stated))
    return set_against_each_other(f, reports, claims)[: len(results)]


def _answers(given: object, stated: StatedProblem) -> bool:
    if not isinstance(given, Result) or given.problem is not stated.problem:
        return False
    return given.formulation is stated.formulation if given.edited else not stated.edited


def _checked(stated: StatedProblem, f: Formulation, given: object, faults: list[Check]) -> Report:
    """One allocation and its claims, with the bound of its own certificate."""
    if not isinstance(given, Result):
        found = audit(f, vars(as_allocation(stated.problem, given)))
        return report_of(f, Verdict(found, faults), {})
    claims = claims_of(given, stated)
    verdict = judge(f, claims)
    verdict.claims.extend(faults)
    is_stale = given.formulation is not None and given.formulation != stated.formulation
    if is_stale and _answers(given, stated) and not stated.formulation.unread:
        verdict.claims.append(Check("formulation", False, "its rows are not those of its variants"))
    if not all(check.passed for check in verdict.claims):
        verdict.claims.extend(_conditioning(f, verdict))
        if fault := _other_channel(stated.problem, given):
            verdict.claims[:] = [Check(CHANNEL, False, fault)]
    return report_of(f, verdict, claims)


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


def _conditioning(f: Formulation, verdict: Verdict) -> list[Check]:
    """Zero forcing between lines that are almost the same has few digits to give."""
    p, usage = f.p, verdict.audit.usage
    rates_differ = any(own.name.endswith("rates_mbps") and not own.passed for own in verdict.claims)
    if usage is None or p.number == 18 or not (p.has_channel and rates_differ):
        return []
    if p.chooses_precoders or p.table_kind:
        return []
    vectoring = p.vectoring or ("mmse" if p.upstream else "thp")
    rated = partial(
        of_held_tones, active=usage.active, power_mw=usage.power_mw, vectoring=vectoring
    )
    nudged, random = copy.copy(p), np.random.default_rng(0)
    nudged.links = [*map(copy.copy, p.links)]
    for link in nudged.links:
        link.columns = link.columns * (1 + _LAST_DIGIT * random.choice([-1, 1], link.columns.shape))
    before_mbps, after_mbps = rated(p).rates_mbps, rated(nudged).rates_mbps
    share = (abs(after_mbps - before_mbps) / before_mbps.clip(1e-300)).max()
    fault = f"the channel is too ill-conditioned: its last digit moves a rate by {share:.0e}"
    return [Check("conditioning", False, fault)] if share > AGREE / 10 else []
