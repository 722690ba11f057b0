"""What validation found."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..formulations.base import Decoding
from ..formulations.objectives import Sense
from ..formulations.results.documents import plain
from ..formulations.results.summaries import (
    decoding_facts,
    differs_from_sustained,
    outward_text,
    where_text,
)
from ..network.display.html import html_table
from ..network.display.text import counted
from ..network.scenario import thinning_note
from ..network.support.arrays import Floats, Ints
from .referee.checks import CHANNEL, Check
from .referee.statement import CONFIRMED, conclusion, exit_status, scope, solvers_claim


class Interval(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Every number here is recomputed, but for `solver_bound_mbps`.

    Attributes:
        constraints: the problem's constraints, one by one.
        claims: the numbers that a result states, against the recomputed ones.
        non_fdma_share: in 18, the share of tones on which a group has several active lines.
        wire_power_mw: in 48, each wire's true power. The next two fields are per wire as well.
        objective_bound: the tightest that any given certificate proves. If the objective is a
            rate, `objective_mbps` and `bound_mbps` repeat its value and this bound.
        gap: between objective and bound, as a share of the one that is further from zero.
        loss: the share of the optimum that this allocation gives away.
        duality_gap_mbps: the dual's minimum less the optimum.
        not_checked: the parts of the problem that `feasible` and `passed` say nothing about.
        relaxation_mbps, dual_bound_mbps: the dual's minimum lies between these two.
        tone_step: above 1, every rate and bound is for thinned tones.
        channel_rates_mbps: [C, N] under `Robust`, the problem's own channel first.
        channel_sustained_mbps: [C] under `Robust`, the sustained rate on each channel.
        decoding: with the GDFE, whether the problem has "one order" or allows "any order".
        bound_decoding: which of the two the bound holds for. In 18 that is always any order.
        statement: what was checked, by label: the problem, its settings, variants and rows.
    """

    constraints: tuple[Check, ...]
    claims: tuple[Check, ...] = ()
    rates_mbps: Floats | None = None
    sustained_mbps: float | None = None
    objective_mbps: float | None = None
    vectored_rates_mbps: Floats | None = None
    vectored_sustained_mbps: float | None = None
    non_fdma_share: float | None = None
    wire_power_mw: Floats | None = None
    tones_above_limit_mask: Ints | None = None
    peak_above_limit_mask_db: Floats | None = None
    bound_mbps: float | None = None
    solver_bound_mbps: float | None = None
    gap: float | None = None
    loss: Interval | None = None
    duality_gap_mbps: Interval | None = None
    objective_value: float | None = None
    objective_bound: float | None = None
    objective_sense: Sense = "max"
    not_checked: tuple[str, ...] = ()
    relaxation_mbps: float | None = None
    dual_bound_mbps: float | None = None
    tone_step: int = 1
    channel_rates_mbps: Floats | None = None
    channel_sustained_mbps: Floats | None = None
    decoding: Decoding | None = None
    bound_decoding: Decoding | None = None
    statement: dict[str, str] = field(default_factory=dict)

    @property
    def checks(self) -> tuple[Check, ...]:
        return self.constraints + self.claims

    @property
    def feasible(self) -> bool:
        return self.rates_mbps is not None and all(check.passed for check in self.constraints)

    @property
    def failures(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if not check.passed)

    @property
    def passed(self) -> bool:
        """No claim is false, and it has a feasible allocation or a proof that there is none."""
        is_proof = any(check.name == "infeasibility" and check.checked for check in self.claims)
        return not self.failures and (self.feasible or is_proof)

    @property
    def confirmed(self) -> bool:
        """It passed, and no constraint or claim was left unchecked."""
        return exit_status(self.checks, self.feasible) == CONFIRMED

    def __repr__(self) -> str:
        otherwise = "not feasible" if self.constraints else "no allocation"
        parts = ["feasible" if self.feasible else otherwise]
        if self.not_checked:
            parts[0] += f" (not checked: {', '.join(self.not_checked)})"
        parts += [f"FAILED {check.name}: {check.detail}" for check in self.failures]
        if self.feasible:
            parts += _figures(self)
        parts += [f"problem for {self.decoding}"] * bool(self.decoding)
        parts += [f"bound for {self.bound_decoding}"] * bool(self.bound_decoding)
        if self.statement:
            parts.append(f"checked as {scope(self.statement)}")
        if self.failures:
            is_other_channel = any(check.name == CHANNEL for check in self.failures)
            parts.append("THE CHANNEL DIFFERS" if is_other_channel else "THE CHECKS FAILED")
        elif claim := solvers_claim(self.claims):
            parts.append(f"{claim} is only the solver's claim")
        return "; ".join(parts)

    def _repr_html_(self) -> str:
        rows = [(f"FAILED: {check.name}", check.detail) for check in self.failures]
        rows += [(f"Not checked: {c.name}", c.detail) for c in self.checks if not c.checked]
        rows += [*findings(self).items(), *self.statement.items()]
        notes = [thinning_note(self.tone_step)]
        return html_table(verdict_text(self), rows, notes=notes)

    def to_dict(self) -> dict[str, Any]:
        checks = {
            key: [{**check._asdict(), "checked": check.checked} for check in getattr(self, key)]
            for key in ("constraints", "claims")
        }
        verdict = {"passed": self.passed, "confirmed": self.confirmed, "feasible": self.feasible}
        return plain({**verdict, **vars(self), **checks})


def _figures(report: Report) -> list[str]:
    """Those of a feasible allocation. The objective comes first."""
    where = where_text(report.channel_rates_mbps, report.tone_step)
    rate = f"sustains {report.sustained_mbps:.3f} Mbit/s{where}"
    if report.loss is not None:
        loss = "loses between {}% and {}%".format(*percent_interval(report.loss))
    elif report.not_checked:
        loss = "no certified loss"
    else:
        loss = "no bound, for want of a certificate that holds"
    if not _has_own_objective(report):
        return [rate, loss]
    objective = f"objective {report.objective_value:.6g}"
    if report.objective_bound is not None:
        objective += f", bound {outward_text(report.objective_bound, report.objective_sense)}"
    return [objective, loss, rate]


def _has_own_objective(report: Report) -> bool:
    is_no_rate = report.objective_value is not None and report.objective_mbps is None
    return is_no_rate or differs_from_sustained(report.objective_value, report.sustained_mbps)


def verdict_text(report: Report) -> str:
    return conclusion(report.checks, report.feasible, report.statement)


def findings(report: Report, unit: str = "") -> dict[str, str]:
    """By label. `unit` is that of an objective which is no rate, if it is known."""
    decoding = decoding_facts(report.decoding, report.bound_decoding)
    if not report.feasible:
        return decoding
    unit = " Mbit/s" if report.objective_mbps is not None else unit
    rates, bounds = _rate_findings(report), _bound_findings(report, unit) | decoding
    if not _has_own_objective(report):
        return rates | bounds
    aim = "minimised" if report.objective_sense == "min" else "maximised"
    return {"Objective": f"{objective_text(report)}{unit}, {aim}"} | bounds | rates


def _rate_findings(report: Report) -> dict[str, str]:
    found = {"Sustained rate": f"{rate_text(report.sustained_mbps)} Mbit/s"}
    if report.channel_sustained_mbps is not None:
        for number, rate_mbps in enumerate(report.channel_sustained_mbps):
            found[f"On channel {number}"] = f"{rate_text(rate_mbps)} Mbit/s"
    if report.vectored_sustained_mbps is not None:
        found["With vectoring"] = f"{rate_text(report.vectored_sustained_mbps)} Mbit/s"
    if report.non_fdma_share is not None:
        found["Not FDMA"] = f"{report.non_fdma_share:.1%} of tones have a group with several lines"
    return found | _wire_findings(report)


def _bound_findings(report: Report, unit: str) -> dict[str, str]:
    found = {}
    if report.not_checked:
        found["Certified bound"] = f"none. Not checked: {', '.join(report.not_checked)}"
    elif report.loss is None:
        found["Certified bound"] = "none: this result has no certificate that holds"
    else:
        found["Certified bound"] = f"{objective_bound_text(report)}{unit}"
        found["Certified gap"] = f"{percent_interval(report.loss)[1]}%"
        if report.loss.low > 0:
            found["Certified loss"] = loss_text(report.loss)
    if report.duality_gap_mbps is not None and report.duality_gap_mbps.low > 0:
        found["Duality gap"] = "between {} and {} Mbit/s".format(*outwards(report.duality_gap_mbps))
    if report.solver_bound_mbps is not None:
        bound = bound_text(report.solver_bound_mbps)
        found["Solver's bound"] = f"{bound} Mbit/s, as it claims, unchecked"
    return found


def _wire_findings(report: Report) -> dict[str, str]:
    found = {}
    if report.wire_power_mw is not None:
        found["Wire power"] = f"{' '.join(f'{power:.3f}' for power in report.wire_power_mw)} mW"
    if report.tones_above_limit_mask is not None and report.peak_above_limit_mask_db is not None:
        tones, peak_db = report.tones_above_limit_mask.max(), report.peak_above_limit_mask_db.max()
        above = f"exceeded on up to {counted(tones, 'tone')} of a wire"
        above += f", by up to {peak_db:.1f} dB"
        found["Limit mask"] = above if tones else "met on every wire"
    own = ", on channel 0" * (report.channel_rates_mbps is not None)
    return {label: text + own for label, text in found.items()}


def outwards(interval: Interval) -> tuple[str, str]:
    """To three decimals, rounded so that the printed interval still holds."""
    low, high = math.floor(interval.low * 1e3 + 1e-4), math.ceil(interval.high * 1e3 - 1e-4)
    return f"{low / 1e3:.3f}", f"{high / 1e3:.3f}"


def percent_interval(interval: Interval) -> tuple[str, str]:
    return outwards(Interval(100 * interval.low, 100 * interval.high))


def rate_text(rate_mbps: float | None) -> str:
    return "-" if rate_mbps is None else f"{rate_mbps:.3f}"


def bound_text(bound_mbps: float | None) -> str:
    """Rounded up, so that the printed bound still holds."""
    return rate_text(bound_mbps and math.ceil(bound_mbps * 1e3 - 1e-6) / 1e3)


def objective_text(report: Report) -> str:
    value = report.objective_value if report.feasible else None
    is_a_rate = report.objective_mbps is not None
    return rate_text(value) if is_a_rate or value is None else f"{value:.6g}"


def objective_bound_text(report: Report) -> str:
    """Rounded outwards, so that the printed bound still holds."""
    bound = report.objective_bound
    if bound is None or (report.bound_mbps is not None and report.objective_sense == "max"):
        return bound_text(bound)
    return outward_text(bound, report.objective_sense)


def loss_text(loss: Interval | None) -> str:
    return "-" if loss is None else "{} - {}%".format(*percent_interval(loss))
