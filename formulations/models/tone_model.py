"""What the Pyomo models share: their index sets, and the way to and from an allocation."""

import itertools
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import Component
from pyomo.core.base.var import VarData

from ...network.support.arrays import IDLE, Ints
from ...network.support.errors import InputError
from ..base import Problem
from .choices import Choices
from .components import Expressions, Rows, Variables, expressions, members
from .offered_patterns import INTEGRALITY, covers_all
from .origin import Origin


class Layout:
    """Binary i is the choice `columns[i]`, which puts `lines[i]` on the tone or band `units[i]`.

    `listed` is True if the patterns were given as a shortlist. `complete` is False if that lacks
    some, so that the model's bound proves nothing.
    """

    def __init__(self, problem: Problem, shortlist: Ints | None = None) -> None:
        self.problem, self.choices = problem, Choices(problem, shortlist)
        self.listed = shortlist is not None
        self.complete = shortlist is None or covers_all(problem, shortlist)
        self.unit_of_tone: list[int] = self.choices.unit_of_tone.tolist()
        self.line_of = {name: n for n, name in enumerate(problem.scenario.lines)}
        count, lines = self.choices.shape[1], np.concatenate(self.choices.lines)
        columns = np.flatnonzero(np.arange(len(lines)) % count)  # idle needs no binary
        if self.choices.by_group:  # there binaries go by unit and line
            line, unit = lines[columns].max(axis=1), self.choices.unit[columns // count]
            order = np.lexsort((line, unit))
            columns = columns[order[line[order] != IDLE]]
        self.columns, self.lines = columns, lines[columns]
        self.units = self.choices.unit[columns // count]

    def counted(self, index: Any) -> tuple[Any, ...]:
        """The index of a component's member, with any line's number in place of its name."""
        parts = index if isinstance(index, tuple) else (index,)
        return tuple(self.line_of.get(part, part) for part in parts)

    def __deepcopy__(self, memo: object) -> Self:
        return self


class ToneModel(pyo.ConcreteModel):
    """An ordinary Pyomo model. The annotations name the components that each problem adds."""

    layout: Layout
    origin: Origin
    holds: Expressions
    rate_mbps: Expressions
    least_rate_mbps: Variables
    sustained_mbps: VarData
    every_line_sustains: Rows
    guaranteed_rate: Rows
    objective: pyo.Objective
    # Pyomo gives these no useful types.
    component_objects: Any
    component_data_objects: Any

    def __init__(self, problem: Problem, shortlist: Ints | None = None) -> None:
        super().__init__(f"p2mp_{problem.number}")
        scenario, groups = problem.scenario, problem.groups_on
        self.layout = Layout(problem, shortlist)
        self.tones: Any = pyo.RangeSet(0, scenario.shape[0] - 1)
        self.units: Any = pyo.RangeSet(0, len(problem.rules.band_edges) - 2)
        self.lines: Any = pyo.Set(initialize=[scenario.lines[n] for n in sorted(sum(groups, ()))])
        self.groups: Any = pyo.Set(initialize=[g for g, group in enumerate(groups) if group])

    def __getattr__(self, name: str) -> Any:
        """The totals are added when first read, so a user's component may have their names."""
        if name not in ("tones_held", "total_power_mw") or "holds" not in vars(self):
            return super().__getattr__(name)
        self.add_component(name, _totals(self, in_mw=name == "total_power_mw"))
        return vars(self)[name]

    def __setattr__(self, name: str, val: Any) -> None:
        self._make_room(name, val)
        super().__setattr__(name, val)

    def add_component(self, name: str, val: Any) -> None:
        self._make_room(name, val)
        super().add_component(name, val)

    def _make_room(self, name: str, new: Any) -> None:
        """Pyomo would replace a variant's component of that name, so that moves to `name_1`."""
        if name in ("layout", "origin") and name in vars(self):
            raise InputError(f"model: the name {name} is taken by p2mp. Give yours another.")
        origin, old = vars(self).get("origin"), vars(self).get(name)
        if not (origin and name in origin.of_variants and isinstance(new, Component)):
            return
        if isinstance(old, Component) and old is not new:
            names = (f"{name}_{number}" for number in itertools.count(1))
            free = next(own for own in names if own not in vars(self))
            self.del_component(name)
            super().add_component(free, old)
            origin.of_variants = origin.of_variants - {name} | {free}

    # It is no attribute until it is read, so a user's component may have the same name.
    @cached_property
    def lines_of(self) -> tuple[tuple[str, ...], ...]:
        """`lines_of[g]` has the members of `lines` that are in group g."""
        problem = self.layout.problem
        return tuple(tuple(problem.scenario.lines[n] for n in own) for own in problem.groups_on)


def _totals(model: Any, in_mw: bool) -> Expressions:
    """Each tone in use stands for `tone_step` tones, as it does in a rate."""
    problem, parts = model.layout.problem, model.holds
    sizes = np.full(len(model.tones), float(problem.scenario.tone_step))
    if in_mw and problem.has_budgets:
        parts = model.power_mw
    elif in_mw:
        sizes *= problem.scenario.mask_mw

    def total(line: str) -> object:
        return sum(size * parts[tone, line] for tone, size in enumerate(sizes.tolist()))

    return expressions(total, model.lines)


def added_constraints(model: ToneModel, **where: Any) -> list[Any]:
    """The active ones, without those of the problem's own that are still as they were built."""
    intact = {id(part) for part, built in model.origin.parts if part.expr is built}
    present = model.component_data_objects(pyo.Constraint, active=True, **where)
    return [row for row in present if id(row) not in intact]


def own_sustains(model: ToneModel) -> list[Any]:
    """The rows of `every_line_sustains` that are active, and still as they were built."""
    rows = set(map(id, getattr(model, "every_line_sustains", {}).values()))
    own = (part for part, built in model.origin.parts if id(part) in rows and part.expr is built)
    return [row for row in own if row.active]


def read_active(model: ToneModel) -> Ints:
    """[K, G] from the model's values. Raises ValueError if they are no allocation."""
    layout, binaries = model.layout, binaries_of(model)
    values = np.array([var.value or 0.0 for var in members(binaries)])
    if (np.abs(values - values.round()) > INTEGRALITY).any():
        raise ValueError(f"{binaries.name} has fractional values")
    edges, chosen = layout.problem.rules.band_edges, values > 0.5
    active = np.full((len(edges) - 1, layout.lines.shape[1]), IDLE)
    for unit, lines in zip(layout.units[chosen], layout.lines[chosen], strict=True):
        if ((active[unit] != IDLE) & (lines != IDLE)).any():
            raise ValueError(f"two lines of one group hold tone {edges[unit]}")
        active[unit] = np.maximum(active[unit], lines)
    return np.repeat(active, np.diff(edges), axis=0)


def write_active(model: ToneModel, active: Ints) -> None:
    """Sets the binaries, as a warm start. Those that a user fixed stay as they are."""
    layout = model.layout
    choice = layout.choices.choice_for(active[layout.problem.rules.band_edges[:-1]])
    blocks, own = np.divmod(layout.columns, layout.choices.shape[1])
    chosen = (choice[blocks] == own).tolist()
    for var, value in zip(members(binaries_of(model)), chosen, strict=True):
        if not var.fixed:
            var.set_value(int(value), skip_validation=True)


def binaries_of(model: ToneModel) -> Variables:
    name = "assigned" if model.layout.choices.by_group else "pattern_used"
    return cast(Variables, model.component(name))
