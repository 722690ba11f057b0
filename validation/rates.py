"""Each line's rate, from an allocation alone."""

import numpy as np

from ..formulations.base import Problem
from ..network.support.arrays import Floats, Ints
from .allocations import holders
from .filters import pattern_sinr


def bits_of(problem: Problem, sinr: Floats) -> Floats:
    """(14), under the problem's bit cap and rounding."""
    bits = np.minimum(np.log1p(sinr / problem.scenario.snr_gap) / np.log(2), problem.rules.bit_cap)
    return np.floor(bits + 1e-9) if problem.rules.whole_bits else bits


def tone_bits(problem: Problem, active: Ints, power_mw: Floats, vectoring: str | None) -> Floats:
    """[K, N], the bits of each line on each tone."""
    scenario = problem.scenario
    sinr = pattern_sinr(
        scenario, problem.direction, vectoring, slice(None), active[:, None], power_mw
    )[:, 0]
    return bits_of(problem, sinr)[:, scenario.group_of_line] * holders(scenario, active)
