"""What each active line of a pattern can add to the Lagrangian, at most."""

from typing import NamedTuple

import numpy as np

from ..formulations.base import Problem
from ..network.support.arrays import Floats, Ints
from .filters import pattern_sinr, precode
from .power import counts_wire_power
from .rates import bits_of


class Offer(NamedTuple):
    """[tones, P, G]. With power fixed, `worth` is bits. In 48 it is SINR/Γ per mW.

    `charges[..., g, slot]` is what one mW costs each budget, where that counts wire power.
    """

    worth: Floats
    charges: Floats | None = None


def offer(problem: Problem, tones: slice | Ints, patterns: Ints) -> Offer:
    scenario, vectoring = problem.scenario, problem.vectoring
    if problem.has_budgets:
        assert vectoring is not None
        heard, sent = precode(scenario, vectoring, tones, patterns)
        gain = np.einsum("...nn->...n", heard) / scenario.snr_gap
        return Offer(gain, sent if counts_wire_power(problem) else None)
    power_mw = scenario.mask_mw[tones, None] * np.ones(len(scenario.lines))
    sinr = pattern_sinr(scenario, problem.direction, vectoring, tones, patterns, power_mw)
    return Offer(bits_of(problem, sinr))


def slot_values(
    problem: Problem, offered: Offer, patterns: Ints, weights: Floats, prices: Floats | None
) -> Floats:
    """w × bits, less the priced power of (53) or (60) where there are prices."""
    weight = np.append(weights, 0.0)[patterns]
    if prices is None:
        return weight * offered.worth
    cost = prices if offered.charges is None else prices @ offered.charges
    return priced_value(problem, weight, cost, offered.worth)


def priced_value(problem: Problem, weight: Floats, cost: Floats, gain: Floats) -> Floats:
    """The maximum over b of weight × b − cost × (2^b − 1)/gain. It is concave in b."""
    pays = weight * gain > cost * np.log(2)
    with np.errstate(all="ignore"):  # a price of zero rightly gives infinity
        price = np.where(pays, cost / gain, 1.0)
        bits = np.minimum(np.log2(weight / (price * np.log(2))), problem.rules.bit_cap)
        choices = [bits]
        if problem.rules.whole_bits:
            choices = [np.floor(bits), np.minimum(np.ceil(bits), np.floor(problem.rules.bit_cap))]
        values = [weight * b - np.where(price > 0, price * (2**b - 1), 0) for b in choices]
    return np.where(pays, np.max(values, axis=0), 0.0)
