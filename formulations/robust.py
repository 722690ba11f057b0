"""The variant `Robust`, and a problem as it stands on each of its channels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..network.scenario import Scenario, lost_channel, with_channel_of, without_variants
from ..network.scenario_records import MISREAD, record_scenario
from ..network.support.errors import InputError, UnsupportedError
from .base import Problem, Variant, counts_wire_power
from .rules import Rules

_other_channels: WeakKeyDictionary[Problem, tuple[Problem, ...]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Robust(Variant):
    """One allocation for the problem's own channel and those of `scenarios`.

    Each line's rate is the least that it has on any of them, in the objective and in every row.
    """

    scenarios: Sequence[Scenario]

    def __post_init__(self) -> None:
        given = [self.scenarios] if isinstance(self.scenarios, Scenario | str) else self.scenarios
        object.__setattr__(self, "scenarios", tuple(given) if isinstance(given, Iterable) else ())
        if not self.scenarios or not all(isinstance(own, Scenario) for own in self.scenarios):
            raise InputError("robust: pass one or more scenarios, as load_scenario() returns them.")

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        for scenario in self.scenarios:
            refuse_misfit("robust", problem, scenario)
        return rules


@dataclass(frozen=True, eq=False)
class _SameRules(Variant):
    """Rules such as the edges of bands can depend on the channel, and must not move with it."""

    rules: Rules

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        return self.rules


def other_scenarios(problem: Problem) -> tuple[Scenario, ...]:
    robust = (variant for variant in problem.all_variants if isinstance(variant, Robust))
    return tuple(scenario for variant in robust for scenario in variant.scenarios)


def record_other_channels(problem: Problem) -> list[dict[str, Any]]:
    """The key `other_channels` of a result file."""
    return [record_scenario(without_variants(other)) for other in other_scenarios(problem)]


def channel_names(problem: Problem) -> list[str]:
    """By the number of the channel. The problem's own is 0."""
    return [scenario.name for scenario in (problem.scenario, *other_scenarios(problem))]


def is_robust(problem: Problem) -> bool:
    return bool(other_scenarios(problem))


def channels_of(problem: Problem) -> tuple[Problem, ...]:
    """The problem itself, and then the same rules on each of its other channels."""
    if problem not in _other_channels:
        if is_robust(problem):
            _refuse_unsupported(problem)
        _other_channels[problem] = tuple(on_channel(problem, s) for s in other_scenarios(problem))
    return problem, *_other_channels[problem]


def on_channel(problem: Problem, other: Scenario) -> Problem:
    """The problem's groups, profile and rules, with another channel and noise. It has no rows."""
    scenario = with_channel_of(problem.scenario, other)
    return replace(problem, scenario=scenario, variants=(_SameRules(problem.rules),))


def refuse_misfit(field: str, problem: Problem, other: Scenario) -> None:
    """Raises an InputError unless an allocation of the problem means the same on `other`."""
    if not isinstance(other, Scenario):
        raise InputError(f"{field}: pass a Scenario, as load_scenario() returns it.")
    if lost_channel(other) is not None:
        raise InputError(f"{field}: in the scenario '{other.name}', {MISREAD}")
    if fault := _difference(problem, other):
        raise InputError(f"{field}: the scenario '{other.name}' {fault}.")


def _difference(problem: Problem, other: Scenario) -> str | None:
    own = problem.scenario
    if len(other.lines) != len(own.lines):
        return f"has {len(other.lines)} lines, and the problem has {len(own.lines)}"
    for theirs, ours in zip(other.lines, own.lines, strict=True):
        if theirs != ours:
            return f"has line '{theirs}' where the problem has line '{ours}'"
    if other.shape[0] != own.shape[0] or other.tone_step != own.tone_step:
        return f"has {_tones_text(other)}, and the problem has {_tones_text(own)}"
    if (moved := ~np.isclose(other.frequencies_hz, own.frequencies_hz, rtol=1e-9)).any():
        tone = int(moved.argmax())
        theirs, ours = (f"{s.frequencies_hz[tone]:,.0f} Hz" for s in (other, own))
        return f"has tone {tone} at {theirs}, and the problem has it at {ours}"
    for name, key in (("SNR gap", "snr_gap"), ("mask", "mask_mw"), ("bit rate", "mbps_per_bit")):
        if not np.allclose(getattr(other, key), getattr(own, key), rtol=1e-9, atol=0):
            return f"has another {name} than the problem. Only the channel and noise may differ"
    if not other.has_channel and problem.vectoring:
        return f"has only direct bits, and problem {problem.number} needs a channel"
    if not other.has_channel and problem.direction == "upstream" and other.groups != own.groups:
        return "has other groups than the problem, and its upstream bits hold only for those"
    return None


def _tones_text(scenario: Scenario) -> str:
    low_mhz, high_mhz = scenario.frequencies_hz[[0, -1]] / 1e6
    step = f" at a tone_step of {scenario.tone_step}" * (scenario.tone_step > 1)
    return f"{scenario.shape[0]:,} tones from {low_mhz:.1f} to {high_mhz:.1f} MHz{step}"


def _refuse_unsupported(problem: Problem) -> None:
    if problem.shares_tones:
        raise UnsupportedError("the variant Robust is not for problem 18. Use problem 34.")
    if problem.has_budgets and counts_wire_power(problem):
        raise UnsupportedError(
            "the variant Robust needs budgets that count symbol power, since the power on the "
            "wires changes with the channel. Use thp, without WireBudgets."
        )
    if problem.has_budgets and any(own.name == "WireMask" for own in problem.all_variants):
        raise UnsupportedError(
            "the variant Robust does not go with WireMask, since the power on the wires changes "
            "with the channel."
        )
    if problem.has_budgets and problem.rules.whole_bits:
        raise UnsupportedError("in problem 48, the variant Robust does not go with WholeBits.")
