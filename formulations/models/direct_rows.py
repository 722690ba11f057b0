"""The rows of 40 and 61, which have a binary for each unit and line."""

import itertools

import numpy as np
from pyomo.core.expr import LinearExpression

from ...network.support.arrays import IDLE
from ..base import Problem
from ..problem_link import link_of
from .components import Expressions, Row, Rows, Variables, expressions, rows, weighted_sum
from .layout import Layout
from .tone_model import ToneModel


class DirectModel(ToneModel):
    assigned: Variables
    one_line_per_group: Rows

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        groups = problem.groups_on
        pairs = itertools.product(self.units, sorted(sum(groups, ())))
        units, lines = np.array(list(pairs)).T
        in_slot = problem.scenario.group_of_line[lines][:, None] == np.arange(len(groups))
        self.layout = Layout(problem, units, np.where(in_slot, lines[:, None], IDLE))


def one_line_per_group(model: DirectModel) -> Rows:
    problem = model.layout.problem
    names = [[problem.scenario.lines[n] for n in group] for group in problem.groups_on]

    def row(unit: int, g: int) -> Row:
        return sum(model.assigned[unit, line] for line in names[g]) <= 1

    return rows(row, model.units, model.groups)


def holds(model: DirectModel) -> Expressions:
    unit_of = model.layout.unit_of_tone
    return expressions(
        lambda tone, line: model.assigned[unit_of[tone], line], model.tones, model.lines
    )


def rate_mbps(model: DirectModel) -> Expressions:
    """The right side of (40b) and (61b)."""
    problem = model.layout.problem
    scenario = problem.scenario
    bits = np.add.reduceat(link_of(problem).best_case_bits(), problem.rules.band_edges[:-1])

    def rate(line: str) -> LinearExpression:
        rates_mbps = bits[:, scenario.lines.index(line)] * scenario.mbps_per_bit
        return weighted_sum(rates_mbps, (model.assigned[unit, line] for unit in model.units))

    return expressions(rate, model.lines)
