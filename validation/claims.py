"""What a result states, against what is recomputed from its allocation and its certificate."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from ..formulations.linear.formulation import Row
from ..formulations.problems.stated import StatedProblem
from ..formulations.results.gaps import GAP_ROUNDING, relative_gap
from ..formulations.results.proofs import FarkasProof, proof_of
from ..formulations.results.result import Result
from ..formulations.robust import channels_of
from ..network.support.arrays import Floats
from .allocations import as_allocation
from .audit import audit
from .rates import rounding_share
from .report import CLAIMED, Check, Report

# Two routes to one number differ by rounding, which an ill-conditioned channel magnifies.
RELATIVE = 1e-7
_LEAST_RATE_MBPS = 1e-9
# What a solver's own tolerances may take off its bound in Mbit/s, relatively and absolutely.
_SOLVER_TOLERANCE = 2e-6
_RATES = (
    "rates_mbps",
    "channel_rates_mbps",
    "sustained_mbps",
    "vectored_rates_mbps",
    "vectored_sustained_mbps",
    "non_fdma_share",
)


class Recomputed(NamedTuple):
    """What a result's claims are set against. The last two are in the objective's units.

    Attributes:
        report: the audit of its allocation.
        bound: that of its certificate, on the objective as it is maximised.
        resolution: an objective this near to zero counts as zero.
        inexact: the size of the objective's terms that are not exact.
    """

    report: Report
    bound: float
    resolution: float
    inexact: float

    @property
    def slack(self) -> float:
        """By how much two routes to the objective may differ, beside a share of its value."""
        is_zero = abs(self.report.objective_value or 0.0) <= self.resolution
        return RELATIVE * self.inexact + self.resolution * is_zero


def at_most(value: float, limit: float, resolution: float) -> bool:
    is_zero = max(abs(value), abs(limit)) <= resolution
    return bool(is_zero or value <= limit + RELATIVE * abs(limit))


def check_claims(stated: StatedProblem, result: Result, recomputed: Recomputed) -> list[Check]:
    found, proved = recomputed.report, recomputed.bound
    checks = _numbers(stated, result, recomputed)
    if found.feasible and not all(check.passed for check in checks):
        checks += _conditioning(stated, result)
    for key in ("bound_mbps", "objective_bound"):
        if getattr(result, key) is not None:
            checks.append(_bound(stated, result, key, recomputed))
    checks += _sources(stated, result, recomputed)
    if found.rates_mbps is not None:
        checks.append(_gap(stated, result, recomputed))
    if result.status == "infeasible":
        checks.append(_infeasibility(stated, result, proved))
    if result.conflicting_lines or result.conflicting_rows or proved == -math.inf:
        checks += _conflicts(stated, result, proved)
    if result.edited and result.formulation is not None:
        checks.append(Check("edited", True))
    elif result.edited:
        checks.append(Check("edited", True, "the edits are not checked, only the problem's rules"))
    elif result.problem is stated.problem and not _has_the_same_rows(result, stated):
        checks.append(Check("formulation", False, "its rows are not those of its variants"))
    return [*checks, _status(result, found)]


def _value(stated: StatedProblem, result: Result, recomputed: Recomputed) -> float | None:
    """The allocation's objective, maximised. The stated one counts if it agrees, or stands alone.

    Near zero, the rounding between the two would decide a gap.
    """
    value, claimed = recomputed.report.objective_value, result.objective_value
    if recomputed.report.rates_mbps is None:
        return None
    if value is None or claimed is not None and abs(claimed - value) <= recomputed.slack:
        value = claimed
    return None if value is None else stated.sign * value


def _numbers(stated: StatedProblem, result: Result, recomputed: Recomputed) -> list[Check]:
    found, lines = recomputed.report, stated.problem.scenario.lines
    slack: dict[str, float] = dict.fromkeys(_RATES, _LEAST_RATE_MBPS)
    slack["objective_mbps"] = recomputed.slack
    # A result that was put together by hand may state its objective as a rate alone.
    has_value = result.objective_value is not None or result.objective_mbps is None
    if has_value and not stated.formulation.hides_objective:
        slack["objective_value"] = slack["objective_mbps"]
    if found.rates_mbps is None:
        keys = [] if found.constraints else [*slack, "gap"]
        stray = (key for key in keys if getattr(result, key) is not None)
        return [Check(key, False, "it is stated, but there is no allocation") for key in stray]
    pairs = {key: (getattr(result, key), getattr(found, key)) for key in slack}
    return [
        _agrees(key, claimed, true, slack[key], lines)
        for key, (claimed, true) in pairs.items()
        if claimed is not None or true is not None
    ]


def _conditioning(stated: StatedProblem, result: Result) -> list[Check]:
    """Zero forcing between lines that are almost the same has few digits to give."""
    if stated.problem.shares_tones or result.active is None or result.power_mw is None:
        return []
    active, channels = result.active.astype(int), channels_of(stated.problem)
    share = max(rounding_share(own, active, result.power_mw) for own in channels)
    fault = f"the channel is too ill-conditioned: its last digit moves a rate by {share:.0e}"
    return [Check("conditioning", False, fault)] if share > RELATIVE / 10 else []


def _agrees(
    key: str, claimed: Floats | None, found: Floats | None, slack: float, lines: tuple[str, ...]
) -> Check:
    if claimed is None or found is None or np.shape(claimed) != np.shape(found):
        return Check(key, False, "it is missing, or does not fit the problem")
    wrong = ~np.isclose(claimed, found, rtol=RELATIVE, atol=slack)
    if not wrong.any():
        return Check(key, True)
    at = int(np.argmax(wrong))
    whose = f" for line '{lines[at % len(lines)]}'" if np.ndim(found) else ""
    said, true = np.ravel(claimed)[at], np.ravel(found)[at]
    return Check(key, False, f"it claims {said:.9g}{whose}, and the allocation gives {true:.9g}")


def _bound(stated: StatedProblem, result: Result, key: str, recomputed: Recomputed) -> Check:
    claimed, sign, fault = getattr(result, key), stated.sign, ""
    value, proved = _value(stated, result, recomputed), recomputed.bound
    if key == "bound_mbps" and stated.in_mbps(claimed) is None:
        fault = "the objective is no rate in Mbit/s"
    elif not math.isfinite(claimed):
        fault = "that is no number"
    elif value is not None and not at_most(value, sign * claimed, recomputed.resolution):
        fault = f"the allocation itself gives {sign * value:.9g}"
    elif result.bound_source == "solver":
        if result.method == "model" and stated.in_mbps(claimed) == result.solver_bound_mbps:
            return Check(key, True, CLAIMED)
        fault = "no solver reported that"
    elif proved == math.inf:
        fault = "no certificate backs it"
    elif not at_most(proved, sign * claimed, recomputed.resolution):
        fault = f"its multipliers prove only {sign * proved:.9g}"
    return Check(key, not fault, fault and f"it claims {claimed:.9g}, but {fault}")


def _has_the_same_rows(result: Result, stated: StatedProblem) -> bool:
    """Whether the rows that it lists, if any, are those that its variants make afresh."""
    if result.formulation is None or result.formulation is stated.formulation:
        return True
    listed, fresh = result.formulation, stated.formulation
    if fresh.unread or len(listed.rows) != len(fresh.rows):
        return bool(fresh.unread)
    are_alike = all(map(_are_alike, listed.rows, fresh.rows))
    return are_alike and replace(listed, rows=()) == replace(fresh, rows=())


def _are_alike(first: Row, second: Row) -> bool:
    """Another machine may round the mask in another way."""
    if first.name != second.name or first.terms.keys() != second.terms.keys():
        return False
    pairs = [(first.lower, second.lower), (first.upper, second.upper)]
    pairs += [(value, second.terms[quantity]) for quantity, value in first.terms.items()]
    return all(math.isclose(*pair, rel_tol=1e-9) for pair in pairs)


def _sources(stated: StatedProblem, result: Result, recomputed: Recomputed) -> list[Check]:
    """Only what fails: most results have nothing to say here."""
    faults, claimed, value = {}, result.solver_bound_mbps, _value(stated, result, recomputed)
    has_bound = result.bound_mbps is not None or result.objective_bound is not None
    if result.bound_source not in (("certificate", "solver") if has_bound else (None,)):
        faults["bound_source"] = f"{result.bound_source!r} is no source of this result's bound"
    if value is not None and recomputed.report.feasible and _beats(value, recomputed):
        faults["certificate_and_allocation"] = "the allocation beats the bound that is proved"
    if result.objective_sense != stated.objective.sense:
        faults["objective_sense"] = f"the problem's is '{stated.objective.sense}'"
    if claimed is not None and value is not None and recomputed.report.feasible:
        short = value - stated.sign * claimed
        if not short <= _SOLVER_TOLERANCE * (1 + abs(value)):
            faults["solver_bound_mbps"] = f"it claims {claimed:.6f}, which the allocation beats"
    return [Check(name, False, fault) for name, fault in faults.items()]


def _beats(value: float, recomputed: Recomputed) -> bool:
    """By more than a row's allowance explains. Without a resolution, a value may be mere noise."""
    if not recomputed.resolution:
        return recomputed.bound == -math.inf
    return value - recomputed.bound > 1e-5 * abs(value) + 100 * recomputed.resolution


def _gap(stated: StatedProblem, result: Result, recomputed: Recomputed) -> Check:
    bound = result.objective_bound if result.bound_mbps is None else result.bound_mbps
    if bound is None or (value := _value(stated, result, recomputed)) is None:
        return Check("gap", result.gap is None, "" if result.gap is None else "there is no bound")
    gap = relative_gap(value, stated.sign * bound)
    if result.gap is not None and abs(result.gap - gap) <= 2 * RELATIVE:
        return Check("gap", True)
    return Check("gap", False, f"it claims {result.gap}, and objective and bound give {gap:.6g}")


def _infeasibility(stated: StatedProblem, result: Result, proved: float) -> Check:
    if proved == -math.inf:
        return Check("infeasibility", True)
    if result.certificate is not None or result.method != "model":
        return Check("infeasibility", False, "no multipliers prove it")
    silence = as_allocation(stated.problem, np.zeros(stated.problem.scenario.shape[:2], bool))
    if not stated.not_checked and audit(stated, silence).feasible:
        return Check("infeasibility", False, "it is feasible to send nothing at all")
    return Check("infeasibility", True, CLAIMED)


def _conflicts(stated: StatedProblem, result: Result, proved: float) -> list[Check]:
    """Lines and rows may be named only with the multipliers that show their conflict."""
    problem, lines, rows = stated.problem, set(), set()
    if result.certificate is not None and proved == -math.inf:
        proof = proof_of(problem, result.certificate, result.conflicting_rows)
        lines = {problem.scenario.lines[n] for n in proof.lines_in_conflict(problem)}
        if isinstance(proof, FarkasProof):
            rows = {row.name for row in stated.formulation.rows}
    sound = {
        "conflicting_lines": set(result.conflicting_lines) == lines,
        "conflicting_rows": set(result.conflicting_rows) <= rows,
    }
    return [Check(key, ok, "" if ok else "no multipliers show that") for key, ok in sound.items()]


def _status(result: Result, found: Report) -> Check:
    options, fault = result.options if isinstance(result.options, Mapping) else {}, ""
    asked = options.get("gap", 0.0)
    if result.status == "optimal":
        if not (isinstance(asked, Real) and 0 <= float(asked) < 1):
            fault = "the gap that was asked for is no share between 0 and 1"
        elif result.gap is None or not result.gap <= float(asked) + GAP_ROUNDING:
            fault = f"the gap is not within the {asked:g} asked for"
        elif result.bound_source == "solver":
            return Check("status", True, CLAIMED)
    elif result.status in ("infeasible", "failed") and found.feasible:
        fault = "the result holds a feasible allocation"
    return Check("status", not fault, fault and f"it claims '{result.status}', but {fault}")
