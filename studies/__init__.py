"""Many runs put together."""

from .comparison import Comparison, compare
from .crosschecking import CrossCheck, crosscheck
from .grouping import Grouping, best_grouping
from .reproduction import Reproduction, reproduce
from .rows import Row

__all__ = [
    "Comparison",
    "CrossCheck",
    "Grouping",
    "Reproduction",
    "Row",
    "best_grouping",
    "compare",
    "crosscheck",
    "reproduce",
]
