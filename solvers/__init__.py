"""How it is answered: solver back ends, the fast decomposition, and the paper's algorithms."""

from .dispatch import solve

__all__ = ["solve"]
