"""The best powers of 48 for fixed patterns, under any linear rows, by ever finer chords."""

from collections.abc import Mapping

import numpy as np

from ....network.support.arrays import Floats
from ...backends.matrices import Linear, highs_lp, solves
from ...core.judge import Judge, Judged, better
from ...core.run import Run
from ..columns.choices import Pick
from ..columns.generation import Relaxed
from ..columns.scales import SIZE
from .restriction import Restriction

# Where the chords meet, in steps from the present bits.
_OFFSETS = np.array([-8.0, -3, -1, 0, 1, 3, 8])
_FINEST_STEP_BITS, _MOST_ROUNDS = 1e-5, 30
# Chords one bit apart lose about this share of a rate.
_CHORD_LOSS = 0.01
# Tried in turn, in scaled rows, where rounding leaves a row just broken.
_MARGINS = (0.0, 1e-6)


def fitted(
    judge: Judge,
    relaxed: Relaxed,
    pick: Pick,
    near: Mapping[str, float] | None,
    run: Run,
    step_bits: float = 1.0,
) -> Judged | None:
    """The best that was met on the way. Whole variables keep their values in `near`."""
    choices, program = relaxed.pricer.choices, relaxed.pricer.choices.program
    held = np.array([(near or {}).get(variable.name, np.nan) for variable in program.variables])
    held = np.where(program.z_whole, held.round(), np.nan)
    best: Judged | None = None
    reached, margin, loose = -np.inf, _MARGINS[0], np.ones(pick.power.shape, dtype=bool)
    for _ in range(_MOST_ROUNDS):
        run.report("fitting the powers")
        # Coarse chords may have no way to meet the rows, so those are elastic.
        restriction = Restriction(relaxed.pricer, pick, (), loose, step_bits * _OFFSETS)
        solved = _solve(
            restriction.linear(relaxed.scales, relaxed.value, relaxed.unit, True, margin), held, run
        )
        if solved is None:
            break
        picks = restriction.picks(solved[1])
        for own in picks:
            judged = judge.judged(choices.allocation(own), near)
            best = better(best, judged)
            if not judged.fault:
                break
        else:
            margin = _MARGINS[1] if step_bits < 1e-2 else margin
        pick, progress, reached = picks[0], solved[0] - reached, solved[0]
        loss = _CHORD_LOSS * step_bits**2
        sound = best is not None and not best.fault
        if (
            run.stopped
            or (sound and max(progress, loss) < run.gap / 20)
            or step_bits < _FINEST_STEP_BITS
        ):
            break
        if sound and reached >= 1 - run.gap / (1.1 if relaxed.pricer.limits else 10):
            break
        if progress <= 10 * loss or progress == np.inf:
            step_bits /= 4
    return best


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
