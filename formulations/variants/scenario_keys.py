"""The variants that a scenario's [variants] table states."""

from ...network.schema import VariantsSpec
from ..base import Variant
from .added_rows import CpePowerLimit, MaxRuns, WireMask
from .rule_changes import (
    Bands,
    BitCap,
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


def stated_variants(spec: VariantsSpec) -> list[Variant]:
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
