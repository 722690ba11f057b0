"""How it is answered: solver back ends, the fast decomposition, and the paper's algorithms."""

from .conic.relaxation import Relaxation, solve_relaxation
from .model_files.export import export_model
from .model_files.solutions import read_solution
from .search.shortlist import shortlist
from .solving import solve

__all__ = ["Relaxation", "export_model", "read_solution", "shortlist", "solve", "solve_relaxation"]
