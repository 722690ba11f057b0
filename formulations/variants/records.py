"""Variants from a scenario's [variants] table, and to and from a result file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...network.schema import VariantsSpec
from ..base import Variant
from ..rules import Rules
from .added_rows import CpePowerLimit, MaxRuns, WireMask
from .rule_changes import (
    Bands,
    BitCap,
    Guarantees,
    Lexicographic,
    LinesOff,
    Tiers,
    WeightedSum,
    WholeBits,
    WireBudgets,
)

if TYPE_CHECKING:
    from ..problems.catalogue import Problem

_KINDS = (Tiers, Guarantees, WeightedSum, Lexicographic, LinesOff, BitCap, WholeBits, Bands)
BUILT_IN = {
    kind.__name__: kind for kind in (*_KINDS, MaxRuns, CpePowerLimit, WireMask, WireBudgets)
}


def is_built_in(variant: Variant) -> bool:
    return type(variant) in BUILT_IN.values()


def from_spec(spec: VariantsSpec) -> list[Variant]:
    valued = [
        (Tiers, spec.tiers),
        (Guarantees, spec.guaranteed_mbps),
        (LinesOff, spec.off),
        (BitCap, spec.bit_cap),
        (MaxRuns, spec.max_runs),
        (CpePowerLimit, spec.cpe_power_dbm),
    ]
    switched = [
        (WeightedSum, spec.objective == "sum"),
        (Lexicographic, spec.objective == "lexicographic"),
        (WholeBits, spec.whole_bits),
        (WireMask, spec.wire_mask),
        (WireBudgets, spec.wire_budgets),
    ]
    variants: list[Variant] = [kind(value) for kind, value in valued if value is not None]
    variants += [kind() for kind, wanted in switched if wanted]
    if (spec.bands, spec.band_edges_hz, spec.band_rule) != (None, None, None):
        variants.append(Bands(spec.bands, spec.band_rule or "uniform", spec.band_edges_hz))
    return variants


@dataclass(frozen=True, eq=False)
class _Recorded(Variant):
    """Stands for a user's variant, whose code a file cannot hold. The rules that it set remain."""

    recorded_name: str
    rules: Rules | None
    constrains: bool

    @property
    def name(self) -> str:
        return self.recorded_name

    @property
    def _constrains(self) -> bool:
        return self.constrains

    def adjust(self, rules: Rules, problem: "Problem") -> Rules:
        return self.rules or rules


def record_variants(problem: "Problem") -> list[dict[str, Any]]:
    """Those given from Python. The scenario's own are recorded with it."""
    records = []
    for variant, _, after in problem._variant_steps[
        len(problem._variant_steps) - len(problem.variants) :
    ]:
        if is_built_in(variant):
            records.append({"name": variant.name, "settings": vars(variant)})
        else:
            rules = vars(after) | {"bit_cap": None if math.isinf(after.bit_cap) else after.bit_cap}
            records.append(
                {"name": variant.name, "rules": rules, "constrains": variant._constrains}
            )
    return records


def restore_variants(records: Sequence[Mapping[str, Any]]) -> list[Variant]:
    variants: list[Variant] = []
    for record in records:
        if "settings" in record:
            variants.append(BUILT_IN[record["name"]](**record["settings"]))
        else:
            rules = {
                k: np.array(v) if isinstance(v, list) else v for k, v in record["rules"].items()
            }
            restored = Rules(**{key: value for key, value in rules.items() if value is not None})  # pyright: ignore[reportArgumentType]
            variants.append(_Recorded(record["name"], restored, record["constrains"]))
    return variants
