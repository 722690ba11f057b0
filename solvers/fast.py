"""Our decomposition for 34, 40 and 61: minimise the dual, round, repair."""

from dataclasses import dataclass

import numpy as np

from ..formulations.problems import DirectProblem, Problem
from ..network.arrays import IDLE, Floats, Ints
from .dual import minimise_dual
from .instance import Instance
from .repair import repaired, rounded
from .run import Outcome, Run
from .table import Table

_DUAL_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Part:
    """The answer for one instance: a whole problem, or one group of 40 or 61."""

    active: Ints
    multipliers: Floats
    bound: float
    relaxation: float | None = None


def solve_fast(problem: Problem, run: Run) -> Outcome:
    instance = Instance.of(problem)
    if isinstance(problem, DirectProblem):
        parts = [_solve(instance.group_alone(g), run) for g in range(len(instance.groups))]
        return joined(instance, parts)
    return joined(instance, [_solve(instance, run)])


def joined(instance: Instance, parts: list[Part]) -> Outcome:
    """The groups side by side. The lowest of their bounds holds for all."""
    lowest = min(parts, key=lambda part: part.bound)
    reached = [part.relaxation for part in parts if part.relaxation is not None]
    relaxation = min(reached) if len(reached) == len(parts) else None
    return Outcome(
        active=instance.per_tone(np.hstack([part.active for part in parts])),
        certificate=instance.certificate(lowest.multipliers, relaxation),
        bound_mbps=lowest.bound * instance.mbps_per_bit,
    )


def _solve(instance: Instance, run: Run) -> Part:
    if not instance.on.any():
        idle = np.full((instance.unit_count, len(instance.groups)), IDLE)
        return Part(idle, np.zeros(instance.line_count), np.inf, np.inf)
    if instance.dead.any():
        # The dead line proves that the optimum is zero. The others still get their due.
        others = _solve(instance.without(instance.dead), run)
        return Part(others.active, instance.dead.astype(float), 0.0, 0.0)
    run.report("tabulating rates")
    table = Table.complete(instance)
    dual = minimise_dual(table, run, _DUAL_TOLERANCE)
    active = repaired(instance, dual, rounded(table, dual), run, dual.bound * (1 - run.gap))
    return Part(active, dual.multipliers, dual.bound, dual.relaxation)
