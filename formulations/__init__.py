"""What is asked: the problems, their variants and models, and the result type."""

from .constraint_variants import CpePowerLimit, MaxRuns, WireMask
from .problems import (
    DownstreamDirect,
    DownstreamPower,
    Problem,
    UpstreamDirect,
    UpstreamFdma,
    UpstreamPower,
    make_problem,
)
from .result_files import ChangedScenarioError, load_result
from .results import Certificate, Result
from .rule_variants import (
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
from .rules import Rules
from .variants import Usage, Variant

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
