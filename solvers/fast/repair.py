"""From a rounded allocation to one close to the bound, by local search."""

import math

from ...network.support.arrays import Ints
from ..core.instance import Instance
from ..core.outcome import Proof
from ..core.run import Run
from .moves import Moves
from .repair_kernels import Goal, Round, tabu_search

# Each round of the search has its own ambition and stiffness, since no one pair suits all binders.
_TUNINGS = [(0.3, 8.0), (0.1, 2.0), (0.05, 20.0), (0.5, 1.0)]
_STEPS_PER_LINE = 100
_CANDIDATES = 64
_LEAST_ROUNDS, _HASTY_ROUNDS, _MOST_ROUNDS = 3, 5, 24


def repaired(
    instance: Instance, dual: Proof, active: Ints, run: Run, enough: float, hasty: bool = False
) -> tuple[Ints, bool]:
    """The best allocation that a local search finds, and whether it reaches `enough`."""
    moves = Moves(instance, dual.multipliers, active)
    best, record = active.copy(), -math.inf
    # Under a sum objective each unit's best pattern is best already, but for the floors.
    goal = Goal(instance.tiers, instance.floors, 0.0 if instance.summed else float(dual.bound))
    enough = min(enough, goal.bound)
    steps = min(_STEPS_PER_LINE, 10 + 2 * instance.unit_count) * int(instance.on.sum())
    least_rounds, most_rounds = (1, _HASTY_ROUNDS) if hasty else (_LEAST_ROUNDS, _MOST_ROUNDS)
    for index in range(most_rounds):
        if run.stopped or (index >= least_rounds and record >= enough):
            break
        run.report("repairing the allocation", index / _MOST_ROUNDS)
        moves.go_to(best)
        ambition, stiffness = _TUNINGS[index % len(_TUNINGS)]
        plan = Round(
            candidates=moves.candidates(_CANDIDATES + index),
            steps=steps // 4 if hasty and index == 0 else steps,
            seed=index,
            ambition=ambition,
            stiffness=stiffness,
        )
        record = tabu_search(moves.lagrangian, moves.survey, goal, plan, record, best)
    return best, bool(record >= enough)
