"""Primal recovery: from the dual's minimum to an allocation, by rounding and then repair."""

import math

import numpy as np

from ...formulations.allocation import Allocation, active_of
from ...network.support.arrays import F2, F3, I3, IDLE, Ints, OutI1
from ...network.support.jit import kernel
from ..core.bounds import DualSolution
from ..core.incumbent import Candidate
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from .dual import DualMinimum
from .powers import allocate_powers
from .repair import HASTY, THOROUGH, Rounds, repaired


def recover_primal(
    instance: Instance, dual: DualSolution, active: Ints, run: Run, rounds: Rounds = THOROUGH
) -> tuple[Allocation, bool]:
    """Improves the patterns `active`, and says whether they come within the gap of `dual`."""
    enough = dual.bound - run.gap * instance.magnitude(dual.bound)
    if instance.price_count:
        powered = allocate_powers(instance, dual, active, run, enough, rounds is HASTY)
        return instance.allocation(powered.active, powered.power), powered.value >= enough
    active, closed = repaired(instance, dual, active, run, enough, rounds)
    return instance.allocation(active), closed


def candidate_of(instance: Instance, allocation: Allocation) -> Candidate:
    """Its value is in the instance's units, and is below zero while a guarantee is missed."""
    return Candidate(allocation, _value_of(instance, allocation))


def patterns_of(instance: Instance, allocation: Allocation) -> Ints:
    """[units, slots]."""
    return active_of(allocation)[instance.edges[:-1]]


def _value_of(instance: Instance, allocation: Allocation) -> float:
    if not instance.on.any():
        return math.inf
    per_tone, active = active_of(allocation), patterns_of(instance, allocation)
    table = Table.of(instance, active[:, None])
    if allocation.power_mw is None:
        return instance.value(instance.line_totals(active, table.entries))
    shares = np.take_along_axis(allocation.power_mw, per_tone, axis=1) / instance.budget_mw
    shares *= per_tone != IDLE
    bits = instance.link.load(table.entries[:, 0] * shares / instance.mask_share[:, None])
    charged = table.charges[:, 0].sum(axis=2) if table.charges.size else 1.0
    return instance.value(instance.line_totals(per_tone, bits), float((shares * charged).sum()))


def rounded(table: Table, dual: DualMinimum) -> Ints:
    """[units, slots], the patterns of `rounded_choice`."""
    return table.lines(rounded_choice(table, dual))


def rounded_choice(table: Table, dual: DualMinimum) -> Ints:
    """[units]: each unit's best pattern, with near ties shared out as the relaxation does.

    Taking the best pattern everywhere would hand all nearly tied tones to one line.
    """
    instance = table.instance
    priced = table.price(dual.multipliers, values=True)
    below = priced.values.max(axis=1, keepdims=True) - priced.values
    near = below < 7 * dual.temperature
    tied = np.flatnonzero(near.sum(axis=1) > 1)
    if not tied.size:
        return priced.choice
    others = np.argsort(~near[tied], axis=1, kind="stable")[:, : near.sum(axis=1).max()]
    shares = np.exp(-np.minimum(below[tied[:, None], others] / dual.temperature, 50))
    shares *= near[tied[:, None], others]
    patterns = table.patterns[tied[:, None] if len(table.patterns) > 1 else 0, others]
    choice = np.zeros(len(tied), dtype=np.int64)
    bits = table.bits(dual.multipliers, tied, others)
    shares /= shares.sum(axis=1, keepdims=True)
    _diffuse(patterns, bits, shares, instance.line_count, choice)
    priced.choice[tied] = others[np.arange(len(tied)), choice]
    return priced.choice


@kernel
def _diffuse(patterns: I3, bits: F3, shares: F2, line_count: int, choice: OutI1) -> None:
    """Error diffusion: rounds each unit's shares to one pattern, and carries the error on."""
    owed = np.zeros(line_count + 1)
    _, count, slots = patterns.shape
    for u in range(len(shares)):
        for p in range(count):
            for i in range(slots):
                owed[patterns[u, p, i]] += shares[u, p] * bits[u, p, i]
        least = np.inf
        for p in range(count):
            error = 0.0
            for i in range(slots):
                error += bits[u, p, i] * (bits[u, p, i] - 2 * owed[patterns[u, p, i]])
            if shares[u, p] > 0 and error < least:
                least, choice[u] = error, p
        for i in range(slots):
            owed[patterns[u, choice[u], i]] -= bits[u, choice[u], i]
