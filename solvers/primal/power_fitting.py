"""The best powers of 48 for fixed patterns, under any linear rows, by ever finer chords."""

from collections.abc import Mapping

import numpy as np

from ...formulations.linear.scales import SIZE
from ...formulations.models.choices import Assignment
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import Floats
from ..backends.matrices import Linear, highs_lp, solves
from ..core.evaluation import evaluate
from ..core.incumbent import Incumbent, Solution
from ..core.run import Run
from ..pricing.relaxation import LpRelaxation
from .restriction import Restriction
from .selection import Core

# Where the chords meet, in steps from the present bits.
_OFFSETS = np.array([-8.0, -3, -1, 0, 1, 3, 8])
_FINEST_STEP_BITS, _MOST_ROUNDS = 1e-5, 30
# Chords one bit apart lose about this share of a rate.
_CHORD_LOSS = 0.01
# Tried in turn, in scaled rows, where rounding leaves a row just broken.
_MARGINS = (0.0, 1e-6)


def fitted(
    stated: StatedProblem,
    relaxation: LpRelaxation,
    assignment: Assignment,
    near: Mapping[str, float] | None,
    run: Run,
    step_bits: float = 1.0,
) -> Solution | None:
    """Returns the best solution that it met. Integer variables keep their values in `near`."""
    choices, program = relaxation.pricer.choices, relaxation.pricer.program
    held = np.array([(near or {}).get(variable.name, np.nan) for variable in program.variables])
    held = np.where(program.z_integer, held.round(), np.nan)
    incumbent = Incumbent[Solution]()
    reached, margin, loose = -np.inf, _MARGINS[0], np.ones(assignment.power.shape, dtype=bool)
    for _ in range(_MOST_ROUNDS):
        run.report("fitting the powers")
        # Coarse chords may have no way to meet the rows, so those are elastic.
        restriction = Restriction(relaxation, Core(assignment, []), loose, step_bits * _OFFSETS)
        solved = _solve(restriction.linear(elastic=True, margin=margin), held, run)
        if solved is None:
            break
        assignments = restriction.assignments(solved[1])
        for own in assignments:
            solution = evaluate(stated, choices.allocation(own), run, near)
            incumbent.offer(solution)
            if not solution.violation:
                break
        else:
            margin = _MARGINS[1] if step_bits < 1e-2 else margin
        assignment, progress, reached = assignments[0], solved[0] - reached, solved[0]
        loss = _CHORD_LOSS * step_bits**2
        feasible = incumbent.feasible is not None
        has_settled = feasible and max(progress, loss) < run.gap / 20
        if run.stopped or has_settled or step_bits < _FINEST_STEP_BITS:
            break
        if feasible and reached >= 1 - run.gap / (1.1 if relaxation.pricer.limits else 10):
            break
        if progress <= 10 * loss or progress == np.inf:
            step_bits /= 4
    return incumbent.best


def _solve(linear: Linear, held: Floats, run: Run) -> tuple[float, Floats] | None:
    """The objective in its units, less the penalties, and the columns' values."""
    fixed = np.flatnonzero(~np.isnan(held))
    linear.x_lower[fixed] = linear.x_upper[fixed] = held[fixed]
    highs = highs_lp(linear)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    if not solves(highs, run):
        return None
    x = np.array(highs.getSolution().col_value)
    value = highs.getInfo().objective_function_value + linear.constant
    return value / SIZE, np.clip(x, linear.x_lower, linear.x_upper)
