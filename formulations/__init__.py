"""What is asked: the problems, their variants and models, and the result type."""

from .base import Problem, Usage, Variant
from .bit_tables import BitTable, bit_table
from .own_vectoring import Postcoder, Precoder
from .problems.catalogue import make_problem
from .problems.direct import DownstreamDirect, UpstreamDirect
from .problems.downstream_power import DownstreamPower
from .problems.upstream_fdma import UpstreamFdma
from .problems.upstream_power import UpstreamPower
from .results.explanation import Explanation
from .results.proofs import Certificate
from .results.result import Result
from .results.result_files import ChangedScenarioError, load_result
from .robust import Robust
from .rules import Rules
from .variants.added_rows import CpePowerLimit, LinePowerLimit, WireMask
from .variants.rule_changes import (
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
from .variants.runs import MaxRuns, MinRunWidth

__all__ = [
    "Bands",
    "BitCap",
    "BitTable",
    "Certificate",
    "ChangedScenarioError",
    "CpePowerLimit",
    "DecodingOrder",
    "DownstreamDirect",
    "DownstreamPower",
    "Explanation",
    "Guarantees",
    "LeastPower",
    "Lexicographic",
    "LinePowerLimit",
    "LinesOff",
    "MaxRuns",
    "MinRunWidth",
    "Postcoder",
    "Precoder",
    "Problem",
    "ProportionalFair",
    "Result",
    "Robust",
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
    "bit_table",
    "load_result",
    "make_problem",
]
