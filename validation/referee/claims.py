"""What a result states, against what is recomputed from its allocation and its certificate."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .allocation import Audit, audit
from .bound import proved_bounds
from .checks import CLAIMED, INF, Check, Json, Refuted, check, number, numbers
from .rows import Formulation

# Two routes to one number differ by rounding, which an ill-conditioned channel magnifies.
AGREE = 1e-7
_RATES = ("rates_mbps", "channel_rates_mbps", "sustained_mbps", "non_fdma_share")
_RATES += ("vectored_rates_mbps", "vectored_sustained_mbps")
_STATUSES = ("optimal", "feasible", "time-limit", "interrupted", "infeasible", "failed")


class Verdict(NamedTuple):
    """The certificate proves `bound` of the objective as it is maximised, and without its tree
    `dual`.
    """

    audit: Audit
    claims: list[Check]
    bound: float = INF
    dual: float = INF


def at_most(value: float, limit: float, nearly_zero: float) -> bool:
    is_zero = abs(value) <= nearly_zero and abs(limit) <= nearly_zero
    return bool(is_zero or value <= limit + AGREE * abs(limit))


def relative_gap(value: float, bound: float) -> float:
    return 0.0 if bound <= value else (bound - value) / (max(abs(bound), abs(value)) or math.nan)


def asked_gap(result: Json) -> float:
    options = result.get("options")
    return number(options.get("gap", 0)) if isinstance(options, Mapping) else 0.0


@np.errstate(all="ignore")  # absurd numbers overflow, and then fail a check
def judge(f: Formulation, given: Json) -> Verdict:
    """`given` has the keys of a result file. One that is missing counts as null."""
    result = defaultdict[str, Any](lambda: None, given)
    has_none = result["active"] is None and result["power_mw"] is None
    found = Audit([]) if has_none and result["status"] not in _STATUSES[:2] else audit(f, result)
    claims, bound, dual = [], INF, INF
    if result["certificate"] is not None:
        named = set(result["conflicting_rows"] or ()) if result["status"] == "infeasible" else None
        try:
            bound, dual = proved_bounds(f, dict(result["certificate"]), named)
            claims.append(Check("certificate", True))
        except Refuted as error:
            claims.append(Check("certificate", False, str(error)))
    # Near zero, the rounding between two routes would decide a gap. So a figure that agrees counts.
    value, claimed = found.figures.get("objective_value"), result["objective_value"]
    slack = AGREE * found.inexact + f.nearly_zero * (abs(value or 0.0) <= f.nearly_zero)
    if claimed is not None and (value is None or abs(number(claimed) - value) <= slack):
        value = number(claimed)
    value = None if value is None or found.usage is None else f.sign * value
    claims += _figures(f, result, found, slack)
    claims += _bounds(f, result, value, bound)
    claims += [_gap(f, result, value)] if found.usage is not None else []
    claims += _beaten(f, result, value, bound) if value is not None and found.feasible else ()
    claims += _status(f, result, bound, found.feasible)
    return Verdict(found, claims, bound, dual)


def _figures(f: Formulation, result: Json, found: Audit, slack: float) -> Iterator[Check]:
    keys, true = [*_RATES, "objective_mbps", "objective_value"], found.figures
    if found.usage is None:
        stray = (key for key in (*keys, "gap") if result[key] is not None and not found.checks)
        yield from (Check(key, False, "it is stated, but there is no allocation") for key in stray)
        return
    if true["objective_value"] is None and not all(own.checked for own in found.checks):
        keys = keys[: -2 if f.in_mbps else -1]  # it cannot be recomputed, and a check says so
    elif result["objective_value"] is None and result["objective_mbps"] is not None:
        keys.pop()  # it is stated as a rate alone
    for key in (key for key in keys if result[key] is not None or true.get(key) is not None):
        claimed, own = numbers(result[key]), numbers(true.get(key))
        if result[key] is None or true.get(key) is None or claimed.shape != own.shape:
            yield Check(key, False, "it is missing, or does not fit the problem")
            continue
        wrong = ~np.isclose(claimed, own, AGREE, 1e-9 if key in _RATES else slack)
        at = int(wrong.argmax())
        whose = f" for line '{f.p.names[at % len(f.p.names)]}'" * bool(own.ndim)
        fault = f"it claims {claimed.flat[at]:.9g}{whose}, and the allocation gives"
        yield check(key, not wrong.any(), f"{fault} {own.flat[at]:.9g}")


def _bounds(f: Formulation, result: Json, value: float | None, proved: float) -> Iterator[Check]:
    """The stated bounds, and what they are for. `value` is the allocation's objective."""
    keys = [key for key in ("bound_mbps", "objective_bound") if result[key] is not None]
    yield from (_bound(f, result, key, value, proved) for key in keys)
    allowed = {
        "bound_source": ("certificate", "solver") if keys else (None,),
        "objective_sense": (f.sense,),
        "decoding": (f.p.decoding, None),
        "bound_decoding": (f.p.bound_decoding(result["certificate"] or {}) if keys else None, None),
    }
    for key, true in allowed.items():
        if result[key] not in true:
            yield Check(key, False, f"it is {result[key]!r}, and this result's is {true[0]!r}")


def _gap(f: Formulation, result: Json, value: float | None) -> Check:
    bound = result["objective_bound"] if result["bound_mbps"] is None else result["bound_mbps"]
    if bound is None or value is None:
        return check("gap", result["gap"] is None, "there is no bound")
    gap = relative_gap(value, f.sign * number(bound))
    fault = f"it claims {result['gap']}, and objective and bound give {gap:.6g}"
    return check("gap", abs(number(result["gap"]) - gap) <= 2 * AGREE, fault)


def _bound(f: Formulation, result: Json, key: str, value: float | None, proved: float) -> Check:
    claimed, fault = number(result[key]), ""
    if key == "bound_mbps" and not f.in_mbps:
        fault = "the objective is no rate in Mbit/s"
    elif not math.isfinite(claimed):
        fault = "that is no number"
    elif value is not None and not at_most(value, f.sign * claimed, f.nearly_zero):
        fault = f"the allocation itself gives {f.sign * value:.9g}"
    elif result["bound_source"] == "solver":
        solvers_mbps = claimed if f.in_mbps else None
        if result["method"] == "model" and result["solver_bound_mbps"] == solvers_mbps:
            return Check(key, True, CLAIMED)
        fault = "no solver reported that"
    elif proved == INF:
        fault = "no certificate backs it"
    elif not at_most(proved, f.sign * claimed, f.nearly_zero):
        fault = f"its multipliers prove only {f.sign * proved:.9g}"
    return check(key, not fault, f"it claims {claimed:.9g}, but {fault}")


def _beaten(f: Formulation, result: Json, value: float, proved: float) -> Iterator[Check]:
    """By more than a row's allowance explains. With no size of zero, a value may be mere noise."""
    is_above = f.nearly_zero and value - proved > 1e-5 * abs(value) + 100 * f.nearly_zero
    if is_above or proved == -INF:
        yield Check("certificate_and_allocation", False, "the allocation beats the proved bound")
    claimed = None if result["solver_bound_mbps"] is None else number(result["solver_bound_mbps"])
    if claimed is not None and not value - f.sign * claimed <= 2e-6 * (1 + abs(value)):
        yield Check("solver_bound_mbps", False, f"the allocation beats its {claimed:.6f}")


def _status(f: Formulation, result: Json, proved: float, is_feasible: bool) -> Iterator[Check]:
    status, asked, fault, doubt = result["status"], asked_gap(result), "", ""
    if status == "infeasible":
        yield _infeasibility(f, result, proved)
    if result["conflicting_lines"] or result["conflicting_rows"] or proved == -INF:
        yield from _conflicts(f, result, proved)
    if result["edited"]:
        lost = "the edits are not checked, only the problem's rules"
        yield Check("edited", True, lost * (result["formulation"] is None))
    if status not in _STATUSES:
        fault = "there is no such status"
    elif status in ("infeasible", "failed") and is_feasible:
        fault = "the result holds a feasible allocation"
    elif status == "optimal":
        if not 0 <= asked < 1:
            fault = "the gap that was asked for is no share between 0 and 1"
        elif not number(result["gap"]) <= asked + 1e-9:
            fault = f"the gap is not within the {asked:g} asked for"
        if result["bound_source"] == "solver":
            doubt = CLAIMED
        elif f.p.objective == "lexicographic" and not f.is_users and f.p.on.sum() > 1:
            doubt = "only the least rate is proved optimal, and not the next ones"
    yield Check("status", not fault, f"it claims '{status}', but {fault}" if fault else doubt)


def _infeasibility(f: Formulation, result: Json, proved: float) -> Check:
    """A solver's claim of it is refuted only if silence meets every constraint."""
    if proved == -INF or result["certificate"] is not None or result["method"] != "model":
        return check("infeasibility", proved == -INF, "no multipliers prove it")
    silence: Json = {"power_mw": np.zeros(f.p.shape), "decoding_orders": [f.p.turns[:-1].argsort()]}
    if f.p.chooses_precoders:
        silence["precoders"] = np.zeros((f.p.shape[0], len(f.p.groups), f.p.shape[1]), complex)
        silence["encoding_orders"] = np.full(silence["precoders"].shape[:2], -1)
    if f.find_values is None:
        ranges = f.ranges.items()
        silence["variable_values"] = {q[1]: float(min(max(0, a), b)) for q, (a, b) in ranges}
    if not f.not_checked and audit(f, silence).feasible:
        return Check("infeasibility", False, "it is feasible to send nothing at all")
    return Check("infeasibility", True, CLAIMED)


def _conflicts(f: Formulation, result: Json, proved: float) -> Iterator[Check]:
    """Lines and rows may be named only with the multipliers that show their conflict."""
    p, proof, rows = f.p, result["certificate"], set[str]()
    counted = (p.guaranteed_mbps > 0) & (proved == -INF)
    if proved == -INF and proof.get("branches") is None:
        if (named := proof.get("row_multipliers")) is None:
            counted = numbers(proof["weights"]) > 0
        else:
            counted &= [bool(named.get(f"guaranteed_rate[{line}]")) for line in p.names]
            rows = {row.name for row in f.rows}
    lines, fault = {p.names[n] for n in np.flatnonzero(counted)}, "no multipliers show that"
    yield check("conflicting_lines", set(result["conflicting_lines"] or ()) == lines, fault)
    yield check("conflicting_rows", set(result["conflicting_rows"] or ()) <= rows, fault)
