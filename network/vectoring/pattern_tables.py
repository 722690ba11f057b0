"""The bits and gains of patterns, on all tones at once.

`patterns` is [P, G], or [K, P, G] where they differ by tone.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..support.arrays import I3, Floats, Ints, OutF3, OutF4
from ..support.jit import kernel
from ..support.threads import in_slices
from .gains import charged_wires, find_gains, loaded_bits, new_pattern
from .link import Link


class _Tables(NamedTuple):
    entries: OutF3
    charges: OutF4


def bit_table(link: Link, patterns: Ints) -> Floats:
    """Returns [K, P, G], the bits of each slot of each pattern at the mask."""
    return _tabulate(link, patterns, as_bits=True).entries


def gain_table(link: Link, patterns: Ints) -> tuple[Floats, Floats]:
    """Returns SINR/Γ at the mask [K, P, G], and the power charges [K, P, slot, group] of (58).

    Where a line charges its own group alone, the last axis is empty.
    """
    return _tabulate(link, patterns, as_bits=False)


def wire_table(link: Link, patterns: Ints) -> Floats:
    """Returns [K, P, slot, group], the power on a group's wires per unit of symbol power (10)."""
    return gain_table(link.on_wires(), patterns)[1]


def _tabulate(link: Link, patterns: Ints, as_bits: bool) -> _Tables:
    patterns = np.ascontiguousarray(patterns if patterns.ndim == 3 else patterns[None], np.int64)
    shape = (len(link.scale), *patterns.shape[1:])
    budgets = 0 if as_bits else charged_wires(link)
    tables = _Tables(np.empty(shape), np.empty((*shape, budgets)))
    fill = partial(_fill, link, patterns, as_bits, tables)
    in_slices(fill, len(link.scale), shape[0] * shape[1] * link.pattern_work)
    return tables


@kernel
def _fill(link: Link, patterns: I3, as_bits: bool, tables: _Tables, first: int, last: int) -> None:
    _, count, slots = patterns.shape
    pattern = new_pattern(link, slots)
    entries, charges = tables
    lines, gain, charge = pattern.lines, pattern.gain, pattern.charge
    for tone in range(first, last):
        row = tone if len(patterns) > 1 else 0
        for p in range(count):
            for i in range(slots):
                lines[i] = patterns[row, p, i]
            find_gains(link, tone, pattern)
            for i in range(slots):
                entries[tone, p, i] = loaded_bits(link, gain[i]) if as_bits else gain[i]
                for g in range(charges.shape[3]):
                    charges[tone, p, i, g] = charge[i, g]
