"""The binaries and their rows: one for each pattern in 34 and 48, or for each line in 40 and 61."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from ...network.support.arrays import Ints
from ..base import Problem
from .components import Row, Rows, Variables, rows
from .tone_model import ToneModel


class PatternModel(ToneModel):
    pattern_used: Variables
    one_pattern_per_tone: Rows

    def __init__(self, problem: Problem, shortlist: Ints | None = None) -> None:
        """Each unit may take any pattern, or else one of `shortlist[unit]`."""
        super().__init__(problem, shortlist)
        if not self.layout.choices.by_group:
            self.patterns: Any = pyo.RangeSet(0, self.layout.choices.shape[1] - 2)


def one_pattern_per_tone(model: PatternModel) -> Rows:
    """No pattern has two lines of one group, so this is all that (34d) and (48d) ask."""
    used = np.fromiter(model.pattern_used.values(), dtype=object).reshape(len(model.units), -1)
    return rows(lambda unit: LinearExpression(used[unit].tolist()) <= 1, model.units)


class DirectModel(ToneModel):
    assigned: Variables
    one_line_per_group: Rows


def one_line_per_group(model: DirectModel) -> Rows:
    problem = model.layout.problem
    names = [[problem.scenario.lines[n] for n in group] for group in problem.groups_on]

    def row(unit: int, g: int) -> Row:
        return sum(model.assigned[unit, line] for line in names[g]) <= 1

    return rows(row, model.units, model.groups)
