"""What the searches for an allocation aim at: each row's activity in the relaxation."""

import math
from typing import NamedTuple

import numpy as np

from ...formulations.linear.program import Program
from ...network.support.arrays import F1, Floats
from ...network.support.jit import step
from ..pricing.relaxation import LpRelaxation
from ..pricing.rounding import row_sizes

_NOTHING = 1e-12
# What it costs to miss a hard limit by all of its size, as a share of the objective.
_HARD_PRICE = 3.0
_LEAST_WEIGHT = 1e-3


class Aims(NamedTuple):
    """For each side of a row, as shares of its size. Its activity must not be above `hard`.

    An allocation falls short of the relaxation by the least share s with activity ≤ top + s × give.
    `worth` is what all of the objective comes to, in the units of the losses. `weights` are the
    sides' shares of that.
    """

    hard: F1
    top: F1
    give: F1
    worth: float
    weights: F1


def aims_of(relaxation: LpRelaxation) -> tuple[Floats, Aims, float]:
    """The matrix from a table's activities to the sides', their aims, and the unit of a loss.

    Rows on powers are left out, since the powers are set afterwards.
    """
    table, z = relaxation.pricer.table, np.asarray(relaxation.z)
    program, rows, sizes = table.program, table.rows, row_sizes(table, relaxation)
    is_power = np.array([quantity[0].endswith("_mw") for quantity in program.quantities])
    on_q = abs(table.on_q)
    has_tones, has_power = on_q @ ~is_power > 0, on_q @ is_power > 0
    # The objective's own terms in the tones are one more row, which gives way as the others do.
    limits = np.concatenate([program.upper[rows], [np.inf], -program.lower[rows], [0.0]])
    to_sides = np.hstack([np.diag(1 / sizes), np.diag(-1 / sizes)])
    limits *= abs(to_sides).sum(axis=0)
    on_z = to_sides[:-1].T @ program.on_z[rows].toarray()
    is_side = np.isfinite(limits) & np.tile(has_tones & ~has_power, 2)
    only_z = np.isfinite(limits) & np.tile(~has_tones & ~has_power, 2)
    top, lower, hard = (
        limits - on_z @ _eased(program, z, share, on_z[is_side], on_z[only_z], limits[only_z])
        for share in (1.0, 0.9, 0.0)
    )
    with np.errstate(invalid="ignore"):
        give, hard = (10 * (lower - top)).clip(0), np.maximum(hard, top) + _NOTHING
    top[-1], hard[-1] = relaxation.activities @ to_sides[:, -1], np.inf
    give[-1] = relaxation.gap_scale / sizes[-1]
    paid = (np.append(np.asarray(relaxation.y)[rows], -1.0) * sizes * sizes @ to_sides).clip(0)[
        is_side
    ]
    price = float(paid.sum()) or 1.0
    parts = paid * give[is_side]
    weights = np.maximum(parts / (parts.sum() or 1.0), _LEAST_WEIGHT)
    aims = Aims(
        hard[is_side], top[is_side], give[is_side], float(paid @ give[is_side]) / price, weights
    )
    return to_sides[:, is_side], aims, price


def _eased(
    program: Program, z: Floats, share: float, with_tones: Floats, alone: Floats, limits: Floats
) -> Floats:
    """The variables at this share of their objective, where they ask as little as they may.

    `with_tones` has their coefficients in the sides on tones, and `alone` in those with `limits`.
    """
    is_free, gains = ~program.z_integer & (z > program.z_lower), program.objective_z
    eased = z - (1 - share) * np.sign(gains) * abs(z) * ~program.z_integer
    eased = eased.clip(program.z_lower, program.z_upper)
    for j in np.flatnonzero(is_free & (with_tones >= 0).all(axis=0) & (gains >= 0)):
        needs = alone[:, j] < 0
        least = (eased[j] + (limits - alone @ eased)[needs] / alone[needs, j]).max(initial=-np.inf)
        least = max(least, eased[j] if gains[j] else program.z_lower[j])
        eased[j] = min(least, z[j]) if least > -np.inf else z[j]
    return eased


@step
def soft_shortfall(aims: Aims, totals: Floats, softness: float) -> float:
    """A soft maximum of the sides' shortfalls, which at a high `softness` is the Lagrangian.

    `totals` has the sides' activities, and then a loss that counts as it is.
    """
    most, loss, mass = -math.inf, totals[len(aims.top)], 0.0
    for r in range(len(aims.top)):
        loss += _HARD_PRICE * max(totals[r] - aims.hard[r], 0.0)
        if aims.give[r] > 0:
            most = max(most, (totals[r] - aims.top[r]) / aims.give[r])
    for r in range(len(aims.top)):
        if aims.give[r] > 0:
            below = ((totals[r] - aims.top[r]) / aims.give[r] - most) / softness
            mass += aims.weights[r] * math.exp(below) if below > -20 else 0.0
    return float(loss + (most + softness * math.log(mass) if mass else 0.0))


def to_totals(relaxation: LpRelaxation, to_sides: Floats) -> Floats:
    """The matrix from a table's activities to those `totals`. The loss is what power costs."""
    table, y = relaxation.pricer.table, np.asarray(relaxation.y)
    is_power = np.array([quantity[0].endswith("_mw") for quantity in table.program.quantities])
    prices = np.append(y[table.rows], -1.0) * (abs(table.on_q) @ is_power > 0)
    return np.column_stack([to_sides, prices / relaxation.gap_scale])
