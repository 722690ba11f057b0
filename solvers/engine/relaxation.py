"""What the masters ask of pricing, and the relaxation that they solve with it.

A master knows nothing of vectoring, and pricing knows nothing of objectives or guarantees. They
meet in the multipliers y of a program's rows. A positive one prices its row's upper limit.
"""

import math
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ...formulations.linear.presolve import Presolved
from ...formulations.linear.program import Sparse
from ...network.support.arrays import Bools, Floats, Ints
from ..core.run import Run

# What pricing decides on all blocks: patterns and powers, or in 18 powers and a decoding order.
Priced = TypeVar("Priced")


class Pricing(Protocol[Priced]):
    """A kind of tone, for the LP master. `objective_weight` is 1, or 0 in phase one.

    Attributes:
        coupling: the rows that are left for the master. Pricing meets the others.
    """

    program: Presolved
    coupling: Bools
    block_count: int

    def price(self, y: Floats, objective_weight: float) -> tuple[Priced, float]:
        """The best assignment, and the tones' part of the Lagrangian. It may change `y`."""
        ...

    def totals(self, assignment: Priced, aggregate: Ints, count: int) -> Sparse:
        """[Q, count], the program's quantities, added up over the blocks of each aggregate."""
        ...

    def with_tone_multipliers(self, y: Floats, objective_weight: float, run: Run) -> Floats:
        """Adds the multipliers of the rows that pricing meets by itself."""
        ...

    def lagrangian(self, y: Floats, objective_weight: float) -> float:
        """The Lagrangian bound at such multipliers."""
        ...


class Smoothed(NamedTuple):
    """The tones' part of the Lagrangian, its log-sum-exp, and the derivatives of the latter.

    `activities` are those of the softmax shares, in the coupling rows and then in the objective.
    `hessian` has a row and a column for each coupling row.
    """

    value: float
    smoothed: float
    activities: Floats
    hessian: Floats


class SmoothPricing(Protocol):
    """A kind of tone, for Newton's method. It prices the coupling `rows`."""

    program: Presolved
    rows: Ints
    block_count: int
    stands_for: float

    def smoothed(self, y: Floats, temperature: float) -> Smoothed:
        """A choice is worth its objective, less `y` times its activity in the `rows`.

        At a temperature of 0, each block takes its best choice, and the Hessian is not read.
        """
        ...


@dataclass(frozen=True, eq=False)
class MasterSolution(Generic[Priced]):
    """The continuous relaxation of a program, as far as a master solved it.

    Attributes:
        y: the best multipliers, if any were found. With `infeasible`, they prove that.
        z: the variables' values, if there is a point.
        value: its objective, or 0 if it has none. `feasible_value` is that if it meets every row.
        bound: the Lagrangian at `y` in floating point, over the choices that were on offer.
        gap_scale: what a relative gap is a share of.
        solution: the LP master's point, as assignments with a share of each block.
        temperature: that of the softmax shares, which are the point of Newton's method.
        activities: those of that point.
        is_finished: False if it stopped as soon as it was clear on which side of a cutoff it lies.
        has_converged: False if Newton's method broke off, or a variable ran to a far end.
    """

    y: Floats | None = None
    infeasible: bool = False
    z: Floats | None = None
    value: float = 0.0
    feasible_value: float | None = None
    bound: float = math.inf
    gap_scale: float = 1.0
    solution: tuple[tuple[Priced, Floats], ...] = ()
    temperature: float = 0.0
    activities: Floats = field(default_factory=lambda: np.empty(0))
    is_finished: bool = True
    has_converged: bool = True

    @property
    def has_point(self) -> bool:
        return self.z is not None
