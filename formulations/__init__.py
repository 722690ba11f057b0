"""What is asked: the problems, their declarative models, and the result type."""

from .problems import DownstreamDirect, Problem, UpstreamDirect, UpstreamFdma, make_problem
from .result_files import ChangedScenarioError, load_result
from .results import Certificate, Result

__all__ = [
    "Certificate",
    "ChangedScenarioError",
    "DownstreamDirect",
    "Problem",
    "Result",
    "UpstreamDirect",
    "UpstreamFdma",
    "load_result",
    "make_problem",
]
