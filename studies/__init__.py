"""Many runs put together."""

from .comparison import Comparison, compare
from .crosschecking import CrossCheck, crosscheck
from .rows import Row

__all__ = ["Comparison", "CrossCheck", "Row", "compare", "crosscheck"]
