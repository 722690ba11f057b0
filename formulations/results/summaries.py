"""What a result or a report says of itself: one list of facts for both."""

import decimal
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...network.display.summary import Fact, Summary
from ...network.display.text import counted
from ...network.scenario import Scenario, thinning_note
from ..base import objective_of
from ..objectives import Sense
from ..robust import channel_names
from .result_keys import ResultKeys

TIGHTEN = "To work on the gap, solve with --tighten SECONDS, or tighten_s=."
_CLAIMED = " (the solver's claim)"
# By the orders of the problem and of its bound: a sentence, and the same in a few words.
_DECODING = {
    ("one order", "one order"): (
        "The GDFE decodes in one fixed order, and the bound is for that order.",
        "for one decoding order",
    ),
    ("one order", "any order"): (
        "The GDFE decodes in one fixed order, but the bound is for any order.",
        "for one decoding order, with a bound for any",
    ),
    ("any order", "any order"): (
        "The GDFE may decode in any order, and the bound covers them all.",
        "for any decoding order",
    ),
    ("one order", None): ("The GDFE decodes in one fixed order.", "for one decoding order"),
    ("any order", None): ("The GDFE may decode in any order.", "for any decoding order"),
    (None, "any order"): (
        "The bound is that of the GDFE, in any order.",
        "with the bound of the GDFE in any order",
    ),
}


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
    return f"{result.problem.label}, {result.method}: {', '.join(summary_of(result).phrases())}"


def summary_of(result: ResultKeys) -> Summary:
    on_channels = {}
    if result.channel_rates_mbps is not None:
        least_mbps = result.channel_rates_mbps[:, result.problem.rules.on].min(axis=1)
        for number, name in enumerate(channel_names(result.problem)):
            on_channels[f"On channel {number} ({name})"] = least_mbps[number]
    is_replaced = result.formulation is not None and result.formulation.objective is not None
    leads = is_replaced or not objective_of(result.problem).has_level
    leads = leads or differs_from_sustained(result)
    rates = rate_facts(result, on_channels, verb="sustains " * leads)
    figures = ordered_facts(result, rates, _claimed_bound_facts(result), leads)
    status, *others = run_facts(result)
    if unchecked := ", ".join(result.not_checked):
        others.insert(0, Fact("Not checked", unchecked, f"not checked: {unchecked}"))
    claims = "These are the method's own figures. certify() recomputes them."
    notes = [result.message, thinning_note(result.tone_step), claims]
    return Summary(title(result), [status, *others, *figures], notes)


def run_facts(result: ResultKeys) -> Iterator[Fact]:
    """How the solve went. Validation recomputes none of it but the status."""
    yield Fact("Status", status_text(result), status_text(result))
    if result.found_by not in (None, result.method):
        yield Fact("Found by", result.found_by, f"found by {result.found_by}")
    if variants := ", ".join(variant.name for variant in result.problem.all_variants):
        yield Fact("Variants", variants)
    yield Fact("Seconds", f"{result.seconds:.2f}", value=result.seconds)


def _claimed_bound_facts(result: ResultKeys) -> Iterator[Fact]:
    if (bound := result.objective_bound) is not None:
        unit = " Mbit/s" * (result.bound_mbps is not None)
        mark = _CLAIMED * (result.bound_source == "solver")
        yield Fact("Bound", outward_text(bound, result.objective_sense) + unit + mark, value=bound)
    if result.gap is not None:
        gap, is_claimed = gap_text(result.gap), result.bound_source == "solver"
        source = "as the solver claims" if is_claimed else "by a certificate"
        caveat = _CLAIMED * (is_claimed and result.status != "optimal")
        yield Fact("Gap", f"{gap}, {source}", f"gap {gap}{caveat}", result.gap)


# `own` is a result or a report, which have these figures under the same names.


def ordered_facts(
    own: Any, rates: Iterable[Fact], bounds: Iterable[Fact], leads: bool, unit: str = ""
) -> list[Fact]:
    """If the objective `leads`, it comes first. `unit` is its own, if it is no rate."""
    if not leads or (value := own.objective_value) is None:
        return [*rates, *bounds, *decoding_facts(own)]
    phrase = f"objective {value:.6g}"
    if own.objective_bound is not None:
        phrase += f", bound {outward_text(own.objective_bound, own.objective_sense)}"
    text = value_text(own) + (unit if own.objective_mbps is None else " Mbit/s")
    objective = Fact("Objective", f"{text}, {own.objective_sense}imised", phrase, value)
    return [objective, *bounds, *rates, *decoding_facts(own)]


def value_text(own: Any) -> str:
    """The objective's value: a rate to three decimals, and any other to six digits."""
    return format(own.objective_value, ".6g" if own.objective_mbps is None else ".3f")


def rate_facts(
    own: Any, on_channels: Mapping[str, float], verb: str = "sustains "
) -> Iterator[Fact]:
    if own.sustained_mbps is not None:
        rate = f"{own.sustained_mbps:.3f} Mbit/s"
        places = [f" on all {len(on_channels)} channels"] * bool(on_channels)
        places += [" on thinned tones"] * (own.tone_step > 1)
        yield Fact("Sustained rate", rate, verb + rate + ",".join(places), own.sustained_mbps)
    for label, rate_mbps in {**on_channels, "With vectoring": own.vectored_sustained_mbps}.items():
        if rate_mbps is not None:
            yield Fact(label, f"{rate_mbps:.3f} Mbit/s", value=rate_mbps)


def decoding_facts(own: Any) -> Iterator[Fact]:
    if own.decoding or own.bound_decoding:
        yield Fact("Decoding", *_DECODING[own.decoding, own.bound_decoding])


def differs_from_sustained(own: Any) -> bool:
    """Whether the objective is worth showing beside the sustained rate."""
    value = own.objective_value
    return value is not None and not math.isclose(value, own.sustained_mbps or 0.0, rel_tol=1e-9)
