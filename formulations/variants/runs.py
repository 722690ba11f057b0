"""Contiguous bands: the variants that limit each line's runs of consecutive tones."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from ...network.support.errors import InputError
from ..base import Problem, Usage, Variant, adds_rows
from ..rules import Rules
from .settings import refuse_without_tones

if TYPE_CHECKING:
    from ..models.tone_model import ToneModel

# What the names of these variants' variables start with.
RUN_VARIABLES = ("run_starts", "runs_so_far")


@dataclass(frozen=True)
class MaxRuns(Variant):
    """Each line holds at most `count` contiguous bands, which are runs of consecutive tones."""

    count: int

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        if not isinstance(self.count, Integral) or self.count < 1:
            raise InputError("max_runs: give a whole number of 1 or more.")
        refuse_without_tones(self, problem)
        return rules

    def constrain(self, model: "ToneModel", problem: Problem) -> None:
        import pyomo.environ as pyo

        from ..models.components import Row, Variables, rows

        starts = cast(Variables, pyo.Var(model.units, model.lines, bounds=(0, 1)))

        def starts_where_taken(unit: int, line: str) -> Row:
            return starts[unit, line] >= _rise(model, unit, line)

        def few_runs(line: str) -> Row:
            return pyo.quicksum(starts[unit, line] for unit in model.units) <= self.count

        model.run_starts = starts
        model.run_starts_where_taken = rows(starts_where_taken, model.units, model.lines)
        model.few_runs = rows(few_runs, model.lines)

    def check(self, usage: Usage, problem: Problem) -> str | None:
        runs = (np.diff(usage.holds.astype(int), axis=0, prepend=0) > 0).sum(axis=0)
        if runs.max() <= self.count:
            return None
        return f"line '{problem.scenario.lines[runs.argmax()]}' holds {runs.max()} runs"


@dataclass(frozen=True)
class MinRunWidth(Variant):
    """Each contiguous band that a line holds has at least so many `tones`."""

    tones: int

    def tones_in_use(self, problem: Problem) -> int:
        """Each of those stands for `tone_step` tones."""
        return math.ceil(self.tones / problem.scenario.tone_step)

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        most = problem.scenario.shape[0] * problem.scenario.tone_step
        if not isinstance(self.tones, Integral) or not 1 <= self.tones <= most:
            raise InputError(f"min_run_tones: give a whole number from 1 to {most:,}.")
        refuse_without_tones(self, problem)
        return rules

    def constrain(self, model: Any, problem: Problem) -> None:
        """A line holds a unit if one of its runs started less than that width before."""
        import pyomo.environ as pyo

        from ..models.components import Row, rows

        edges, width = problem.rules.band_edges, self.tones_in_use(problem)
        first, may_start = edges.tolist(), range(int((edges <= edges[-1] - width).sum()))
        long_ago = (np.searchsorted(edges, edges - width, side="right") - 1).tolist()
        counts: Any = pyo.Var(may_start, model.lines, bounds=(0, len(may_start)))

        def so_far(unit: int, line: str) -> Any:
            return counts[min(unit, may_start[-1]), line] if unit >= 0 else 0

        def counted(unit: int, line: str) -> Row:
            return _rise(model, unit, line) <= so_far(unit, line) - so_far(unit - 1, line)

        def rises(unit: int, line: str) -> Row:
            return so_far(unit - 1, line) <= so_far(unit, line)

        def goes_on(unit: int, line: str) -> Row:
            recent = so_far(unit, line) - so_far(long_ago[unit], line)
            return recent <= model.holds[first[unit], line]

        model.runs_so_far = counts
        model.run_is_counted = rows(counted, model.units, model.lines)
        model.runs_so_far_rise = rows(rises, may_start[1:], model.lines)
        model.run_goes_on = rows(goes_on, model.units, model.lines)

    def check(self, usage: Usage, problem: Problem) -> str | None:
        lines, edges = np.nonzero(np.diff(usage.holds.T.astype(int), prepend=0, append=0))
        widths = edges[1::2] - edges[::2]
        if (widths >= self.tones_in_use(problem)).all():
            return None
        line, tones = lines[2 * widths.argmin()], widths.min() * problem.scenario.tone_step
        return f"line '{problem.scenario.lines[line]}' holds a run of only {tones} tones"


def _rise(model: Any, unit: int, line: str) -> Any:
    """It is 1 where a run of the line starts, and −1 where one has just ended."""
    tone = int(model.layout.problem.rules.band_edges[unit])
    return model.holds[tone, line] - (model.holds[tone - 1, line] if unit else 0)


class RunLimits(NamedTuple):
    """The most runs of a line, and the least tones in use that one has."""

    most: int
    least_tones: int


def run_limits(problem: Problem) -> RunLimits | None:
    """None if the problem has neither variant."""
    counts = [own.count for own in problem.all_variants if type(own) is MaxRuns]
    widths = [own.tones_in_use(problem) for own in problem.all_variants if type(own) is MinRunWidth]
    if not (counts or widths):
        return None
    return RunLimits(min(counts, default=problem.scenario.shape[0]), max(widths, default=1))


def has_rows_only_for_runs(problem: Problem) -> bool:
    kinds = {type(own) for own in problem.all_variants if adds_rows(own)}
    return bool(kinds) and kinds <= {MaxRuns, MinRunWidth}
