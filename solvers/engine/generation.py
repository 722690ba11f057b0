"""Column generation: a master and pricing, in turn.

This is Dantzig-Wolfe decomposition by tone. See Lübbecke and Desrosiers (2005),
doi:10.1287/opre.1050.0234. The multipliers are stabilised by the dual smoothing of Wentges (1997).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ...network.support.arrays import Floats
from ..core.run import Run
from .relaxation import MasterSolution

_MOST_ROUNDS = 400
# A value is known well enough within this share of its distance from a cutoff.
_OF_THE_WAY = 0.1

Columns = TypeVar("Columns", contravariant=True)
_Found = TypeVar("_Found")


class Centre(NamedTuple):
    """The multipliers with the lowest Lagrangian so far. It bounds only if pricing is exact."""

    bound: float = math.inf
    y: Floats | None = None


class Master(Protocol[Columns]):
    """The relaxation over the columns so far.

    Attributes:
        smoothings: pricing uses α × centre + (1 − α) × the master's multipliers, with each of these
            α in turn while it finds no column.
    """

    smoothings: tuple[float, ...]

    def add(self, columns: Columns) -> bool:
        """Says whether any of them is worth having."""
        ...

    def solve(self, run: Run, centre: Centre) -> tuple[Floats, Centre] | None:
        """Its multipliers, and the centre as it stands now. None if there is no more to do."""
        ...

    def is_settled(self, bound: float) -> bool: ...

    def goes_on(self, bound: float, has_added: bool) -> bool: ...


def generate_columns(
    price: Callable[[Floats], tuple[Floats, _Found, float]],
    master: Master[_Found],
    run: Run,
    first_y: Floats | None = None,
    most_rounds: int = _MOST_ROUNDS,
) -> Centre:
    """`price` returns the multipliers that it used, columns for them, and their Lagrangian."""
    centre = Centre()

    def has_added(duals: Floats, smoothing: float) -> bool:
        nonlocal centre
        y = duals if centre.y is None else smoothing * centre.y + (1 - smoothing) * duals
        y, columns, bound = price(y)
        centre = Centre(bound, y) if bound < centre.bound else centre
        return master.add(columns)

    if first_y is not None:
        has_added(first_y, 0.0)
    for _ in range(most_rounds):
        if run.stopped or (solved := master.solve(run, centre)) is None:
            break
        (duals, centre), added = solved, False
        for smoothing in master.smoothings:
            if (added := has_added(duals, smoothing)) or master.is_settled(centre.bound):
                break
        if not master.goes_on(centre.bound, added):
            break
    return centre


_Pool = TypeVar("_Pool")
_Solved = TypeVar("_Solved", bound=MasterSolution[Any])


@dataclass
class PoolMaster(Generic[_Pool, _Solved]):
    """For pricing that keeps a pool of columns itself, and hands over all of it each time.

    Attributes:
        relax: solves the relaxation on a pool, from the last multipliers.
        lagrangian: that of the pool which was solved last.
        cutoff: it is settled once it is clear on which side of this the value lies.
    """

    relax: Callable[[_Pool, Floats | None], _Solved]
    lagrangian: Callable[[_Solved, Floats], float]
    tolerance: float
    smoothings: tuple[float, ...] = (0.0,)
    cutoff: float | None = None
    solved: _Solved | None = None
    waiting: _Pool | None = None

    def add(self, columns: _Pool) -> bool:
        self.waiting = columns
        return True

    def solve(self, run: Run, centre: Centre) -> tuple[Floats, Centre] | None:
        if self.waiting is not None:
            start = None if self.solved is None else self.solved.y
            if self.solved is not None and self.solved.infeasible:  # its multipliers are a ray
                start, centre = None, Centre()
            self.solved, self.waiting = self.relax(self.waiting, start), None
        if self.solved is None or self.solved.y is None:
            return None
        if centre.y is not None:  # a heuristic may since have found better columns for it
            centre = Centre(self.lagrangian(self.solved, centre.y), centre.y)
        return self.solved.y, centre

    def is_settled(self, bound: float) -> bool:
        assert self.solved is not None
        least = self.lagrangian(self.solved, np.asarray(self.solved.y))
        if self.solved.infeasible:  # the least is minus infinity if some block has no choice
            return bound <= max(least, -1e50) / 2
        distance = 0.0 if self.cutoff is None else abs(least - self.cutoff)
        return bound - least <= max(self.tolerance * self.solved.gap_scale, _OF_THE_WAY * distance)

    def goes_on(self, bound: float, has_added: bool) -> bool:
        return not self.is_settled(bound)
