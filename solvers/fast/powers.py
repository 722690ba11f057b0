"""The powers of 48 for fixed patterns, and a search for better patterns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import IDLE, Floats, Ints
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from .dual import Dual, minimise_dual
from .repair import Moves, repaired

_POWER_TOLERANCE = 1e-9
_MOST_TRIALS = 80
# Guarantees are aimed at from this far above, since the powers are exact only to the tolerance.
_MARGIN = 1e-8


class Powered(NamedTuple):
    """Patterns [units, slots], their powers [K, slots] in masks, and the objective."""

    active: Ints
    power: Floats
    value: float
    multipliers: Floats | None = None


def within_budgets(table: Table, multipliers: Floats, choice: Ints) -> Powered:
    """Water-fills the chosen patterns, then scales the powers to fit the budgets."""
    instance = table.instance
    tones = np.arange(instance.edges[-1])
    load = table.water_filled(multipliers, tones, instance.per_tone(choice)[:, None])
    spent = (load.power[..., None] * load.spend).sum(axis=(0, 1, 2))
    # Under a bit cap, more power would only be wasted.
    spent = np.maximum(spent, 1e-100 if np.isinf(instance.link.bit_cap) else 1)
    # Under the ZF precoder each line draws on every budget.
    power = load.power / (spent.max() if table.charges.size else spent)
    bits = instance.line_totals(load.lines, instance.link.load(load.gain * power))
    return Powered(table.lines(choice), power[:, 0], instance.value(bits), multipliers)


def best_powers(instance: Instance, active: Ints, start: Dual | None = None) -> Powered:
    """With the patterns fixed 48 is convex, so the same dual solves it exactly."""
    table = Table.of(instance, active[:, None])
    served = instance.line_totals(instance.per_tone(active), table.entries) > 0
    starved = instance.on & ~served & ((instance.floors > 0) | (not instance.summed))
    if starved.any():  # the objective is lost, but the other lines still get their due
        rest, power = instance.without(starved), np.zeros(table.entries[:, 0].shape)
        if rest.on.any():
            power = best_powers(rest, np.where(starved[active], IDLE, active)).power
        return Powered(active, power, -float(instance.floors[starved].max()))
    if instance.floors.any():
        # Out of the guarantees' reach the dual has no minimum, so look at them alone first.
        alone = instance.guarantees_alone()
        nearest = best_powers(alone, active)
        if (missing := instance.floors.max() * (1 + 2 * _MARGIN) - nearest.value) > 0:
            return nearest._replace(value=-missing)
        strict = replace(instance, floors=instance.floors * (1 + _MARGIN))
        table = replace(table, instance=strict)
    # Never cut short, since only the minimum gives even rates. It takes milliseconds.
    dual = minimise_dual(
        table, Run(), _POWER_TOLERANCE, start and start.multipliers, 1e-3 if start else 0.1
    )
    only = np.zeros(len(active), dtype=np.int64)
    return within_budgets(replace(table, instance=instance), dual.multipliers, only)


def allocate_powers(
    instance: Instance, dual: Dual, active: Ints, run: Run, enough: float, hasty: bool
) -> Powered:
    """Powers absorb most of the rounding. Patterns are searched only while below `enough`."""
    best = best_powers(instance, active, dual)
    if hasty:
        return best
    if best.value < enough and not run.stopped:
        other = best_powers(instance, repaired(instance, dual, active, run, 0.0)[0], dual)
        best = max(best, other, key=lambda powered: powered.value)
    trials = 0
    while best.value < enough and best.multipliers is not None:
        # At the multipliers of the fixed patterns, a move can add no more than its Lagrangian.
        moves = Moves(instance, best.multipliers, best.active)
        promise = moves.worth[:, :-1] - moves.worth[:, -1:]
        order = np.argsort(-promise, axis=None, kind="stable")[: (promise > 1e-9 * enough).sum()]
        for unit, line in zip(*np.unravel_index(order, promise.shape), strict=True):
            if (trials := trials + 1) > _MOST_TRIALS or run.stopped:
                return best
            run.report("trying other patterns", trials / _MOST_TRIALS)
            moved = best.active.copy()
            if moves.alone[unit, line]:
                moved[unit] = IDLE
            moved[unit, instance.slot_of_line[line]] = line
            if (other := best_powers(instance, moved, dual)).value > best.value + 1e-9 * enough:
                best = other
                break
        else:
            break
    return best
