"""From the checker's verdicts to reports, with the gaps and losses that they show together."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..formulations.results.gaps import without_noise
from .referee.allocation import TOLERANCE
from .referee.checks import Json
from .referee.claims import Verdict, at_most, relative_gap
from .referee.rows import Formulation
from .referee.statement import statement
from .relaxation import relaxation_mbps
from .report import Interval, Report


def report_of(f: Formulation, verdict: Verdict, result: Json) -> Report:
    """With the bound of the result's own certificate."""
    p, usage, figures = f.p, verdict.audit.usage, dict(verdict.audit.figures)
    if usage is not None and p.number == 48:  # it has no mask, so going above that is no fault
        excess = (usage.wire_power_mw / p.limit_mw[:, None])[:, p.group_of]
        figures["wire_power_mw"] = usage.wire_power_mw.sum(axis=0)[p.group_of] * p.tone_step
        figures["tones_above_limit_mask"] = (excess > 1 + TOLERANCE).sum(axis=0)
        figures["peak_above_limit_mask_db"] = 10 * np.log10(np.maximum(excess.max(axis=0), 1))
    if usage is not None and len(p.links) > 1:
        figures["channel_sustained_mbps"] = usage.channel_rates_mbps[:, p.on].min(axis=1)
    if math.isfinite(verdict.bound) and not f.not_checked:
        figures["bound_decoding"] = p.bound_decoding(result["certificate"])
    if math.isfinite(verdict.dual) and f.in_mbps:
        figures["dual_bound_mbps"] = f.sign * verdict.dual + 0.0
        proof = result["certificate"]
        # Rows, and the ranges that come with their proof, would cut into the relaxation.
        if verdict.dual and _is_plain(f) and proof.get("row_multipliers") is None:
            figures["relaxation_mbps"] = relaxation_mbps(p, proof.get("mixing"))
    return Report(
        tuple(verdict.audit.checks),
        tuple(verdict.claims),
        **figures,
        objective_bound=f.sign * verdict.bound if math.isfinite(verdict.bound) else None,
        objective_sense=f.sense,
        not_checked=f.not_checked,
        tone_step=p.tone_step,
        decoding=p.decoding,
        statement=statement(f, result),
    )


def _is_plain(f: Formulation) -> bool:
    return not (f.has_rows or f.not_checked) and len(f.p.links) == 1


def set_against_each_other(
    f: Formulation, reports: Sequence[Report], solver_bounds_mbps: Iterable[float | None]
) -> list[Report]:
    """Each gets the tightest bound of any, and its loss against the best allocation."""
    sign, zero = f.sign, f.nearly_zero

    def maximised(values: Iterable[float | None]) -> list[float]:
        return [sign * value for value in values if value is not None]

    best = max(maximised(r.objective_value for r in reports if r.feasible), default=-math.inf)
    bound = min(maximised(r.objective_bound for r in reports), default=math.inf)
    # A bound is for the exact rows, and an allocation may use what they allow for rounding.
    is_sound = all(report.passed for report in reports)  # or else a check has said so
    is_exact = is_sound and _is_plain(f) and not f.p.guaranteed_mbps.any()
    if is_exact and not at_most(best, bound, zero):
        raise RuntimeError(f"the bound {bound} is below the value {best}: a bug in p2mp")
    bound = max(best, without_noise(best, bound, zero))
    claimed = min(
        (b for b in maximised(solver_bounds_mbps) if at_most(best, b, zero)), default=None
    )
    # The dual's minimum lies between these two. A tree's bound can be below it.
    relaxed = max((r.relaxation_mbps for r in reports if r.relaxation_mbps), default=None)
    dual = min(maximised(r.dual_bound_mbps for r in reports), default=None)
    if relaxed is not None and dual is not None and not at_most(relaxed, dual, zero):
        raise RuntimeError(f"the dual {dual} is below the relaxation {relaxed}: a bug in p2mp")
    known: Json = {"relaxation_mbps": relaxed, "solver_bound_mbps": claimed and sign * claimed}
    if bound == math.inf or f.not_checked:
        return [replace(r, **known, objective_bound=None, dual_bound_mbps=None) for r in reports]
    tightest = min(reports, key=lambda r: min(maximised([r.objective_bound]), default=math.inf))
    known |= {
        "objective_bound": sign * bound + 0.0,
        "bound_mbps": sign * bound + 0.0 if f.in_mbps else None,
        "dual_bound_mbps": dual and sign * dual,
        "bound_decoding": tightest.bound_decoding,
    }
    least = 0.0 if relaxed is None or at_most(relaxed, bound, 0.0) else relaxed - bound
    widest = None if dual is None else max(0.0, dual - best)
    duality = None if widest is None else Interval(min(least, widest), widest)

    def with_loss(report: Report) -> Report:
        if report.objective_value is None or not report.feasible:
            return report
        gap, loss = (relative_gap(sign * report.objective_value, own) for own in (bound, best))
        loss = Interval(min(loss, gap), gap)
        return replace(report, gap=gap, loss=loss, duality_gap_mbps=duality)

    return [with_loss(replace(report, **known)) for report in reports]
