"""The rates of a finished allocation, as the solvers reckon them."""

import numpy as np

from ..formulations.problems import Problem
from ..formulations.results import by_line
from ..network.arrays import Floats, Ints
from .mac import decoded_bits


def line_rates_mbps(
    problem: Problem, active: Ints, power_mw: Floats | None = None, vectoring: str | None = None
) -> Floats:
    """[N]. Without `power_mw` the active lines send at the mask; with it, (47) or (55) hold."""
    scenario, link = problem.scenario, problem._link(vectoring)
    snr = link.gains(active[:, None])[0][:, 0]
    if power_mw is not None:
        snr = snr * np.take_along_axis(power_mw, active, axis=1) / scenario.mask_mw[:, None]
    return by_line(active, link.load(snr), len(scenario.lines)).sum(axis=0) * scenario.mbps_per_bit


def shared_tone_bits(
    problem: Problem, power_mw: Floats, orders: Ints | None, shares: Floats | None
) -> Floats:
    """[K, N] in 18, averaged over the decoding orders. With none, the postcoder is linear."""
    link, power = problem._link(), power_mw / problem.scenario.mask_mw[:, None]
    if orders is None or shares is None:
        return decoded_bits(link, power, None)
    return np.tensordot(shares, [decoded_bits(link, power, order) for order in orders], axes=1)
