"""The restricted master of the Dantzig-Wolfe decomposition: an LP over the columns found so far.

Blocks are aggregated into runs of neighbours. A column is one assignment on one such aggregate,
and each aggregate has a convexity row. The other rows are the program's coupling rows.
"""

from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy import sparse

from ....formulations.linear.presolve import Presolved
from ....formulations.linear.program import Sparse
from ....formulations.linear.scales import SIZE
from ....network.support.arrays import Bools, Floats, Ints
from ...backends.matrices import Linear, add_columns, highs_lp, is_unbounded, solves
from ...core.run import Run

# With few rows, a few wide aggregates keep the LP tiny. Many rows need one for each block.
_AGGREGATES, _FEW_ROWS = 64, 150
_LEAST_REDUCED_COST = 1e-7

# What pricing decides on all blocks: patterns and powers, or in 18 powers and a decoding order.
Priced = TypeVar("Priced")


class Pricing(Protocol[Priced]):
    """What column generation needs of a pricing problem.

    Multipliers y follow the program's rows. `objective_weight` is 1, or 0 in phase one.

    Attributes:
        coupling: the rows that are left for the restricted master. Pricing meets the others.
    """

    program: Presolved
    coupling: Bools
    block_count: int

    def price(self, y: Floats, objective_weight: float) -> tuple[Priced, float]:
        """The best assignment, and the tones' part of the Lagrangian. It may change `y`."""
        ...

    def totals(self, assignment: Priced, aggregate: Ints, count: int) -> Sparse:
        """[Q, count], the program's quantities, added up over the blocks of each aggregate."""
        ...

    def with_tone_multipliers(self, y: Floats, objective_weight: float, run: Run) -> Floats:
        """Adds the multipliers of the rows that pricing meets by itself."""
        ...

    def lagrangian(self, y: Floats, objective_weight: float) -> float:
        """The Lagrangian bound at such multipliers."""
        ...


class RestrictedMaster(Generic[Priced]):
    """Its columns are the variables, an artificial for each side of each row, and the assignments.

    Phase one minimises the artificials. `start_phase_two` bounds them, and turns to the objective.
    """

    def __init__(self, pricer: Pricing[Priced], rows: Ints) -> None:
        program, scales, blocks = pricer.program, pricer.program.scales, pricer.block_count
        self._program, self._pricer = program, pricer
        self._scales, self._rows = scales, rows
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

    def add(self, assignment: Priced) -> int:
        """Adds the assignment's columns that have a positive reduced cost, and counts them."""
        totals = self._pricer.totals(assignment, self._aggregate, self._aggregates)
        costs = totals.T @ self._program.objective_q
        matrix = sparse.vstack([self._on_q @ totals, sparse.eye_array(self._aggregates)]).tocsc()
        new, scaled = np.arange(self._aggregates), self.objective_scale * costs
        if self._duals is not None:
            new = np.flatnonzero(scaled - matrix.T @ self._duals > _LEAST_REDUCED_COST)
        zeros = np.zeros(len(new))
        add_columns(self._highs, scaled[new], matrix[:, new], zeros, zeros + np.inf)
        self._costs = np.append(self._costs, costs[new])
        self._assignments.append((assignment, new))
        return len(new)

    def solve(self, run: Run) -> tuple[float, Floats] | None:
        """The value, and a multiplier for every row of the program. None if there is no optimum."""
        # HiGHS leaves out columns whose numbers it cannot take, and solves what remains.
        if self._highs.getNumCol() != len(self._costs) or not solves(self._highs, run):
            return None
        program, solution = self._program, self._highs.getSolution()
        self._duals, self._x = np.array(solution.row_dual), np.array(solution.col_value)
        y, factor = np.zeros(len(program.rows)), self.objective_scale or 1.0
        y[self._rows] = self._duals[: len(self._rows)] * self._scales.row[self._rows] / factor
        constant = 0.0 if self.in_phase_one else program.objective_constant
        return self._highs.getInfo().objective_function_value / factor + constant, program.signed(y)

    @property
    def variables(self) -> Floats:
        return self._x[: len(self._scales.z)] * self._scales.z

    @property
    def unbounded(self) -> bool:
        return is_unbounded(self._highs)

    def start_phase_two(self) -> None:
        left = self._x[self._artificials].clip(0)
        self._highs.changeColsBounds(len(left), self._artificials, 0 * left, left)
        self.rescale_objective(self._scales.objective_range)

    def rescale_objective(self, size: float) -> None:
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
