"""The model that goes into a file, with the factor on its objective, its header and its mark."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import ProblemFormat

from ...formulations.base import Problem, objective_of
from ...formulations.models.edits import read_formulation
from ...formulations.models.tone_model import ToneModel
from ...formulations.problem_link import has_few_patterns
from ...formulations.problems.downstream_power import build_power_model
from ...formulations.problems.stated import StatedProblem
from ...formulations.problems.upstream_fdma import UpstreamFdma, build_fdma_model
from ...formulations.robust import is_robust
from ...network.support.errors import UnsupportedError
from ...network.support.files import atomic_path
from ..core.run import Run
from ..engine.job import Job
from ..search.fdma import solve_without_rows
from ..search.shortlist import shortlist_with_powers
from ..whole.rescaling import Rescaled
from .dec_files import write_dec
from .fixed_tangents import with_fixed_tangents
from .marks import Mark
from .names import SCALING_LEGEND, labeller

# Outside these sizes an objective is lost in a solver's absolute tolerances, or in its limits.
_LEAST_OBJECTIVE, _MOST_OBJECTIVE = 1e-2, 1e9
# For the relaxation that tells the objective's size, and for refining the tangents of 48.
_PREPARE_S, _PREPARE_GAP = 20.0, 1e-7


def write_model(problem: Problem, path: Path, model: Any, dec: bool) -> list[str]:
    job = Job.of(problem, Run.limited(_PREPARE_GAP, _PREPARE_S, None), "highs", None, model)
    model, notes, size = _written_out(job), [], _objective_size(job)
    if problem.has_budgets and not problem.rules.whole_bits:
        model, notes = with_fixed_tangents(job, model)
    if not model.layout.complete:
        notes.insert(0, "The file has a shortlist of the patterns, so its optimum bounds nothing.")
    if job.stated.objective.logarithmic:
        notes.append("The file maximises the logarithm of the geometric mean, along tangents.")
    if objective_of(problem).has_further_levels:
        notes.append("The file maximises the lowest rate only, the first level of Lexicographic.")
    stated = job.stated
    if stated.formulation and job.model is None:  # on a shortlist, a variant's rows may differ
        stated = replace(stated, formulation=read_formulation(model))
    notes += _write(model, stated, size, Mark.of(job.stated).column, path)
    if dec:
        write_dec(model, path)
    return notes


def _written_out(job: Job) -> ToneModel:
    problem = job.problem
    if problem.has_budgets and is_robust(problem):
        raise UnsupportedError(
            "with the variant Robust, problem 48 has only an implicit model, which no file can "
            "hold. Solve it here, or export problem 61."
        )
    if job.model is not None and job.model.component("only_p2mp_can_solve_it") is not None:
        raise UnsupportedError(
            f"model: this model of {problem.number} is implicit, so no other solver can take it. "
            "Raise profile.tone_step, or in 48 build it with problem.model(shortlist(problem))."
        )
    if job.model is not None:
        return job.model
    if problem.has_budgets:
        return build_power_model(problem, *shortlist_with_powers(problem))
    if isinstance(problem, UpstreamFdma) and not has_few_patterns(problem):
        return build_fdma_model(problem, shortlist_with_powers(problem)[0])
    return problem.model()


def _objective_size(job: Job) -> float | None:
    """What the objective comes to, roughly, if that can be told."""
    stated = job.stated.strengthened or job.stated
    if stated.objective.logarithmic or stated.formulation.hides_objective:
        return None
    bound = None
    if stated.formulation.objective is None and not is_robust(job.problem):
        bound = solve_without_rows(job.problem, Run.limited(0.1, _PREPARE_S, None)).bound
    elif stated.formulation.can_be_bounded:
        rough = Job(
            replace(stated, formulation=replace(stated.formulation, unread=())),
            run=Run.limited(0.1, _PREPARE_S, None),
        )
        kind = rough.plan.pricing()(rough)
        bound = kind.bound(stated, kind.relax(stated))
    value = bound.value if bound is not None and math.isfinite(bound.value) else 0.0
    return stated.presolved.scales.objective_size(value)


def _write(
    model: ToneModel, stated: StatedProblem, size: float | None, mark: str, path: Path
) -> list[str]:
    is_mps, factor, notes = path.suffix.lower() == ".mps", 1.0, []
    if size is not None and not _LEAST_OBJECTIVE <= size <= _MOST_OBJECTIVE:
        factor = 10.0 ** (2 - math.floor(math.log10(size)))
        notes.append(f"The file's objective is multiplied by {factor:g}, for a solver's sake.")
    # MPS has no way to maximise that every reader takes.
    factor *= -1 if is_mps and stated.sign > 0 else 1
    rescaled = Rescaled(model, stated, size, factor)
    if rescaled.has_big_m:
        notes.append("A big M could not be cut down, so a solver's claims on it mean little.")
    goal = "maximises" if stated.sign * factor > 0 else "minimises"
    header = [f"p2mp, problem {stated.problem.label}. It {goal} {factor:g} times the objective."]
    header += [*notes, SCALING_LEGEND, f"The column {mark} tells whose solution it is."]
    with _fixed_by_bounds(model), rescaled.in_place() as block, atomic_path(path) as scratch:
        block.mark = pyo.Var(bounds=(0, 1))
        block.marked = pyo.Constraint(expr=block.mark == 1)
        rescaled.names[id(block.marked)], label = "p2mp_mark", labeller(model, rescaled)
        options = {"labeler": lambda item: mark if item is block.mark else label(item)}
        _write_by_pyomo(model, scratch, is_mps, options)
        comments = "".join(("* " if is_mps else "\\ ") + line + "\n" for line in header)
        # Pyomo ends an endless integer at 1e21, and then GLPK misses the optimum.
        text = re.sub(r" UI (BOUND \S+) 10E20", r" PL \1", scratch.read_text("utf-8"))
        text = re.sub(r" LI (BOUND \S+) -10E20", r" MI \1", text)
        scratch.write_text(comments + text, "utf-8")
    return notes


@contextmanager
def _fixed_by_bounds(model: ToneModel) -> Iterator[None]:
    """Pyomo would leave our fixed variables out, and a solution would then lack their tones."""
    built = (var for component, _ in model.origin.variables for var in component.values())
    fixed = [(var, var.lower, var.upper) for var in built if var.fixed]
    for var, _, _ in fixed:
        var.unfix()
        var.bounds = var.value, var.value
    try:
        yield
    finally:
        for var, lower, upper in fixed:
            var.bounds = lower, upper
            var.fix()


def _write_by_pyomo(model: ToneModel, path: Path, is_mps: bool, options: dict[str, Any]) -> None:
    try:
        if is_mps:
            options = options | {"skip_objective_sense": True}
            model.write(str(path), ProblemFormat.mps, io_options=options, int_marker=True)
        else:
            model.write(str(path), ProblemFormat.cpxlp, io_options=options)
    except (ValueError, RuntimeError) as error:
        if "nonlinear" not in str(error):
            raise
        raise UnsupportedError(f"model: MPS and LP cannot hold it. Pyomo says: {error}") from None
