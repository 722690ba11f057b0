"""What an allocation does: its bits, its rates and its power on the wires."""

from typing import NamedTuple

import numpy as np

from .checks import Array
from .physics import Link, padded, squared
from .problem import Problem


class Usage(NamedTuple):
    """Arrays are [tone, line], or for `active` and the wires [tone, group].

    Under Robust, a line's rate is its least on any channel.
    """

    holds: Array
    power_mw: Array
    rates_mbps: Array
    wire_power_mw: Array
    bits: Array
    channel_rates_mbps: Array
    active: Array


def holders(p: Problem, active: Array) -> Array:
    return active[:, p.group_of] == np.arange(p.shape[1])


def tone_bits(
    p: Problem, link: Link, vectoring: str | None, slots: Array, power_mw: Array, turns: Array
) -> Array:
    """[tone, line], from the line in each of the `slots[tone, any]`."""
    power_mw, bits = padded(power_mw.T), np.zeros((p.shape[0], p.shape[1] + 1))

    def sinr(tones: Array) -> Array:
        return link.sinr(vectoring, slots[tones].T[:, None], tones, power_mw, turns)[:, 0]

    found = p.work.over_tones(sinr, len(slots), len(slots[0]) * (len(p.groups) if vectoring else 1))
    np.put_along_axis(bits, slots, p.bits(found.T / p.gap), axis=1)
    return bits[:, :-1]


def of_shared_tones(p: Problem, power_mw: Array, orders: Array, shares: Array) -> Usage:
    """Problem 18. Its decoding orders share the time."""
    p.work.within("decoding orders", len(orders))
    every, bits = np.indices(p.shape)[1], np.zeros(p.shape)
    for share, turns in zip(shares, np.argsort(orders), strict=True):
        bits += share * tone_bits(p, p.links[0], p.vectoring, every, power_mw, turns)
    return Usage(power_mw > 0, power_mw, bits.sum(axis=0) * p.mbps_per_bit, None, bits, None, None)


def of_held_tones(p: Problem, active: Array, power_mw: Array, vectoring: str | None) -> Usage:
    """Problems 34, 40, 48 and 61."""

    def on_wires(tones: Array) -> Array:
        """(10). THP's modulo loss is left out."""
        wires = p.links[0].precoded(str(vectoring), active[tones].T[:, None], tones)[1][:, 0]
        return (wires * power_mw[tones, active[tones].T][:, None]).sum(axis=0)

    bits = [tone_bits(p, link, vectoring, active, power_mw, p.turns) for link in p.links]
    each_mbps, wires_mw = np.sum(bits, axis=1) * p.mbps_per_bit, None
    if p.number == 48:
        wires_mw = p.work.over_tones(on_wires, len(active), len(p.groups) ** 2).T
    rates_mbps, each_mbps = each_mbps.min(axis=0), each_mbps if len(bits) > 1 else None
    return Usage(holders(p, active), power_mw, rates_mbps, wires_mw, bits[0], each_mbps, active)


def of_precoders(p: Problem, active: Array, precoders: Array, orders: Array) -> Usage:
    """(12), for `precoders[tone, transceiver, line]`. With `orders`, only later lines disturb."""
    slots, tones = active if orders is None else orders, np.arange(len(active))[:, None]
    sent = padded(precoders.transpose(2, 0, 1))[slots, tones]
    heard = squared(np.einsum("kng,kmg->knm", p.links[0].columns[slots, :, tones], sent))
    place = np.arange(len(p.groups))
    disturbs = place != place[:, None] if orders is None else place > place[:, None]
    sinr, bits = (
        np.einsum("knn->kn", heard) / (1 + (heard * disturbs).sum(axis=2)),
        np.zeros((len(slots), p.shape[1] + 1)),
    )
    np.put_along_axis(bits, slots, p.bits(sinr / p.gap), axis=1)
    bits, power_mw = bits[:, :-1], squared(precoders)
    rates_mbps, wires_mw = bits.sum(axis=0) * p.mbps_per_bit, power_mw.sum(axis=2)
    return Usage(holders(p, active), power_mw.sum(axis=1), rates_mbps, wires_mw, bits, None, active)


def spent_mw(p: Problem, usage: Usage) -> Array:
    """What each budget counts: symbol power in (48e), and wire power in (58)."""
    return (usage.wire_power_mw if p.wire_budgets else usage.power_mw @ p.grouping.T).sum(axis=0)
