"""What is asked: the problems, their declarative models, and the result type."""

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

__all__ = [
    "Certificate",
    "ChangedScenarioError",
    "DownstreamDirect",
    "DownstreamPower",
    "Problem",
    "Result",
    "UpstreamDirect",
    "UpstreamFdma",
    "UpstreamPower",
    "load_result",
    "make_problem",
]
