"""The objective of every Pyomo model, and the rows that tie it to `model.rate_mbps`."""

from typing import cast

import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from ...network.support.arrays import Floats
from .components import Row, Rows, amounts, rows, weighted_sum
from .tone_model import ToneModel


def maximise_sustained_rate(model: ToneModel, margin: float = 0.0) -> None:
    """Ends a model, with its variants last. Guarantees are raised by the share `margin`."""
    problem = model.layout.problem
    model.sustained_mbps = cast(VarData, amounts())
    model.every_line_sustains = _every_line_sustains(model)
    model.guaranteed_rate = _guaranteed_rate(model, margin)
    model.objective = _objective(model)
    for variant in problem.all_variants:
        variant.constrain(model, problem)


def by_name(model: ToneModel, values: Floats) -> dict[str, float]:
    return dict(zip(model.layout.problem.scenario.lines, values.tolist(), strict=True))


def _every_line_sustains(model: ToneModel) -> Rows:
    tier = by_name(model, model.layout.problem.rules.tiers)

    def row(line: str) -> Row:
        return tier[line] * model.sustained_mbps <= model.rate_mbps[line]

    return rows(row, model.lines)


def _guaranteed_rate(model: ToneModel, margin: float) -> Rows:
    guaranteed_mbps = by_name(model, model.layout.problem.rules.guaranteed_mbps)

    def row(line: str) -> Row:
        # The zero term keeps this a constraint for a dead line, whose rate is a constant.
        rate_mbps = model.rate_mbps[line] + weighted_sum([0], [model.sustained_mbps])
        return rate_mbps >= guaranteed_mbps[line] * (1 + margin)

    return rows(row, [line for line in model.lines if guaranteed_mbps[line] > 0])


def _objective(model: ToneModel) -> pyo.Objective:
    rules, goal = model.layout.problem.rules, model.sustained_mbps
    if rules.objective == "sum":
        tier = by_name(model, rules.tiers)
        goal = sum(tier[line] * model.rate_mbps[line] for line in model.lines)
    return pyo.Objective(expr=goal, sense=pyo.maximize)
