"""The model of 34 or 48 that is too large to write out."""

from typing import TYPE_CHECKING

from ..base import Problem
from ..models.building import without_collecting
from ..robust import is_robust

if TYPE_CHECKING:
    from ..models.implicit_rows import ImplicitModel


@without_collecting()
def build_implicit_model(problem: Problem) -> "ImplicitModel":
    """With too many patterns it has a binary for each line, as 40 has."""
    from ..models import choice_rows, implicit_rows, quantities, rate_rows
    from ..models.components import binaries

    model, groups = implicit_rows.ImplicitModel(problem), range(len(problem.scenario.groups))
    if model.layout.choices.by_group:
        model.assigned = binaries(model.units, model.lines)  # (34c), (48c)
        model.one_line_per_group = choice_rows.one_line_per_group(model)  # (34d), (48d)
    else:
        model.pattern_used = binaries(model.units, model.patterns)
        model.one_pattern_per_tone = choice_rows.one_pattern_per_tone(model)
    model.holds = quantities.holds(model)
    model.rate_mbps = implicit_rows.untied(model, "rate_mbps", model.lines)
    if problem.has_budgets:
        model.power_mw = implicit_rows.untied(model, "power_mw", model.tones, model.lines)
    if problem.has_budgets and not is_robust(problem):  # it changes with the channel
        model.wire_power_mw = implicit_rows.untied(model, "wire_power_mw", model.tones, groups)
    model.only_p2mp_can_solve_it = implicit_rows.refusal(model)
    rate_rows.maximise_sustained_rate(model)  # (34a), (34b), (48a), (48b)
    return model
