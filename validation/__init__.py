"""Whether to believe it: rates, feasibility, bounds, gaps and losses, with no solver."""

from ..formulations.allocation import Allocation
from .bundles import bundle
from .certification import certify
from .own_results import as_result
from .rating import rate_on
from .referee.checks import Check
from .report import Interval, Report
from .verification import verify

__all__ = [
    "Allocation",
    "Check",
    "Interval",
    "Report",
    "as_result",
    "bundle",
    "certify",
    "rate_on",
    "verify",
]
