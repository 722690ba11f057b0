"""Repairs an allocation that breaks many short rows on holders, by sweeps over the blocks.

Each block in turn takes the choice that breaks the fewest of them, and then falls least short of
the relaxation that leaves them out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...formulations.linear.formulation import Row
from ...formulations.linear.propagation import sides_of
from ...network.support.arrays import F1, F3, I1, I3, IDLE, Floats, Ints, OutF1, OutI1
from ...network.support.jit import kernel, step
from ..core.run import Run
from ..pricing.relaxation import LpRelaxation
from ..pricing.rounding import rounded
from .aims import Aims, aims_of, soft_shortfall, to_totals

# A block tries its best choices, as many as fit into the second number of activities, and idle.
_MOST_CHOICES, _MOST_CELLS = 32, 2**25
_SOFTNESSES = np.geomspace(0.1, 5e-4, 30)


class _Candidates(NamedTuple):
    """For each block's choices: `holders`, as unit × N + line or −1, and their `totals`.

    The last three are the short rows by holder, in compressed sparse rows.
    """

    holders: I3
    totals: F3
    starts: I1
    sides: I1
    coefficients: F1


def swept(guide: LpRelaxation, rows: Sequence[Row], run: Run) -> Ints:
    """[units, G], the patterns that it ends with."""
    table, choices, (to_sides, aims, _) = guide.pricer.table, guide.pricer.choices, aims_of(guide)
    blocks, lines = np.arange(choices.shape[0]), len(choices.problem.scenario.lines)
    count = min(_MOST_CHOICES, max(_MOST_CELLS // len(blocks) // len(to_sides), 1))
    best = np.argsort(-guide.values, axis=1, kind="stable")[:, :count]
    offered = np.column_stack([rounded(table, guide), best, 0 * blocks])
    offered = np.where(guide.pricer.allowed[blocks[:, None], offered], offered, offered[:, :1])
    places = np.repeat(blocks, offered.shape[1]), offered.ravel()
    totals = table.activities(np.asarray(guide.y), *places) @ to_totals(guide, to_sides)
    active = choices.lines[blocks[:, None], offered]
    holders = np.where(active == IDLE, IDLE, active + choices.unit[:, None, None] * lines)
    matrix, excess = _by_holder(rows, choices.unit_of_tone, lines)
    candidates = _Candidates(holders, totals.reshape(*offered.shape, -1), *matrix)
    taken, first = np.zeros(len(blocks), np.int64), holders[:, 0][holders[:, 0] != IDLE]
    excess += sparse.csr_array(matrix[::-1], (len(matrix[0]) - 1, len(excess)))[first].sum(axis=0)
    reached = candidates.totals[:, 0].sum(axis=0)
    for index, softness in enumerate(_SOFTNESSES.tolist()):
        if index and run.stopped:
            break
        run.report("sweeping over the tones", index / len(_SOFTNESSES))
        _sweep(candidates, aims, softness, taken, reached, excess)
    return choices.active(offered[blocks, taken])


def _by_holder(
    rows: Sequence[Row], unit_of_tone: Ints, lines: int
) -> tuple[tuple[Ints, Ints, Floats], Floats]:
    """The rows' sides with a greatest coefficient of 1, and by how much silence exceeds each."""
    entries, excess = [], []
    for _, (terms, most) in (side for row in rows for side in sides_of(row)):
        size = max(map(abs, terms.values()))
        entries += [
            (unit_of_tone[k] * lines + n, len(excess), a / size) for (_, k, n), a in terms.items()
        ]
        excess.append(-float(most / size))
    holders, sides, values = np.array(entries, dtype=float).T
    shape = (unit_of_tone[-1] + 1) * lines, len(excess)
    matrix = sparse.csr_array((values, (holders.astype(int), sides.astype(int))), shape)
    arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    return arrays, np.array(excess)


@step
def _add(
    own: _Candidates, block: int, choice: int, sign: int, totals: Floats, excess: Floats
) -> float:
    """Adds a choice, or takes it away. Returns by how much more the rows are then broken."""
    more = 0.0
    for r in range(len(totals)):
        totals[r] += sign * own.totals[block, choice, r]
    for holder in own.holders[block, choice]:
        for j in range(own.starts[holder], own.starts[holder + 1] if holder != IDLE else 0):
            before = excess[own.sides[j]]
            excess[own.sides[j]] += sign * own.coefficients[j]
            more += max(excess[own.sides[j]], 1e-9) - max(before, 1e-9)
    return float(more)


@kernel
def _sweep(
    own: _Candidates, aims: Aims, softness: float, taken: OutI1, totals: OutF1, excess: OutF1
) -> None:
    for block in range(len(taken)):
        _add(own, block, taken[block], -1, totals, excess)
        least = np.inf
        for choice in range(own.totals.shape[1]):
            loss = _add(own, block, choice, 1, totals, excess)
            loss += soft_shortfall(aims, totals, softness)
            if loss < least:
                least, taken[block] = loss, choice
            _add(own, block, choice, -1, totals, excess)
        _add(own, block, taken[block], 1, totals, excess)
