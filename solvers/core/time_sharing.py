"""Decoding orders and their time shares, for given powers."""

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

from ...formulations.allocation import Allocation
from ...formulations.objectives import MaxMin
from ...network.scenario import Scenario
from ...network.support.arrays import Bools, Floats, Ints
from .instance import Instance
from .multiple_access import decoded_bits
from .run import GRACE_S, Run

# What a missed guarantee costs, so that there is always an answer.
_PENALTY = 1e4
_HIGHS_OPTIONS = {
    "presolve": "off",
    "simplex_strategy": 4,  # primal: a new order keeps it feasible
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e30,
}


class Schedule(NamedTuple):
    """Powers [K, N] in masks, with orders [T, N] and shares [T] unless the postcoder is linear.

    `tried` holds every order that was met, with its bits.
    """

    power: Floats
    orders: Ints | None
    shares: Floats | None
    value: float
    tried: tuple[tuple[Ints, Floats], ...] = ()

    @classmethod
    def unscheduled(cls, power: Floats) -> "Schedule":
        return cls(power, None, None, 0.0)

    def allocation(self, scenario: Scenario) -> Allocation:
        return Allocation(None, self.power * scenario.mask_mw[:, None], self.orders, self.shares)


def linear_schedule(instance: Instance, power: Floats) -> Schedule:
    bits = decoded_bits(instance.link, power, None).sum(axis=0)
    return Schedule(power, None, None, instance.value(bits))


def aimed_at(instance: Instance, bits: Floats) -> Instance:
    """The instance whose best schedule delivers the greatest multiple of these bits."""
    tiers = np.maximum(bits / max(bits.max(), 1e-300), 1e-9)
    return replace(instance, tiers=tiers, objective=MaxMin())


def best_schedule(instance: Instance, power: Floats, weights: Floats, run: Run) -> Schedule:
    """Column generation: an LP mixes the orders so far, and its multipliers sort the next one.

    At a gap of 0 dB that order is the best of all, so the result is optimal for these powers.
    """
    orders: list[Ints] = []
    corners: list[Floats] = []
    shares, level, master = np.ones(1), -np.inf, None
    aimed = instance.aimed_by(weights)
    for _ in range(40 * instance.line_count):
        order, started_s = np.argsort(weights, kind="stable"), run.elapsed_s
        bits = decoded_bits(instance.link, power, order).sum(axis=0)
        orders.append(order)
        corners.append(bits)
        # The result's rates will take this long again for each order in use.
        needed_s = (run.elapsed_s - started_s) * np.count_nonzero(shares)
        late = run.stopped or needed_s > run.remaining_s + GRACE_S
        must_end = late and (len(orders) > 1 or needed_s > GRACE_S)
        if weights @ bits <= level * (1 + 1e-10) or must_end:
            break
        run.report("sharing time between decoding orders")
        master = master or _Master(aimed, bits)
        if (mixed := master.with_order(bits, run)) is None:
            break
        shares, weights = mixed
        level = (np.array(corners) @ weights).max()
    used = np.flatnonzero(shares > 1e-12)
    shares = shares[used] / shares[used].sum()
    value = instance.value(shares @ np.array(corners)[used])
    tried = tuple(zip(orders, corners, strict=True))
    return Schedule(power, np.array(orders)[used], shares, value, tried)


class _Master:
    """The LP over the orders so far, which keeps its basis.

    The variables are the objective, by how much guarantees are missed, and the shares. Each line
    has a row for the objective and one for its guarantee, and the last row adds up the shares.
    """

    def __init__(self, instance: Instance, first_bits: Floats) -> None:
        on, self._instance = instance.on, instance
        tiers, has_level = instance.tiers[on], float(instance.objective.has_level)
        # The first order may starve a line, so the unit also goes by what that line has alone.
        bits = np.maximum(first_bits, instance.best_case / len(on))[on]
        self._unit = max((bits / tiers).min(), 1e-9 * bits.max(), 1e-300)
        self._highs, none = highspy.Highs(), np.empty(0, dtype=np.int32)
        self._highs.silent()
        for name, value in _HIGHS_OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        upper = np.concatenate([0 * tiers, -instance.floors[on] / self._unit * (1 + 1e-9), [1]])
        lower = np.append(np.full(2 * len(tiers), -np.inf), 1)
        self._highs.addRows(len(upper), lower, upper, 0, none, none, np.empty(0))
        self._add(has_level, np.concatenate([has_level * tiers, 0 * tiers, [0]]))
        self._add(-_PENALTY, np.concatenate([0 * tiers, 0 * tiers - 1, [0]]))

    def with_order(self, bits: Floats, run: Run) -> tuple[Floats, Floats] | None:
        """Adds an order by its bits. Returns the shares and the weights, unless HiGHS fails."""
        on, coefficients = self._instance.on, self._instance.rate_coefficients
        own, highs = bits[on] / self._unit, self._highs
        self._add(float(coefficients[on] @ own), np.concatenate([-own, -own, [1]]))
        for _ in range(2):  # a basis that has gone bad gets a fresh start
            highs.setOptionValue("time_limit", highs.getRunTime() + run.lp_limit_s)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                solution, weights = highs.getSolution(), coefficients.astype(float)
                weights[on] += np.reshape(solution.row_dual[:-1], (2, -1)).sum(axis=0)
                return np.maximum(solution.col_value[2:], 0), np.maximum(weights, 0)
            highs.clearSolver()
        return None

    def _add(self, gain: float, column: Floats) -> None:
        rows = np.flatnonzero(column).astype(np.int32)
        self._highs.addCol(gain, 0, np.inf, len(rows), rows, column[rows])


def violated_subsets(
    instance: Instance, schedule: Schedule, demands: Floats, known: list[Bools], tolerance: float
) -> list[Bools]:
    """New subsets whose capacity is below their demands, the worst first.

    At a gap of 0 dB, the lines that an order decodes last have their joint capacity between them.
    """
    seen, found = {subset.tobytes() for subset in known}, []
    for order, bits in schedule.tried:
        subset = np.zeros(instance.line_count, dtype=bool)
        for line in order[::-1]:
            subset[line] = instance.on[line]
            wanted = demands[subset].sum()
            if subset.tobytes() not in seen and bits[subset].sum() < wanted * (1 - tolerance):
                seen.add(subset.tobytes())
                found.append((bits[subset].sum() / wanted, subset.copy()))
    found.sort(key=lambda item: item[0])
    return [subset for _, subset in found[: int(instance.on.sum())]]
