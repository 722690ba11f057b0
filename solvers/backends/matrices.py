"""A linear problem given as arrays, and as an LP that HiGHS keeps between solves."""

from typing import NamedTuple

import highspy
import numpy as np

from ...formulations.linear.program import Sparse
from ...formulations.objectives import Sense
from ...network.support.arrays import Bools, Floats
from ..core.run import Run


class Linear(NamedTuple):
    """Optimise objective · x + constant, with lower ≤ matrix @ x ≤ upper and x in its range."""

    objective: Floats
    constant: float
    matrix: Sparse
    lower: Floats
    upper: Floats
    x_lower: Floats
    x_upper: Floats
    integer: Bools
    sense: Sense = "max"


def highs_lp(linear: Linear) -> highspy.Highs:
    """As an LP. Unlike a Pyomo model, it takes new columns and keeps its basis."""
    highs, none = highspy.Highs(), np.empty(0, dtype=np.int32)
    highs.silent()
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.addRows(len(linear.lower), linear.lower, linear.upper, 0, none, none, np.empty(0))
    add_columns(highs, linear.objective, linear.matrix, linear.x_lower, linear.x_upper)
    return highs


def add_columns(
    highs: highspy.Highs, objective: Floats, matrix: Sparse, lower: Floats, upper: Floats
) -> None:
    columns = matrix.tocsc()
    starts, rows = columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
    highs.addCols(len(objective), objective, lower, upper, columns.nnz, starts, rows, columns.data)


def solves(highs: highspy.Highs, run: Run) -> bool:
    """Whether the LP reaches its optimum. A basis that has gone bad gets a fresh start."""
    for _ in range(2):
        # The limit counts all the runs of one object.
        highs.setOptionValue("time_limit", highs.getRunTime() + run.lp_limit_s)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return True
        if run.stopped or is_unbounded(highs):
            break
        highs.clearSolver()
    return False


def is_unbounded(highs: highspy.Highs) -> bool:
    return highs.getModelStatus() == highspy.HighsModelStatus.kUnbounded
