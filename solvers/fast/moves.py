"""The neighbourhood of the local searches: every way to give one unit to one line."""

import numpy as np

from ...network.support.arrays import IDLE, Floats, Ints
from ...network.support.threads import in_slices
from ..core.instance import Instance
from ..core.lagrangian import Lagrangian
from .repair_kernels import MoveTable, evaluate_moves


class Moves:
    """A `MoveTable` at given multipliers, which follows the allocation as that changes."""

    def __init__(self, instance: Instance, multipliers: Floats, active: Ints) -> None:
        units, slots = active.shape
        self.instance, self.lagrangian = instance, Lagrangian.of(instance, multipliers)
        self.table = MoveTable(
            active=active.copy(),
            bits=np.zeros((units, instance.line_count + 1, slots)),
            value=np.empty((units, instance.line_count + 1)),
            alone=np.zeros((units, instance.line_count + 1), dtype=np.int64),
        )
        self._evaluate(np.arange(units))

    @property
    def unit_work(self) -> float:
        """About how many inner steps it takes to survey one unit."""
        instance = self.instance
        tones = instance.tone_count / instance.unit_count
        return tones * (int(instance.on.sum()) + 1) * instance.link.pattern_work

    def go_to(self, active: Ints) -> None:
        units = np.flatnonzero((self.table.active != active).any(axis=1))
        self.table.active[:] = active
        self._evaluate(units)

    def after(self, units: Ints, lines: Ints) -> Ints:
        """The patterns if each of `lines` took its one of `units`."""
        active = self.table.active.copy()
        active[units[self.table.alone[units, lines] > 0]] = IDLE
        active[units, self.instance.slot_of_line[lines]] = lines
        return active

    def candidates(self, count: int) -> Ints:
        """[N, any], the units that each line may try to take, padded with −1.

        They are those that it could take most cheaply, ever fewer of the dearer ones, whose
        different sizes let a swap even out the rates, and those of its own that others want.
        """
        instance, (active, bits, value, _) = self.instance, self.table
        lines = np.arange(instance.line_count)
        held = active[:, instance.slot_of_line] == lines
        gained = bits[:, lines, instance.slot_of_line]
        gained -= held * bits[:, -1, instance.slot_of_line]
        useful = instance.on & (gained > 1e-12 * gained.max(axis=0))
        cost = np.where(useful, value[:, -1:] - value[:, :-1], np.inf)
        wanted = np.zeros(cost.shape, dtype=bool)
        ranks = np.unique(np.geomspace(10, len(cost) + 9, count).round().astype(int) - 10)
        wanted[np.argsort(cost, axis=0, kind="stable")[ranks], lines] = True
        wanted &= useful
        wanted |= held & wanted.any(axis=1, keepdims=True)
        listed = np.full((len(lines), max(wanted.sum(axis=0).max(), 1)), -1)
        for row, column in zip(listed, wanted.T, strict=True):
            units = np.flatnonzero(column)
            row[: len(units)] = units
        return listed

    def _evaluate(self, units: Ints) -> None:
        def evaluate_chunk(first: int, last: int) -> None:
            evaluate_moves(self.lagrangian, self.table, units[first:last])

        in_slices(evaluate_chunk, len(units), len(units) * self.unit_work)
