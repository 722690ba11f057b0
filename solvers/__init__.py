"""How it is answered: solver back ends, the fast decomposition, and the paper's algorithms."""

from .conic import Relaxation, solve_relaxation
from .dispatch import solve
from .shortlist import shortlist

__all__ = ["Relaxation", "shortlist", "solve", "solve_relaxation"]
