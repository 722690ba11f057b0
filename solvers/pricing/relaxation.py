"""The relaxation of a program over a table of patterns, by either master."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import ref

import numpy as np

from ...formulations.models.choices import Assignment, Choices
from ...network.support.arrays import Floats
from ..core.run import Run
from ..engine.lp_master import solve_by_lp
from ..engine.newton import HOT, minimise_dual
from ..engine.relaxation import MasterSolution
from .pricer import Pricer

# Newton's method starts on a sample of this many units, if the table has more cells than that.
_SAMPLE_UNITS, _FEW_CELLS = 96, 40_000
# The tolerance on the sample, and the first level on all tones. Where a rough minimum will do, it
# pays to work harder on the sample and to start near the last level.
_EXACT_SCHEDULE, _ROUGH_SCHEDULE = (3e-3, 3e-4), (1e-4, 3e-5)
# The first level where the multipliers of a like program are known.
_WARM = 3e-3


class Kept(NamedTuple):
    """What one relaxation hands on to the next: its assignments, and its multipliers by name.

    It does not keep the tables of its `choices` alive, since each node of a tree may have its own.
    """

    choices: ref[Choices]
    assignments: tuple[Assignment, ...]
    multipliers: Mapping[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class LpRelaxation(MasterSolution[Assignment]):
    """That of a MILP, whose assignments are the choices of `pricer`."""

    pricer: Pricer

    @property
    def kept(self) -> Kept:
        named = {} if self.y is None else self.pricer.program.multipliers_by_name(self.y)
        return Kept(ref(self.pricer.choices), tuple(own for own, _ in self.solution), named)

    @cached_property
    def values(self) -> Floats:
        """[C, P], each choice's Lagrangian, or minus infinity where the rows do not allow it."""
        if self.temperature:
            return self.pricer.table.values_at(np.asarray(self.y)).values
        values = 0.0 if self.y is None else self.pricer.choice_values(self.y, 1.0).values
        return np.where(self.pricer.allowed, values, -np.inf)

    @cached_property
    def shares(self) -> Floats:
        """[C, P], each choice's share of its block in the master's point, if it is not tiny."""
        shares = np.zeros(self.pricer.choices.shape)
        for assignment, share in self.solution:
            shares[np.arange(len(shares)), assignment.choice] += share
        if self.temperature:
            below = self.values.max(axis=1, keepdims=True) - self.values
            near = below < 9 * self.temperature
            shares[near] = np.exp(-below[near] / self.temperature)
            shares /= shares.sum(axis=1, keepdims=True)
        return shares


def relax_by_lp(
    pricer: Pricer,
    run: Run,
    tolerance: float,
    gap_scale: float | None = None,
    cutoff: float | None = None,
    kept: Kept | None = None,
) -> LpRelaxation:
    if pricer.program.conflict is None and not pricer.allowed.any(axis=1).all():
        return LpRelaxation(np.zeros(len(pricer.block)), infeasible=True, pricer=pricer)
    first, y = [], None if kept is None else pricer.program.multipliers_from(kept.multipliers)
    if kept and kept.choices() is pricer.choices:
        first = [*filter(pricer.admits, kept.assignments)]
    solved = solve_by_lp(pricer, run, tolerance, gap_scale, cutoff, first, y)
    return LpRelaxation(**vars(solved), pricer=pricer)


def relax_by_newton(
    pricer: Pricer, run: Run, tolerance: float, cutoff: float | None, start: Floats | None
) -> LpRelaxation | None:
    """None where only the LP master can tell what is the matter."""
    if pricer.program.conflict is not None or not pricer.allowed.any(axis=1).all():
        return None
    for y, level in _starts(pricer, run, tolerance, start):
        solved = minimise_dual(pricer.table, run, tolerance, y, level, cutoff)
        if solved.has_converged or run.stopped or (cutoff is not None and solved.bound <= cutoff):
            break
    else:
        return None
    y = pricer.with_tone_multipliers(np.asarray(solved.y), float(not solved.infeasible), run)
    if solved.infeasible and not pricer.lagrangian(y, 0.0) < 0:
        return None
    return LpRelaxation(**vars(replace(solved, y=y)), pricer=pricer)


def _starts(
    pricer: Pricer, run: Run, tolerance: float, known: Floats | None
) -> Iterator[tuple[Floats | None, float]]:
    """Multipliers and a first level, from the most promising to the safest."""
    is_large = pricer.allowed.size > _FEW_CELLS and len(pricer.table.listing.patterns) == 1
    is_large &= pricer.choices.unit[-1] >= 2 * _SAMPLE_UNITS
    # A sample misjudges the rows on a few tones, which the known multipliers have priced.
    if known is not None and (not is_large or pricer.table.amounts.offsets.holds):
        yield known, _WARM
    if is_large:
        rough_tolerance, level = _ROUGH_SCHEDULE if tolerance > 1e-6 else _EXACT_SCHEDULE
        sample, first = pricer.table.sampled(_SAMPLE_UNITS), HOT if known is None else _WARM
        sampled = minimise_dual(sample, run, max(rough_tolerance, tolerance), known, first)
        if sampled.has_converged and sampled.has_point:
            yield sampled.y, max(level, tolerance)
    yield None, HOT


def aim_of(relaxation: LpRelaxation) -> float:
    """Its value in the objective's units. For a geometric mean, a master has the logarithm."""
    is_logarithm = relaxation.pricer.program.log_weights.any()
    return math.exp(relaxation.value) if is_logarithm else relaxation.value


def lagrangian_of(relaxation: LpRelaxation, y: Floats) -> float:
    return relaxation.pricer.lagrangian(y, float(not relaxation.infeasible))


def reduced_of(relaxation: LpRelaxation) -> Floats:
    """The quantities' reduced costs at its multipliers."""
    return relaxation.pricer.reduced(np.asarray(relaxation.y), float(not relaxation.infeasible))
