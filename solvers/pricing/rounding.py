"""From the softmax shares of Newton's method to one choice on each block."""

from typing import Any

import numpy as np

from ...formulations.linear.scales import SIZE
from ...network.support.arrays import F1, F2, Floats, Ints, OutF1, OutI1
from ...network.support.jit import kernel
from ..engine.relaxation import MasterSolution
from .table import Table

# The activities of about this many cells are formed at once, which limits the memory.
_CHUNK = 2**21


def row_sizes(table: Table, solved: MasterSolution[Any]) -> Floats:
    """What each coupling row comes to, and the objective. Errors count as shares of those."""
    scales = table.program.scales
    usual = np.append(SIZE / scales.row[table.rows], scales.objective_range)
    return np.maximum(abs(solved.activities), 1e-2 * usual)


def rounded(table: Table, solved: MasterSolution[Any]) -> Ints:
    """Each block's best choice, with near ties shared out as the relaxation does.

    Taking the best choice everywhere would hand all nearly tied tones to one line.
    """
    y = np.asarray(solved.y)
    choice, values, *_ = table.values_at(y)
    below = values[np.arange(len(choice)), choice, None] - values
    near = below < 7 * solved.temperature
    tied, owed = np.flatnonzero(near.sum(axis=1) > 1), np.zeros(len(table.rows) + 1)
    if not tied.size:
        return choice
    for part in np.array_split(tied, 1 + near[tied].sum() * len(owed) // _CHUNK):
        places, choices = np.nonzero(near[part])
        shares = np.exp(-below[part[places], choices] / solved.temperature)
        shares /= np.bincount(places, shares)[places]
        activities = table.activities(y, part[places], choices) / row_sizes(table, solved)
        taken = np.searchsorted(places, np.arange(len(part) + 1))
        _diffuse(activities, shares, owed, taken)
        choice[part] = choices[taken[:-1]]
    return choice


@kernel
def _diffuse(activities: F2, shares: F1, owed: OutF1, firsts: OutI1) -> None:
    """Error diffusion: rounds each block's shares to one column, and carries the error on.

    `firsts` has each block's first column, and gets the one that it takes.
    """
    for block in range(len(firsts) - 1):
        first, last, least = firsts[block], firsts[block + 1], np.inf
        for m in range(first, last):
            for r in range(len(owed)):
                owed[r] += shares[m] * activities[m, r]
        for m in range(first, last):
            error = 0.0
            for r in range(len(owed)):
                error += activities[m, r] * (activities[m, r] - 2 * owed[r])
            if error < least:
                least, firsts[block] = error, m
        for r in range(len(owed)):
            owed[r] -= activities[firsts[block], r]
