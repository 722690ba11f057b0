"""Each line's rate from an allocation alone, and how far the channel's rounding can move it."""

from dataclasses import replace

import numpy as np

from ..formulations.base import Problem, fixed_order
from ..network.support.arrays import Floats, Ints
from .allocations import holders
from .filters import pattern_sinr

_LAST_DIGIT = 1e-15


def bits_of(problem: Problem, sinr: Floats) -> Floats:
    """(14), under the problem's bit cap and rounding."""
    bits = np.minimum(np.log1p(sinr / problem.scenario.snr_gap) / np.log(2), problem.rules.bit_cap)
    return np.floor(bits + 1e-9) if problem.rules.whole_bits else bits


def tone_bits(problem: Problem, active: Ints, power_mw: Floats, vectoring: str | None) -> Floats:
    """[K, N], the bits of each line on each tone."""
    scenario, order = problem.scenario, fixed_order(problem)
    sinr = pattern_sinr(
        scenario, problem.direction, vectoring, slice(None), active[:, None], power_mw, order
    )[:, 0]
    return bits_of(problem, sinr)[:, scenario.group_of_line] * holders(scenario, active)


def rounding_share(problem: Problem, active: Ints, power_mw: Floats) -> float:
    """The most by which a line's rate moves, relatively, when each gain's last digit changes."""
    scenario, vectoring = problem.scenario, problem.vectoring or problem.real_vectoring
    channel, order, totals = scenario.channel(problem.direction), fixed_order(problem), []
    signs = np.random.default_rng(0).choice([-1, 1], channel.shape)
    for nudged in (channel, channel * (1 + _LAST_DIGIT * signs)):
        other = replace(scenario, **{problem.direction: nudged})
        sinr = pattern_sinr(
            other, problem.direction, vectoring, slice(None), active[:, None], power_mw, order
        )
        totals.append(np.bincount(active.ravel() + 1, bits_of(problem, sinr).ravel()))
    return float((np.abs(totals[1] - totals[0]) / np.maximum(totals[0], 1e-300)).max())
