"""What a result or a report says of itself: a list of facts, shown as a line or as a table."""

import decimal
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...network.display.html import html_table
from ...network.display.text import counted
from ...network.scenario import Scenario, thinning_note
from ..base import objective_of
from ..objectives import Sense
from ..robust import channel_names
from .result_keys import ResultKeys

_CLAIMED = " (the solver's claim)"


class Fact(NamedTuple):
    """A row of a table. One with a `phrase` is also in the summary of one line."""

    label: str
    text: str
    phrase: str = ""


def headline(scenario: Scenario) -> str:
    tones, lines, groups = scenario.shape
    low, high = scenario.frequencies_hz[[0, -1]] / 1e6
    return (
        f"{scenario.name}: {counted(lines, 'line')} in {counted(groups, 'group')}, "
        f"{counted(tones, 'tone')} from {low:.1f} to {high:.1f} MHz"
    )


def title(result: ResultKeys) -> str:
    edited = ", edited" * result.edited
    return f"Problem {result.problem.label}{edited} on {result.scenario.name}, by {result.method}"


def status_text(result: ResultKeys) -> str:
    """The status, marked if nothing but a solver vouches for it."""
    claimed = {"optimal": result.bound_source == "solver", "infeasible": not result.certificate}
    return result.status + _CLAIMED * claimed.get(result.status, False)


def gap_text(gap: float) -> str:
    """Rounded up, so that the printed gap still holds."""
    return f"{math.ceil(gap * 1e5 - 1e-4) / 1e3:.3f}%"


def outward_text(bound: float, sense: Sense) -> str:
    """To six digits, rounded outwards, so that the printed bound still holds."""
    rounding = decimal.ROUND_CEILING if sense == "max" else decimal.ROUND_FLOOR
    return f"{float(decimal.Context(6, rounding).create_decimal(f'{bound:.11g}')):.6g}"


def summary_text(result: ResultKeys) -> str:
    phrases = ", ".join(fact.phrase for fact in _facts(result) if fact.phrase)
    return f"{result.problem.label}, {result.method}: {phrases}"


def summary_html(result: ResultKeys) -> str:
    claims = "These are the method's own figures. certify() recomputes them."
    notes = [result.message, thinning_note(result.tone_step), claims]
    return html_table(title(result), (fact[:2] for fact in _facts(result)), notes=notes)


def _facts(result: ResultKeys) -> Iterator[Fact]:
    """An objective that is not the sustained rate comes first, even if the two are equal."""
    yield Fact("Status", status_text(result), status_text(result))
    if unchecked := ", ".join(result.not_checked):
        yield Fact("Not checked", unchecked, f"not checked: {unchecked}")
    if result.found_by not in (None, result.method):
        yield Fact("Found by", result.found_by, f"found by {result.found_by}")
    on_channels = {}
    if result.channel_rates_mbps is not None:
        least_mbps = result.channel_rates_mbps[:, result.problem.rules.on].min(axis=1)
        for number, name in enumerate(channel_names(result.problem)):
            on_channels[f"On channel {number} ({name})"] = least_mbps[number]
    is_replaced = result.formulation is not None and result.formulation.objective is not None
    if is_replaced or not objective_of(result.problem).has_level or differs_from_sustained(result):
        if (value := result.objective_value) is not None:
            yield Fact(
                f"Objective ({result.objective_sense})", f"{value:g}", f"objective {value:g}"
            )
        if result.objective_bound is not None:
            bound = outward_text(result.objective_bound, result.objective_sense)
            yield Fact("Bound", bound, f"bound {bound}")
        yield from _gap_facts(result)
        yield from rate_facts(result, on_channels)
    else:
        yield from rate_facts(result, on_channels, verb="")
        yield from _gap_facts(result)
    yield from decoding_facts(result)
    yield Fact("Seconds", f"{result.seconds:.2f}")


def _gap_facts(result: ResultKeys) -> Iterator[Fact]:
    if result.gap is not None:
        gap, is_claimed = gap_text(result.gap), result.bound_source == "solver"
        source = "as the solver claims" if is_claimed else "by a certificate"
        caveat = _CLAIMED * (is_claimed and result.status != "optimal")
        yield Fact("Gap", f"{gap}, {source}", f"gap {gap}{caveat}")


# `own` is a result or a report, which have these figures under the same names.


def rate_facts(
    own: Any, on_channels: Mapping[str, float], verb: str = "sustains "
) -> Iterator[Fact]:
    if own.sustained_mbps is not None:
        rate = f"{own.sustained_mbps:.3f} Mbit/s"
        places = [f" on all {len(on_channels)} channels"] * bool(on_channels)
        places += [" on thinned tones"] * (own.tone_step > 1)
        yield Fact("Sustained rate", rate, verb + rate + ",".join(places))
    for label, rate_mbps in {**on_channels, "With vectoring": own.vectored_sustained_mbps}.items():
        if rate_mbps is not None:
            yield Fact(label, f"{rate_mbps:.3f} Mbit/s")


def decoding_facts(own: Any) -> Iterator[Fact]:
    for what, orders in (("Problem", own.decoding), ("Bound", own.bound_decoding)):
        if orders:
            phrase = f"{what.lower()} for {orders}"
            yield Fact(f"{what} is for", f"{orders} of GDFE decoding", phrase)


def differs_from_sustained(own: Any) -> bool:
    """Whether the objective is worth showing beside the sustained rate."""
    value = own.objective_value
    return value is not None and not math.isclose(value, own.sustained_mbps or 0.0, rel_tol=1e-9)
