"""A bound on 18 under added rows, from multipliers for them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...formulations.linear.program import Program
from ...formulations.models.polylines import SEGMENT_ROW
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.proofs import RowProof
from ...network.support.arrays import Floats, Ints
from ..core.bounds import Bound
from ..core.gdfe_outcome import BOUND_TOLERANCE, convex_version
from ..core.instance import Instance
from ..core.run import Run
from ..core.weighted_rate import maximise_weighted_rate, tangent_bound


def power_places(program: Program) -> tuple[Ints, Ints]:
    """The tone and the line of each quantity after the rates. In 18 those are all powers."""
    powers = program.quantities[len(program.problem.scenario.lines) :]
    tones, lines = np.array([quantity[1:] for quantity in powers], dtype=int).reshape(-1, 2).T
    return tones, lines


class TonePrices:
    """Turns the reduced costs of a program's quantities into what the tones' problem takes.

    Attributes:
        convex: the instance of that problem. It keeps dead lines, whose power a row may want.
        tones, lines: as `power_places` gives them.
    """

    def __init__(self, program: Program) -> None:
        problem = program.problem
        instance, self.mask_mw = Instance.of(problem), problem.scenario.mask_mw
        self.convex = replace(convex_version(instance), groups=instance.groups)
        self.tones, self.lines = power_places(program)

    def of(self, reduced: Floats) -> tuple[Floats, Floats]:
        """The value of a bit [N], which may be negative, and the cost of a mask [K, N]."""
        convex, count = self.convex, self.convex.line_count
        costs = np.zeros(convex.link.scale.shape)
        costs[self.tones, self.lines] = -reduced[count:] * self.mask_mw[self.tones]
        return reduced[:count] * convex.mbps_per_bit * convex.on, costs * convex.on


def bound_from_duals(
    stated: StatedProblem, duals: Mapping[str, float], rates_mbps: Floats, run: Run
) -> Bound | None:
    """`duals` are by the rows' names, and `rates_mbps` are the conic solver's."""
    shares = Instance.of(stated.problem).shares * stated.objective.logarithmic
    return row_bound(stated, duals, shares / np.maximum(rates_mbps, 1e-100), run)


def named_multipliers(
    stated: StatedProblem, y: Floats, objective_weight: float = 1.0
) -> tuple[dict[str, float], Floats]:
    """A master's multipliers by name, apart from those that weigh the rates of a geometric mean."""
    named, lines = stated.relaxed.multipliers_by_name(y), range(len(stated.problem.rules.on))
    means = [named.pop(f"{SEGMENT_ROW}[{n}]", 0.0) for n in lines]
    return named, objective_weight * np.array(means)


def row_bound(
    stated: StatedProblem,
    duals: Mapping[str, float],
    mean_weights: Floats,
    run: Run,
    point: Floats | None = None,
    objective_weight: float = 1.0,
) -> Bound | None:
    """The Lagrangian, by its tangent plane at the powers `point`, or else at the best ones."""
    prices = TonePrices(stated.presolved)

    def tangent(weights: Floats, costs: Floats) -> float:
        nonlocal point
        if point is None and weights.any():
            point = maximise_weighted_rate(prices.convex, weights, run, BOUND_TOLERANCE, costs)[0]
        point = 0 * costs if point is None else point
        return tangent_bound(prices.convex, weights, costs, point) if point.size else np.inf

    bound = priced_bound(stated, duals, mean_weights, tangent, objective_weight)
    if bound is None or point is None:
        return None
    return replace(bound, proof=replace(bound.proof, point_mw=point * prices.mask_mw[:, None]))


def priced_bound(
    stated: StatedProblem,
    duals: Mapping[str, float],
    mean_weights: Floats,
    ceiling: Callable[[Floats, Floats], float],
    objective_weight: float = 1.0,
) -> Bound | None:
    """`ceiling` bounds the tones at some weights and costs, as `TonePrices` gives them.

    `mean_weights` stand for a geometric mean, and are otherwise zero.
    """
    program = stated.presolved
    prices, logarithmic = TonePrices(program), stated.objective.logarithmic and objective_weight
    y, rest, _ = program.certified(program.multipliers_from(duals), objective_weight)
    reduced = program.reduced_rounded_up(y, objective_weight)
    reduced[: len(mean_weights)] += mean_weights
    weights, costs = prices.of(reduced)
    weights = weights.clip(0)  # bits are never negative
    tones = ceiling(weights, costs)
    # Where the terms cancel, validation's rounding must not come out above this.
    bound = tones + rest + 1e-11 * (abs(tones) + abs(rest) + float(abs(costs).sum()))
    if logarithmic and np.isfinite(bound):
        instance = Instance.of(stated.problem)
        bound = instance.bound(mean_weights, bound / instance.mbps_per_bit) * instance.mbps_per_bit
    proof = RowProof(
        weights=mean_weights if logarithmic else weights / (weights.sum() or 1.0),
        row_multipliers=program.multipliers_by_name(y),
    )
    return Bound(bound, proof) if np.isfinite(bound) else None
