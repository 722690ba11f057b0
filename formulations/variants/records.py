"""Variants as files state them: in a scenario's [variants] table, and in a result."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ...network.scenario import Scenario, robust_scenarios
from ...network.schema import VariantsSpec
from ..base import Problem, Variant, adds_rows
from ..linear.formulation import Formulation
from ..robust import Robust
from ..rules import Rules
from .added_rows import CpePowerLimit, LinePowerLimit, WireMask
from .rule_changes import (
    Bands,
    BitCap,
    DecodingOrder,
    Guarantees,
    LeastPower,
    Lexicographic,
    LinesOff,
    ProportionalFair,
    Tiers,
    WeightedSum,
    WholeBits,
    WireBudgets,
)
from .runs import MaxRuns, MinRunWidth

_KINDS = (Tiers, Guarantees, WeightedSum, Lexicographic, LinesOff, BitCap, WholeBits, Bands)
_KINDS += (MaxRuns, CpePowerLimit, WireMask, WireBudgets, ProportionalFair, LeastPower, Robust)
_KINDS += (DecodingOrder, MinRunWidth, LinePowerLimit)
_BY_NAME = {kind.__name__: kind for kind in _KINDS}


def is_built_in(variant: Variant) -> bool:
    return type(variant) in _KINDS


@dataclass(frozen=True, eq=False)
class _Recorded(Variant):
    """Stands for a user's variant, whose code a file cannot hold. The rules that it set remain."""

    recorded_name: str
    rules: Rules

    @property
    def name(self) -> str:
        return self.recorded_name

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        return self.rules


@dataclass(frozen=True, eq=False)
class RecordedWithRows(_Recorded):
    """`formulation` is that of the whole problem, or None if the file did not keep it."""

    formulation: Formulation | None

    def constrain(self, model: object, problem: Problem) -> None:
        """The code is lost. That it added rows still counts."""


def record_variants(problem: Problem) -> list[dict[str, Any]]:
    """Records the variants given from Python. The scenario's own are recorded with it."""
    first = len(problem.rule_history) - len(problem.variants)
    records = []
    for variant, rules in zip(problem.variants, problem.rule_history[first:], strict=True):
        if isinstance(variant, Robust):  # the channels themselves are in `other_channels`
            names = [scenario.name for scenario in variant.scenarios]
            records.append({"name": Robust.__name__, "settings": {"scenarios": names}})
        elif is_built_in(variant):
            records.append({"name": variant.name, "settings": vars(variant)})
        if not is_built_in(variant):
            stored = vars(rules) | {"bit_cap": None if math.isinf(rules.bit_cap) else rules.bit_cap}
            constrains = adds_rows(variant)
            records.append({"name": variant.name, "rules": stored, "constrains": constrains})
    return records


def channel_count(record: Mapping[str, Any]) -> int:
    """How many other channels a recorded variant has."""
    is_robust = record["name"] == Robust.__name__ and "settings" in record
    return len(record["settings"]["scenarios"]) if is_robust else 0


def restore_variant(
    record: Mapping[str, Any], formulation: Formulation | None, others: Iterator[Scenario]
) -> Variant:
    """A `Robust` takes its channels from `others`."""
    if not isinstance(record["name"], str):
        raise ValueError("a variant's name is no text")
    if count := channel_count(record):
        return Robust(tuple(islice(others, count)))
    if "settings" in record:
        return _BY_NAME[record["name"]](**record["settings"])
    rules: dict[str, Any] = {}
    for key, value in record["rules"].items():
        if value is not None:
            rules[key] = np.array(value) if isinstance(value, list) else value
    if record["constrains"]:
        return RecordedWithRows(record["name"], Rules(**rules), formulation)
    return _Recorded(record["name"], Rules(**rules))


def stated_variants(spec: VariantsSpec) -> list[Variant]:
    valued = [
        (Tiers, spec.tiers),
        (Guarantees, spec.guaranteed_mbps),
        (LinesOff, spec.off),
        (DecodingOrder, spec.decoding_order),
        (BitCap, spec.bit_cap),
        (MaxRuns, spec.max_runs),
        (MinRunWidth, spec.min_run_tones),
        (CpePowerLimit, spec.cpe_power_dbm),
        (LinePowerLimit, spec.line_power_dbm),
        (Robust, robust_scenarios(spec) or None),
    ]
    switched = [
        (WeightedSum, spec.objective == "sum"),
        (Lexicographic, spec.objective == "lexicographic"),
        (ProportionalFair, spec.objective == "proportional"),
        (LeastPower, spec.objective == "least-power"),
        (WholeBits, spec.whole_bits),
        (WireMask, spec.wire_mask),
        (WireBudgets, spec.wire_budgets),
    ]
    variants: list[Variant] = [kind(value) for kind, value in valued if value is not None]
    variants += [kind() for kind, wanted in switched if wanted]
    if (spec.bands, spec.band_edges_hz, spec.band_rule) != (None, None, None):
        variants.append(Bands(spec.bands, spec.band_rule or "uniform", spec.band_edges_hz))
    return variants
