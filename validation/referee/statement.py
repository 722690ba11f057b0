"""What was verified, in words, and what the checks come to."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from .checks import CHANNEL, CLAIMED, INF, Array, Check, Json
from .claims import asked_gap
from .problem import TONE_SPACING_HZ
from .rows import Formulation
from .variants import POWER_LIMITS

CONFIRMED, FAILED, REFUSED, UNCHECKED = 0, 1, 2, 3
_OBJECTIVES = {
    "max-min": "the least rate",
    "lexicographic": "the least rate, and then the next",
    "sum": "the sum of the rates",
    "proportional": "the geometric mean of the rates",
    "least-power": "the total power",
}
_OWN_AIM, _OUTSIDE, _MOST_NAMED = "a user's objective", "lines outside the least rate", 12


def statement(f: Formulation, result: Json) -> dict[str, str]:
    """By label. The rules and rows are those that were checked, whatever a variant is called."""
    p, (low_mhz, high_mhz) = f.p, f.p.tones_hz[[0, -1]] / 1e6
    terms = _families(q[1] if q[0] == "variable" else q[0] for q in f.objective) or "no known term"
    aim = f"{_OWN_AIM}, in {terms}" if f.is_users else _OBJECTIVES[p.objective]
    rows = _families(row.name for row in f.users_rows)
    noises = ", and ".join(dict.fromkeys(_decibels(own / TONE_SPACING_HZ) for own in p.noises_mw))
    facts = {
        "Problem": p.label,
        "Vectoring": f"a user's own {p.table_kind}, known only as a table" * bool(p.table_kind),
        "Groups": _some(" ".join(p.names[n] for n in group) for group in p.groups),
        "Tones": f"{p.shape[0]:,}, from {low_mhz:.1f} to {high_mhz:.1f} MHz"
        + f", each standing for {p.tone_step}" * (p.tone_step > 1),
        "Power": f"{_decibels(p.budget_mw * p.tone_step)} dBm, under a mask of "
        f"{_decibels(p.mask_mw / TONE_SPACING_HZ)} dBm/Hz",
        "Noise": f"{noises} dBm/Hz" * p.has_channel + ", correlated" * p.is_correlated,
        "Bits": f"{p.mbps_per_bit * 1e3 / p.tone_step:.6g} kbit/s each, "
        + (f"at an SNR gap of {_decibels(p.gap)} dB" if p.has_channel else "from a table"),
        "Aim": f"to {f.sense}imise {aim}",
        "Variants": _some(p.variants),
        "Rules": "; ".join(f"{label}: {text}" for label, text in _rules(f).items() if text),
        "Added rows": rows and f"{len(f.users_rows):,}: {rows}",
        "Variables": _families(name for _, name in [*f.ranges][1:]),
        "Optimal to": f"a gap of {100 * asked_gap(result):g}%"
        * (result.get("status") == "optimal"),
    }
    return {label: text for label, text in facts.items() if text}


def _rules(f: Formulation) -> dict[str, str]:
    p, lines = f.p, [*enumerate(f.p.names)]
    floors, limits = p.guaranteed_mbps, p.row_variants
    return {
        "lines that are off": _some(name for n, name in lines if not p.on[n]),
        _OUTSIDE: _some(name for n, name in lines if n in f.unsustained),
        "weights": _some(f"{p.tiers[n]:g} for {name}" for n, name in lines if p.tiers[n] != 1),
        "guaranteed Mbit/s": _some(f"{floors[n]:g} for {name}" for n, name in lines if floors[n]),
        "bands from MHz": _some(f"{own / 1e6:.2f}" for own in p.tones_hz[p.starts]) * p.has_bands,
        "bit cap": f"{p.bit_cap:g}" * (p.bit_cap < INF),
        "bits": "whole" * p.whole_bits,
        "budgets": "on the wires" * p.wire_budgets,
        "decoding order": _some(p.names[n] for n in p.order or ()),
        "channels": f"{len(p.links)}" * (len(p.links) > 1),
        "runs of a line": _some(f"{own}" for name, own in limits if name == "MaxRuns"),
        "least tones in a run": _some(f"{own}" for name, own in limits if name == "MinRunWidth"),
        "dBm of a line": _some(_decibels(own) for name, own in limits if name in POWER_LIMITS),
        "wires": "under the limit mask" * ("WireMask" in dict(limits)),
    }


def _decibels(values: Array) -> str:
    ends = 10 * np.log10([np.min(values), np.max(values)])
    return " to ".join(dict.fromkeys(f"{own:.4g}" for own in ends.round(9) + 0.0))


def _some(names: Iterable[str]) -> str:
    names = list(names)
    more = f", and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more


def _families(names: Iterable[str]) -> str:
    counts = Counter(name.partition("[")[0].strip() or "unnamed" for name in names)
    return _some(name + f" ({count:,})" * (count > 1) for name, count in counts.items())


def scope(facts: dict[str, str]) -> str:
    """The statement in a phrase."""
    listed = (label for label in ("Variants", "Added rows", "Variables") if label in facts)
    parts = [f"{label.lower()} [{facts[label]}]" for label in listed]
    parts += [own for own in (_OWN_AIM, _OUTSIDE) if own in facts["Aim"] + facts.get("Rules", "")]
    parts += ["rates that rest on a user's table of SINRs"] * ("Vectoring" in facts)
    return ", with ".join([f"problem {facts['Problem']}", *parts])


def exit_status(checks: Sequence[Check], is_feasible: bool) -> int:
    """A result with no allocation, that does not claim that there is none, confirms nothing."""
    is_answer = is_feasible or any(own.name == "infeasibility" for own in checks)
    if not (is_answer and all(own.passed for own in checks)):
        return FAILED
    return CONFIRMED if all(own.checked for own in checks) else UNCHECKED


def solvers_claim(checks: Sequence[Check]) -> str:
    """What the result says on a solver's authority alone, if anything."""
    claimed = {own.name for own in checks if own.detail == CLAIMED}
    if "infeasibility" in claimed:
        return "that there is no allocation"
    return "that it is optimal" if "status" in claimed else "its stated bound" * bool(claimed)


def conclusion(checks: Sequence[Check], is_feasible: bool, facts: dict[str, str]) -> str:
    if any(own.name == CHANNEL and not own.passed for own in checks):
        return (
            "Not verified: this channel differs from the one that was solved. That does not show "
            "that the result is wrong."
        )
    if not all(own.passed for own in checks):
        return "The checks failed."
    if (status := exit_status(checks, is_feasible)) == FAILED:
        return "The result holds no allocation, and does not claim that there is none."
    text = "Verified." if is_feasible else "Verified. There is no allocation."
    if status == UNCHECKED:
        claim = solvers_claim(checks)
        others = ", ".join(own.name for own in checks if not own.checked and own.detail != CLAIMED)
        text = "Verified only in part" + (claim and f": {claim} is only the solver's claim")
        text += "." + (others and f" Not checked: {others}.")
    return f"{text} This is for {scope(facts)}."
