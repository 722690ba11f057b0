"""Writes a MILP as an MPS or LP file."""

import os
from pathlib import Path
from typing import Any

from ...formulations.base import Problem
from ...formulations.problems.direct import build_direct_model
from ...formulations.problems.upstream_fdma import build_fdma_model
from ...network.support.errors import InputError
from ...network.support.files import atomic_path, check_writable
from .names import labeller, refuse_conic


def export_model(problem: Problem, path: str | os.PathLike[str], model: Any = None) -> list[str]:
    """Writes the MILP, or an edited `model` of it, as .mps or .lp. Returns what to bear in mind."""
    path, notes = Path(path), []
    refuse_conic(problem)
    kind = path.suffix.lower()[1:]
    if kind not in ("mps", "lp"):
        raise InputError(f"out: cannot tell a format from '{path.name}'. End it in .mps or .lp.")
    check_writable(path)
    if model is None and problem.has_budgets:
        from .fixed_tangents import model_with_fixed_tangents

        model, notes = model_with_fixed_tangents(problem)
    elif model is None and problem.vectoring:
        model = build_fdma_model(problem)
    elif model is None:
        model = build_direct_model(problem, problem.groups_on)
    if problem.rules.objective == "lexicographic":
        notes.append("The file maximises the lowest rate only, the first level of Lexicographic.")
    with atomic_path(path) as scratch:
        model.write(str(scratch), format=kind, io_options={"labeler": labeller(problem, model)})
    return notes
