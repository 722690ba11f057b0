"""Column generation for the LP relaxation of a model: restricted master and pricing, in turn.

This is Dantzig-Wolfe decomposition by tone. See Lübbecke and Desrosiers (2005),
doi:10.1287/opre.1050.0234. The multipliers are stabilised by the dual smoothing of Wentges (1997).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np

from ....formulations.linear.least_rates import rate_of
from ....formulations.linear.scales import SIZE, Scales
from ....formulations.models.choices import Assignment, Choices
from ....network.support.arrays import Floats, Ints
from ....network.support.errors import InputError
from ...core.run import Run
from .pricing import Pricer
from .restricted_master import Priced, Pricing, RestrictedMaster

_MOST_ROUNDS = 400
# Dual smoothing: pricing uses α × centre + (1 − α) × the master's duals, with α falling from this
# to zero while it finds no column. The stability centre has the best Lagrangian bound so far.
_SMOOTHING = 0.7
# Beyond this many rows, those with a few terms each stay unpriced. That only loosens the bound.
_MOST_ROWS, _FEW_TERMS = 2500, 8
# A value above the cutoff is known well enough within this share of its distance from that.
_ABOVE_CUTOFF = 0.1
# In scaled rows: a violation that counts as none, and one that rounding cannot fake.
_FEASIBLE, _INFEASIBLE = 1e-7, 1e-4
# A scaled multiplier below this share of the greatest may be the LP's tolerance alone.
_NOISE = 1e-7


class KeptColumns(NamedTuple):
    """What one relaxation hands on to the next: its assignments, and its multipliers by name."""

    choices: Choices
    assignments: tuple[Assignment, ...]
    multipliers: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class MasterSolution(Generic[Priced]):
    """What column generation ends with.

    Attributes:
        y: the best multipliers, if any were found. With `infeasible`, they prove that.
        solution: the restricted master's, as assignments with a share of each block.
        value: its objective, or 0 if it has none. `feasible_value` is that if it meets every row.
        gap_scale: what a relative gap is a share of.
        z: the variables' values beside `solution`.
    """

    y: Floats | None = None
    infeasible: bool = False
    solution: tuple[tuple[Priced, Floats], ...] = ()
    value: float = 0.0
    feasible_value: float | None = None
    gap_scale: float = 1.0
    z: Floats | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class LpRelaxation(MasterSolution[Assignment]):
    """That of a MILP, whose assignments are the choices of `pricer`."""

    pricer: Pricer

    @property
    def scales(self) -> Scales:
        return self.pricer.program.scales

    @property
    def kept_columns(self) -> KeptColumns:
        named = {} if self.y is None else self.pricer.program.multipliers_by_name(self.y)
        return KeptColumns(self.pricer.choices, tuple(own for own, _ in self.solution), named)


class _StabilityCentre(NamedTuple):
    bound: float
    y: Floats | None


def generate_columns(
    pricer: Pricer,
    run: Run,
    tolerance: float,
    gap_scale: float | None,
    cutoff: float | None = None,
    kept: KeptColumns | None = None,
) -> LpRelaxation:
    """`solve_master` for a MILP. It starts from any `kept` columns."""
    if pricer.program.conflict is None and not pricer.allowed.any(axis=1).all():
        return LpRelaxation(np.zeros(len(pricer.block)), infeasible=True, pricer=pricer)
    first, y = [], None
    if kept and kept.choices is pricer.choices:
        first = [*filter(pricer.admits, kept.assignments)]
        y = pricer.program.multipliers_from(kept.multipliers) if first else None
    solved = solve_master(pricer, run, tolerance, gap_scale, cutoff, first, y)
    return LpRelaxation(**vars(solved), pricer=pricer)


def solve_master(
    pricer: Pricing[Priced],
    run: Run,
    tolerance: float,
    gap_scale: float | None,
    cutoff: float | None = None,
    first: Sequence[Priced] = (),
    first_y: Floats | None = None,
) -> MasterSolution[Priced]:
    """Solves the relaxation to a relative `tolerance`: of `gap_scale`, or else of its value.

    With a `cutoff`, it ends as soon as it is clear on which side of that the value lies.
    """
    if pricer.program.conflict is not None:
        return MasterSolution()
    rows = _master_rows(pricer)
    master = RestrictedMaster(pricer, rows)
    for assignment in first or [pricer.price(np.zeros(len(pricer.coupling)), 0.0)[0]]:
        master.add(assignment)
    generation = _Generation(pricer, master, run, tolerance, gap_scale, cutoff)
    phase_one, centre = generation.converge()
    if centre.y is not None and centre.bound < -_INFEASIBLE:
        y = pricer.with_tone_multipliers(centre.y, 0.0, run)
        if pricer.lagrangian(y, 0.0) < -_INFEASIBLE / 2:
            return MasterSolution(y, infeasible=True)
    if phase_one is None:
        return MasterSolution()
    master.start_phase_two()
    value, centre = generation.converge(first_y)
    if master.unbounded:
        raise InputError(
            "model: HiGHS claims that its objective can grow without end, which exact arithmetic "
            "does not confirm. Bound its variables."
        )
    exact = phase_one >= -_FEASIBLE and len(rows) == pricer.coupling.sum()
    return MasterSolution(
        y=None if centre.y is None else pricer.with_tone_multipliers(centre.y, 1.0, run),
        solution=tuple(master.solution()),
        value=value or 0.0,
        z=master.variables if value is not None else None,
        feasible_value=value if exact else None,
        gap_scale=generation.size(value or 0.0, centre.bound),
    )


def _master_rows(pricer: Pricing[Priced]) -> Ints:
    program, rows = pricer.program, pricer.coupling
    if rows.sum() > _MOST_ROWS and not program.objective_z[1:].any():
        rates = {rate_of(program.problem, n) for n in range(len(program.problem.scenario.lines))}
        on_rates = np.array([not rates.isdisjoint(row.terms) for row in program.rows])
        rows = rows & ((np.diff(program.on_q.indptr) > _FEW_TERMS) | on_rates)
    return np.flatnonzero(rows)


@dataclass(frozen=True)
class _Generation(Generic[Priced]):
    pricer: Pricing[Priced]
    master: RestrictedMaster[Priced]
    run: Run
    tolerance: float
    gap_scale: float | None
    cutoff: float | None

    def size(self, value: float, bound: float) -> float:
        known = max(abs(value), abs(bound) if bound < math.inf else 0.0)
        return self.gap_scale or self.pricer.program.scales.objective_size(known)

    def converge(self, first_y: Floats | None = None) -> tuple[float | None, _StabilityCentre]:
        """Runs the master's present phase. Returns its last value, and the stability centre."""
        master, value, centre = self.master, None, _StabilityCentre(math.inf, None)
        if first_y is not None:
            centre, _ = self._priced(centre, self.pricer.program.signed(first_y), 0.0)
        stage = "phase one of column generation" if master.in_phase_one else "generating columns"
        for _ in range(_MOST_ROUNDS):
            solved = None if self.run.stopped else master.solve(self.run)
            if solved is None:
                break
            value, duals = solved
            if master.in_phase_one and value >= -_FEASIBLE:
                break
            self.run.report(stage, master=value, lagrangian=centre.bound)
            for smoothing in (_SMOOTHING, _SMOOTHING / 2, 0.0):
                centre, added = self._priced(centre, duals, smoothing)
                if added or self._is_settled(value, centre.bound):
                    break
            size = self.size(value, centre.bound)
            if centre.bound < math.inf and 0 < size * master.objective_scale < SIZE / 30:
                master.rescale_objective(size)
            elif not added or self._is_settled(value, centre.bound):
                break
        return value, centre

    def _priced(
        self, centre: _StabilityCentre, duals: Floats, smoothing: float
    ) -> tuple[_StabilityCentre, int]:
        objective_weight = 0.0 if self.master.in_phase_one else 1.0
        y = duals if centre.y is None else smoothing * centre.y + (1 - smoothing) * duals
        program = self.pricer.program
        if (rest := program.lagrangian_without_tones(y, objective_weight)) == math.inf:
            # The LP's noise on a row with a free variable is enough for that.
            sizes = abs(y) / program.scales.row
            clean = y * (sizes > _NOISE * sizes.max())
            rest = program.lagrangian_without_tones(clean, objective_weight)
            y = clean if rest < math.inf else y
        assignment, tones = self.pricer.price(y.copy(), objective_weight)
        bound = tones + rest
        centre = _StabilityCentre(bound, y) if bound < centre.bound else centre
        return centre, self.master.add(assignment)

    def _is_settled(self, value: float, bound: float) -> bool:
        if self.master.in_phase_one:
            return bound < -_INFEASIBLE and bound < value / 2
        if self.cutoff is not None and (
            bound <= self.cutoff or bound - value < _ABOVE_CUTOFF * (value - self.cutoff)
        ):
            return True
        return bound - value <= self.tolerance * self.size(value, bound)
