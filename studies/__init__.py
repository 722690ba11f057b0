"""Many runs put together."""

from .comparison import Comparison, compare
from .crosschecking import CrossCheck, crosscheck
from .grouping import Grouping, best_grouping
from .rows import Row

__all__ = ["Comparison", "CrossCheck", "Grouping", "Row", "best_grouping", "compare", "crosscheck"]
