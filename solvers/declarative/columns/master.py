"""The master LP: the coupling rows, over mixtures of picks for each slice of the cells."""

import numpy as np
from scipy import sparse

from ....formulations.linear.program import Sparse
from ....network.support.arrays import Floats, Ints
from ...backends.matrices import Linear, add_columns, highs_lp, is_unbounded, solves
from ...core.run import Run
from .choices import Pick
from .pricing import Pricer
from .scales import SIZE, Scales

# With few rows, a few wide slices keep the LP tiny. Many rows need a slice for each cell.
_SLICES, _FEW_ROWS = 64, 150
_LEAST_GAIN = 1e-7


class Master:
    """Its columns are the variables, a miss of each side of each row, and then the picks.

    It first minimises the misses. `start_optimising` forbids them, and turns to the objective.
    """

    def __init__(self, pricer: Pricer, scales: Scales, rows: Ints) -> None:
        choices, self._coefficients = pricer.choices, pricer.coefficients
        program, cells = choices.program, choices.shape[0]
        self._choices, self._scales, self._rows = choices, scales, rows
        self._slices = min(_SLICES if len(rows) <= _FEW_ROWS else cells, cells)
        self._slice = np.arange(cells) * self._slices // cells
        self._on_q = scales.rows_of(program.on_q, rows)
        self._picks: list[tuple[Pick, Ints]] = []
        misses = sparse.hstack([sparse.eye_array(len(rows)), -sparse.eye_array(len(rows))])
        matrix: Sparse = sparse.hstack([scales.rows_of(program.on_z, rows) * scales.z, misses])
        self._misses = np.arange(len(scales.z), matrix.shape[1], dtype=np.int32)
        self._gains = np.append(program.gain_z * scales.z, np.zeros(len(self._misses)))
        ones, no_miss = np.ones(self._slices), np.zeros(len(self._misses))
        self._highs = highs_lp(
            Linear(
                gain=np.append(0 * scales.z, no_miss - 1),
                constant=0.0,
                matrix=sparse.vstack([matrix, sparse.csr_array((self._slices, matrix.shape[1]))]),
                lower=np.append(program.lower[rows] * scales.row[rows], ones),
                upper=np.append(program.upper[rows] * scales.row[rows], ones),
                x_lower=np.append(program.z_lower / scales.z, no_miss),
                x_upper=np.append(program.z_upper / scales.z, no_miss + np.inf),
                whole=np.empty(0, dtype=bool),
            )
        )
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 4)  # primal: new columns keep it feasible
        # The factor on the objective, which is zero while misses are minimised.
        self.factor = 0.0
        self._duals: Floats | None = None
        self._x = np.empty(0)

    def add(self, pick: Pick, every: bool = False) -> int:
        """The slices of a pick that would improve the LP, or all. Returns their number."""
        choices = self._choices
        totals = self._coefficients.totals(
            np.arange(len(self._slice)), pick, self._slice, self._slices
        )
        gains = totals.T @ choices.program.gain_q
        matrix = sparse.vstack([self._on_q @ totals, sparse.eye_array(self._slices)]).tocsc()
        new = np.arange(self._slices)
        if self._duals is not None and not every:
            new = np.flatnonzero(self.factor * gains - matrix.T @ self._duals > _LEAST_GAIN)
        zeros = np.zeros(len(new))
        add_columns(self._highs, self.factor * gains[new], matrix[:, new], zeros, zeros + np.inf)
        self._gains = np.append(self._gains, gains[new])
        self._picks.append((pick, new))
        return len(new)

    def solve(self, run: Run) -> tuple[float, Floats] | None:
        """The value, and a multiplier for every row of the program. None if there is no optimum."""
        if not solves(self._highs, run):
            return None
        program, solution = self._choices.program, self._highs.getSolution()
        self._duals, self._x = np.array(solution.row_dual), np.array(solution.col_value)
        y, factor = np.zeros(len(program.rows)), self.factor or 1.0
        y[self._rows] = self._duals[: len(self._rows)] * self._scales.row[self._rows] / factor
        constant = program.gain_0 if self.factor else 0.0
        return self._highs.getInfo().objective_function_value / factor + constant, program.signed(y)

    @property
    def variables(self) -> Floats:
        return self._x[: len(self._scales.z)] * self._scales.z

    @property
    def unbounded(self) -> bool:
        return is_unbounded(self._highs)

    def start_optimising(self) -> None:
        missed = self._x[self._misses].clip(0)
        self._highs.changeColsBounds(len(missed), self._misses, 0 * missed, missed)
        self.measure_in(self._scales.gain_range)

    def measure_in(self, size: float) -> None:
        """Scales an objective of about this size."""
        self.factor, count = SIZE / size, len(self._gains)
        self._highs.changeColsCost(
            count, np.arange(count, dtype=np.int32), self.factor * self._gains
        )
        self._duals = None

    def mixture(self) -> list[tuple[Pick, Floats]]:
        """The picks that the last solution uses, each with its share of every cell."""
        first, used = len(self._scales.z) + len(self._misses), []
        x = np.pad(self._x, (0, len(self._gains) - len(self._x)))
        for pick, slices in self._picks:
            shares = np.zeros(self._slices)
            shares[slices], first = x[first : first + len(slices)], first + len(slices)
            if shares.max() > 1e-9:
                used.append((pick, np.where(shares > 1e-9, shares, 0.0)[self._slice]))
        return used
