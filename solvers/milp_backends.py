"""Hands a Pyomo model to the solver of a given name."""

from typing import Any

from ..network.errors import choose
from .answers import Answer, Request
from .highs import solve_with_highs
from .run import Run


def solve_milp(model: Any, solver: str, request: Request, run: Run) -> Answer:
    choose("solver", solver, ["highs"])
    return solve_with_highs(model, request, run)
