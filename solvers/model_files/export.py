"""Writes a MILP as an MPS or LP file."""

import os
from pathlib import Path
from typing import Any

from ...formulations.base import Problem, objective_of
from ...formulations.problem_link import has_few_patterns
from ...formulations.problems.stated import overrides_model
from ...formulations.problems.upstream_fdma import UpstreamFdma, build_fdma_model
from ...formulations.robust import is_robust
from ...network.support.errors import InputError, UnsupportedError
from ...network.support.files import atomic_path, check_writable
from ..warm_starts.shortlist import shortlist_with_powers
from .dec_files import write_dec
from .names import labeller, refuse_conic


def export_model(
    problem: Problem, path: str | os.PathLike[str], model: Any = None, *, dec: bool = False
) -> list[str]:
    """Writes the MILP, or an edited `model` of it, as .mps or .lp. Returns what to bear in mind.

    `dec` also writes a .dec file beside it, with a block for each tone, for a solver such as GCG.
    """
    from pyomo.opt import guess_format

    from ...formulations.models.attachments import refuse_attachments

    path, notes = Path(path), []
    refuse_conic(problem)
    kind = path.suffix.lower()[1:]
    if kind not in ("mps", "lp"):
        raise InputError(f"out: cannot tell a format from '{path.name}'. End it in .mps or .lp.")
    check_writable(path)
    if dec:
        check_writable(path.with_suffix(".dec"))
    if problem.has_budgets and is_robust(problem):
        raise UnsupportedError(
            "with the variant Robust, problem 48 has only an implicit model, which no file can "
            "hold. Solve it here, or export problem 61."
        )
    if model is None and overrides_model(problem):
        model = problem.model()
    if model is None and problem.has_budgets:
        from .fixed_tangents import model_with_fixed_tangents

        model, notes = model_with_fixed_tangents(problem)
    elif model is None and isinstance(problem, UpstreamFdma) and not has_few_patterns(problem):
        model = build_fdma_model(problem, shortlist_with_powers(problem)[0])
    elif model is None:
        model = problem.model()
    elif model.component("only_p2mp_can_solve_it") is not None:
        raise UnsupportedError(
            f"model: this model of {problem.number} is implicit, so no other solver can take it. "
            "Raise profile.tone_step, or in 48 build it with problem.model(shortlist(problem))."
        )
    refuse_attachments(model)
    if not model.layout.complete:
        notes.insert(0, "The file has a shortlist of the patterns, so its optimum bounds nothing.")
    if objective_of(problem).logarithmic:
        notes.append("The file maximises the logarithm of the geometric mean, along tangents.")
    if objective_of(problem).has_further_levels:
        notes.append("The file maximises the lowest rate only, the first level of Lexicographic.")
    with atomic_path(path) as scratch:
        options = {"labeler": labeller(problem, model)}
        model.write(str(scratch), format=guess_format(f".{kind}"), io_options=options)
    if dec:
        write_dec(model, path)
    return notes
