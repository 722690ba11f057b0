"""The objective of every Pyomo model, and the rows that tie it to `model.rate_mbps`."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from ...network.support.arrays import Floats
from ..base import objective_of
from ..linear.program import linear_objective
from .components import Row, Variables, amounts, row_list, rows, weighted_sum
from .edits import add_variants
from .polylines import polylines
from .terms import expression_of
from .tone_model import ToneModel


def maximise_sustained_rate(model: ToneModel, margin: float = 0.0) -> None:
    """Ends a model, with its variants last. Guarantees are raised by the share `margin`."""
    rules = model.layout.problem.rules
    tier, floor_mbps = _by_name(model, rules.tiers), _by_name(model, rules.guaranteed_mbps)

    def sustains(line: str) -> Row:
        return tier[line] * model.sustained_mbps <= model.rate_mbps[line]

    def is_guaranteed(line: str) -> Row:
        # The zero term keeps this a constraint for a dead line, whose rate is a constant.
        rate_mbps = model.rate_mbps[line] + weighted_sum([0], [model.sustained_mbps])
        return rate_mbps >= floor_mbps[line] * (1 + margin)

    model.sustained_mbps = cast(VarData, amounts())
    model.every_line_sustains = rows(sustains, model.lines)
    model.guaranteed_rate = rows(is_guaranteed, [n for n in model.lines if floor_mbps[n] > 0])
    model.objective = _objective(model)
    add_variants(model)


def _by_name(model: ToneModel, values: Floats) -> dict[str, float]:
    return dict(zip(model.layout.problem.scenario.lines, values.tolist(), strict=True))


def _objective(model: ToneModel) -> pyo.Objective:
    objective = linear_objective(model.layout.problem)
    if objective.terms is None:
        assert objective_of(model.layout.problem).logarithmic
        return pyo.Objective(expr=_log_mean_rate(model), sense=pyo.maximize)
    terms = (a * expression_of(model, quantity) for quantity, a in objective.terms.items())
    sense = pyo.maximize if objective.sense == "max" else pyo.minimize
    return pyo.Objective(expr=sum(terms), sense=sense)


def _log_mean_rate(model: ToneModel) -> Any:
    """Each rate fills segments of falling slope. A variable is the share of one that is full."""
    problem = model.layout.problem
    curves = {problem.scenario.lines[n]: curve for n, curve in polylines(problem).items()}
    count = len(next(iter(curves.values())).slopes) - 1
    model.segment = segment = cast(Variables, pyo.Var(model.lines, range(count), bounds=(0, 1)))
    model.beyond_mbps = beyond_mbps = amounts(model.lines)
    filled = {n: [*(segment[n, i] for i in range(count)), beyond_mbps[n]] for n in curves}
    sizes = {n: [w if w < math.inf else 1.0 for w in c.widths_mbps] for n, c in curves.items()}

    def row(line: str) -> Row:
        return weighted_sum(sizes[line], filled[line]) <= model.rate_mbps[line]

    model.rate_fills_segments = rows(row, model.lines)
    return sum(c.start + weighted_sum(c.slopes * sizes[n], filled[n]) for n, c in curves.items())


@contextmanager
def next_level(model: ToneModel, kept: Sequence[float]) -> Iterator[None]:
    """For a while the model maximises the sum of its j lowest rates, in a block of its own.

    `kept` holds the least sums of the 1, …, j − 1 lowest.
    """
    tier, levels = _by_name(model, model.layout.problem.rules.tiers), range(len(kept) + 1)
    # The j lowest rates add up to the most that j × threshold − Σ below can be.
    block = model.p2mp_levels = cast(BlockData, pyo.Block())
    rate = block.rate = cast(Variables, pyo.Var(model.lines))
    threshold = block.threshold = cast(Variables, pyo.Var(levels))
    below = block.below = amounts(levels, model.lines)
    rows = block.rows = row_list([])
    for line in model.lines:
        rows.add(tier[line] * rate[line] <= model.rate_mbps[line])
        for j in levels:
            rows.add(below[j, line] >= threshold[j] - rate[line])
    sums = [(j + 1) * threshold[j] - sum(below[j, line] for line in model.lines) for j in levels]
    for lowest, least in zip(sums, kept, strict=False):
        rows.add(lowest >= least)
    block.objective = pyo.Objective(expr=sums[-1], sense=pyo.maximize)
    model.objective.deactivate()
    try:
        yield
    finally:
        model.del_component("p2mp_levels")
        model.objective.activate()
