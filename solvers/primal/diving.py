"""Diving: fixes a user's integer variables one by one, so that a core lies where they are integer.

See Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa (2019), doi:10.1287/ijoc.2018.0822.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...formulations.linear.formulation import Formulation
from ..pricing.listed_patterns import ListedPatterns
from ..pricing.relaxation import LpRelaxation

_MOST_STEPS, _MOST_STEPS_AMONG_MANY = 48, 16
# In this many first steps, several variables are tried. Each trial is a relaxation.
_CAREFUL_STEPS = 3


def dive(formulation: Formulation, relaxation: LpRelaxation, kind: ListedPatterns) -> LpRelaxation:
    """While any is fractional, raises the one that costs least. If none can go up, one goes down.

    The last relaxation is a guide for cores. Its bound holds only for those values.
    """
    integer = np.array([variable.whole for variable in formulation.variables], dtype=bool)
    names = [variable.name for variable in formulation.variables]
    plan = kind.job.plan
    for step in range(_MOST_STEPS_AMONG_MANY if plan.has_many_integers else _MOST_STEPS):
        z = np.zeros(len(integer)) if relaxation.z is None else relaxation.z[1 : 1 + len(integer)]
        fractions = np.where(integer & (abs(z - z.round()) > 1e-6), z % 1, 0.0)
        if not fractions.any():
            break
        # A vertex leaves most at zero, and one of those may well be the cheapest to raise.
        below = np.floor(z + 1e-6)
        can_rise = integer & (below + 1 <= [variable.upper for variable in formulation.variables])
        order = [j for j in np.argsort(-fractions, kind="stable").tolist() if can_rise[j]]
        tried = order[: plan.dive_trials if step < _CAREFUL_STEPS else 1]
        first = int(fractions.argmax())
        nearest = {names[j]: float(z[j].round()) for j in np.flatnonzero(fractions)}
        # Where a relaxation takes seconds, all are first rounded at once.
        together = [] if plan.kind.is_listed else [with_values(formulation, nearest)]
        raised = [with_values(formulation, {names[j]: float(below[j] + 1)}) for j in tried]
        lowered = [with_values(formulation, {names[first]: float(below[first])})]
        tries = (together, raised, lowered)
        best = next(filter(None, (_best_of(own, relaxation, kind) for own in tries)), None)
        if best is None:
            break
        formulation, relaxation = best
    return relaxation


def with_values(formulation: Formulation, values: Mapping[str, float]) -> Formulation:
    """The same formulation, with these variables fixed."""
    variables = {variable.name: variable for variable in formulation.variables}
    for name, value in values.items():
        variables[name] = variables[name]._replace(lower=float(value), upper=float(value))
    return replace(formulation, variables=tuple(variables.values()))


def _best_of(
    formulations: list[Formulation], before: LpRelaxation, kind: ListedPatterns
) -> tuple[Formulation, LpRelaxation] | None:
    kept, stated, run = before.kept, kind.job.stated, kind.job.run
    nodes = (replace(stated, formulation=own) for own in formulations if not run.stopped)
    solved = (
        (node.formulation, kind.relax(node, kept, None, kind.job.plan.dive_tolerance))
        for node in nodes
    )
    feasible = (pair for pair in solved if pair[1].has_point)
    return max(feasible, key=lambda pair: pair[1].value, default=None)
