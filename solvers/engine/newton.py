"""The master of `fast`: Newton's method on the smoothed dual of any program.

The dual is kinked wherever two choices tie. Log-sum-exp rounds the kinks, as in Nesterov (2005),
doi:10.1007/s10107-004-0552-5, and a log barrier keeps the multipliers positive. Both fade as the
temperature falls. In the limit, the softmax shares are an optimum of the continuous relaxation.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...formulations.linear.presolve import Presolved
from ...formulations.linear.scales import SIZE
from ...network.support.arrays import Floats, Ints
from ..core.run import Run
from .relaxation import MasterSolution, Smoothed, SmoothPricing

# A level is a temperature over what an average block adds to the Lagrangian.
HOT, _COLDEST, _COOLING = 0.02, 1e-11, 0.2
_MOST_STEPS, _MOST_TRIALS = 40, 30
# In multiples of its usual size: the end of a variable that has none, and where a row gives way.
_FAR, _GIVES_WAY = 100.0, 10.0
# A bound above the cutoff is known well enough within this share of its distance from that.
_ABOVE_CUTOFF = 0.02
# The barrier keeps integers off the ends of their ranges. The least and the most that is put right.
_SNAP = 1e-4, 0.02


class _Dual:
    """Minimise tones(y) + limits·x − log_weights·ln x, with x > 0 and equations·x = gains.

    x has a multiplier for each side of a row, then for each lower end of a variable, then for each
    upper end. The variables' values are the multipliers of the equations. The segments of a
    geometric mean's logarithms are maximised in closed form, which leaves `log_weights`.
    """

    def __init__(self, program: Presolved, rows: Ints) -> None:
        self.program, self.rows, scales = program, rows, program.scales
        limits = np.append(program.upper[rows], -program.lower[rows])
        sides, unit = np.isfinite(limits), np.eye(len(rows))
        self.to_y, self.count = np.hstack([unit, -unit])[:, sides], int(sides.sum())
        self.on_z = on_z = self.to_y.T @ program.on_z[rows].toarray()
        shares = abs(self.to_y.T) @ program.log_weights[rows]
        self.is_segment = shares @ on_z > 0
        known = np.where(np.isinf(program.implied_ends), 0, abs(program.implied_ends)).max(axis=0)
        self.far = np.maximum(2 * known, _FAR * SIZE * scales.z)
        lower, upper = np.maximum(program.z_lower, -self.far), np.minimum(program.z_upper, self.far)
        self.free = free = (lower < upper) & ~self.is_segment
        self.fixed = np.where(free | self.is_segment, 0.0, lower)
        self.ends = lower[free], upper[free]
        self.limits = np.concatenate([limits[sides] - on_z @ self.fixed, -lower[free], upper[free]])
        unit = np.eye(int(free.sum()))
        self.equations = np.hstack([on_z[:, free].T, -unit, unit])
        self.gains = program.objective_z[free]
        self.sizes = abs(self.to_y.T) @ (SIZE / scales.row[rows])
        self.log_weights = np.pad(shares, (0, 2 * len(unit)))
        self.constant = program.objective_constant + program.objective_z @ self.fixed
        # No point has less than this, so a bound that falls below it shows that there is none.
        self.floor = self.constant - 2 * scales.objective_range
        self.floor += np.minimum(self.gains * self.ends[0], self.gains * self.ends[1]).sum()
        if shares.any():
            self.constant, self.floor = float(shares @ np.log(shares + (shares == 0)) - 1), -40.0

    def size_of(self, value: float) -> float:
        """What a gap near this value of the objective is a share of."""
        return 1.0 if self.log_weights.any() else self.program.scales.objective_size(value)

    def first_sides(self, y: Floats | None) -> Floats:
        """With no `y`, each row has the same part in the Lagrangian."""
        usual = self.size_of(self.program.scales.objective_range) / self.count / self.sizes
        if y is not None:
            sides = self.to_y.T @ y[self.rows]
            return np.where(sides > 0, sides, 1e-4 * usual)
        paid = self.equations[:, : self.count] @ usual
        return usual * (paid @ self.gains / (paid @ paid) if paid @ self.gains > 0 else 1.0)

    def completed(self, x: Floats) -> Floats:
        """Raises the multipliers of the variables' ends until the equations hold."""
        sides, of_lower, of_upper = np.split(x, [self.count, self.count + len(self.gains)])
        reduced = self.gains - self.equations[:, : self.count] @ sides
        lower = np.maximum(of_lower, of_upper - reduced)
        upper = np.maximum(of_upper, of_lower + reduced)
        return np.concatenate([sides, lower, upper])

    def without_tones(self, x: Floats) -> float:
        return float(self.limits @ x - self.log_weights @ np.log(x) + self.constant)

    def turnover(self, sides: Floats, priced: Smoothed) -> float:
        """The size of the terms that the tones' values are made of."""
        amounts = np.maximum(
            abs(priced.activities[:-1] @ self.to_y), abs(self.limits[: self.count])
        )
        turnover = float(sides @ amounts + abs(priced.activities[-1])) or self.size_of(0.0)
        # Rows that pin each other have large multipliers, which only cancel.
        return min(turnover, _GIVES_WAY * self.size_of(self.program.scales.objective_range))


class _Trial(NamedTuple):
    x: Floats
    priced: Smoothed
    value: float
    gradient: Floats
    bound: float


class _Stage:
    """The smooth function at one temperature. A bound below `cutoff` needs no more work."""

    def __init__(
        self, pricing: SmoothPricing, dual: _Dual, level: float, scale: float, cutoff: float | None
    ) -> None:
        self.pricing, self.dual, self.scale = pricing, dual, scale
        # Only a split on a variable can do with a rough point. One on tones needs the shares.
        is_rough = (dual.program.z_integer & dual.free).any()
        self.cutoff = cutoff if cutoff is not None and is_rough else math.inf
        self.lowest = dual.floor if cutoff is None else max(cutoff, dual.floor)
        blocks, count = pricing.block_count, len(dual.limits)
        self.temperature = max(level * scale / blocks, 1e-300)
        self.barrier = self.temperature * min(pricing.stands_for, blocks / count)
        self.loose = max(0.05 * self.barrier, 0.1 * level * level * scale)
        # Rows that leave no room, as an equation does, would drive their multipliers up for ever.
        self.room = np.zeros(count)
        usual = min(scale, dual.size_of(dual.program.scales.objective_range))
        self.room[: dual.count] = self.barrier * dual.sizes / (_GIVES_WAY * usual)
        self.weights = self.barrier + dual.log_weights

    def trial(self, x: Floats) -> _Trial:
        dual = self.dual
        priced = self.pricing.smoothed(dual.to_y @ x[: dual.count], self.temperature)
        rest = dual.without_tones(x)
        value = priced.smoothed + rest + self.room @ x - self.barrier * np.log(x).sum()
        gradient = dual.limits + self.room - self.weights / x
        gradient[: dual.count] -= priced.activities[:-1] @ dual.to_y
        return _Trial(x, priced, value, gradient, priced.value + rest)

    def is_sharp(self, at: _Trial, tolerance: float) -> bool:
        """Whether the smoothing and the barrier keep the bound within `tolerance` of its least."""
        dual, (value, _, activities, _) = self.dual, at.priced
        softening = value - activities[-1] + activities[:-1] @ dual.to_y @ at.x[: dual.count]
        allowed = max(tolerance * dual.size_of(at.bound), _ABOVE_CUTOFF * (at.bound - self.cutoff))
        return abs(softening) + self.barrier * len(at.x) <= allowed

    def newton_step(self, at: _Trial, slacks: Floats) -> tuple[Floats, Floats]:
        """The step, and the variables' values. It is relative, since x spans many decades."""
        dual, x, size = self.dual, at.x, len(at.x)
        system = np.zeros((size + len(dual.gains),) * 2)
        spread, equations = dual.to_y * x[: dual.count], dual.equations * x
        system[: dual.count, : dual.count] = spread.T @ at.priced.hessian @ spread
        diagonal = np.einsum("ii->i", system)[:size]
        diagonal += 1e-13 * abs(diagonal) + slacks * x
        norms = self.scale / abs(equations).max(axis=1)
        system[size:, :size] = equations * norms[:, None]
        system[:size, size:] = system[size:, :size].T
        solved = np.linalg.solve(system, np.append(-at.gradient * x, 0 * norms))
        return solved[:size] * x, -solved[size:] * norms

    def line_search(self, at: _Trial, step: Floats, z: Floats) -> _Trial | None:
        """Backtracks along the Newton step. Returns None if no part of it helps."""
        along = z @ self.dual.equations  # steps keep the equations, so this only brings errors
        decrement = (along - at.gradient) @ step
        length = min(1.0, 0.9 / max((-step / at.x).max(), 1e-9), 1e3 / abs(step / at.x).max())
        for _ in range(_MOST_TRIALS):
            moved = self.trial(at.x + length * step)
            rise, slope = moved.value - at.value, (moved.gradient - along) @ step
            # Near the minimum, rounding hides the fall in value but not that in slope.
            is_level = abs(rise) < 1e-13 * self.scale and slope < decrement / 2
            if rise <= -0.01 * length * decrement or is_level:
                return moved
            # Go to where the tangents at the two ends meet: that is where the kink lies.
            meet = (slope * length - rise) / (slope + decrement) if slope > 0 else length / 2
            length = min(max(meet, 0.02 * length), 0.7 * length)
        return None

    def descend(self, x: Floats, tolerance: float, run: Run) -> tuple[_Trial, Floats, bool]:
        """The last trial, the variables' values, and whether it is near the minimum.

        The barrier's curvature comes from the slacks that the last step predicted, as in a
        primal-dual method. Only the last temperature needs the minimum itself.
        """
        at, slacks, z = self.trial(x), self.weights / x, np.mean(self.dual.ends, axis=0)
        exact = 1e-11 * self.barrier if tolerance < 1e-5 else 0.02 * tolerance * self.scale
        decrement = math.inf
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            for _ in range(_MOST_STEPS):
                step, z = self.newton_step(at, slacks)
                decrement = (z @ self.dual.equations - at.gradient) @ step
                predicted = (self.weights - slacks * step) / at.x
                is_centred = (step / at.x).min() > -0.9 and (predicted > 0).all()
                if is_centred and decrement <= (
                    exact if self.is_sharp(at, tolerance) else self.loose
                ):
                    return at, z, True
                if run.stopped or at.bound < self.lowest or not decrement > 0:
                    break
                if (moved := self.line_search(at, step, z)) is None:
                    break
                at, central = moved, self.weights / moved.x
                slacks = np.clip(predicted, 0.01 * central, 1e4 * central)
        return at, z, bool(abs(decrement) <= tolerance * self.scale)


def minimise_dual(
    pricing: SmoothPricing,
    run: Run,
    tolerance: float,
    start: Floats | None = None,
    level: float = HOT,
    cutoff: float | None = None,
) -> MasterSolution[Any]:
    """The relaxation to a relative `tolerance`, from the multipliers `start` at a first `level`.

    It ends once the bound is below `cutoff`. If the dual falls without end, `y` is the way that it
    falls, and is yet to be checked.
    """
    dual = _Dual(pricing.program, pricing.rows)
    sides, earlier = dual.first_sides(start), None
    scale = dual.turnover(sides, pricing.smoothed(dual.to_y @ sides, 0.0))
    stage = _Stage(pricing, dual, level, scale, cutoff)
    ahead = np.append(sides, np.tile(2 * stage.barrier / np.diff(dual.ends, axis=0)[0], 2))
    while True:
        at, z, has_converged = stage.descend(dual.completed(ahead), tolerance, run)
        dual_mbps = dual.program.in_mbps(at.bound)
        figures = {"lagrangian": at.bound} if dual_mbps is None else {"dual_mbps": dual_mbps}
        run.report("minimising the dual", None, **figures)
        is_last = stage.is_sharp(at, tolerance) or level < _COLDEST
        if is_last or at.bound < stage.lowest or run.stopped:
            return _solution(stage, at, z, has_converged and is_last)
        # The minimum moves nearly in proportion to the temperature, so aim ahead.
        x, level = at.x, level * _COOLING
        ahead = x if earlier is None else np.maximum(x + _COOLING * (x - earlier), _COOLING * x)
        earlier, scale = x, dual.turnover(x[: dual.count], at.priced)
        stage = _Stage(pricing, dual, level, scale, cutoff)


def _solution(stage: _Stage, at: _Trial, values: Floats, is_solved: bool) -> MasterSolution[Any]:
    dual, program, activities = stage.dual, stage.dual.program, at.priced.activities
    y, z, sides = np.zeros(len(program.rows)), dual.fixed.copy(), at.x[: dual.count]
    y[dual.rows], z[dual.free] = dual.to_y @ sides, np.clip(np.nan_to_num(values), *dual.ends)
    if at.bound < dual.floor:
        return MasterSolution(y, infeasible=True, bound=-math.inf)
    value = float(activities[-1] + program.objective_z @ z + program.objective_constant)
    if (shares := dual.log_weights[: dual.count]).any():
        # A line's rate goes to its last segment, which has no end.
        rates, is_last = shares / sides, dual.is_segment & np.isinf(program.z_upper)
        z += rates @ dual.on_z * is_last
        value = float(shares @ np.log(rates + (shares == 0)))
    snap = np.clip(100 * stage.barrier * len(at.x) / dual.size_of(at.bound), *_SNAP)
    is_integer = program.z_integer & (abs(z - z.round()) < snap)
    return MasterSolution(
        y,
        z=np.where(is_integer, z.round(), z),
        value=min(value, at.bound),
        feasible_value=None if shares.any() else _reached(dual, activities, z),
        bound=at.bound,
        gap_scale=dual.size_of(at.bound),
        temperature=stage.temperature,
        activities=activities,
        is_finished=bool(stage.cutoff == math.inf and at.bound >= stage.lowest),
        has_converged=is_solved and bool((abs(z) < 0.9 * dual.far).all()),
    )


def _reached(dual: _Dual, activities: Floats, z: Floats) -> float | None:
    """A value that the relaxation reaches, once the shares and `z` are scaled into the rows.

    The shares leave the rest of each block silent. None if no such scaling is found.
    """
    program, limits = dual.program, dual.limits[: dual.count]
    used, wanted = activities[:-1] @ dual.to_y, dual.on_z @ (z - dual.fixed)
    is_cap, has_z = (wanted == 0) & (limits > 0), wanted > 0
    share = 1 / (used[is_cap] / limits[is_cap]).max(initial=1.0)
    needs = has_z & (used != 0)
    factor = ((limits - share * used)[needs] / wanted[needs]).min(initial=1.0)
    z = dual.fixed + factor * (z - dual.fixed)
    holds = (share * used + factor * wanted <= limits + 1e-10 * dual.sizes).all()
    if not (holds and (program.z_lower <= z).all() and (z <= program.z_upper).all()):
        return None
    return float(share * activities[-1] + program.objective_z @ z + program.objective_constant)
