"""How it is answered: solver back ends, the fast decomposition, and the paper's algorithms."""

from .conic import Relaxation, solve_relaxation
from .dispatch import solve
from .exchange import export_model, read_solution
from .shortlist import shortlist

__all__ = ["Relaxation", "export_model", "read_solution", "shortlist", "solve", "solve_relaxation"]
