"""A result in a line, and in a small table."""

import decimal
import math

from ...network.display.html import html_table
from ...network.scenario import thinning_note
from ...network.support.arrays import Floats
from ..base import Decoding, objective_of
from ..objectives import Sense
from ..robust import channel_names
from .result_keys import ResultKeys


def title(result: ResultKeys) -> str:
    edited = ", edited" * result.edited
    return f"Problem {result.problem.label}{edited} on {result.scenario.name}, by {result.method}"


def status_text(result: ResultKeys) -> str:
    """The status, marked if nothing but a solver vouches for it."""
    claimed = {"optimal": result.bound_source == "solver", "infeasible": not result.certificate}
    return result.status + " (the solver's claim)" * claimed.get(result.status, False)


def gap_text(gap: float) -> str:
    """Rounded up, so that the printed gap still holds."""
    return f"{math.ceil(gap * 1e5 - 1e-4) / 1e3:.3f}%"


def summary_text(result: ResultKeys) -> str:
    parts = [f"{result.problem.label}, {result.method}: {status_text(result)}"]
    if result.not_checked:
        parts[0] += f" (not checked: {', '.join(result.not_checked)})"
    if result.decoding:
        parts.append(f"for {result.decoding}")
    if result.found_by not in (None, result.method):
        parts.append(f"found by {result.found_by}")
    rate, gap = [], []
    if result.sustained_mbps is not None:
        where = where_text(result.channel_rates_mbps, result.tone_step)
        rate = [f"{result.sustained_mbps:.3f} Mbit/s{where}"]
    if result.gap is not None:
        is_unmarked = result.bound_source == "solver" and result.status != "optimal"
        caveat = " (the solver's claim)" * is_unmarked
        gap = [f"gap {gap_text(result.gap)}{caveat}"]
    if result.bound_decoding:
        gap.append(f"bound for {result.bound_decoding}")
    if not _has_own_objective(result):
        return ", ".join([*parts, *rate, *gap])
    if result.objective_value is not None:
        parts.append(f"objective {result.objective_value:.6g}")
    if result.objective_bound is not None:
        parts.append(f"bound {outward_text(result.objective_bound, result.objective_sense)}")
    return ", ".join([*parts, *gap, *(f"sustains {text}" for text in rate)])


def where_text(channel_rates_mbps: Floats | None, tone_step: int) -> str:
    """What a rate holds for, if that is not simply the scenario."""
    places = [] if channel_rates_mbps is None else [f"all {len(channel_rates_mbps)} channels"]
    places += ["thinned tones"] * (tone_step > 1)
    return f" on {', on '.join(places)}" if places else ""


def outward_text(bound: float, sense: Sense) -> str:
    """To six digits, rounded outwards, so that the printed bound still holds."""
    rounding = decimal.ROUND_CEILING if sense == "max" else decimal.ROUND_FLOOR
    return f"{float(decimal.Context(6, rounding).create_decimal(f'{bound:.11g}')):.6g}"


def _has_own_objective(result: ResultKeys) -> bool:
    """Whether the objective is not the sustained rate, even where the two happen to be equal."""
    is_replaced = result.formulation is not None and result.formulation.objective is not None
    if is_replaced or not objective_of(result.problem).has_level:
        return True
    return differs_from_sustained(result.objective_value, result.sustained_mbps)


def summary_html(result: ResultKeys) -> str:
    facts: dict[str, object] = {"Status": status_text(result)}
    if result.found_by not in (None, result.method):
        facts["Found by"] = result.found_by
    if _has_own_objective(result):
        facts |= _objective_facts(result) | _gap_facts(result) | _rate_facts(result)
    else:
        facts |= _rate_facts(result) | _gap_facts(result)
    facts |= decoding_facts(result.decoding, result.bound_decoding)
    if result.not_checked:
        facts["Not checked"] = ", ".join(result.not_checked)
    facts["Seconds"] = f"{result.seconds:.2f}"
    claims = "These are the method's own figures. certify() recomputes them."
    notes = [result.message, thinning_note(result.tone_step), claims]
    return html_table(title(result), facts.items(), notes=notes)


def decoding_facts(decoding: Decoding | None, bound_decoding: Decoding | None) -> dict[str, str]:
    facts = {"Problem is for": decoding, "Bound is for": bound_decoding}
    return {label: f"{orders} of GDFE decoding" for label, orders in facts.items() if orders}


def _objective_facts(result: ResultKeys) -> dict[str, str]:
    facts = {}
    if result.objective_value is not None:
        facts[f"Objective ({result.objective_sense})"] = f"{result.objective_value:.6g}"
    if result.objective_bound is not None:
        facts["Bound"] = outward_text(result.objective_bound, result.objective_sense)
    return facts


def _gap_facts(result: ResultKeys) -> dict[str, str]:
    source = "as the solver claims" if result.bound_source == "solver" else "by a certificate"
    return {} if result.gap is None else {"Gap": f"{gap_text(result.gap)}, {source}"}


def _rate_facts(result: ResultKeys) -> dict[str, str]:
    rates_mbps = {"Sustained rate": result.sustained_mbps}
    if result.channel_rates_mbps is not None:
        least_mbps = result.channel_rates_mbps[:, result.problem.rules.on].min(axis=1)
        for number, name in enumerate(channel_names(result.problem)):
            rates_mbps[f"On channel {number} ({name})"] = least_mbps[number]
    rates_mbps["With vectoring"] = result.vectored_sustained_mbps
    return {label: f"{mbps:.3f} Mbit/s" for label, mbps in rates_mbps.items() if mbps is not None}


def differs_from_sustained(value: float | None, sustained_mbps: float | None) -> bool:
    """Whether an objective is worth showing beside the sustained rate."""
    return value is not None and not math.isclose(value, sustained_mbps or 0.0, rel_tol=1e-9)
