"""Many runs put together."""

from .comparison import Comparison, Row, compare

__all__ = ["Comparison", "Row", "compare"]
