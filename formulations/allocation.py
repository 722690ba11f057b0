"""An allocation, as the methods find it and validation checks it."""

from dataclasses import dataclass, replace

import numpy as np

from ..network.physics.profiles import TONE_SPACING_HZ
from ..network.scenario import Scenario
from ..network.support.arrays import IDLE, Bools, Complexes, Floats, Ints
from .base import Problem

# In 18, a line counts as active on a tone from this many bits on. Power would be no guide: a line
# that is decoded last carries several bits on a millionth of the mask.
ACTIVE_BITS = 0.01


@dataclass(frozen=True, eq=False)
class Allocation:
    """Who sends on which tone, and how. Give either of the first two arrays, or both.

    Attributes:
        active: [K, G], a line's index, or −1 for idle. Defaults to the lines that have power.
        power_mw: [K, N], symbol power. Defaults to the mask.
        decoding_orders: [T, N], for the GDFE: the lines from first decoded to last. Defaults
            to the problem's own order, or else to that of the lines, as in the paper.
        time_shares: [T], the share of the time that each order has.
        precoders: [K, G, N] in √mW, what each transceiver sends for each line. Only the precoders
            of (45) have them, and then they imply the first two arrays.
        encoding_orders: [K, G], for dirty-paper coding: the lines from first encoded to last,
            padded with −1. A line is disturbed only by later ones.
    """

    active: Ints | None = None
    power_mw: Floats | None = None
    decoding_orders: Ints | None = None
    time_shares: Floats | None = None
    precoders: Complexes | None = None
    encoding_orders: Ints | None = None


def in_one_order(allocation: Allocation, order: Ints | None) -> Allocation:
    """The allocation with this decoding order all the time, or as it is if there is none."""
    if order is None:
        return allocation
    return replace(allocation, decoding_orders=np.array([order]), time_shares=np.ones(1))


def sends(problem: Problem, power_mw: Floats) -> Bools:
    """[K, N]. In 18, a trace of power counts only if it could carry bits without interference."""
    if not problem.shares_tones:
        return power_mw > 0
    scenario = problem.scenario
    snr = scenario.direct_snr(problem.direction) * power_mw / scenario.mask_mw[:, None]
    return np.log2(1 + snr / scenario.snr_gap) > ACTIVE_BITS


def tones_held(problem: Problem, active: Ints | None, power_mw: Floats) -> Ints:
    """[N], where each tone in use stands for `tone_step` tones. In 48 one may be held unused."""
    held = sends(problem, power_mw)
    if active is not None and problem.has_budgets:
        held = by_line(active, np.ones(1), power_mw.shape[1]) > 0
    return held.sum(axis=0) * problem.scenario.tone_step


def psd_dbm_hz(power_mw: Floats) -> Floats:
    """NaN where there is no power."""
    return 10 * np.log10(np.where(power_mw > 0, power_mw, np.nan) / TONE_SPACING_HZ)


def power_at_mask_mw(scenario: Scenario, active: Ints) -> Floats:
    return by_line(active, scenario.mask_mw[:, None], len(scenario.lines))


def by_line(active: Ints, values: Floats, line_count: int) -> Floats:
    """[K, G] values of the active lines, spread to [K, N]."""
    spread = np.zeros((len(active), line_count + 1))
    np.put_along_axis(spread, active, values, axis=1)
    return spread[:, :-1]


def active_of(allocation: Allocation) -> Ints:
    """For an allocation that is known to have patterns."""
    assert allocation.active is not None
    return allocation.active


def power_in_masks(scenario: Scenario, active: Ints, power_mw: Floats) -> Floats:
    """[K, G], the active lines' share of [K, N] powers."""
    chosen_mw = np.take_along_axis(power_mw, active, axis=1) * (active != IDLE)
    return chosen_mw / scenario.mask_mw[:, None]
