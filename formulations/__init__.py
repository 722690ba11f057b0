"""What is asked: the problems, their variants and models, and the result type."""

from .base import Usage, Variant
from .problems.catalogue import (
    DownstreamDirect,
    DownstreamPower,
    Problem,
    UpstreamDirect,
    UpstreamFdma,
    UpstreamPower,
    make_problem,
)
from .results.loading import ChangedScenarioError, load_result
from .results.result import Certificate, Result
from .rules import Rules
from .variants.added_rows import CpePowerLimit, MaxRuns, WireMask
from .variants.rule_changes import (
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

__all__ = [
    "Bands",
    "BitCap",
    "Certificate",
    "ChangedScenarioError",
    "CpePowerLimit",
    "DownstreamDirect",
    "DownstreamPower",
    "Guarantees",
    "Lexicographic",
    "LinesOff",
    "MaxRuns",
    "Problem",
    "Result",
    "Rules",
    "Tiers",
    "UpstreamDirect",
    "UpstreamFdma",
    "UpstreamPower",
    "Usage",
    "Variant",
    "WeightedSum",
    "WholeBits",
    "WireBudgets",
    "WireMask",
    "load_result",
    "make_problem",
]
