"""The logarithm of the geometric mean, as a concave polyline that never lies below it."""

from typing import NamedTuple

import numpy as np

from ...network.support.arrays import Floats
from ..base import Problem
from ..problem_link import link_of

# Tangents 2% apart overrate the mean by at most 0.005%.
_STEP = 0.02
# Their range, in multiples of the rate that a line gets alone at the mask.
_LOWEST, _HIGHEST = 1e-5, 4.0


class Polyline(NamedTuple):
    """One line's share × ln(rate): `start`, plus each slope times what the rate fills of it."""

    start: float
    widths_mbps: Floats
    slopes: Floats


def polylines(problem: Problem) -> dict[int, Polyline]:
    """For each line that is on. The last segment has no end."""
    alone_mbps = link_of(problem).best_case_bits().sum(axis=0) * problem.scenario.mbps_per_bit
    touch = np.exp(np.arange(np.log(_LOWEST), np.log(_HIGHEST), _STEP))
    corners = _STEP / (1 / touch[:-1] - 1 / touch[1:])
    widths, found = np.diff(corners, prepend=0, append=np.inf), {}
    for n in np.flatnonzero(problem.rules.on).tolist():
        unit_mbps, share = alone_mbps[n] or 1.0, problem.rules.shares[n]
        start = float(share * (np.log(touch[0] * unit_mbps) - 1))
        found[n] = Polyline(start, widths * unit_mbps, share / (touch * unit_mbps))
    return found
