"""Lexicographic max-min: maximise the sum of the j lowest rates for j = 2, 3, …, keeping each."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from ...formulations.problems.catalogue import Problem
from ..core.rates import usage_of
from ..core.run import Outcome, Run

# Takes j, and the sums of the 1, …, j − 1 lowest rates that must be kept.
Level = Callable[[int, list[float]], Outcome]


def raise_the_rest(
    problem: Problem, lines: list[int], best: Outcome, level: Level, run: Run, slack: float
) -> None:
    """Updates the allocation of `best`, whose bounds stay those of the lowest rate.

    Each sum is kept at what was really reached, less the share `slack` that the solver needs.
    """
    kept: list[float] = []
    for count in range(2, len(lines) + 1):
        rates_mbps = usage_of(problem, best)[0].rates_mbps / problem.rules.tiers
        sums = np.cumsum(np.sort(rates_mbps[lines]))[: count - 1] * (1 - slack)
        kept = [*np.minimum(kept, sums[:-1]).tolist(), float(sums[-1])]
        run.report(f"raising the {count} lowest rates", count / len(lines))
        found = Outcome(status="time-limit") if run.stopped else level(count, kept)
        if found.found:
            best.active, best.power_mw = found.active, found.power_mw
            best.decoding_orders, best.time_shares = found.decoding_orders, found.time_shares
        if found.status is not None or not found.found:
            best.unproven = True
            best.note(f"Only the {count - 1} lowest rates of {len(lines)} are maximised in turn.")
            return


def add_level(model: Any, problem: Problem, count: int, kept: list[float]) -> None:
    """Gives a Pyomo model the objective of this level, in a block `levels` that it replaces."""
    pyo: Any = import_module("pyomo.environ")

    tier = dict(zip(problem.scenario.lines, problem.rules.tiers.tolist(), strict=True))
    remove_levels(model)
    model.objective.deactivate()
    block = model.levels = pyo.Block()
    block.rate = pyo.Var(model.lines)
    block.threshold = pyo.Var(range(count))
    block.below = pyo.Var(range(count), model.lines, domain=pyo.NonNegativeReals)
    block.rows = pyo.ConstraintList()
    for line in model.lines:
        block.rows.add(tier[line] * block.rate[line] <= model.rate_mbps[line])
        for j in range(count):
            block.rows.add(block.below[j, line] >= block.threshold[j] - block.rate[line])
    sums = [(j + 1) * block.threshold[j] - sum(block.below[j, :]) for j in range(count)]
    for lowest, least in zip(sums, kept, strict=False):
        block.rows.add(lowest >= least)
    block.objective = pyo.Objective(expr=sums[-1], sense=pyo.maximize)


def remove_levels(model: Any) -> None:
    if model.component("levels") is not None:
        model.del_component("levels")
        model.objective.activate()
