"""Builds the whole model of 34, 40, 48 or 61, and has the solver work on it."""

import numpy as np

from ...formulations.models.offered_patterns import MAX_SLOTS, slot_count
from ...formulations.models.power_rows import PowerModel
from ...formulations.models.tone_model import ToneModel
from ...formulations.problems.downstream_power import build_power_model
from ...network.patterns import pattern_count
from ..engine.search import Search
from ..pricing.relaxation import LpRelaxation
from ..primal.cores import WIDE
from ..primal.selection import core_around
from .outer_approximation import OuterApproximation
from .whole_model import WholeModel


def solve_whole(search: Search, relaxation: LpRelaxation | None) -> None:
    job = search.job
    if job.run.stopped:
        search.outcome.unproven = job.stated.objective.has_further_levels
        return
    job.run.report("building the model")
    model = job.model if job.model is not None else _built(search, relaxation)
    if not isinstance(model, PowerModel):
        WholeModel(job, model, search.bound).solve_for(search)
        return
    whole = OuterApproximation(job=job, model=model, bound=search.bound, relaxation=relaxation)
    whole.solve_for(search, 1e-9 if job.problem.rules.whole_bits else 1e-7)
    if not model.layout.complete:
        offered, total = len(model.patterns), pattern_count(job.problem.groups_on)
        search.outcome.note(f"The model has at most {offered} of the {total} patterns on a tone.")


def _built(search: Search, relaxation: LpRelaxation | None) -> ToneModel:
    """In 48 the first tangents lie at the relaxation's powers. Beyond its limit it gets a core."""
    problem, best = search.job.problem, search.incumbent.best
    if not problem.has_budgets:
        return problem.model()
    if relaxation is None or relaxation.y is None or not relaxation.has_point:
        return build_power_model(problem)
    choices = relaxation.pricer.choices
    power = relaxation.pricer.choice_values(relaxation.y, 1.0).power
    if slot_count(problem) <= MAX_SLOTS:
        return build_power_model(problem, None, power[:, 1:])
    starts = [choices.assignment_for(best.allocation)] if best else []
    core = core_around(relaxation, starts, WIDE)
    kept = np.zeros((choices.shape[0], max(len(core.alternatives), 1)), dtype=int)
    kept[:, 0] = core.base.choice
    for rank, (assignment, blocks) in enumerate(core.alternatives):
        kept[blocks, rank] = assignment.choice[blocks]
    patterns = np.take_along_axis(choices.lines, kept[..., None], axis=1)
    reference = np.take_along_axis(power, kept[choices.unit_of_tone, :, None], axis=1)
    return build_power_model(problem, patterns, reference)
