"""Compiled simulated annealing on one group's contiguous bands.

The bands are a list of entries, each an option and a width in units. An option is one of the
group's lines, or idle. An entry of width zero waits to be used.
"""

import math
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import F2, F3, I1, Floats, Ints, OutI1
from ...network.support.jit import kernel, step
from .aims import Aims, soft_shortfall

DRAWS = 5
# The shares of the moves that shift width, that carry an entry elsewhere, and that swap two. The
# rest exchange the options of two entries.
_SHIFTS, _CARRIES, _SWAPS = 0.6, 0.2, 0.1


class Cells(NamedTuple):
    """What each option adds to the totals of `soft_shortfall`, beside the other groups' bands.

    A cell is a run of units, which all count as one of them does.

    Attributes:
        starts: each cell's first unit, and then the number of units.
        of_unit: the cell of each unit, and of the end.
        each: [cell, option, total], on one unit. Option 0 is idle.
        before: the same on all earlier cells together.
        edges: the first tone of each unit, and then K.
    """

    starts: I1
    of_unit: I1
    each: F3
    before: F3
    edges: I1
    least_tones: int


@step
def _loss(
    cells: Cells, aims: Aims, softness: float, options: Ints, widths: Ints, totals: Floats
) -> float:
    first = 0
    for r in range(len(totals)):
        totals[r] = 0.0
    for entry in range(len(options)):
        option, last = options[entry], first + widths[entry]
        if last == first:
            continue
        a, b = cells.of_unit[first], cells.of_unit[last]
        into_a, into_b = first - cells.starts[a], last - cells.starts[b]
        for r in range(len(totals)):
            totals[r] += cells.before[b, option, r] + into_b * cells.each[b, option, r]
            totals[r] -= cells.before[a, option, r] + into_a * cells.each[a, option, r]
        if option and cells.edges[last] - cells.edges[first] < cells.least_tones:
            totals[-1] += 1.0
        first = last
    return soft_shortfall(aims, totals, softness)


@step
def _move(draw: Floats, least: int, options: Ints, widths: Ints) -> bool:
    """Returns False if the move changes nothing."""
    a, b = int(draw[1] * len(options)), int(draw[2] * len(options))
    if draw[0] < _SHIFTS / 2:  # to the next entry that is in use, on either side
        b, way = a, 1 if draw[2] < 0.5 else -1
        while 0 <= b + way < len(options) and (b == a or widths[b] == 0):
            b += way
    if a == b:
        return False
    if draw[0] < _SHIFTS:
        # Small amounts are as likely as large ones, and about one in ten takes all.
        amount = int((widths[a] + 1) ** (1.1 * draw[3]))
        amount = max(amount, least) if widths[b] == 0 and options[b] else amount
        amount = widths[a] if widths[a] - amount < (least if options[a] else 0) else amount
        widths[a], widths[b] = widths[a] - amount, widths[b] + amount
        return bool(amount > 0)
    way = 1 if a < b else -1
    if draw[0] < _SHIFTS + _CARRIES:
        for i in range(a, b, way):
            options[i], options[i + way] = options[i + way], options[i]
            widths[i], widths[i + way] = widths[i + way], widths[i]
        return True
    options[a], options[b] = options[b], options[a]
    if draw[0] < _SHIFTS + _CARRIES + _SWAPS:
        widths[a], widths[b] = widths[b], widths[a]
    return True


@kernel
def anneal_group(
    cells: Cells,
    aims: Aims,
    temperature: float,
    softness: float,
    draws: F2,
    options: OutI1,
    widths: OutI1,
) -> None:
    """Makes a Metropolis step for each row of uniform `draws`."""
    totals, least = np.empty(cells.each.shape[2]), cells.least_tones
    least = math.ceil(least * cells.starts[-1] / cells.edges[-1])
    new_options, new_widths = np.empty(len(options), np.int64), np.empty(len(options), np.int64)
    loss = _loss(cells, aims, softness, options, widths, totals)
    for index in range(len(draws)):
        for i in range(len(options)):
            new_options[i], new_widths[i] = options[i], widths[i]
        if not _move(draws[index], least, new_options, new_widths):
            continue
        new = _loss(cells, aims, softness, new_options, new_widths, totals)
        if new <= loss - temperature * math.log(1 - draws[index, 4]):
            loss = new
            for i in range(len(options)):
                options[i], widths[i] = new_options[i], new_widths[i]
