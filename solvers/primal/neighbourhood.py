"""The neighbourhood of an allocation, which the local search and the cores both move in."""

import numpy as np

from ...network.support.arrays import F2, I1, I3, Bools, Ints, OutF2, OutI2
from ...network.support.jit import kernel
from ..pricing.relaxation import LpRelaxation

# With this few choices in all, every one is a neighbour.
_FEW_CHOICES = 1000


@kernel
def _cheapest_changes(patterns: I3, values: F2, base: I1, losses: OutF2, choices: OutI2) -> None:
    """For each line and block, the cheapest choice in which it takes a slot with no other change.

    The next part of the arrays allows other changes. In the last, the line gives its slot up.
    """
    (_, count, slots), lines = patterns.shape, len(losses) // 3
    for block in range(len(base)):
        row, held = block if len(patterns) > 1 else 0, base[block]
        for p in range(count):
            loss, changed = values[block, held] - values[block, p], 0
            for i in range(slots):
                changed += patterns[row, p, i] != patterns[row, held, i]
            for i in range(slots):
                taker, giver = patterns[row, p, i], patterns[row, held, i]
                place = taker + lines * (changed > 1)
                if taker != giver and taker >= 0 and loss < losses[place, block]:
                    losses[place, block], choices[place, block] = loss, p
                place = giver + 2 * lines
                if taker != giver and giver >= 0 and changed == 1 and loss < losses[place, block]:
                    losses[place, block], choices[place, block] = loss, p


def neighbours(relaxation: LpRelaxation, base: Ints, width: int) -> Bools:
    """[C, P]: for each line, `width` blocks to take over from `base`, and fewer to give up.

    By value alone, all would go to the groups that hardly matter. Beside the cheapest, dearer
    blocks are taken too, ever more sparsely, since their other sizes let a swap even out the rates.
    """
    values, table = relaxation.values, relaxation.pricer.table
    if values.size <= _FEW_CHOICES:
        return values > -np.inf
    patterns, lines = table.listing.patterns, table.amounts.offsets.stride - 1
    losses = np.full((3 * lines, len(base)), np.inf)
    choices, wanted = np.zeros(losses.shape, dtype=np.int64), np.zeros(values.shape, dtype=bool)
    _cheapest_changes(patterns, values, base, losses, choices)
    single, several, _ = np.split(losses, 3)
    several[several >= single] = np.inf
    if relaxation.temperature:  # there every row has a price, so such a change does nothing
        losses[losses == 0] = np.inf
    # The other changes double the time of a MILP, which needs them only under added rows.
    others = width // 2 * bool(relaxation.temperature or table.program.stated_row_count)
    counts = np.repeat([width, others, others], lines)
    for own, to, count in zip(losses, choices, counts, strict=True):
        blocks, near = np.flatnonzero(own < np.inf), max(count / 6, 4)
        if len(blocks) > count:
            ranks = near * ((len(blocks) - 1) / near + 1) ** np.linspace(0, 1, count) - near
            blocks = blocks[np.argsort(own[blocks], kind="stable")[ranks.round().astype(int)]]
        wanted[blocks, to[blocks]] = True
    return wanted
