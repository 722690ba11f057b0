"""The few choices that are worth a MILP, picked from the relaxation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....network.support.arrays import IDLE, Bools, Floats, Ints
from ..columns.choices import Choices, Pick
from ..columns.generation import Relaxed
from .restriction import Rival


class Core(NamedTuple):
    """`rivals` has only cells with two picks or more. All others keep their pick in `base`."""

    base: Pick
    rivals: list[Rival]


def core_around(
    relaxed: Relaxed, starts: Sequence[Pick], width: int, centre: Pick | None = None
) -> Core:
    """What the relaxation mixes, the `starts`, and `width` cells for each line to take over.

    A `centre` stands in for the mixture.
    """
    choices, shares = relaxed.pricer.choices, mixed(relaxed)[0]
    if centre is not None:
        shares = np.arange(choices.shape[1]) == centre.choice[:, None]
    values = np.zeros(choices.shape)
    if relaxed.y is not None:
        values = relaxed.pricer.offered(relaxed.y, 1.0).values
    takeovers = _takeovers(
        choices, np.where(relaxed.pricer.allowed, values, -np.inf), shares.argmax(axis=1), width
    )
    return core_of(relaxed, (shares > 0) | takeovers, starts)


def mixed(relaxed: Relaxed) -> tuple[Floats, Floats]:
    """Each choice's share [C, P], and its power [K, P, G]: its own mean, or else its tone's."""
    choices = relaxed.pricer.choices
    shares, power = np.zeros(choices.shape), np.zeros(choices.gain.shape)
    cells, of_tone = np.arange(len(shares)), choices.unit_of_tone[: len(power)]
    for pick, share in relaxed.mixture:
        shares[cells, pick.choice] += share
        power.flat[choices.slots_of(pick.choice)] += pick.power * share[of_tone, None]
    own = shares[of_tone, :, None]
    power = np.where(own > 0, power / np.maximum(own, 1e-300), power.sum(axis=1, keepdims=True))
    if choices.link.whole_bits and power.size:
        bits = np.minimum(np.log2(1 + choices.gain * power).round(), np.floor(choices.link.bit_cap))
        power = (2**bits - 1) / np.maximum(choices.gain, 1e-300)
    power, limits = power * (choices.gain > 0), relaxed.pricer.limits
    return shares, power if limits is None else limits.within(power)


def _takeovers(choices: Choices, values: Floats, base: Ints, width: int) -> Bools:
    """[C, P]: for each line, and for each group's silence, the cells that it takes most cheaply.

    By value alone, all would go to the groups that hardly matter. Dearer cells are taken too, ever
    more sparsely, since their other sizes let a swap even out the rates.
    """
    cells = np.arange(len(values))
    costs = values[cells, base, None] - values
    differs = choices.lines != choices.lines[cells, base, None]
    single, wanted = (differs.sum(axis=2) == 1) & np.isfinite(costs), np.zeros(values.shape, bool)
    for g, group in enumerate(choices.program.problem.groups_on):
        for line in (*group, IDLE):
            takes = np.flatnonzero(single & differs[..., g] & (choices.lines[..., g] == line))
            takes = takes[np.argsort(costs.flat[takes], kind="stable")]
            if len(takes) > width:
                ranks = np.geomspace(width / 3, len(takes) / 4 + width, width) - width / 3
                takes = takes[np.unique(ranks.round().astype(int)).clip(max=len(takes) - 1)]
            wanted.flat[takes] = True
    return wanted


def core_of(relaxed: Relaxed, wanted: Bools, starts: Sequence[Pick]) -> Core:
    """With the choices `wanted[C, P]`, at the relaxation's powers."""
    choices, cells = relaxed.pricer.choices, np.arange(len(wanted))
    shares, power = mixed(relaxed)
    for start in starts:
        wanted[cells, start.choice] = True
    wanted[cells, shares.argmax(axis=1)] |= ~wanted.any(axis=1)
    counts, order = wanted.sum(axis=1), np.argsort(~wanted, axis=1, kind="stable")
    rivals = [
        (choices.pick_of(order[:, rank], power), np.flatnonzero(counts > max(rank, 1)))
        for rank in range(counts.max() if counts.max() > 1 else 0)
    ]
    return Core(choices.pick_of(order[:, 0], power), rivals)
