"""What the Pyomo models share: sets, objective, and the way to and from an allocation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from ...network.support.arrays import IDLE, Floats, Groups, Ints
from ..problems.catalogue import Problem


@dataclass(eq=False)
class Layout:
    """Ties a model's binaries to an allocation. Every model carries one as `model.layout`.

    Binary i puts the lines `lines[i]` on unit `units[i]`, which is a tone or a band.
    """

    problem: Problem
    binaries: str
    units: Ints
    lines: Ints
    # False if the model has only some of the patterns, so its bound does not cover the problem.
    complete: bool = True

    def __deepcopy__(self, memo: Any) -> "Layout":
        return self

    def read_active(self, model: Any) -> Ints:
        """[K, G] from the model's values. Raises ValueError if they are no allocation."""
        values = np.array([var.value or 0.0 for var in model.component(self.binaries).values()])
        if (np.abs(values - values.round()) > 1e-4).any():
            raise ValueError(f"{self.binaries} has fractional values")
        edges = self.problem.rules.band_edges
        active = np.full((len(edges) - 1, self.lines.shape[1]), IDLE)
        for unit, lines in zip(self.units[values > 0.5], self.lines[values > 0.5], strict=True):
            if ((active[unit] != IDLE) & (lines != IDLE)).any():
                raise ValueError(f"two lines of one group hold tone {edges[unit]}")
            active[unit] = np.maximum(active[unit], lines)
        return np.repeat(active, np.diff(edges), axis=0)

    def write_active(self, model: Any, active: Ints) -> None:
        """Sets the binaries, as a warm start. Those that a user fixed stay as they are."""
        wanted = active[self.problem.rules.band_edges[:-1]][self.units]
        agrees = wanted == self.lines
        if self.problem.vectoring is None:
            agrees |= self.lines == IDLE
        agrees &= self.lines.max(axis=1, keepdims=True) != IDLE  # padding is never chosen
        variables = model.component(self.binaries).values()
        for var, value in zip(variables, agrees.all(axis=1).tolist(), strict=True):
            if not var.fixed:
                var.set_value(int(value), skip_validation=True)


def weighted_sum(coefficients: Floats | Sequence[float], variables: Iterable[Any]) -> Any:
    return LinearExpression(
        constant=0, linear_coefs=np.asarray(coefficients).tolist(), linear_vars=list(variables)
    )


def new_model(problem: Problem, groups: Groups) -> Any:
    """A model with its index sets: tones, units, lines by name, and groups."""
    scenario = problem.scenario
    model: Any = pyo.ConcreteModel(f"p2mp_{problem.number}")
    model.tones = pyo.RangeSet(0, scenario.shape[0] - 1)
    model.units = pyo.RangeSet(0, len(problem.rules.band_edges) - 2)
    model.lines = pyo.Set(initialize=[scenario.lines[n] for n in sorted(sum(groups, ()))])
    model.groups = pyo.Set(initialize=[g for g, group in enumerate(groups) if group])
    return model


def unit_of_tone(problem: Problem) -> list[int]:
    edges = problem.rules.band_edges
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges)).tolist()


def maximise_sustained_rate(model: Any, problem: Problem, margin: float = 0.0) -> None:
    """(34a) and (34b), their twins in (40), (48) and (61), and then the variants.

    Needs `model.rate_mbps`. Guarantees are raised by the share `margin`.
    """
    rules, names = problem.rules, problem.scenario.lines
    tier = dict(zip(names, rules.tiers.tolist(), strict=True))
    guaranteed_mbps = dict(zip(names, rules.guaranteed_mbps.tolist(), strict=True))
    model.sustained_mbps = pyo.Var(domain=pyo.NonNegativeReals)

    @model.Constraint(model.lines)
    def every_line_sustains(model: Any, line: str) -> Any:
        return tier[line] * model.sustained_mbps <= model.rate_mbps[line]

    @model.Constraint([line for line in model.lines if guaranteed_mbps[line] > 0])
    def guaranteed_rate(model: Any, line: str) -> Any:
        # The zero term keeps this a constraint for a dead line, whose rate is a constant.
        rate_mbps = model.rate_mbps[line] + weighted_sum([0], [model.sustained_mbps])
        return rate_mbps >= guaranteed_mbps[line] * (1 + margin)

    goal = model.sustained_mbps
    if rules.objective == "sum":
        goal = sum(tier[line] * model.rate_mbps[line] for line in model.lines)
    model.objective = pyo.Objective(expr=goal, sense=pyo.maximize)
    for variant in problem._all_variants:
        variant.constrain(model, problem)
