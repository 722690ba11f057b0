"""Minimises the dual function (36) or (49) by Newton's method.

The dual is kinked wherever two patterns tie. A soft maximum rounds the kinks, and a barrier keeps
the multipliers positive. Both fade as the temperature falls, while Newton's method follows the
minimum. The soft maximum's shares are an optimal point of the continuous relaxation in the limit.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import Floats, Ints
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Priced, Table

_COOLING = 0.2
_COLDEST = 1e-11
_MAX_NEWTON_STEPS = 40


@dataclass(frozen=True, eq=False)
class Dual:
    """A point of the dual.

    Attributes:
        multipliers: scaled so that the Lagrangian is in the units of the objective.
        value: q at the multipliers, over the table's patterns.
        bound: what that implies for the objective.
        relaxation: the objective of the soft maximum's fractional allocation, if it is feasible.
        ceilings, order: where patterns are too many to list, what branch and bound proved.
    """

    multipliers: Floats
    value: float
    bound: float
    relaxation: float | None
    temperature: float
    ceilings: Floats | None = None
    order: Ints | None = None


class _Trial(NamedTuple):
    point: Floats
    priced: Priced
    value: float
    gradient: Floats


class _Space:
    """The free multipliers, all positive: of each line's rate, of each floor, of each budget."""

    def __init__(self, instance: Instance) -> None:
        lines, size = instance.line_count, instance.line_count + instance.price_count
        rated = np.flatnonzero(instance.on & (not instance.summed))
        floored = np.flatnonzero(instance.floors > 0)
        self.spread = np.eye(size)[:, np.concatenate([rated, floored, np.arange(lines, size)])]
        self.offset = np.zeros(size)
        if instance.summed:
            self.offset[:lines] = instance.tiers * instance.on
        prices = np.zeros(instance.price_count)
        self.credit = np.concatenate([0 * rated, instance.floors[floored], prices])
        # (23): the rate multipliers, times their tiers, add up to 1.
        self.normal = np.concatenate([instance.tiers[rated], 0 * floored, prices])

    def multipliers(self, point: Floats) -> Floats:
        return self.offset + self.spread @ point

    def normalised(self, point: Floats) -> Floats:
        return point / (self.normal @ point) if self.normal.any() else point

    def point_near(self, multipliers: Floats) -> Floats:
        """Where a line has a floor too, its weight is split between the two."""
        shared = np.maximum(multipliers - self.offset, 1e-3 * multipliers) / np.maximum(
            self.spread.sum(axis=1), 1
        )
        point = self.spread.T @ shared
        return self.normalised(np.maximum(point, 1e-12 * point.max(initial=0.0)))

    def first_point(self, instance: Instance) -> Floats:
        """Weights that would let every line earn the same from its tones."""
        alone = np.maximum(instance.best_case, 1e-200)
        guess = instance.tiers if instance.summed else alone[instance.on].min() / alone
        # Where the water level is near the mask, a budget is worth about this much.
        worth = guess[instance.on].mean() * instance.edges[-1]
        point = self.spread.T @ np.append(guess, np.full(instance.price_count, worth))
        return self.normalised(np.where(self.credit > 0, point / 10, point))


def minimise_dual(
    table: Table, run: Run, tolerance: float, start: Floats | None = None, heat: float = 0.1
) -> Dual:
    """The best multipliers seen, within the relative `tolerance` of the minimum if all goes well.

    `heat` is the first temperature, as a share of an average unit's value. Every line must be
    able to carry bits, and the floors must be within reach of the relaxation.
    """
    instance = table.instance
    space = _Space(instance)
    point = space.first_point(instance) if start is None else space.point_near(start)
    units, lines = instance.unit_count, instance.line_count
    best: Dual | None = None
    relaxation: float | None = None

    def trial(point: Floats) -> _Trial:
        priced = table.price(space.multipliers(point), temperature)
        value = priced.soft - space.credit @ point - barrier * np.log(point).sum()
        gradient = space.spread.T @ priced.gradient - space.credit - barrier / point
        # Steps keep (23), so the large part along its normal would only bring rounding errors.
        gradient -= space.normal * (gradient @ point)
        return _Trial(point, priced, value, gradient)

    scale = table.price(space.multipliers(point)).hard
    earlier: Floats | None = None
    while True:
        temperature = max(heat * scale / units, 1e-300)
        barrier = temperature
        loose = max(0.05, units * heat * 0.1)
        exact = 1e-9 if tolerance < 2e-5 else 0.02 * tolerance * units / heat
        # The minimum moves nearly in proportion to the temperature, so aim ahead.
        ahead = point if earlier is None else point + _COOLING * (point - earlier)
        current = trial(space.normalised(np.maximum(ahead, _COOLING * point)))
        for _ in range(_MAX_NEWTON_STEPS if len(point) else 0):
            step = _newton_step(space, current, barrier)
            decrement = -current.gradient @ step
            # Only the last stage needs the minimum itself. The others just lead the way.
            near = exact if _blur(current, barrier, space) <= tolerance * scale else loose
            if decrement <= near * temperature or run.stopped:
                break
            length = min(1.0, 0.9 / max((-step / current.point).max(), 1e-9))
            for _ in range(30):
                moved = trial(current.point + length * step)
                rise = moved.value - current.value
                slope = moved.gradient @ step
                # Near the minimum, rounding hides the fall in value but not that in slope.
                level = abs(rise) < 1e-13 * scale and slope < decrement / 2
                if rise <= -0.01 * length * decrement or level:
                    break
                # Go to where the tangents at the two ends meet: that is where the kink lies.
                meet = (slope * length - rise) / (slope + decrement) if slope > 0 else length / 2
                length = min(max(meet, 0.02 * length), 0.7 * length)
            else:
                break
            current = moved
        earlier, point = (None if best is None else point), current.point
        multipliers, priced = space.multipliers(point), current.priced
        bound = instance.bound(multipliers[:lines], priced.hard)
        # Bits are concave in power, so scaling down to the budgets costs at most in proportion.
        overspent = max(1.0, 1 - priced.gradient[lines:].min(initial=0.0))
        if (reached := instance.value(priced.gradient[:lines] / overspent)) >= 0:
            relaxation = max(reached, relaxation or 0.0)
        if best is None or bound <= best.bound * (1 + tolerance):
            best = Dual(multipliers, priced.hard, bound, None, temperature)
        settled = _blur(current, barrier, space) <= tolerance * scale or heat < _COLDEST
        if settled or run.stopped or bound <= 0:
            return replace(best, relaxation=relaxation)
        run.report("minimising the dual")
        heat, scale = heat * _COOLING, min(scale, priced.hard)


def _blur(at: _Trial, barrier: float, space: _Space) -> float:
    """By how much the soft maximum and the barrier may keep q above its minimum."""
    softening = at.priced.hard - space.multipliers(at.point) @ at.priced.gradient
    return float(softening + barrier * len(at.point))


def _newton_step(space: _Space, at: _Trial, barrier: float) -> Floats:
    point = at.point
    # Relative steps, since the multipliers span many decades.
    hessian = (space.spread.T @ at.priced.hessian @ space.spread) * np.outer(point, point)
    hessian += np.diag(barrier + 1e-13 * np.abs(hessian.diagonal()))
    sides = np.stack([-at.gradient * point, space.normal * point], axis=1)
    hessian += at.priced.hard * np.outer(sides[:, 1], sides[:, 1])
    step, along = np.linalg.solve(hessian, sides).T
    if space.normal.any():
        step = step - along * (sides[:, 1] @ step) / (sides[:, 1] @ along)
    return step * point
