"""A core in which each line holds one run of tones.

Rows between neighbouring tones mostly ask for few runs, and a relaxation knows nothing of that.
"""

import copy

import numpy as np

from ....network.support.arrays import IDLE, Bools, Floats
from ...core.run import Run
from ..columns.choices import Choices
from ..columns.generation import Relaxed, relax
from .selection import Core, core_of, mixed

# How far the edges of the runs may move, as a share of the units, in each relaxation in turn.
_REACHES = (0.06, 0.03, 0.03, 0.01)
_LAST_REACH_UNITS = 3
_TOLERANCE = 1e-4


def links_neighbours(relaxed: Relaxed) -> bool:
    """Whether many rows are each about two units that lie side by side."""
    pricer, choices = relaxed.pricer, relaxed.pricer.choices
    rows = choices.program.on_q[np.flatnonzero(np.diff(choices.program.on_q.indptr) == 2)]
    cells = pricer.coefficients.cell_of_quantity[rows.indices].reshape(-1, 2)
    units = choices.unit[cells[(cells >= 0).all(axis=1)]]
    return bool((abs(units[:, 0] - units[:, 1]) == 1).sum() >= choices.unit[-1] / 2 > 0)


def core_in_runs(relaxed: Relaxed, run: Run) -> tuple[Relaxed, Core]:
    """Relaxations that may only move the edges settle where those lie. With the last of them."""
    choices, allowed = relaxed.pricer.choices, relaxed.pricer.allowed
    for reach in _REACHES:
        pricer = copy.copy(relaxed.pricer)
        units = max(round(reach * choices.unit[-1]), 1)
        pricer.allowed = allowed & _in_runs(choices, mixed(relaxed)[0], units)
        narrowed = relax(pricer, run, _TOLERANCE, relaxed.unit)
        if not narrowed.mixture:
            break
        relaxed = narrowed
    wanted = allowed & _in_runs(choices, mixed(relaxed)[0], _LAST_REACH_UNITS)
    return relaxed, core_of(relaxed, wanted, ())


def _in_runs(choices: Choices, shares: Floats, reach: int) -> Bools:
    """[C, P]: each line keeps its number of units, as one run whose edges move by `reach`."""
    problem, units = choices.program.problem, int(choices.unit[-1]) + 1
    active = np.full((units, len(problem.groups_on)), IDLE)
    for g, group in enumerate(problem.groups_on):
        lines = np.array([*group, IDLE])
        held = np.array([(shares * (choices.lines[..., g] == n)).sum(axis=1) for n in lines])
        held *= choices.speaks_for[:, g]
        order = np.argsort(held @ choices.unit / np.maximum(held.sum(axis=1), 1e-9))
        turns = np.searchsorted(np.cumsum(held.sum(axis=1)[order]), np.arange(units) + 0.5)
        active[:, g] = lines[order][turns.clip(max=len(group))]
    wanted = np.zeros(choices.lines.shape, dtype=bool)
    for shift in range(-reach, reach + 1, max(reach // 8, 1)):
        wanted |= choices.lines == active[np.clip(choices.unit + shift, 0, units - 1), None]
    wanted |= choices.lines == active[choices.unit, None]
    return (wanted | ~choices.speaks_for[:, None]).all(axis=2)
