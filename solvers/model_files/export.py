"""Writes the MILP that we would solve, presolved and scaled, as an MPS or LP file."""

import os
from pathlib import Path
from typing import Any

from ...formulations.base import Problem
from ...network.support.errors import InputError, UnsupportedError
from ...network.support.files import check_writable


def export_model(
    problem: Problem, path: str | os.PathLike[str], model: Any = None, *, dec: bool = False
) -> list[str]:
    """Writes the MILP, or an edited `model` of it, as .mps or .lp. Returns what to bear in mind.

    `dec` also writes a .dec file beside it, with a block for each tone, for a solver such as GCG.
    """
    from .exported import write_model  # it loads Pyomo

    path = Path(path)
    refuse_conic(problem)
    if path.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"out: cannot tell a format from '{path.name}'. End it in .mps or .lp.")
    check_writable(path)
    if dec:
        check_writable(path.with_suffix(".dec"))
    return write_model(problem, path, model, dec)


def refuse_conic(problem: Problem) -> None:
    if problem.shares_tones:
        raise UnsupportedError(
            "problem 18 is conic, which MPS and LP cannot hold. Use its model()."
        )
