"""Whether to believe it: rates, feasibility, bounds, gaps and losses, with no solver."""

from ..formulations.results.allocation import Allocation
from .certification import certify, verify
from .report import Check, Interval, Report

__all__ = ["Allocation", "Check", "Interval", "Report", "certify", "verify"]
