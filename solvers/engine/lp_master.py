"""The master of `model`: an LP over the columns found so far.

Blocks are aggregated into runs of neighbours. A column is one assignment on one such aggregate,
and each aggregate has a convexity row. The other rows are the program's coupling rows.
"""

import math
from collections.abc import Sequence
from typing import Generic

import numpy as np
from scipy import sparse

from ...formulations.linear.least_rates import rate_of
from ...formulations.linear.program import Sparse
from ...formulations.linear.scales import SIZE
from ...network.support.arrays import Floats, Ints
from ...network.support.errors import InputError
from ..backends.matrices import Linear, add_columns, highs_lp, is_unbounded, solves
from ..core.run import Run
from .generation import Centre, generate_columns
from .relaxation import MasterSolution, Priced, Pricing

# With few rows, a few wide aggregates keep the LP tiny. Many rows need one for each block.
_AGGREGATES, _FEW_ROWS = 64, 150
_LEAST_REDUCED_COST = 1e-7

# Beyond this many rows, those with a few terms each stay unpriced. That only loosens the bound.
_MOST_ROWS, _FEW_TERMS = 2500, 8
# A value above the cutoff is known well enough within this share of its distance from that.
_ABOVE_CUTOFF = 0.1
# In scaled rows: a violation that counts as none, and one that rounding cannot fake.
_FEASIBLE, _INFEASIBLE = 1e-7, 1e-4
# A scaled multiplier below this share of the greatest may be the LP's tolerance alone.
_NOISE = 1e-7


def solve_by_lp(
    pricer: Pricing[Priced],
    run: Run,
    tolerance: float,
    gap_scale: float | None = None,
    cutoff: float | None = None,
    first: Sequence[Priced] = (),
    first_y: Floats | None = None,
) -> MasterSolution[Priced]:
    """Solves the relaxation to a relative `tolerance`: of `gap_scale`, or else of its value.

    With a `cutoff`, it ends as soon as it is clear on which side of that the value lies.
    """
    program = pricer.program
    if program.conflict is not None:
        return MasterSolution()
    gap_scale = 1.0 if program.log_weights.any() else gap_scale
    master = RestrictedMaster(pricer, tolerance, gap_scale, cutoff)
    for assignment in first or [pricer.price(np.zeros(len(pricer.coupling)), 0.0)[0]]:
        master.add(assignment)
    centre = generate_columns(master.price, master, run)
    if centre.y is not None and centre.bound < -_INFEASIBLE:
        y = pricer.with_tone_multipliers(centre.y, 0.0, run)
        if pricer.lagrangian(y, 0.0) < -_INFEASIBLE / 2:
            return MasterSolution(y, infeasible=True)
    if master.value is None:
        return MasterSolution()
    exact = master.value >= -_FEASIBLE and len(master.rows) == pricer.coupling.sum()
    master.start_phase_two()
    first_y = None if first_y is None else program.signed(first_y)
    centre = generate_columns(master.price, master, run, first_y)
    if master.unbounded:
        raise InputError(
            "model: HiGHS claims that its objective can grow without end, which exact arithmetic "
            "does not confirm. Bound its variables."
        )
    return MasterSolution(
        y=None if centre.y is None else pricer.with_tone_multipliers(centre.y, 1.0, run),
        z=master.variables,
        value=master.value or 0.0,
        feasible_value=master.value if exact else None,
        bound=centre.bound,
        gap_scale=master.size(centre.bound),
        solution=tuple(master.solution()),
        is_finished=cutoff is None,
    )


def _master_rows(pricer: Pricing[Priced]) -> Ints:
    program, rows = pricer.program, pricer.coupling
    if rows.sum() > _MOST_ROWS and not program.objective_z[1:].any():
        rates = {rate_of(program, n) for n in range(len(program.problem.scenario.lines))}
        on_rates = np.array([not rates.isdisjoint(row.terms) for row in program.rows])
        is_own = np.arange(len(rows)) >= program.stated_row_count
        rows = rows & ((np.diff(program.on_q.indptr) > _FEW_TERMS) | on_rates | is_own)
    return np.flatnonzero(rows)


class RestrictedMaster(Generic[Priced]):
    """Its columns are the variables, an artificial for each side of each row, and the assignments.

    Phase one minimises the artificials. `start_phase_two` bounds them, and turns to the objective.
    """

    smoothings: tuple[float, ...] = (0.7, 0.35, 0.0)

    def __init__(
        self,
        pricer: Pricing[Priced],
        tolerance: float,
        gap_scale: float | None,
        cutoff: float | None,
    ) -> None:
        self._tolerance, self._gap_scale, self._cutoff = tolerance, gap_scale, cutoff
        self.rows = rows = _master_rows(pricer)
        self.value: float | None = None
        program, scales, blocks = pricer.program, pricer.program.scales, pricer.block_count
        self._program, self._pricer, self._scales = program, pricer, scales
        self._aggregates = min(_AGGREGATES if len(rows) <= _FEW_ROWS else blocks, blocks)
        self._aggregate = np.arange(blocks) * self._aggregates // blocks
        self._on_q = scales.rows_of(program.on_q, rows)
        self._assignments: list[tuple[Priced, Ints]] = []
        artificials = sparse.hstack([sparse.eye_array(len(rows)), -sparse.eye_array(len(rows))])
        matrix: Sparse = sparse.hstack([scales.rows_of(program.on_z, rows) * scales.z, artificials])
        self._artificials = np.arange(len(scales.z), matrix.shape[1], dtype=np.int32)
        self._costs = np.append(program.objective_z * scales.z, np.zeros(len(self._artificials)))
        ones, zeros = np.ones(self._aggregates), np.zeros(len(self._artificials))
        self._highs = highs_lp(
            Linear(
                objective=np.append(0 * scales.z, zeros - 1),
                constant=0.0,
                matrix=sparse.vstack(
                    [matrix, sparse.csr_array((self._aggregates, matrix.shape[1]))]
                ),
                lower=np.append(program.lower[rows] * scales.row[rows], ones),
                upper=np.append(program.upper[rows] * scales.row[rows], ones),
                x_lower=np.append(program.z_lower / scales.z, zeros),
                x_upper=np.append(program.z_upper / scales.z, zeros + np.inf),
                integer=np.empty(0, dtype=bool),
            )
        )
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 4)  # primal: new columns keep it feasible
        self.objective_scale = 0.0
        self._duals: Floats | None = None
        self._x = np.empty(0)

    @property
    def in_phase_one(self) -> bool:
        return self.objective_scale == 0

    def price(self, y: Floats) -> tuple[Floats, Priced, float]:
        program, objective_weight = self._program, 0.0 if self.in_phase_one else 1.0
        if (rest := program.lagrangian_without_tones(y, objective_weight)) == math.inf:
            # The LP's noise on a row with a free variable is enough for that.
            sizes = abs(y) / program.scales.row
            clean = y * (sizes > _NOISE * sizes.max())
            rest = program.lagrangian_without_tones(clean, objective_weight)
            y = clean if rest < math.inf else y
        assignment, tones = self._pricer.price(y.copy(), objective_weight)
        return y, assignment, tones + rest

    def add(self, columns: Priced) -> bool:
        """Adds those of an assignment that have a positive reduced cost."""
        totals = self._pricer.totals(columns, self._aggregate, self._aggregates)
        costs = totals.T @ self._program.objective_q
        matrix = sparse.vstack([self._on_q @ totals, sparse.eye_array(self._aggregates)]).tocsc()
        new, scaled = np.arange(self._aggregates), self.objective_scale * costs
        if self._duals is not None:
            new = np.flatnonzero(scaled - matrix.T @ self._duals > _LEAST_REDUCED_COST)
        zeros = np.zeros(len(new))
        add_columns(self._highs, scaled[new], matrix[:, new], zeros, zeros + np.inf)
        self._costs = np.append(self._costs, costs[new])
        self._assignments.append((columns, new))
        return bool(new.size)

    def solve(self, run: Run, centre: Centre) -> tuple[Floats, Centre] | None:
        # HiGHS leaves out columns whose numbers it cannot take, and solves what remains.
        if self._highs.getNumCol() != len(self._costs) or not solves(self._highs, run):
            return None
        program, solution = self._program, self._highs.getSolution()
        self._duals, self._x = np.array(solution.row_dual), np.array(solution.col_value)
        y, factor = np.zeros(len(program.rows)), self.objective_scale or 1.0
        y[self.rows] = self._duals[: len(self.rows)] * self._scales.row[self.rows] / factor
        constant = 0.0 if self.in_phase_one else program.objective_constant
        self.value = value = self._highs.getInfo().objective_function_value / factor + constant
        if self.in_phase_one and value >= -_FEASIBLE:
            return None
        stage = "phase one of column generation" if self.in_phase_one else "generating columns"
        run.report(stage, master=value, lagrangian=centre.bound)
        return program.signed(y), centre

    def size(self, bound: float) -> float:
        known = max(abs(self.value or 0.0), abs(bound) if bound < math.inf else 0.0)
        return self._gap_scale or self._scales.objective_size(known)

    def is_settled(self, bound: float) -> bool:
        value, cutoff = self.value or 0.0, self._cutoff
        if self.in_phase_one:
            return bound < -_INFEASIBLE and bound < value / 2
        if cutoff is not None and (
            bound <= cutoff or bound - value < _ABOVE_CUTOFF * (value - cutoff)
        ):
            return True
        return bound - value <= self._tolerance * self.size(bound)

    def goes_on(self, bound: float, has_added: bool) -> bool:
        """An objective that turns out too small for the solver's tolerances is scaled up first."""
        if bound < math.inf and 0 < self.size(bound) * self.objective_scale < SIZE / 30:
            self._rescale_objective(self.size(bound))
            return True
        return has_added and not self.is_settled(bound)

    @property
    def variables(self) -> Floats:
        """Where phase two was not solved, those of phase one."""
        return self._x[: len(self._scales.z)] * self._scales.z

    @property
    def unbounded(self) -> bool:
        return is_unbounded(self._highs)

    def start_phase_two(self) -> None:
        left = self._x[self._artificials].clip(0)
        self._highs.changeColsBounds(len(left), self._artificials, 0 * left, left)
        self._rescale_objective(self._scales.objective_range)
        self.value = None

    def _rescale_objective(self, size: float) -> None:
        """Scales the objective so that a value of `size` comes to `SIZE` in the solver."""
        self.objective_scale, count = SIZE / size, len(self._costs)
        columns = np.arange(count, dtype=np.int32)
        self._highs.changeColsCost(count, columns, self.objective_scale * self._costs)
        self._duals = None

    def solution(self) -> list[tuple[Priced, Floats]]:
        """The assignments that the last solution uses, each with its share of every block."""
        first, used = len(self._scales.z) + len(self._artificials), []
        x = np.pad(self._x, (0, len(self._costs) - len(self._x)))
        for assignment, aggregates in self._assignments:
            shares = np.zeros(self._aggregates)
            shares[aggregates], first = x[first : first + len(aggregates)], first + len(aggregates)
            if shares.max() > 1e-9:
                used.append((assignment, np.where(shares > 1e-9, shares, 0.0)[self._aggregate]))
        return used
