"""One level of the lexicographic objective, in a Pyomo model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import cast

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from .components import amounts, free_variables, row_list
from .rate_rows import by_name
from .tone_model import ToneModel


@contextmanager
def next_level(model: ToneModel, kept: Sequence[float]) -> Iterator[None]:
    """For a while the model maximises the sum of its j lowest rates, in a block `levels`.

    `kept` holds the least sums of the 1, …, j − 1 lowest.
    """
    tier, levels = by_name(model, model.layout.problem.rules.tiers), range(len(kept) + 1)
    # The j lowest rates add up to the most that j × threshold − Σ below can be.
    block = model.levels = cast(BlockData, pyo.Block())
    rate = block.rate = free_variables(model.lines)
    threshold = block.threshold = free_variables(levels)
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
        model.del_component("levels")
        model.objective.activate()
