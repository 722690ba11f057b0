"""From the relaxation's optimum to an integer allocation close to it."""

import numpy as np

from ...network.support.arrays import Floats, Ints
from ...network.support.jit import over_chunks
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from .dual import Dual
from .repair_kernels import diffuse, search, survey_moves

# Each round of the search has its own ambition and stiffness, since no one pair suits all binders.
_TUNINGS = [(0.3, 8.0), (0.1, 2.0), (0.05, 20.0), (0.5, 1.0)]
_STEPS_PER_LINE = 100
_CANDIDATES = 64
_LEAST_ROUNDS, _HASTY_ROUNDS, _MOST_ROUNDS = 3, 5, 24


def rounded(table: Table, dual: Dual) -> Ints:
    """[units, slots]: each unit's best pattern, with near ties shared out as the relaxation does.

    Taking the best pattern everywhere would hand all nearly tied tones to one line.
    """
    instance = table.instance
    priced = table.price(dual.multipliers, values=True)
    active = table.lines(priced.choice)
    below = priced.values.max(axis=1, keepdims=True) - priced.values
    near = below < 7 * dual.temperature
    tied = np.flatnonzero(near.sum(axis=1) > 1)
    if not tied.size:
        return active
    rivals = np.argsort(~near[tied], axis=1, kind="stable")[:, : near.sum(axis=1).max()]
    shares = np.exp(-np.minimum(below[tied[:, None], rivals] / dual.temperature, 50))
    shares *= near[tied[:, None], rivals]
    patterns = table.patterns[tied[:, None] if len(table.patterns) > 1 else 0, rivals]
    choice = np.zeros(len(tied), dtype=np.int64)
    bits = table.bits(dual.multipliers, tied, rivals)
    diffuse(patterns, bits, shares / shares.sum(axis=1, keepdims=True), instance.line_count, choice)
    active[tied] = patterns[np.arange(len(tied)), choice]
    return active


class Moves:
    """Every way to give one unit to one line, starting from `active`."""

    def __init__(self, instance: Instance, multipliers: Floats, active: Ints) -> None:
        link, (units, slots) = instance.link, active.shape
        self.active = active.copy()
        self.bits = np.zeros((units, instance.line_count + 1, slots))
        self.worth = np.empty((units, instance.line_count + 1))
        self.alone = np.zeros(self.worth.shape, dtype=np.int64)
        self.setting = (
            *(link.mode, link.vectors, link.scale, link.bit_cap, link.whole_bits),
            *(instance.edges, instance.mask_share, np.append(multipliers, 0.0)),
            instance.slot_of_line,
        )
        self.state = (self.active, self.bits, self.worth, self.alone)
        over_chunks(self._survey, units, work=10 * self.bits.size)

    def _survey(self, first: int, last: int) -> None:
        survey_moves(*self.setting, self.active, first, last, *self.state[1:])

    def go_to(self, active: Ints) -> None:
        units = np.flatnonzero((self.active != active).any(axis=1)).tolist()
        self.active[:] = active

        def survey(first: int, last: int) -> None:
            for unit in units[first:last]:
                self._survey(unit, unit + 1)

        over_chunks(survey, len(units), work=len(units) * self.bits[0].size * active.shape[1])

    def candidates(self, instance: Instance, count: int) -> Ints:
        """[N, any], the units worth a line's attention, padded with −1.

        They are those that it could take most cheaply, ever fewer of the dearer ones, whose
        different sizes let a swap even out the rates, and those of its own that others want.
        """
        lines = np.arange(instance.line_count)
        held = self.active[:, instance.slot_of_line] == lines
        gained = self.bits[:, lines, instance.slot_of_line]
        gained -= held * self.bits[:, -1, instance.slot_of_line]
        useful = instance.on & (gained > 1e-12 * gained.max(axis=0))
        cost = np.where(useful, self.worth[:, -1:] - self.worth[:, :-1], np.inf)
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


def repaired(
    instance: Instance, dual: Dual, active: Ints, run: Run, enough: float, hasty: bool = False
) -> tuple[Ints, bool]:
    """The best allocation that a local search finds, and whether it reaches `enough`."""
    moves = Moves(instance, dual.multipliers, active)
    best, record = active.copy(), np.array([-np.inf])
    # Under a sum objective each unit's best pattern is best already, but for the floors.
    bound = 0.0 if instance.summed else dual.bound
    steps = min(_STEPS_PER_LINE, 10 + 2 * instance.unit_count) * int(instance.on.sum())
    for index in range(_HASTY_ROUNDS if hasty else _MOST_ROUNDS):
        if run.stopped or (
            index >= (1 if hasty else _LEAST_ROUNDS) and record[0] >= min(enough, bound)
        ):
            break
        run.report("repairing the allocation", index / _MOST_ROUNDS)
        moves.go_to(best)
        candidates = moves.candidates(instance, _CANDIDATES + index)
        goal = (instance.tiers, instance.floors, bound)
        tuning = _TUNINGS[index % len(_TUNINGS)]
        search(
            *moves.setting,
            *moves.state,
            candidates,
            *goal,
            steps // 4 if hasty and not index else steps,
            index,
            *tuning,
            record,
            best,
        )
    return best, bool(record[0] >= min(enough, bound))
