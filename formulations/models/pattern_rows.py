"""Problems 34, 40 and 61 as Pyomo MILPs."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...network.patterns import all_patterns, pattern_count
from ...network.support.arrays import IDLE, Groups, Ints
from ...network.support.errors import UnsupportedError
from ..problems.catalogue import Problem
from .tone_model import Layout, maximise_sustained_rate, new_model, unit_of_tone, weighted_sum

# Pyomo and HiGHS together take about 3 kB for each.
MAX_BINARIES = 1_500_000


def direct_model(problem: Problem, groups: Groups) -> Any:
    """(40) and (61), for the lines in `groups`: one binary per tone and line."""
    scenario, link = problem.scenario, problem._link()
    index = {name: n for n, name in enumerate(scenario.lines)}
    bits = np.add.reduceat(link.load(link.scale), problem.rules.band_edges[:-1])
    unit_of = unit_of_tone(problem)

    model = new_model(problem, groups)
    model.assigned = pyo.Var(model.units, model.lines, domain=pyo.Binary)  # (40c)

    @model.Constraint(model.units, model.groups)
    def one_line_per_group(model: Any, unit: int, g: int) -> Any:
        """(40d)."""
        return sum(model.assigned[unit, scenario.lines[n]] for n in groups[g]) <= 1

    @model.Expression(model.tones, model.lines)
    def holds(model: Any, tone: int, line: str) -> Any:
        return model.assigned[unit_of[tone], line]

    @model.Expression(model.lines)
    def rate_mbps(model: Any, line: str) -> Any:
        """The right side of (40b)."""
        rates_mbps = bits[:, index[line]] * scenario.mbps_per_bit
        return weighted_sum(rates_mbps, (model.assigned[unit, line] for unit in model.units))

    units, lines = np.array([(u, index[line]) for u in model.units for line in model.lines]).T
    in_slot = scenario.group_of_line[lines][:, None] == np.arange(len(groups))
    model.layout = Layout(problem, "assigned", units, np.where(in_slot, lines[:, None], IDLE))
    maximise_sustained_rate(model, problem)
    return model


def pattern_model(problem: Problem) -> Any:
    """(34). A line's bits depend on who else is active, so there is a binary per pattern."""
    patterns = every_pattern(problem, MAX_BINARIES)
    model = pattern_choice(problem, patterns)
    bits = np.add.reduceat(problem._link().bits(patterns[0]), problem.rules.band_edges[:-1])
    rates_mbps = bits.reshape(model.layout.lines.shape) * problem.scenario.mbps_per_bit
    binaries = list(model.pattern_used.values())

    @model.Expression(model.lines)
    def rate_mbps(model: Any, line: str) -> Any:
        """The right side of (34b), with the bits of (35) or (39)."""
        rows, slots = np.nonzero(model.layout.lines == problem.scenario.lines.index(line))
        return weighted_sum(rates_mbps[rows, slots], (binaries[row] for row in rows))

    maximise_sustained_rate(model, problem)
    return model


def every_pattern(problem: Problem, limit: int) -> Ints:
    """[units, P, G], or a refusal if that makes more than `limit` binaries."""
    units, count = len(problem.rules.band_edges) - 1, pattern_count(problem._groups_on)
    if units * count > limit:
        raise UnsupportedError(
            f"the model of problem {problem.number} would have {units * count:,} binaries "
            f"({count:,} patterns on each of {units:,} tones), and the limit is {limit:,}. "
            "Raise profile.tone_step, or use the method fast."
        )
    patterns = all_patterns(problem._groups_on)
    return np.broadcast_to(patterns, (units, *patterns.shape))


def pattern_choice(problem: Problem, patterns: Ints) -> Any:
    """A model in which each unit takes at most one of its `patterns[unit]`."""
    scenario, unit_of = problem.scenario, unit_of_tone(problem)
    units, count, slots = patterns.shape
    model = new_model(problem, problem._groups_on)
    model.patterns = pyo.RangeSet(0, count - 1)
    model.pattern_used = pyo.Var(model.units, model.patterns, domain=pyo.Binary)  # (34c)
    model.layout = Layout(
        problem, "pattern_used", np.repeat(np.arange(units), count), patterns.reshape(-1, slots)
    )
    binaries = np.fromiter(model.pattern_used.values(), dtype=object).reshape(units, count)

    @model.Constraint(model.units)
    def one_pattern_per_tone(model: Any, unit: int) -> Any:
        """(34d): no pattern has two lines of one group."""
        return pyo.quicksum(binaries[unit]) <= 1

    @model.Expression(model.tones, model.lines)
    def holds(model: Any, tone: int, line: str) -> Any:
        """The f of (34)."""
        n, unit = scenario.lines.index(line), unit_of[tone]
        return pyo.quicksum(binaries[unit, patterns[unit, :, scenario.group_of_line[n]] == n])

    return model
