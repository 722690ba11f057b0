"""Scales that bring a program's rows, variables and objective to one size.

A solver's tolerances are absolute, and users' rows come in mW, in bit/s and in counts of tones.
Each scale is a power of two, so scaling makes no rounding error.
"""

from typing import NamedTuple, Self

import numpy as np

from ...network.support.arrays import Floats, Ints
from ..problem_link import rates_alone_mbps
from .program import Program, Sparse

# What a row, a variable or the objective typically comes to, once it is scaled.
SIZE = 1e3
# No term is more than this many times the size of its row, lest a solver refuse it.
_WIDEST_SPAN = 1e6


class Scales(NamedTuple):
    """A solver's row is `row` times the program's, and its variable is the program's over `z`.

    The last two are what all the objective's terms can come to, and the smallest of them.
    """

    row: Floats
    z: Floats
    objective_range: float
    least_term: float

    @classmethod
    def of(cls, program: Program, ends: Floats) -> Self:
        """`ends[2, variables]` are the narrowest ranges that are known."""
        problem, lines = program.problem, program.line_of_rate
        alone_mbps = rates_alone_mbps(problem)
        alone_mbps = np.where(alone_mbps > 0, alone_mbps, alone_mbps.max() or 1.0)
        units = [program.unit_of(quantity) for quantity in program.quantities]
        q_size = np.where(lines >= 0, alone_mbps[lines], units)
        sides = np.abs([program.lower, program.upper])
        side = np.where(sides > 0, sides, np.inf).min(axis=0)
        ranges, on_z = abs(program.on_q) @ q_size, abs(program.on_z)
        of_quantities = float(abs(program.objective_q) @ q_size)
        z_size = _variable_sizes(program, ranges, ends, of_quantities)
        for more in (on_z @ (z_size * ~program.z_integer), on_z @ z_size):
            ranges = np.where(ranges > 0, ranges, more)
        sizes = np.where(ranges > 0, np.clip(side, 1e-4 * ranges, ranges), side)
        sizes = np.maximum(np.where(sizes < np.inf, sizes, 1.0), on_z @ z_size / _WIDEST_SPAN)
        terms = np.append(abs(program.objective_q) * q_size, abs(program.objective_z) * z_size)
        terms = terms[terms > 0] if terms.any() else np.ones(1)
        z = np.where(program.z_integer, 1.0, power_of_two(z_size / SIZE))
        return cls(power_of_two(SIZE / sizes), z, float(terms.sum()), float(terms.min()))

    def objective_size(self, value: float) -> float:
        """The size of the objective near this value, which may be zero but for rounding."""
        is_zero = abs(value) <= max(1e-13 * self.objective_range, 1e-10 * self.least_term)
        return max(self.least_term, 1e-12 * self.objective_range) if is_zero else abs(value)

    def rows_of(self, matrix: Sparse, rows: Ints) -> Sparse:
        from scipy import sparse

        return sparse.diags_array(self.row[rows]) @ matrix[rows]


def _variable_sizes(program: Program, ranges: Floats, ends: Floats, of_quantities: float) -> Floats:
    """A continuous variable is as large as it must be to balance the rest of a row.

    Sizes spread from the quantities, row by row. A variable that they never reach takes its size
    from a limit or its own range, or failing those from an integer, which may bear a big M.
    """
    on_z, integer, costs = abs(program.on_z), program.z_integer, abs(program.objective_z)
    entries, widest = on_z.tocoo(), abs(ends).max(axis=0)
    widest = np.where(widest > 0, widest, np.inf)
    declared = np.maximum(abs(program.z_lower), abs(program.z_upper))
    limits, switched = np.array([program.lower, program.upper]), program.on_z @ integer
    side = np.minimum(abs(limits), abs(limits - switched)).min(axis=0)

    def balancing(rest: Floats) -> Floats:
        least, own = np.full(len(integer), np.inf), rest[entries.row]
        np.minimum.at(least, entries.col, np.where(own > 0, own / entries.data, np.inf))
        return least

    sizes = np.where(integer, 1.0, np.where(ends[0] == ends[1], 1.0, 0.0))
    while not sizes.all():
        in_objective = of_quantities + costs @ sizes
        sources = (
            balancing(ranges),
            balancing(on_z @ (sizes * ~integer)),
            np.minimum(balancing(side), declared),
            np.minimum(balancing(on_z @ integer), widest),
            np.divide(in_objective or np.inf, costs, np.full(len(costs), np.inf), where=costs > 0),
            np.where(np.arange(len(sizes)) == sizes.argmin(), 1.0, np.inf),
        )
        found = next(own for own in sources if (own[sizes == 0] < np.inf).any())
        sizes = np.where((sizes == 0) & (found < np.inf), np.minimum(found, widest), sizes)
    return sizes


def power_of_two(values: Floats | float) -> Floats:
    return 2.0 ** np.round(np.log2(values))
