"""The patterns of 48 that are worth a place in its MILP."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...formulations.base import Problem
from ...formulations.problems.downstream_power import DownstreamPower
from ...formulations.results.allocation import Allocation, active_of
from ...network.support.arrays import IDLE, Floats, Ints
from ...network.support.errors import InputError
from ..core.instance import Instance
from ..core.outcome import Proof
from ..core.run import Run

if TYPE_CHECKING:
    from ..core.table import Table

# What HiGHS can take in well under a minute: power variables beyond those of one pattern a tone.
_SPARE_SLOTS = 3_000
_ALL_SLOTS = 12_000


def shortlist(problem: Problem) -> Ints:
    """[tone, choice, group], for `problem.model(patterns)`. Small instances keep every pattern.

    A choice in which every group is idle is only padding.
    """
    if not isinstance(problem, DownstreamPower):
        raise InputError("problem: only the model of 48 takes a shortlist. Pass a DownstreamPower.")
    return shortlist_with_powers(problem)[0]


def shortlist_with_powers(problem: Problem) -> tuple[Ints, Floats | None]:
    """With the dual's powers [K, P, G]. Tangents there make the model's relaxation exact."""
    from ..core.table import Table
    from ..fast.decomposition import solve_instance

    instance = Instance.of(problem)
    instance = replace(instance, link=instance.link._replace(whole_bits=False))
    table = Table.complete(instance)
    allocation, proof = solve_instance(instance, Run(), table)
    choices, power = _promising(table, allocation, proof), None
    if proof.bound > 0:
        tones = np.arange(problem.scenario.shape[0])
        power = table.water_filled(proof.multipliers, tones, instance.per_tone(choices)).power
    return np.where(choices[..., None] < 0, IDLE, table.patterns[0, choices]), power


def _promising(table: "Table", allocation: Allocation, proof: Proof) -> Ints:
    """[units, any] indices into the table, padded with −1.

    Each unit keeps the pattern of `allocation`. Each line also gets the patterns in which it would
    take over a unit most cheaply. By value alone, all would go to groups that hardly matter.
    """
    patterns, instance = table.patterns[0], table.instance
    tones, units = int(instance.edges[-1]), instance.unit_count
    if tones * (patterns != IDLE).sum() <= _ALL_SLOTS:
        return np.tile(np.arange(len(patterns)), (units, 1))
    values = table.price(np.maximum(proof.multipliers, 1e-30), values=True).values
    costs = values.max(axis=1, keepdims=True) - values
    differs = patterns != active_of(allocation)[instance.edges[:-1], None]
    kept = ~differs.any(axis=2)
    each = max(2, _SPARE_SLOTS * units // (tones * len(instance.groups) * instance.on.sum()))
    for line in np.flatnonzero(instance.on):
        slot = instance.slot_of_line[line]
        takes = (patterns[:, slot] == line) & differs[..., slot] & (differs.sum(axis=2) == 1)
        cheapest = np.argsort(np.where(takes, costs, np.inf), axis=None, kind="stable")
        kept.flat[cheapest[: min(each, takes.sum())]] = True
    choices = np.argsort(~kept, axis=1, kind="stable")[:, : max(kept.sum(axis=1).max(), 1)]
    return np.where(np.take_along_axis(kept, choices, axis=1), choices, -1)
