"""The duality gap from below: a point of the continuous relaxation."""

from typing import Any

import numpy as np

from .referee.checks import LARGEST, numbers
from .referee.listed import band_values, slot_costs, slot_count, table
from .referee.prices import Prices, water_level_mw
from .referee.problem import Problem

_MOST_SLOTS = 2**24


@np.errstate(all="ignore")
def relaxation_mbps(p: Problem, mixing: Any) -> float | None:
    """The objective when each band is shared among its patterns as a certificate's mixing says.

    Any such shares are a point of the relaxation, so the dual's minimum is no lower. None if they
    make no sense, or miss a guarantee.
    """
    lines, mixing, prices = p.shape[1], numbers(mixing), Prices(p, {}, by_rows=False)
    fits = mixing.shape == (lines + len(p.groups) * (p.number == 48),) and (mixing >= 0).all()
    if (
        not fits
        or p.number == 18
        or p.chooses_precoders
        or slot_count(p, prices.by_group) > _MOST_SLOTS
    ):
        return None
    prices.per_bit[0, :-1], prices.spent_mw[: len(mixing) - lines] = mixing[:lines], -mixing[lines:]
    batches, tones = zip(*band_values(p, prices), strict=True), np.arange(p.shape[0])
    patterns, values = (np.concatenate(own, axis=1) for own in batches)
    shares = np.exp(values - values.max(axis=1, keepdims=True))
    shares = (shares / shares.sum(axis=1, keepdims=True))[..., p.band_of]
    (bits,), wires = table(p, prices, patterns, tones)
    if p.number == 48:
        costs = slot_costs(p, prices, wires, tones)
        power_mw = water_level_mw(p, prices.per_bit[0, patterns], costs, bits, LARGEST)
        charges = wires if p.wire_budgets else np.eye(len(p.groups))[:, None, :, None]
        spent_mw = ((shares * power_mw)[:, :, None] * charges).sum(axis=(0, 1, 3))
        # What overspends is shared with silence in its turn.
        bits = p.bits(bits * power_mw) / max(spent_mw.max() / p.budget_mw, 1.0)
    totals = np.bincount(patterns.ravel() + 1, (shares * bits).sum(axis=2).ravel(), lines + 1)
    rates_mbps = totals[1:] * p.mbps_per_bit
    is_met = (rates_mbps >= p.guaranteed_mbps * (1 - 1e-9)).all()
    return p.objective_mbps(rates_mbps) if is_met else None
