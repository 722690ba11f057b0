"""What validation found."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ..formulations.base import Decoding
from ..formulations.objectives import Sense
from ..formulations.results.documents import plain
from ..formulations.results.summaries import (
    decoding_facts,
    differs_from_sustained,
    ordered_facts,
    outward_text,
    rate_facts,
    value_text,
)
from ..network.display.summary import Fact, Summary
from ..network.display.text import counted
from ..network.scenario import thinning_note
from ..network.support.arrays import Floats, Ints
from .referee.checks import CHANNEL, Check
from .referee.statement import CONFIRMED, conclusion, exit_status, scope, solvers_claim

if TYPE_CHECKING:
    import pandas as pd

FAILED = "Check failed"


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
        wire_power_mw: in 48, each wire's true power.
        tones_above_limit_mask, peak_above_limit_mask_db: how often and how far each exceeds that.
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
        parts += summary_of(self).phrases()
        if self.statement:
            parts.append(f"checked as {scope(self.statement)}")
        if self.failures:
            is_other_channel = any(check.name == CHANNEL for check in self.failures)
            parts.append("THE CHANNEL DIFFERS" if is_other_channel else "THE CHECKS FAILED")
        elif claim := solvers_claim(self.claims):
            parts.append(f"{claim} is only the solver's claim")
        return "; ".join(parts)

    def _repr_html_(self) -> str:
        return summary_of(self).html()

    def to_frame(self) -> "pd.DataFrame":
        """The verdict and the facts that a notebook shows, with their `text` and any `value`.

        The value of an interval is its upper end.
        """
        return summary_of(self).to_frame()

    def to_dict(self) -> dict[str, Any]:
        checks = {
            key: [{**check._asdict(), "checked": check.checked} for check in getattr(self, key)]
            for key in ("constraints", "claims")
        }
        verdict = {"passed": self.passed, "confirmed": self.confirmed, "feasible": self.feasible}
        return plain({**verdict, **vars(self), **checks})


def summary_of(report: Report, unit: str = "", states_problem: bool = True) -> Summary:
    """Its title is the verdict. `unit` is that of an objective which is no rate, if it is known."""
    facts = [Fact("Channel", c.detail) for c in report.failures if c.name == CHANNEL]
    facts += [Fact(FAILED, f"{c.name}: {c.detail}") for c in report.failures if c.name != CHANNEL]
    facts += [Fact("Not checked", f"{c.name}: {c.detail}") for c in report.checks if not c.checked]
    if report.feasible:
        is_a_rate = report.objective_mbps is not None
        leads = not is_a_rate or differs_from_sustained(report)
        bounds = _bound_facts(report, " Mbit/s" if is_a_rate else unit)
        facts += ordered_facts(report, _rate_facts(report), bounds, leads, unit)
    else:
        facts += decoding_facts(report)
    if states_problem:
        facts += [Fact(*item) for item in report.statement.items()]
    verdict = conclusion(report.checks, report.feasible, report.statement)
    return Summary(verdict, facts, [thinning_note(report.tone_step)])


def _rate_facts(report: Report) -> Iterator[Fact]:
    each_mbps = () if report.channel_sustained_mbps is None else report.channel_sustained_mbps
    yield from rate_facts(report, {f"On channel {c}": mbps for c, mbps in enumerate(each_mbps)})
    if (share := report.non_fdma_share) is not None:
        yield Fact("Not FDMA", f"{share:.1%} of tones have a group with several lines", value=share)
    where = ", on channel 0" * (report.channel_rates_mbps is not None)
    if report.wire_power_mw is not None:
        least_mw, most_mw = report.wire_power_mw.min(), report.wire_power_mw.max()
        ends = " to ".join(dict.fromkeys(f"{mw:.3f}" for mw in (least_mw, most_mw)))
        yield Fact("Wire power", f"{ends} mW on each wire{where}", value=most_mw)
    if report.tones_above_limit_mask is not None and report.peak_above_limit_mask_db is not None:
        tones, peak_db = report.tones_above_limit_mask.max(), report.peak_above_limit_mask_db.max()
        above = f"exceeded on up to {counted(tones, 'tone')} of a wire, by up to {peak_db:.1f} dB"
        yield Fact("Limit mask", (above if tones else "met on every wire") + where)


def _bound_facts(report: Report, unit: str) -> Iterator[Fact]:
    if unchecked := ", ".join(report.not_checked):
        yield Fact("Certified bound", f"none. Not checked: {unchecked}", "no certified loss")
    elif report.loss is None:
        phrase = "no bound, for want of a certificate that holds"
        yield Fact("Certified bound", "none: this result has no certificate that holds", phrase)
    else:
        low, high = percent_interval(report.loss)
        bound = objective_bound_text(report) + unit
        yield Fact("Certified bound", bound, value=report.objective_bound)
        yield Fact("Certified gap", f"{high}%", f"loses between {low}% and {high}%", report.gap)
        if report.loss.low > 0:
            yield Fact("Certified loss", loss_text(report.loss), value=report.loss.high)
    if (gap_mbps := report.duality_gap_mbps) is not None and gap_mbps.low > 0:
        ends = "between {} and {} Mbit/s".format(*outwards(gap_mbps))
        yield Fact("Duality gap", ends, value=gap_mbps.high)
    if report.solver_bound_mbps is not None:
        bound = bound_text(report.solver_bound_mbps)
        yield Fact("Solver's bound", f"{bound} Mbit/s, as it claims, unchecked")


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
    return value_text(report) if report.feasible and report.objective_value is not None else "-"


def objective_bound_text(report: Report) -> str:
    """Rounded outwards, so that the printed bound still holds."""
    bound = report.objective_bound
    if bound is None or (report.bound_mbps is not None and report.objective_sense == "max"):
        return bound_text(bound)
    return outward_text(bound, report.objective_sense)


def loss_text(loss: Interval | None) -> str:
    return "-" if loss is None else "{} - {}%".format(*percent_interval(loss))
