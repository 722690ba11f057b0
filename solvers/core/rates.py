"""The rates of a finished allocation, as the solvers reckon them."""

import numpy as np

from ...formulations.base import Usage
from ...formulations.problems.catalogue import DownstreamPower, Problem, UpstreamPower
from ...formulations.results.result import by_line, power_at_mask_mw
from ...network.support.arrays import Floats, Ints
from .multiple_access import decoded_bits
from .run import Outcome


def tone_bits(
    problem: Problem, active: Ints, power_mw: Floats, vectoring: str | None = None
) -> Floats:
    """[K, N]. Only in 48 may the power differ from the mask."""
    scenario, link = problem.scenario, problem._link(vectoring)
    masks = np.take_along_axis(power_mw, active, axis=1) / scenario.mask_mw[:, None]
    return by_line(
        active, link.load(link.gains(active[:, None])[0][:, 0] * masks), len(scenario.lines)
    )


def usage_of(problem: Problem, outcome: Outcome) -> tuple[Usage, Floats]:
    """What the outcome's allocation does, and its bits [K, N]."""
    scenario, active, power_mw = problem.scenario, outcome.active, outcome.power_mw
    if power_mw is None:
        assert active is not None
        power_mw = power_at_mask_mw(scenario, active)
    holds, wires_mw = power_mw > 0, None
    if isinstance(problem, UpstreamPower) or active is None:
        bits = _shared_tone_bits(problem, power_mw, outcome.decoding_orders, outcome.time_shares)
    else:
        bits, holds = tone_bits(problem, active, power_mw), power_at_mask_mw(scenario, active) > 0
        if isinstance(problem, DownstreamPower):
            symbols_mw = np.take_along_axis(power_mw, active, axis=1) * (active >= 0)
            wires_mw = (symbols_mw[:, None] @ problem._link().sent(active[:, None])[:, 0])[:, 0]
    return Usage(holds, power_mw, bits.sum(axis=0) * scenario.mbps_per_bit, wires_mw), bits


def broken_limit(problem: Problem, usage: Usage) -> str | None:
    """The first guarantee or variant that the allocation breaks."""
    if not problem.rules.meets_guarantees(usage.rates_mbps):
        return "a guaranteed rate is missed"
    return next(filter(None, (v.check(usage, problem) for v in problem._all_variants)), None)


def known_feasible(problem: Problem, outcome: Outcome) -> bool:
    """For an allocation that did not come from the model. A variant with no check cannot tell."""
    if not outcome.found or any(v._constrains and not v._checks for v in problem._all_variants):
        return False
    return broken_limit(problem, usage_of(problem, outcome)[0]) is None


def _shared_tone_bits(
    problem: Problem, power_mw: Floats, orders: Ints | None, shares: Floats | None
) -> Floats:
    """[K, N] in 18, averaged over the decoding orders. With none, the postcoder is linear."""
    link, power = problem._link(), power_mw / problem.scenario.mask_mw[:, None]
    if orders is None or shares is None:
        return decoded_bits(link, power, None)
    return np.tensordot(shares, [decoded_bits(link, power, order) for order in orders], axes=1)
