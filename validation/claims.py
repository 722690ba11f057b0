"""The numbers that a result states, against those recomputed from its allocation."""

import numpy as np

from ..formulations.problems.upstream_power import has_loose_bound
from ..formulations.results.result import GAP_ROUNDING, Result, relative_gap
from ..network.support.arrays import Floats
from .report import Check, Report

# Two routes to one number differ by rounding, which an ill-conditioned channel magnifies.
RELATIVE, ABSOLUTE_MBPS = 1e-7, 1e-9
_RATES = (
    "rates_mbps",
    "sustained_mbps",
    "objective_mbps",
    "vectored_rates_mbps",
    "vectored_sustained_mbps",
    "non_fdma_share",
)


def at_most(value: float, limit: float) -> bool:
    return bool(value <= limit + RELATIVE * abs(limit) + ABSOLUTE_MBPS)


def check_claims(result: Result, audit: Report, own_bound_mbps: float | None) -> list[Check]:
    """`own_bound_mbps` is what the result's own certificate proves."""
    checks = []
    if audit.rates_mbps is not None:
        lines = result.problem.scenario.lines
        for key in _RATES:
            claimed, found = getattr(result, key), getattr(audit, key)
            if claimed is not None or found is not None:
                checks.append(_agrees(key, claimed, found, lines))
    if result.bound_mbps is not None:
        checks.append(_bound(result, audit, own_bound_mbps))
    if audit.objective_mbps is not None:
        checks.append(_gap(result, audit.objective_mbps))
    if result.status == "infeasible":
        checks.append(_infeasibility(result, own_bound_mbps))
    if result.edited:
        checks.append(
            Check("edited", True, "the edits are not checked, only the problem's own rules")
        )
    return [*checks, _status(result, audit)]


def _infeasibility(result: Result, own_mbps: float | None) -> Check:
    if result.certificate is None and result.method == "model":
        return Check("infeasibility", True, "the solver's word, which cannot be recomputed")
    fault = "no multipliers prove it"
    if result.certificate is not None and own_mbps == -np.inf:
        weighted = np.array(result.problem.scenario.lines)[result.certificate.weights > 0]
        agree = set(weighted.tolist()) == set(result.conflicting_lines)
        fault = "" if agree else "the multipliers are those of other lines"
    return Check("infeasibility", not fault, fault)


def _agrees(
    key: str, claimed: Floats | None, found: Floats | None, lines: tuple[str, ...]
) -> Check:
    if claimed is None or found is None or np.shape(claimed) != np.shape(found):
        return Check(key, False, "it is missing, or does not fit the problem")
    wrong = ~np.isclose(claimed, found, rtol=RELATIVE, atol=ABSOLUTE_MBPS)
    if not wrong.any():
        return Check(key, True)
    at = int(np.argmax(wrong))
    whose = f" for line '{lines[at]}'" if np.ndim(found) else ""
    said, true = np.ravel(claimed)[at], np.ravel(found)[at]
    return Check(key, False, f"it claims {said:.6f}{whose}, and the allocation gives {true:.6f}")


def _bound(result: Result, audit: Report, own_mbps: float | None) -> Check:
    claimed = result.bound_mbps
    assert claimed is not None
    fault = ""
    if audit.feasible and not at_most(audit.objective_mbps or 0.0, claimed):
        fault = f"the allocation itself gives {audit.objective_mbps:.6f}"
    elif result.bound_source == "solver":
        if result.method == "model" and claimed == result.solver_bound_mbps:
            return Check("bound_mbps", True, "the solver's word, which cannot be recomputed")
        fault = "no solver reported that"
    elif own_mbps is None:
        fault = "no certificate backs it"
    elif not at_most(own_mbps, claimed):
        fault = f"its multipliers prove only {own_mbps:.6f}"
    return Check("bound_mbps", not fault, fault and f"it claims {claimed:.6f}, but {fault}")


def _gap(result: Result, objective_mbps: float) -> Check:
    if result.bound_mbps is None:
        return Check("gap", result.gap is None, "" if result.gap is None else "there is no bound")
    found = relative_gap(objective_mbps, result.bound_mbps)
    if result.gap is not None and abs(result.gap - found) <= 2 * RELATIVE:
        return Check("gap", True)
    return Check("gap", False, f"it claims {result.gap}, and rate and bound give {found:.6g}")


def _status(result: Result, audit: Report) -> Check:
    asked, fault = result.options.get("gap", 0.0), ""
    closed = result.gap is not None and result.gap <= asked + GAP_ROUNDING
    if result.status == "optimal" and not closed:
        fault = f"the gap is not within the {asked:g} asked for"
    elif result.status == "optimal" and has_loose_bound(result.problem):
        fault = "this case of 18 is not convex"
    elif result.status in ("infeasible", "failed") and audit.feasible:
        fault = "the result holds a feasible allocation"
    return Check("status", not fault, fault and f"it claims '{result.status}', but {fault}")
