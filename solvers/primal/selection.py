"""Selects a core: the few choices that a MILP gets, from those that the relaxation favours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...formulations.models.choices import Assignment, Choices
from ...network.support.arrays import IDLE, Bools, Floats, Ints
from ..core.run import Run
from ..pricing.pricer import Pricer
from ..pricing.relaxation import LpRelaxation, relax_by_lp
from .neighbourhood import neighbours

# How far the edges of the runs may move, as a share of the units, in each relaxation in turn.
_REACHES = (0.06, 0.03, 0.03, 0.01)
_LAST_REACH_UNITS = 3
_TOLERANCE = 1e-4
_LEAST_SHARE = 0.1


class Core(NamedTuple):
    """Each alternative comes with the blocks that may take it. All others stay as in `base`."""

    base: Assignment
    alternatives: list[tuple[Assignment, Ints]]


def core_around(
    relaxation: LpRelaxation,
    starts: Sequence[Assignment],
    width: int,
    centre: Assignment | None = None,
) -> Core:
    """What the relaxation mixes, the `starts`, and `width` blocks for each line to take over.

    A `centre` stands in for the master's solution.
    """
    shares = relaxation.shares
    if centre is not None:
        shares = np.arange(shares.shape[1]) == centre.choice[:, None]
    # Softmax shares are seldom zero.
    wanted = shares > _LEAST_SHARE * bool(relaxation.temperature) * shares.max(axis=1)[:, None]
    return core_of(
        relaxation, wanted | neighbours(relaxation, shares.argmax(axis=1), width), starts
    )


def _powers(relaxation: LpRelaxation) -> Floats:
    """Each choice's power [K, P, G]. Under the LP master it is its own mean, or else its tone's."""
    choices = relaxation.pricer.choices
    power, of_tone = np.zeros(choices.gain.shape), choices.unit_of_tone[: len(choices.gain)]
    if relaxation.temperature and power.size:
        return relaxation.pricer.table.values_at(np.asarray(relaxation.y), powers=True).power
    for assignment, share in relaxation.solution:
        power.flat[choices.slots_of(assignment.choice)] += assignment.power * share[of_tone, None]
    own = relaxation.shares[of_tone, :, None]
    power = np.where(own > 0, power / np.maximum(own, 1e-300), power.sum(axis=1, keepdims=True))
    if choices.link.whole_bits and power.size:
        bits = np.minimum(np.log2(1 + choices.gain * power).round(), np.floor(choices.link.bit_cap))
        power = (2**bits - 1) / np.maximum(choices.gain, 1e-300)
    power, limits = power * (relaxation.pricer.most_power > 0), relaxation.pricer.limits
    return power if limits is None else limits.within(power)


def core_of(relaxation: LpRelaxation, wanted: Bools, starts: Sequence[Assignment]) -> Core:
    """The core of the choices `wanted[C, P]`, at the relaxation's powers."""
    choices, blocks = relaxation.pricer.choices, np.arange(len(wanted))
    shares, power = relaxation.shares, _powers(relaxation)
    for start in starts:
        wanted[blocks, start.choice] = True
    wanted[blocks, shares.argmax(axis=1)] |= ~wanted.any(axis=1)
    counts, order = wanted.sum(axis=1), np.argsort(~wanted, axis=1, kind="stable")
    alternatives = [
        (choices.assignment_of(order[:, rank], power), np.flatnonzero(counts > max(rank, 1)))
        for rank in range(counts.max() if counts.max() > 1 else 0)
    ]
    return Core(choices.assignment_of(order[:, 0], power), alternatives)


def links_neighbours(relaxation: LpRelaxation) -> bool:
    """Whether many rows are each about two neighbouring units.

    Such rows mostly ask for few runs of tones, and a relaxation knows nothing of that.
    """
    pricer, choices = relaxation.pricer, relaxation.pricer.choices
    rows = pricer.program.on_q[np.flatnonzero(np.diff(pricer.program.on_q.indptr) == 2)]
    blocks = pricer.coefficients.block_of_quantity[rows.indices].reshape(-1, 2)
    units = choices.unit[blocks[(blocks >= 0).all(axis=1)]]
    return bool((abs(units[:, 0] - units[:, 1]) == 1).sum() >= choices.unit[-1] / 2 > 0)


def core_in_runs(relaxation: LpRelaxation, run: Run) -> tuple[LpRelaxation, Core]:
    """A core in which each line holds one run, and the relaxation that settled its edges."""
    choices, allowed = relaxation.pricer.choices, relaxation.pricer.allowed
    for reach in _REACHES:
        pricer = Pricer(relaxation.pricer.program, choices, earlier=relaxation.pricer)
        units = max(round(reach * choices.unit[-1]), 1)
        pricer.allowed = allowed & _in_runs(choices, relaxation.shares, units)
        narrowed = relax_by_lp(pricer, run, _TOLERANCE, relaxation.gap_scale)
        if not narrowed.has_point:
            break
        relaxation = narrowed
    wanted = allowed & _in_runs(choices, relaxation.shares, _LAST_REACH_UNITS)
    return relaxation, core_of(relaxation, wanted, ())


def _in_runs(choices: Choices, shares: Floats, reach: int) -> Bools:
    """[C, P]: each line keeps its number of units, as one run whose edges move by `reach`."""
    problem, units = choices.problem, int(choices.unit[-1]) + 1
    active = np.full((units, len(problem.groups_on)), IDLE)
    for g, group in enumerate(problem.groups_on):
        lines = np.array([*group, IDLE])
        held = np.array([(shares * (choices.lines[..., g] == n)).sum(axis=1) for n in lines])
        held *= choices.groups_of_block[:, g]
        order = np.argsort(held @ choices.unit / np.maximum(held.sum(axis=1), 1e-9))
        turns = np.searchsorted(np.cumsum(held.sum(axis=1)[order]), np.arange(units) + 0.5)
        active[:, g] = lines[order][turns.clip(max=len(group))]
    wanted = np.zeros(choices.lines.shape, dtype=bool)
    for shift in range(-reach, reach + 1, max(reach // 8, 1)):
        wanted |= choices.lines == active[np.clip(choices.unit + shift, 0, units - 1), None]
    wanted |= choices.lines == active[choices.unit, None]
    return (wanted | ~choices.groups_of_block[:, None]).all(axis=2)
