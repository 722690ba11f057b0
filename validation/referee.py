"""Checks a p2mp result with NumPy alone. Copy this file anywhere, and read it beside the paper.

    p2mp solve fttb-12 --problem 34 --out result.json
    p2mp inspect fttb-12 --save channel.npz --direction upstream
    python referee.py result.json channel.npz

Under the variant Robust, name a file for each further channel too, in the result's order.
It covers problems 18, 34, 40, 48 and 61 of doi:10.1109/OJCOMS.2023.3319993, whose equations are in
brackets. It trusts the channel, and the settings that it prints. From those it recomputes the rates
and the bound. It exits with 0 if every claim is confirmed, with 1 if one is false, and with 2 if
none is false but one could not be confirmed. docs/trust.md explains each allowance for rounding.
"""

import copy
import itertools
import json
import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

Json = dict[str, Any]
Array = Any  # a NumPy array
Number = Any  # an int or a Fraction. Only an infinite one is a float.
Quantity = tuple[Any, ...]  # a kind and its indices, as ("holds", tone, line)
Terms = dict[Quantity, Number]
Ranges = dict[Quantity, tuple[Number, Number]]

INF, LN2, TONE_SPACING_HZ = math.inf, math.log(2), 51_750
VECTORINGS: dict[int, Any] = {18: ("gdfe", "mmse"), 34: ("mmse", "zf", "gdfe"), 48: ("thp", "zf")}
VECTORINGS |= {40: [None], 61: [None]}
VARIANTS = {"tiers": "Tiers", "guaranteed_mbps": "Guarantees", "off": "LinesOff"}
VARIANTS |= {"bit_cap": "BitCap", "whole_bits": "WholeBits", "wire_budgets": "WireBudgets"}
VARIANTS |= {"max_runs": "MaxRuns", "cpe_power_dbm": "CpePowerLimit", "wire_mask": "WireMask"}
VARIANTS |= {"robust": "Robust", "decoding_order": "DecodingOrder"}
UPSTREAM = {"CpePowerLimit": True, "WireMask": False, "WireBudgets": False}
OBJECTIVES = {"": "max-min", "Lexicographic": "lexicographic", "WeightedSum": "sum"}
OBJECTIVES |= {"ProportionalFair": "proportional", "LeastPower": "least-power"}
SUSTAINED, BINARY = ("variable", "sustained_mbps"), ("holds", "pattern_used")
OF_THE_ROOT = ("objective_step", "without_crosstalk")  # these hold for every leaf too
MOST_PATTERNS = 2**23  # over all tones
AGREE = 1e-7  # the share by which a stated figure may differ from the recomputed one
RAISE = 1e-12  # the share by which a price is raised, before the tones are added up in doubles
LAST_DIGITS, OF_SMALLEST = Fraction(1, 2**50), Fraction(1, 10**8)
INEXACT = dict.fromkeys(("rate_mbps", "bits", "wire_power_mw"), Fraction(1, 10**8))
INEXACT |= dict.fromkeys(("power_mw", "pattern_power_mw"), Fraction(1, 10**12))


class Refuted(Exception):
    """A claim is false, and what rests on it cannot be checked."""


class Unconfirmed(Exception):
    """Something cannot be checked, which does not make it false."""


class Findings(list[tuple[str, str]]):
    def check(self, holds: Any, claim: str) -> None:
        self.append(("ok" if holds else "FAILED", claim))

    def skip(self, reason: str) -> None:
        self.append(("Not checked:", reason))


def require(holds: Any, claim: str) -> None:
    if not holds:
        raise Refuted(claim)


def expect(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"p2mp does not write {what} like this")


def numbers(given: Any) -> Array:
    try:
        return np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        return np.array(np.nan)


# 1. The physics. Columns are [line, group, tone], and every other array starts with the tone.


def energy(columns: Array) -> Array:
    return (columns.real**2 + columns.imag**2).sum(axis=-2, keepdims=True)


def whitened(columns: Array, disturber: Array, noise: int = 1) -> Array:
    """The columns, after the filter that makes unit noise plus the disturber white again.

    With no noise that is zero forcing. No matrix is squared, so a weak line keeps its digits.
    """
    root = np.sqrt(noise + energy(disturber))
    overlap = (disturber.conj() * columns).sum(axis=-2, keepdims=True)
    return columns - disturber * (overlap / np.where(root > 0, root * (root + noise), INF))


def after_earlier(columns: Array, noise: int) -> Array:
    """Each column, when the earlier ones disturb it. Zero forcing loses one that shrinks 1e10."""
    left = columns.copy()
    for n in range(len(left)):
        if not noise:
            left[n] *= energy(left[n]) > 1e-20 * energy(columns[n])
        left[n + 1 :] = whitened(left[n + 1 :], left[n], noise)
    return left


def after_others(columns: Array, noise: int) -> Array:
    turns = [np.roll(columns, -1 - n, axis=0) for n in range(len(columns))]
    return np.array([after_earlier(turn, noise)[-1] for turn in turns]).reshape(columns.shape)


def fingerprint(array: Array) -> Array:
    """The three sums by which a result's `channel_hash` knows an array."""
    sums = np.zeros(3)
    for first in range(0, len(array), 256):
        values = array[first : first + 256].ravel()
        size = np.abs(values).clip(1e-100)
        weights = 1 + (first + np.arange(len(values))) * 40_503 % 65_536 / 65_536
        parts = np.array([np.log(size) / 16, values.real / size, values.imag / size])
        sums += (parts * weights).sum(axis=1)
    return sums


def solved_channel(result: Json, record: Json, saved: Any) -> tuple[Array, Array]:
    """H[tone, receiver, transmitter] and the noise in mW, if they are those of the record."""
    scenario, down = record["scenario"], int(result["problem"] in (48, 61))
    source, channel = scenario.get("channel") or {}, saved["H"].astype(complex)
    if "direct_bits" in source:
        raise Unconfirmed("the result rests on a table of direct bits, and not on a channel")
    if saved.get("p2mp_downstream", down) != down:
        raise Unconfirmed(f"save the channel with --direction {'down' if down else 'up'}stream")
    sums = np.reshape(record["channel_hash"]["fingerprint"], (5, 3))[[0, 1 + down, 3 + down]]
    noise_mw = 10 ** (scenario["profile"]["noise_dbm_hz"] / 10) * TONE_SPACING_HZ
    is_measured = "hlog" in source or (bool(source) and "noise_mw" in saved)
    noise_mw = saved.get("noise_mw", noise_mw) if is_measured else noise_mw
    arrays = {"tones": saved["f"], "gains": channel, "noise": np.full(channel.shape[:2], noise_mw)}
    for (name, array), stated in zip(arrays.items(), sums, strict=True):
        if not np.abs(fingerprint(array) - stated).max() <= 1e-7:
            require(name != "noise" or is_measured, "the profile's noise is the one solved")
            raise Unconfirmed(f"the result was computed on another channel, with other {name}")
    tones_hz = numbers(result["frequencies_hz"])
    same = tones_hz.shape == saved["f"].shape and np.allclose(saved["f"], tones_hz, 1e-12)
    require(same and channel.shape[1] == len(result["lines"]), "the tones and lines are H's")
    return channel, arrays["noise"]


class Problem:
    """The binder, and the rules that the variants make of the paper's."""

    def __init__(self, result: Json, channel: Array, noise_mw: Array) -> None:
        profile, self.tones_hz = result["scenario"]["profile"], result["frequencies_hz"]
        self.number, self.names = result["problem"], result["lines"]
        self.groups = [[int(n) for n in group] for group in result["groups"]]
        self.vectoring = result["vectoring"] or VECTORINGS[self.number][0]
        expect(self.vectoring or result["vectoring"] is None, "a vectoring")
        self.upstream, self.tone_step = self.number < 48, profile["tone_step"]
        self.gap = 10 ** (profile["gap_db"] / 10)
        # Each tone in use stands for `tone_step` tones.
        self.mbps_per_bit = profile["symbol_rate_hz"] * profile["duty"] * self.tone_step / 1e6
        expect(self.vectoring in VECTORINGS[self.number], "a vectoring")
        expect(1 <= self.gap <= 1e10 and 0 < profile["duty"] <= 1, "a profile")
        # The limit mask is linear in dB, and is scaled down to the aggregate power.
        at_hz, psd_dbm_hz = np.transpose(profile["mask"])
        self.limit_mw = 10 ** (np.interp(self.tones_hz, at_hz, psd_dbm_hz) / 10) * TONE_SPACING_HZ
        allowed_mw = 10 ** (min(float(profile["aggregate_power_dbm"]), 300) / 10)
        self.mask_mw = self.limit_mw * min(1, allowed_mw / (self.limit_mw.sum() * self.tone_step))
        self.budget_mw = float(self.mask_mw.sum())  # P_g of (48e)
        expect(0 < self.mbps_per_bit < INF and self.budget_mw > 0, "a profile")
        expect(min(np.diff(at_hz), default=0) >= 0, "a mask")
        expect(-250 <= min(psd_dbm_hz) <= max(psd_dbm_hz) <= 0, "a mask")
        self.shape = tones, lines = noise_mw.shape
        self.grouping = np.array([np.isin(range(lines), g) for g in self.groups], float)  # (3)
        self.group_of: list[int] = self.grouping.argmax(axis=0).tolist()
        if self.upstream:  # (15). A group hears its lines added up, and their noises too.
            noise_mw = noise_mw @ self.grouping.T
            self.columns = (self.grouping @ channel / np.sqrt(noise_mw)[..., None]).T.copy()
        else:  # (8)
            self.columns = (channel @ self.grouping.T).transpose(1, 2, 0).copy()
        self.noise_mw = noise_mw @ self.grouping if self.upstream else noise_mw
        self.direct_per_mw = np.abs(np.einsum("knn->kn", channel)) ** 2 / self.noise_mw
        self.on, self.tiers = np.ones(lines, bool), np.ones(lines)
        self.guaranteed_mbps, self.band_edges = np.zeros(lines), np.arange(tones + 1)
        self.objective, self.bit_cap, self.whole_bits = "max-min", INF, False
        self.wire_budgets, self.has_users_rows = False, False
        self.order: Any = None  # the GDFE's lines from first decoded to last, if that is fixed
        self.row_variants: list[tuple[str, Any]] = []
        self.links: dict[tuple[int, ...], tuple[Array, Array]] = {}
        self.other_count, self.others = 0, list[Problem]()  # the same on Robust's other channels
        for variant in [*self.scenario_variants(result), *(result.get("variants") or [])]:
            self.apply(variant)
        expect(self.order is None or sorted(self.order) == [*range(lines)], "a decoding order")
        if self.vectoring != "gdfe":
            self.order = None
        elif self.number == 34 and self.order is None:  # as in (16)
            self.order = [*range(lines)]
        self.wire_budgets = self.wire_budgets or self.vectoring == "zf"  # (58)
        self.starts, widths = self.band_edges[:-1], np.diff(self.band_edges)
        self.band_of = np.repeat(np.arange(len(widths)), widths)
        self.groups_on = [[n for n in group if self.on[n]] for group in self.groups]
        expect(self.starts[0] == 0 and widths.all() and len(self.band_of) == tones, "bands")
        expect(self.on.dtype == bool and self.tiers[self.on].any(), "lines in use")
        expect((self.tiers >= 0).all() and not self.guaranteed_mbps[~self.on].any(), "rules")
        expect(self.objective in OBJECTIVES.values(), "an objective")
        if self.objective == "least-power":
            expect(self.number == 48 and self.guaranteed_mbps.any(), "an objective")
        on_wires = self.wire_budgets or "WireMask" in dict(self.row_variants)
        has_plain_powers = self.number != 48 or not (on_wires or self.whole_bits)
        expect(not self.other_count or self.number != 18 and has_plain_powers, "Robust")

    def bits(self, sinr: Array) -> Array:
        bits = np.minimum(np.log1p(sinr / self.gap) / LN2, self.bit_cap)  # (14)
        return np.floor(bits + 1e-9) if self.whole_bits else bits

    def link(self, vectoring: str | None, lines: list[int], tones: Any) -> tuple[Array, Array]:
        """For one mW of these lines: SINR[tone, line], and downstream mW[tone, group, line]."""
        columns, nothing = self.columns[lines][..., tones], np.empty(0)
        if vectoring is None:  # (40) and (61)
            return self.direct_per_mw[tones][:, lines], nothing
        if vectoring == "gdfe":  # (17), from the last line decoded to the first
            turn = np.argsort([-self.order.index(n) for n in lines])
            left = after_earlier(columns[turn] * np.sqrt(self.mask_mw[tones]), 1)[turn.argsort()]
            return (energy(left)[:, 0] / self.mask_mw[tones]).T, nothing
        if self.upstream:  # (35) and (39), with all of them at the mask
            left = after_others(columns * np.sqrt(self.mask_mw[tones]), int(vectoring == "mmse"))
            return (energy(left)[:, 0] / self.mask_mw[tones]).T, nothing
        left = after_earlier(columns, 0) if vectoring == "thp" else after_others(columns, 0)
        gain = energy(left)  # (47)
        wires = np.abs(left) ** 2 / np.where(gain > 0, gain, INF)  # |Q|² of (46)
        if vectoring == "zf":
            wires = wires / np.where(gain > 0, gain, INF)  # |D⁺|²
            beta2 = wires.sum(axis=0).max(axis=0).clip(1e-300)  # (56)
            gain, wires = (gain > 0) / beta2, wires / beta2  # (55) and (57)
        return gain[:, 0].T / self.noise_mw[tones][:, lines], wires.T

    def patterns(self, groups: list[list[int]]) -> Iterator[tuple[Any, ...]]:
        """Every choice of at most one line in each group: it, its lines, and their link."""
        count = math.prod(len(group) + 1 for group in groups) * max(self.shape[0], 128)
        if count > MOST_PATTERNS:
            raise Unconfirmed("the bound, for the patterns are too many to list")
        for pattern in itertools.product(*([*group, -1] for group in groups)):
            lines = [n for n in pattern if n >= 0]
            link = self.links.get(pattern) or self.link(self.vectoring, lines, slice(None))
            if count <= 2**21:  # each leaf of a tree needs it again
                self.links[pattern] = link
            yield pattern, lines, *link

    def without_crosstalk(self) -> "Problem":
        """Problem 34, with the SINR that each line has alone. No other line can raise that."""
        alone = copy.copy(self)
        alone.vectoring, alone.direct_per_mw, alone.links = None, energy(self.columns)[:, 0].T, {}
        alone.others = [own.without_crosstalk() for own in self.others]
        return alone

    def scenario_variants(self, result: Json) -> Iterator[Json]:
        """The scenario's [variants] table, in the form of those that were given from Python."""
        table = dict(result["scenario"].get("variants") or {})
        bands = [table.pop(key, None) for key in ("bands", "band_rule", "band_edges_hz")]
        if bands != [None] * 3:
            settings = {"count": bands[0], "rule": bands[1] or "uniform", "edges_hz": bands[2]}
            yield {"name": "Bands", "settings": settings}
        name = {own: name for name, own in OBJECTIVES.items()}[table.pop("objective", "max-min")]
        yield from [{"name": name, "settings": {}}] if name else []
        for key, value in table.items():
            name = VARIANTS[key]
            applies = UPSTREAM.get(name, self.upstream) == self.upstream
            applies = applies and (name != "DecodingOrder" or self.vectoring == "gdfe")
            if applies and value is not None and value is not False:
                yield {"name": name, "settings": {key: value}}

    def per_line(self, given: Any, default: float, least: float, most: float) -> Array:
        values = np.full(len(self.names), default if isinstance(given, dict) else given, float)
        for name in given if isinstance(given, dict) else ():
            values[self.names.index(name)] = given[name]
        expect(((least <= values) & (values <= most)).all(), "a variant")
        return values

    def apply(self, variant: Json) -> None:
        if "settings" not in variant:  # a user's own, of which the file keeps the rules
            rules = variant["rules"]
            self.has_users_rows |= bool(variant["constrains"])
            self.on, self.band_edges = np.array(rules["on"]), np.array(rules["band_edges"])
            self.tiers = self.per_line(rules["tiers"], 1, 0, 1e100)
            self.guaranteed_mbps = self.per_line(rules["guaranteed_mbps"], 0, 0, 1e300)
            self.bit_cap = INF if rules["bit_cap"] is None else rules["bit_cap"]
            self.objective, self.whole_bits = rules["objective"], rules["whole_bits"]
            self.wire_budgets, self.order = rules["wire_budgets"], rules.get("decoding_order")
            expect(all(type(n) is int for n in self.order or ()), "a decoding order")
            return
        name = variant["name"]
        value: Any = next(iter(variant["settings"].values()), None)
        expect(UPSTREAM.get(name, self.upstream) == self.upstream, "a variant")
        expect(self.number != 18 or name not in ("Bands", "MaxRuns"), "a variant")
        match name:
            case "Tiers":
                self.tiers = self.tiers * self.per_line(value, 1, 1e-6, 1e6)
            case "Guarantees":
                wanted_mbps = self.per_line(value, 0, 0, sys.float_info.max)
                self.guaranteed_mbps = np.maximum(self.guaranteed_mbps, wanted_mbps)
            case "LinesOff":
                off = value if isinstance(value, list) else [value]
                self.on[[self.names.index(str(line)) for line in off]] = False
            case "DecodingOrder":
                fits = self.vectoring == "gdfe" and self.order is None and isinstance(value, list)
                expect(fits, "a decoding order")
                self.order = [self.names.index(str(line)) for line in value]
            case "BitCap":
                expect(0 < value <= 64, "a bit cap")
                self.bit_cap = min(self.bit_cap, value)
            case "WholeBits":
                self.whole_bits = True
            case "WireBudgets":
                self.wire_budgets = True
            case "Robust":
                self.other_count += len(value)
            case "Bands":
                self.band_edges = self.bands(**variant["settings"])
            case "MaxRuns" | "WireMask":
                expect(name == "WireMask" or isinstance(value, int) and value >= 1, "a variant")
                self.row_variants.append((name, value))
            case "CpePowerLimit":
                limits_dbm = self.per_line(value, 300, -INF, INF).clip(max=300)
                self.row_variants.append((name, 10 ** (limits_dbm / 10) / self.tone_step))
            case _:
                expect(self.objective == "max-min", "objectives")
                self.objective = OBJECTIVES[name]
                if name == "WeightedSum" and variant["settings"]:
                    self.tiers = self.tiers * self.per_line(value, 1, 0, 1e6)

    def bands(self, count: Any = None, rule: str = "uniform", edges_hz: Any = None) -> Array:
        tones, sizes = self.shape[0], np.ones(self.shape[0])
        if count is None:
            return np.unique([0, *np.searchsorted(self.tones_hz, edges_hz), tones])
        expect(1 <= count <= tones and not edges_hz and rule in ("uniform", "equal-rate"), "bands")
        if rule == "equal-rate":  # (62), for a line that has the mean SNR in dB of the live ones
            snr = self.direct_per_mw * self.mask_mw[:, None]
            mean_log = np.log(np.where(snr > 0, snr, 1)).sum(axis=1) / (snr > 0).sum(axis=1)
            sizes = np.nan_to_num(np.log2(1 + np.exp(mean_log) / self.gap))
        ends, rank = np.cumsum(sizes), np.arange(count)
        starts = np.searchsorted(ends - sizes / 2, np.linspace(0, ends[-1], count + 1)[:-1])
        spare = np.maximum.accumulate(starts - rank).clip(max=tones - count)  # no band is empty
        return np.append(spare + rank, tones)


# 2. The allocation


class Usage(NamedTuple):
    """Each is [tone, line], but for the wires, which are [tone, group]."""

    holds: Array
    power_mw: Array
    bits: Array
    wire_power_mw: Array = None


def decoding_orders(p: Problem, result: Json) -> tuple[Array, Array]:
    """The GDFE's orders, and their time shares."""
    orders, shares = result["decoding_orders"], result["time_shares"]
    whole = np.shape(orders)[1:] == p.shape[1:] and (np.sort(orders) == range(p.shape[1])).all()
    require(whole, "each decoding order lists every line once")
    require(p.order is None or (orders == p.order).all(), "the decoding order is the problem's")
    shares = np.ones(1) if shares is None else shares
    fit = shares.shape == (len(orders),) and (shares >= 0).all() and abs(shares.sum() - 1) <= 1e-9
    require(fit, "the time shares add up to 1")
    return orders, shares


def shared_tones(p: Problem, result: Json) -> Usage:
    """Problem 18."""
    power_mw = result["power_mw"]
    require(np.shape(power_mw) == p.shape and (power_mw >= 0).all(), "all powers are 0 or more")
    within = power_mw @ p.grouping.T <= p.mask_mw[:, None] * (1 + 1e-9)  # (18d)
    require(within.all(), "each group stays within the mask")
    columns, bits = p.columns * np.sqrt(power_mw.T[:, None]), np.zeros(p.shape)
    if p.vectoring == "mmse":
        return Usage(power_mw > 0, power_mw, p.bits(energy(after_others(columns, 1))[:, 0].T))
    orders, shares = decoding_orders(p, result)
    for order, share in zip(orders.astype(int)[:, ::-1], shares, strict=True):
        # (17): a line is disturbed only by those that are decoded after it.
        bits[:, order] += share * p.bits(energy(after_earlier(columns[order], 1))[:, 0].T)
    return Usage(power_mw > 0, power_mw, bits)


def held_tones(p: Problem, result: Json, vectoring: str | None) -> Usage:
    """Problems 34, 40, 48 and 61. Either of `active` and `power_mw` implies the other."""
    active, power_mw, shape = result["active"], result["power_mw"], (p.shape[0], len(p.groups))
    if active is None or power_mw is not None:
        require(np.shape(power_mw) == p.shape, "there is an allocation of each tone")
    if active is None:
        sends = numbers(power_mw) != 0
        active = np.array([np.where(sends[:, g], g, -1).max(axis=1) for g in p.groups]).T
    own = (np.isin(active[:, g], [*group, -1]).all() for g, group in enumerate(p.groups))
    require(active.shape == shape and all(own), "each group serves one of its lines, or none")
    holds = active @ p.grouping == np.arange(p.shape[1])  # so (34d) and (48d) hold
    at_mask_mw, bits, wires_mw = holds * p.mask_mw[:, None], np.zeros(p.shape), np.zeros(shape)
    power_mw = at_mask_mw if power_mw is None else power_mw
    sound = (power_mw == 0) | holds & (power_mw > 0) & (power_mw < INF)
    require(sound.all(), "only the lines that hold a tone get power")  # (48f)
    at_mask = p.number == 48 or np.allclose(power_mw, at_mask_mw, rtol=1e-9, atol=0)
    require(at_mask, "the lines that hold a tone send at the mask")
    if vectoring == "gdfe" and result["decoding_orders"] is not None:
        decoding_orders(p, result)
    for pattern in np.unique(active, axis=0).astype(int):
        tones, lines = np.flatnonzero((active == pattern).all(axis=1)), pattern[pattern >= 0]
        cells, (sinr, wires) = np.ix_(tones, lines), p.link(vectoring, lines.tolist(), tones)
        bits[cells] = p.bits(sinr * power_mw[cells])
        if p.number == 48:
            wires_mw[tones] = np.einsum("kgn,kn->kg", wires, power_mw[cells])  # (10)
    return Usage(holds, power_mw, bits, wires_mw)


def spent_mw(p: Problem, usage: Usage) -> Array:
    """What each budget counts: symbol power in (48e), and wire power in (58)."""
    return (usage.wire_power_mw if p.wire_budgets else usage.power_mw @ p.grouping.T).sum(axis=0)


def check_rules(p: Problem, usage: Usage, rates_mbps: Array, found: Findings) -> None:
    if p.number == 48:
        within = spent_mw(p, usage) <= p.budget_mw * (1 + 1e-9)
        found.check(within.all(), "no budget is overspent")
    if not p.on.all():
        found.check(not usage.holds[:, ~p.on].any(), "the lines that are off are silent")
    if p.guaranteed_mbps.any():
        found.check((rates_mbps >= p.guaranteed_mbps * (1 - 2e-9)).all(), "the guarantees are met")
    if len(p.starts) < p.shape[0]:
        found.check((usage.holds == usage.holds[p.starts[p.band_of]]).all(), "bands are whole")
    for name, limit in p.row_variants:
        if name == "MaxRuns":
            shares = (np.diff(usage.holds * 1, axis=0, prepend=0) > 0).sum(axis=0) / limit
        elif name == "CpePowerLimit":
            shares = usage.power_mw.sum(axis=0) / limit
        else:
            shares = usage.wire_power_mw / p.limit_mw[:, None]
        found.check(shares.max() <= 1 + 2e-8, f"the variant {name} holds")


def own_objective(p: Problem, usage: Usage, rates_mbps: Array) -> float:
    rates, tiers = rates_mbps[p.on], p.tiers[p.on]
    if p.objective == "least-power":
        return float(spent_mw(p, usage).sum() * p.tone_step)
    if p.objective == "proportional":
        return float(np.prod(rates ** (tiers / tiers.sum())))
    return float(rates @ tiers if p.objective == "sum" else (rates / tiers).min())


# 3. Rows, variables and objectives, in rational arithmetic


class Row(NamedTuple):
    """lower ≤ Σ terms ≤ upper"""

    name: str
    terms: Terms
    lower: Number = -INF
    upper: Number = INF

    def side(self, sign: int) -> "Row":
        """Its upper limit, or with a sign of −1 its lower one, as Σ terms ≤ upper."""
        terms = {quantity: sign * a for quantity, a in self.terms.items()}
        return Row(self.name, terms, upper=self.upper if sign > 0 else -self.lower)


def exact(number: Any) -> Number:
    if abs(number) == INF:
        return float(number)
    return int(number) if number == int(number) else Fraction(number)


def written(number: Any, missing: Number = None) -> Number:
    """A number of a formulation, which may be a fraction "p/q"."""
    if missing is not None and number is None:
        return missing
    value: Number = Fraction(number) if re.fullmatch(r"-?\d+/\d+", str(number)) else number
    expect(abs(value) <= 1e100, "a number")
    return exact(value)


def whole_below(limit: Number) -> Number:
    return limit if abs(limit) == INF else math.floor(limit + Fraction(1, 10**9))


def double_above(number: Number) -> float:
    return float(number) if float(number) >= number else math.nextafter(float(number), INF)


class Formulation:
    """What was added to the problem. The objective is kept as one to maximise."""

    def __init__(self, p: Problem, record: Json | None) -> None:
        empty = dict.fromkeys(("rows", "variables", "unsustained", "unread", "loosened"), ())
        record = empty | {"objective": None} if record is None else record
        self.p, self.integers = p, set()
        self.ranges: Ranges = {SUSTAINED: (0, INF)}
        for item in record["variables"]:
            variable = "variable", str(item["name"])
            lower, upper = written(item["lower"], -INF), written(item["upper"], INF)
            expect(variable not in self.ranges, "variables")
            if item["whole"]:
                self.integers.add(variable)
                lower, upper = -whole_below(-lower), whole_below(upper)
            self.ranges[variable] = lower, upper
        self.rows: list[Row] = []
        for row in record["rows"]:
            limits = written(row["lower"], -INF), written(row["upper"], INF)
            self.rows.append(Row(str(row["name"]), self.read_terms(row["terms"]), *limits))
        self.unsustained = [int(line) for line in record["unsustained"]]
        self.unread, self.loosened = [*map(str, record["unread"])], bool(record["loosened"])
        own, least_power = record["objective"], p.objective == "least-power"
        self.sense = own["sense"] if own is not None else "min" if least_power else "max"
        self.sign, self.is_users = {"max": 1, "min": -1}[self.sense], own is not None
        self.is_hidden = own is not None and own["terms"] is None
        self.is_mean = own is None and p.objective == "proportional"
        self.only_restricts = own is None and not self.unsustained and not self.loosened
        self.objective: Terms = {} if self.is_mean else {SUSTAINED: 1}
        self.constant, self.in_mbps = 0, not least_power
        if own is not None:
            terms = self.read_terms(own["terms"] or [])
            self.objective = {quantity: self.sign * a for quantity, a in terms.items()}
            self.constant = self.sign * written(own["constant"])
            of_rates = all(q == SUSTAINED or q[0] == "rate_mbps" for q in terms)
            self.in_mbps = of_rates and any(1e-3 < abs(a) < 1e3 for a in terms.values())
        elif p.objective == "sum":
            self.objective = {("rate_mbps", n): exact(t) for n, t in enumerate(p.tiers * p.on) if t}
        elif least_power:
            self.objective = {q: -p.tone_step for row in self.budgets() for q in row.terms}

    def read_terms(self, listed: list[list[Any]]) -> Terms:
        p, terms = self.p, defaultdict(int)
        tones, lines, pattern = *map(range, p.shape), [[*group, -1] for group in p.groups_on]
        kinds: Json = {"rate_mbps": [lines]}
        kinds["power_mw" if p.number == 18 else "holds"] = [tones, lines]
        if p.number in (34, 48):
            kinds["pattern_used"] = [tones, *pattern]
        if p.number == 48:
            kinds["power_mw"] = [tones, lines]
        if p.number == 48 and not p.others:
            kinds["wire_power_mw"] = [tones, range(len(pattern))]
            kinds["bits"] = kinds["pattern_power_mw"] = [tones, lines, *pattern]
        for a, kind, *index in listed:
            if (kind, *index) not in self.ranges:
                pairs = zip(index, kinds[kind], strict=True)
                expect(all(type(i) is int and i in own for i, own in pairs), f"a {kind}")
            terms[kind, *index] += written(a)
        return {quantity: a for quantity, a in terms.items() if a}

    def sustains(self) -> Iterator[Row]:
        """(34b) and its twins."""
        for n, line in enumerate(self.p.names):
            if self.p.on[n] and self.p.tiers[n] and n not in self.unsustained:
                terms = {SUSTAINED: exact(self.p.tiers[n]), ("rate_mbps", n): -1}
                yield Row(f"every_line_sustains[{line}]", terms, upper=0)

    def guarantees(self) -> Iterator[Row]:
        for n in np.flatnonzero(self.p.guaranteed_mbps).tolist():
            floor_mbps = exact(self.p.guaranteed_mbps[n])
            yield Row(f"guaranteed_rate[{self.p.names[n]}]", {("rate_mbps", n): 1}, floor_mbps)

    def budgets(self) -> Iterator[Row]:
        p = self.p
        for g, group in enumerate(p.groups_on if p.number == 48 else []):
            kind, own = ("wire_power_mw", [g]) if p.wire_budgets else ("power_mw", group)
            terms = {(kind, k, i): 1 for k in range(p.shape[0]) for i in own}
            yield Row(f"group_budget[{g}]", terms, upper=exact(p.budget_mw))

    def is_integer(self, quantity: Quantity) -> bool:
        return quantity[0] in BINARY or quantity in self.integers

    def unit(self, quantity: Quantity) -> Number:
        """The size of a quantity that is zero. A user's continuous variable has none."""
        if quantity[0].endswith("_mw"):
            return exact(self.p.mask_mw[quantity[1]])
        return int(quantity[0] != "variable" or quantity in self.integers or quantity == SUSTAINED)

    @cached_property
    def nearly_zero(self) -> float:
        sizes, has_inexact = [], any(q[0] in INEXACT or q == SUSTAINED for q in self.objective)
        for q, a in self.objective.items():
            if has_inexact and not self.unit(q):
                continue
            share = 1e-10 if q[0].endswith("_mw") else 1e-7
            tier = max(self.p.tiers.max(), 1) if q == SUSTAINED else 1
            sizes.append(share * float(abs(a) * self.unit(q)) / tier)
        return min(sizes, default=0 if self.is_users else 1e-7)

    def at_most(self, value: float, limit: float) -> bool:
        both_zero = abs(value) <= self.nearly_zero and abs(limit) <= self.nearly_zero
        return both_zero or value <= limit + AGREE * abs(limit)

    def point(self, usage: Usage, rates_mbps: Array, values: Terms) -> Terms:
        """The variables' values, and the amount of each quantity that a row or objective has."""
        point = {**values, **{("rate_mbps", n): exact(rate) for n, rate in enumerate(rates_mbps)}}
        for q in set(self.objective).union(*(row.terms for row in self.rows)):
            if q[0] in ("holds", "power_mw", "wire_power_mw"):
                point[q] = exact(float(getattr(usage, q[0])[q[1:]]))
            elif q[0] not in ("variable", "rate_mbps"):
                pattern = q[-len(self.p.groups) :]
                used = set(np.flatnonzero(usage.holds[q[1]]).tolist()) == set(pattern) - {-1}
                array = usage.bits if q[0] == "bits" else usage.power_mw
                point[q] = used * (1 if q[0] == "pattern_used" else exact(array[q[1:3]]))
        return point

    def broken(self, point: Terms) -> Iterator[str]:
        """The variables and rows that fail. Those that lack a value are passed over."""
        for q in self.ranges.keys() & point.keys():
            lower, upper = self.ranges[q]
            if not lower <= point[q] <= upper or (q in self.integers and point[q] % 1):
                yield q[1]
        for row in [*self.rows, *self.sustains()]:
            if all(q in point for q in row.terms):
                total = sum(a * point[q] for q, a in row.terms.items())
                miss = max(row.lower - total, total - row.upper)
                if miss > 0 and miss > self.allowance(row, point):
                    yield row.name

    def allowance(self, row: Row, point: Terms) -> Number:
        """The last digits count only up to a share of the smallest term, so a big M buys none."""
        sizes = {q: abs(a * point[q]) for q, a in row.terms.items()}
        units = {q: abs(a) * self.unit(q) for q, a in row.terms.items()}
        steps = [units[q] if self.is_integer(q) else sizes[q] or units[q] for q in sizes]
        if float(row.lower) == row.lower and float(row.upper) == row.upper:
            steps = [step for step in steps if step]
        share = Fraction(1, 10**4) if row.lower == row.upper else OF_SMALLEST
        inexact = sum(size * INEXACT.get(q[0], 0) for q, size in sizes.items())
        return inexact + min(LAST_DIGITS * sum(sizes.values()), share * min(steps, default=INF))

    def by_content(self) -> Iterator[tuple[str, list[Quantity], Row]]:
        """Each row, known without names: a variable goes by its range and its first row's terms."""
        labels = {}
        for row in self.rows:
            others = sorted(q for q in row.terms if q not in self.ranges)
            for q in row.terms.keys() - labels.keys():
                role = others, self.ranges.get(q), q in self.integers
                labels[q] = str(role if q in self.ranges else q)
            order = sorted(row.terms, key=labels.__getitem__)
            yield str([labels[q] for q in order]), order, row


def rows_of_variants(p: Problem) -> Formulation:
    """What MaxRuns, CpePowerLimit and WireMask mean. Of two rows with one name, the later stays."""
    meant, rows, on = Formulation(p, None), {}, np.flatnonzero(p.on).tolist()
    tones, unit_mw = range(p.shape[0]), p.mask_mw.mean()
    for index, (name, limit) in enumerate(p.row_variants):
        for n in on if name == "MaxRuns" else []:
            line, starts = repr(p.names[n]), []
            for band, k in enumerate(p.starts.tolist()):  # a run starts where a line takes over
                starts.append(("variable", f"run_starts[{band},{line}]"))
                before = {("holds", k - 1, n): -1} if k else {}
                terms = {("holds", k, n): 1, starts[-1]: -1, **before}
                rows[f"run_starts_where_taken[{band},{line}]"] = terms, 0
            rows[f"few_runs[{line}]"] = dict.fromkeys(starts, 1), limit
            meant.ranges |= dict.fromkeys(starts, (0, 1))
        for n in range(p.shape[1]) if name == "CpePowerLimit" else []:
            most = min(limit[n] / unit_mw, 2 * len(tones))  # in mean masks
            if p.number == 18:
                rows[f"added_{index}[{n}]"] = {("power_mw", k, n): 1 / unit_mw for k in tones}, most
            elif n in on:
                terms = {("holds", k, n): p.mask_mw[k] / unit_mw for k in tones}
                rows[f"cpe_power_within_limit[{p.names[n]!r}]"] = terms, most
        if name == "WireMask" and p.number == 48:
            for k, g in itertools.product(tones, range(len(p.groups))):
                terms = {("wire_power_mw", k, g): 1 / p.limit_mw[k]}
                rows[f"wire_within_limit_mask[{k},{g}]"] = terms, 1
    for name, (terms, most) in rows.items():
        meant.rows.append(Row(name, {q: exact(a) for q, a in terms.items()}, upper=exact(most)))
    return meant


def stated_formulation(p: Problem, result: Json, found: Findings) -> Formulation:
    """Only an edited model or a user's variant may bring rows that no built-in variant means."""
    record = result.get("formulation")
    listed = Formulation(p, record)
    if record is None and (result.get("edited") or p.has_users_rows):
        listed.unread = ["the edits or a user's variant, whose rows the file does not hold"]
    if result.get("edited") or record is None and p.has_users_rows:
        return listed
    meant, too_large = rows_of_variants(p), [name for name, _ in p.row_variants]
    if record is None or too_large and listed.unread == too_large and not listed.rows:
        return meant
    wanted, rows = defaultdict(list), []
    for content, order, row in meant.by_content():
        wanted[content].append([row.lower, row.upper, *(row.terms[q] for q in order)])
    for content, order, row in listed.by_content():
        given = [row.lower, row.upper, *(row.terms[q] for q in order)]
        if wanted[content] and all(map(math.isclose, given, wanted[content][0])):
            # Machines round the mask differently. The numbers that count are those made here.
            lower, upper, *values = wanted[content].pop(0)
            row = Row(row.name, dict(zip(order, values, strict=True)), lower, upper)
        rows.append(row)
    listed.rows, sizes = rows, (len(meant.rows), len(meant.ranges), [])
    no_more = listed.only_restricts and (len(rows), len(listed.ranges), listed.unread) == sizes
    same = not any(wanted.values()) and (no_more or p.has_users_rows)
    found.check(same, "the listed rows are those that the variants mean")
    return listed if same else meant


class Box:
    """The range of each quantity, and what the rows leave of the variables' ranges."""

    def __init__(self, f: Formulation, rows: list[Row]) -> None:
        self.f, self.ranges = f, dict(f.ranges)
        self.is_empty = any(lower > upper for lower, upper in f.ranges.values())
        rows = [row for row in rows if any(q in f.ranges for q in row.terms)]
        sides = [side for row in rows for side in (row.side(1), row.side(-1)) if side.upper < INF]
        for _ in range(8):
            before = dict(self.ranges)
            for side in sides:
                self.is_empty = self.is_empty or not self.propagate(side)
            if self.ranges == before:
                break

    @cached_property
    def most(self) -> dict[str, Array]:
        """With no crosstalk and no bit cap, and in 48 with all the budgets on one tone."""
        p = self.f.p
        all_mw = np.full(p.shape, p.budget_mw * len(p.groups))
        power_mw, per_mw = p.mask_mw[:, None] * np.ones(p.shape), energy(p.columns)[:, 0].T
        snr = (per_mw if p.vectoring else p.direct_per_mw) * power_mw
        if p.number == 48:
            snr = per_mw * all_mw / p.noise_mw
            charge = np.full(p.shape, INF if p.wire_budgets else 1)  # the least of any pattern
            for _, lines, _, wires in p.patterns(p.groups_on) if p.wire_budgets else ():
                charge[:, lines] = np.minimum(charge[:, lines], wires.max(axis=1))
            power_mw = p.budget_mw / charge
        bits = np.log1p(snr / p.gap) / LN2
        most = {"bits": bits, "rate_mbps": bits.sum(axis=0) * p.mbps_per_bit}
        return most | {"power_mw": power_mw, "pattern_power_mw": power_mw, "wire_power_mw": all_mw}

    def ends(self, q: Quantity) -> tuple[Number, Number]:
        if q in self.ranges:
            return self.ranges[q]
        return 0, 1 if q[0] in BINARY else exact(self.most[q[0]][q[1:3]] * (1 + 1e-6))

    def is_fixed(self, q: Quantity) -> bool:
        return q in self.ranges and self.ranges[q][0] == self.ranges[q][1]

    def tightened(self, side: Row) -> Row | None:
        """Coefficient tightening, which removes a big M. None if the side always holds."""
        if side.upper == INF:
            return None
        ends = {q: self.ends(q) for q in side.terms}
        peaks = {q: a * ends[q][a > 0] for q, a in side.terms.items()}
        terms = {q: a for q, a in side.terms.items() if not self.is_fixed(q)}
        upper = side.upper - sum(peak for q, peak in peaks.items() if q not in terms)
        if INF in peaks.values():
            return Row(side.name, terms, upper=upper)
        excess = sum(peaks.values()) - side.upper
        if excess <= 2 * LAST_DIGITS * (abs(side.upper) + sum(map(abs, peaks.values()))):
            spans = {q: 1 if self.f.is_integer(q) else b - a or b for q, (a, b) in ends.items()}
            steps = [abs(a * spans[q]) for q, a in side.terms.items() if spans[q]]
            if excess <= OF_SMALLEST * min(steps, default=INF):
                return None
        for q, a in terms.items():
            if self.f.is_integer(q) and abs(a) > excess:  # one step of it already meets the side
                terms[q] = excess if a > 0 else -excess
                upper -= (a - terms[q]) * ends[q][a > 0]
        return Row(side.name, terms, upper=upper)

    def propagate(self, stated: Row) -> bool:
        """Each variable gets what the other terms leave at their least. False if that is none."""
        if (side := self.tightened(stated)) is None:
            return True
        least = {q: a * self.ends(q)[a < 0] for q, a in side.terms.items()}
        endless = {q for q in least if least[q] == -INF}
        room = side.upper - sum(least[q] for q in least if q not in endless)
        if room < 0 and not endless:
            size = sum(abs(a * self.ends(q)[a < 0]) for q, a in stated.terms.items())
            if -room > 2 * LAST_DIGITS * (size + abs(stated.upper)):
                return False
        for q, a in side.terms.items():
            if q not in self.ranges or not endless <= {q}:
                continue
            (lower, upper), left = self.ranges[q], room if endless else room + least[q]
            most = Fraction(left) / abs(a)
            if left < a * self.ranges[q][a > 0] and abs(most) <= 1e200:
                most = whole_below(most) if q in self.f.integers else exact(double_above(most))
                if a > 0:
                    self.ranges[q] = lower, max(min(upper, most), lower)
                else:
                    self.ranges[q] = min(max(lower, -most), upper), upper
        return True


def repaired(start: list[Number], sides: list[Row], objective: Terms, ranges: Ranges) -> list[Any]:
    """Moves the multipliers until no variable gains from an infinite end, or by rounding alone.

    This needs no trust, since any multipliers ≥ 0 give a true bound.
    """
    columns, size = defaultdict(dict), 0
    for i, side in enumerate(sides):
        for q in side.terms.keys() & ranges.keys():
            columns[q][i] = side.terms[q]
        others = sum(abs(a) for q, a in side.terms.items() if q not in ranges)
        size += start[i] * (abs(side.upper) + others)
    limits: list[tuple[dict[int, Number], Number]] = [({i: -1}, 0) for i in range(len(start))]
    for q, ends in ranges.items():
        parts, cost = [a * start[i] for i, a in columns[q].items()], objective.get(q, 0)
        rest = abs(cost - sum(parts))
        is_noise = rest <= 1e-8 * sum(map(abs, parts))
        for sign, end in zip((1, -1), ends, strict=True):  # it must not gain towards a far end
            if parts and (abs(end) == INF or is_noise and rest * abs(end) > 1e-12 * size):
                limits.append(({i: sign * a for i, a in columns[q].items()}, sign * cost))
    y, binding = start, set()
    for _ in range(20):
        over = [sum(a * y[i] for i, a in terms.items()) > most for terms, most in limits]
        if (broken := set(np.flatnonzero(over).tolist())) <= binding:
            break
        binding |= broken
        y = solved(start, sorted((limits[j] for j in sorted(binding)), key=lambda own: len(own[0])))
    return [max(value, 0) for value in y]


def solved(start: list[Number], equations: list[tuple[dict[int, Number], Number]]) -> list[Number]:
    """Gaussian elimination. Each equation moves its largest term, and a dependent one is left."""
    pivots, place, y = [], {}, list(start)
    for terms, value in equations:
        row = dict(terms)
        while known := [place[i] for i in row if i in place]:
            i, others, pivot_value = pivots[min(known)]
            factor = row.pop(i)
            row |= {j: row.get(j, 0) - factor * a for j, a in others.items()}
            value -= factor * pivot_value
        usable = [i for i, a in row.items() if abs(a) > 1e-9 * abs(terms.get(i, 0))]
        if sizes := {i: abs(row[i] * start[i]) for i in usable}:
            i = max(sizes, key=sizes.__getitem__)
            pivot, place[i] = Fraction(row.pop(i)), len(pivots)
            pivots.append((i, {j: a / pivot for j, a in row.items() if a}, value / pivot))
    for i, others, value in reversed(pivots):
        y[i] = value - sum(a * y[j] for j, a in others.items())
    return y


# 4. The bound. By weak duality, any multipliers bound the objective by their Lagrangian's maximum.


class Lagrangian:
    """What a bit, a held tone and a mW each add. Every proof sets these, and takes the maximum."""

    def __init__(self, p: Problem) -> None:
        self.p, self.per_bit = p, np.zeros(p.shape[1])
        # [channel, line]. A least rate is at most any weighted mean of the channels' rates.
        self.shares = np.ones((1, p.shape[1]))
        self.holds, self.power_mw = np.zeros(p.shape), np.zeros(p.shape)
        self.wire_power_mw = np.zeros((p.shape[0], len(p.groups)))
        self.of_pattern: dict[Quantity, list[tuple[Quantity, float]]] = defaultdict(list)
        # For each block of groups, the rows about one band's holders: they take choices away.
        self.local_rows: dict[int, list[tuple[int, Terms, float]]] = defaultdict(list)

    def over_patterns(self, within_budget: bool) -> Array:
        """The maximum on each band, as in (38) and (54). Without crosstalk, groups choose alone."""
        p, total = self.p, np.zeros(len(self.p.starts))
        blocks = [p.groups_on] if p.vectoring else [[group] for group in p.groups_on]
        for block, groups in enumerate(blocks):
            best = np.full(len(total), -INF)
            channels = [own.patterns(groups) for own in (p, *p.others)[: len(self.shares)]]
            for (pattern, lines, sinr, wires), *others in zip(*channels, strict=True):
                sinrs = np.array([sinr, *(other[2] for other in others)])
                value, per_mw = self.holds[:, lines].sum(axis=1), self.power_mw[:, lines]
                per_bit = np.tile(self.per_bit[lines], (len(value), 1))
                for (kind, tone, n, *_), price in self.of_pattern.get(pattern, []):
                    if kind == "pattern_used":
                        value[tone] += price
                    elif n in lines:
                        (per_bit if kind == "bits" else per_mw)[tone, lines.index(n)] += price
                per_bits = per_bit * self.shares[:, None, lines]
                if p.number == 48 and others:
                    value += self.on_channels(per_bits, -per_mw, sinrs).sum(axis=1)
                elif p.number == 48:
                    cost = -per_mw - np.einsum("kg,kgn->kn", self.wire_power_mw, wires)
                    most_mw = p.budget_mw / (wires.max(axis=1) if p.wire_budgets else 1)
                    most_mw = most_mw if within_budget else np.where(cost > 0, 1e100, INF)
                    value += self.water_filled(per_bit, cost, sinr, most_mw).sum(axis=1)
                else:
                    value += (per_bits * p.bits(sinrs * p.mask_mw[:, None])).sum(axis=(0, 2))
                value = np.add.reduceat(value, p.starts)
                for band, terms, most in self.local_rows[block]:
                    held = (a for q, a in terms.items() if q[0] == "holds" and q[2] in lines)
                    used = (a for q, a in terms.items() if q[0] != "holds" and q[2:] == pattern)
                    if sum(held) + sum(used) > most:
                        value[band] = -INF
                best = np.maximum(best, value)
            total += best
        return total

    def water_filled(self, weight: Array, cost: Array, sinr: Array, most_mw: Any) -> Array:
        """The most of weight × bits − cost × mW: at no power, at the most, or at (53) or (60)."""
        p, gain = self.p, sinr / self.p.gap
        weight = weight.clip(0) if p.whole_bits else weight  # bits are never negative
        top = np.where(gain > 0, p.bits(sinr * most_mw), 0)
        level = np.where((weight > 0) & (cost > 0), weight * gain / (cost * LN2), 1)
        bits = np.log2(level).clip(0, top)
        best = np.fmax(0, weight * top - np.where(cost == 0, 0, cost * most_mw))
        for own in (np.floor(bits), np.ceil(bits)) if p.whole_bits else (bits,):
            best = np.fmax(best, weight * own - cost * np.expm1(own * LN2) / gain)  # skips 0/0
        return best

    def on_channels(self, weights: Array, cost: Array, sinrs: Array) -> Array:
        """The same for a sum over channels. It is concave, so it lies under any tangent."""
        p, gains, nats = self.p, sinrs / self.p.gap, weights / LN2
        most_mw = np.where(cost > 0, np.minimum(nats.sum(axis=0) / cost, p.budget_mw), p.budget_mw)
        capped_mw, mw = (2.0**p.bit_cap - 1) / gains, np.where(cost > 0, 0, most_mw)
        for _ in range(100):  # Newton's method on the slope's reciprocal, from cap to cap
            rises = (mw < capped_mw) * gains / (1 + gains * mw)
            slope, bend = (nats * rises).sum(axis=0), (nats * rises**2).sum(axis=0)
            if not (moves := (slope > cost * (1 + 1e-13)) & (mw < most_mw)).any():
                break
            end_mw = np.minimum(np.where(mw < capped_mw, capped_mw, INF).min(axis=0), most_mw)
            mw = np.where(moves, np.minimum(mw + (slope / cost - 1) * slope / bend, end_mw), mw)
        slopes = nats * gains / (1 + gains * mw)
        above, below = ((slopes * own).sum(0) - cost for own in (mw < capped_mw, mw <= capped_mw))
        tangents = np.maximum(above.clip(0) * (most_mw - mw), -below.clip(max=0) * mw)
        return (weights * p.bits(sinrs * mw)).sum(axis=0) - cost * mw + tangents

    def under_tangent(self, point: Any) -> float:
        """Problem 18. With Γ in the noise, the heaviest line is best decoded last. Then Σ w b is
        a sum of log-determinants, which is concave and so lies under any of its tangent planes.
        """
        p, point_mw = self.p, multipliers("point_mw", point, self.p.shape)
        require((point_mw <= 2 * p.mask_mw[:, None]).all(), "its point_mw is near the mask")
        weights, columns = self.per_bit.clip(0) * p.on, p.columns / math.sqrt(p.gap)
        order, value, slope = np.argsort(-weights), 0.0, np.zeros(p.shape)
        for place, step in enumerate(-np.diff(weights[order], append=0)):
            n, top = order[place], order[: place + 1]
            heard = columns[n] * np.sqrt(point_mw[:, n])
            value += weights[n] * np.log1p(energy(heard)).sum() / LN2
            columns = whitened(columns, heard)
            slope[:, top] += step * energy(columns[top])[:, 0].T / LN2
        per_mw = (slope + self.power_mw).clip(0) * p.on
        corner = sum(per_mw[:, group].max(axis=1) @ p.mask_mw for group in p.groups)  # (18c), (18d)
        return float(value + corner - (slope * point_mw).sum())

    def over_subsets(self, trees: Any) -> float:
        """Problem 18. The log2(1 + SINR) lie in a polymatroid, and the bits are convex in them. So
        in a box of powers Σ w b peaks at a corner: a decoding order, at the box's upper ends.
        """
        p, weights, tones = self.p, self.per_bit[self.p.on], self.p.shape[0]
        count, trees = len(weights), ["."] * tones if trees is None else trees
        work = tones * 2**count * (count + len(p.groups) ** 2)
        require(count <= 16 and work <= 2**31, "its subsets of lines are few enough to list")
        require(isinstance(trees, list) and len(trees) == tones, "it has boxes for each tone")
        at_mask = (p.columns * np.sqrt(p.mask_mw))[p.on].T
        members = np.arange(2**count)[:, None] >> np.arange(count) & 1 > 0
        few = np.flatnonzero(members.sum(axis=1) <= len(p.groups))[1:]
        factors = (np.linalg.qr(at_mask[:, :, members[subset]], mode="r") for subset in few)
        minors = np.array([np.abs(np.einsum("kgg->kg", r)).prod(axis=1) ** 2 for r in factors])
        group_of, highest = np.array(p.group_of)[p.on], np.zeros(tones)
        boxes = ((k, own) for k in range(tones) for own in upper_ends(trees[k], group_of))
        while chunk := list(itertools.islice(boxes, min(2**22 >> count, 1024))):
            tone, upper = map(np.array, zip(*chunk, strict=True))
            excess, best = np.zeros((2, 2**count, len(tone)))  # det(I + Σ u a aᴴ) − 1, and Σ w b
            excess[few] = minors[:, tone] * [upper[:, own].prod(axis=1) for own in members[few]]
            for n in range(count):  # by Cauchy-Binet, the sum of the minors of a set's subsets
                halves = excess.reshape(-1, 2, 2**n, len(tone))
                halves[:, 1] += halves[:, 0]
            for first in range(1, 2**count):  # line n is decoded before the finished subsets
                n = (first & -first).bit_length() - 1
                rest, whole = slice(first - 2**n, first), slice(first, first + 2**n)
                sinr = (excess[whole] - excess[rest]) / (1 + excess[rest])
                joined = best[rest] + weights[n] / LN2 * np.log1p(sinr / p.gap)
                np.maximum(best[whole], joined, out=best[whole])
            np.maximum.at(highest, tone, best[-1])
        return float(highest.sum())


def upper_ends(tree: Any, group_of: Array) -> Iterator[Array]:
    """Each leaf's, in masks. In preorder, a dot is a leaf, and a letter splits a line's range."""
    letters, steps = "abcdefghijklmnop"[: len(group_of)], 2**14
    require(isinstance(tree, str) and set(tree) <= {".", *letters}, "its boxes are written right")
    others = (group_of[:, None] == group_of) - np.eye(len(group_of), dtype=int)
    waiting = [(np.zeros(len(group_of), int), np.full(len(group_of), steps))]
    for symbol in tree:
        require(waiting, "each tree of boxes ends with its last leaf")
        lower, upper = waiting.pop()
        if symbol == ".":
            yield upper / steps
            continue
        n, raised, lowered = letters.index(symbol), lower.copy(), upper.copy()
        raised[n] = lowered[n] = lower[n] + (upper[n] - lower[n]) * 7 // 10
        waiting += [(raised, np.minimum(upper, steps - others @ raised)), (lower, lowered)]  # (18d)
    require(not waiting, "each split of a box has both its parts")


def multipliers(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    array = numbers(given)
    sound = array.shape == shape and ((array >= 0) & (array < 1e200)).all()
    require(sound, f"its {name} are all there, finite and not negative")
    return array


def raised(price: Number) -> float:
    """No quantity is negative, so huge multipliers that cancel can only raise the bound."""
    require(price < 1e250, "its multipliers give a finite bound")
    price = float(max(price, -1e250))
    return price + RAISE * abs(price)


def highest_level(weights: Array, tiers: Array, floors: Array, total: float) -> float:
    """The greatest t with Σ weight × max(t × tier, floor) ≤ total. Lines rise one by one."""
    order, spare = np.argsort(floors / tiers), max(total - weights @ floors, 0)
    freed, slopes = np.cumsum((weights * floors)[order]), np.cumsum((weights * tiers)[order])
    return float(((spare + freed) / slopes)[slopes > 0].min(initial=INF))


def highest_mean_mbps(p: Problem, weights: Array, total_mbps: float) -> float:
    """Of the rates with Σ weight × rate ≤ total, each spends its exponent's share, or its floor."""
    require((weights[p.tiers * p.on > 0] > 1e-100).any(), "it has a weight on a line of the mean")
    if total_mbps <= 0:  # that line gets nothing
        return 0.0
    weights, floors = weights[p.on], p.guaranteed_mbps[p.on]
    require(weights.all(), "it has a weight on every line of the geometric mean")
    shares = p.tiers[p.on] / p.tiers[p.on].sum()
    level = highest_level(np.ones(len(shares)), shares, weights * floors, total_mbps)
    return float(np.prod(np.maximum(level * shares / weights, floors) ** shares))


def bound_by_weights(f: Formulation, leaf: Json, splits: list[tuple[Json, int]] | None) -> float:
    """From the w of (36), in 48 the λ of (49), and at a leaf a price for each count above it."""
    p, dual = f.p, Lagrangian(f.p)
    weights = multipliers("weights", leaf.get("weights"), p.shape[1:]) * p.on
    require(scale := weights.sum(), "it has a weight on a line in use")
    weights, prices, floors = weights / scale, np.zeros(len(p.groups)), p.guaranteed_mbps
    if p.number == 48:
        prices = multipliers("prices", leaf.get("prices_bits_per_mw"), prices.shape) / scale
    if p.wire_budgets:
        dual.wire_power_mw -= prices
    else:
        dual.power_mw -= prices[p.group_of]
    dual.per_bit, allowed_bits = weights * (1 + RAISE), 0
    if splits is not None:
        given = multipliers("count_prices_bits", leaf.get("count_prices_bits"), (len(splits),))
        priced, above = [], defaultdict(int)
        for (split, sign), price in zip(splits, given / scale, strict=True):
            require("line" in split and price < 1e200, "it has finite prices, and only on counts")
            priced.append((split["tones"], split["line"], sign * exact(price)))
            allowed_bits += sign * exact(price) * (split["count"] + (sign < 0))
        for tones, line, price in sorted(priced, reverse=True):  # exact sums, from the top down
            above[line] += price
            dual.holds[p.starts[p.starts < tones], line] = raised(-above[line])
    if p.number == 18 and (leaf["by_subsets"] or leaf.get("boxes") is not None):
        bits = dual.over_subsets(leaf.get("boxes"))
    elif p.number == 18:
        bits = dual.under_tangent(leaf["point_mw"])
    else:
        if splits is None and p.vectoring and leaf["ceilings_bits"] is not None:
            multipliers("ceilings_bits", leaf["ceilings_bits"], p.shape[:1])  # only a guide
        bits = dual.over_patterns(within_budget=False).sum()
    bits += RAISE * abs(bits) + raised(allowed_bits)
    total_mbps = (bits + prices.sum() * p.budget_mw * (1 + RAISE)) * p.mbps_per_bit  # ≥ Σ w × rate
    require(np.isfinite(total_mbps), "its multipliers give a finite bound")
    if total_mbps + 1e-9 * abs(total_mbps) < weights @ floors:
        return -INF
    require(f.only_restricts, "its weights are for this objective")
    if p.objective == "least-power":  # the lowest price is power's own, and the rest the budgets'
        require(prices.all(), "it has a price on every group")
        paid_bits = weights @ floors / p.mbps_per_bit * (1 - RAISE) - bits
        paid_bits -= (prices - prices.min()).sum() * p.budget_mw
        return -max(paid_bits / prices.min() * p.tone_step, 0)
    if p.objective == "sum":  # what the guarantees leave goes to the line that makes most of it
        counted = p.tiers * p.on > 0
        require(weights[counted].all(), "it has a weight on every line of the sum")
        spare_mbps = max(total_mbps - weights @ floors, 0)
        return p.tiers @ floors + spare_mbps * (p.tiers / weights)[counted].max()
    if p.objective == "proportional":
        return highest_mean_mbps(p, weights, total_mbps)
    return highest_level(weights, p.tiers, floors, total_mbps)


def priced_rows(f: Formulation, added: list[Row], proof: Json, objective: Terms) -> Number:
    """The most of `objective`, with every row priced: Neumaier and Shcherbina (2004)."""
    require(isinstance(proof.get("row_multipliers"), dict), "each leaf has row_multipliers")
    p, named = f.p, proof["row_multipliers"]
    if is_alone := proof["without_crosstalk"]:
        kinds = {q[0] for terms in (objective, *(row.terms for row in added)) for q in terms}
        require(p.number == 34 and "pattern_used" not in kinds, "it may ignore crosstalk")
        p = p.without_crosstalk()
    dual = Lagrangian(p)
    finite = (isinstance(y, int | float) and abs(y) < 1e100 for y in named.values())
    require(all(finite), "its row_multipliers are finite")
    rows = [*added, *f.sustains(), *f.guarantees(), *f.budgets()]
    if (box := Box(f, rows)).is_empty:
        return -INF
    # A positive multiplier prices a row's upper limit, and a negative one its lower limit.
    sides = [row.side(1 if named[row.name] > 0 else -1) for row in rows if named.get(row.name)]
    sides = [side for side in map(box.tightened, sides) if side]
    start = [exact(abs(named[side.name])) for side in sides]
    reduced, total = defaultdict(int, objective), 0
    for y, side in zip(repaired(start, sides, objective, box.ranges), sides, strict=True):
        total += y * (side.upper + 2 * LAST_DIGITS * abs(side.upper))
        for q, a in side.terms.items():
            reduced[q] -= y * a
    for q, cost in reduced.items():
        if q[0] == "rate_mbps":
            dual.per_bit[q[1]] = raised(cost) * p.mbps_per_bit
        elif q[0] in ("holds", "power_mw", "wire_power_mw"):
            getattr(dual, q[0])[q[1:]] = raised(cost)
        elif q[0] != "variable":
            dual.of_pattern[q[-len(p.groups) :]].append((q, raised(cost)))
    if p.others or is_alone:  # these bound a rate only from above
        channels, dual.per_bit = range(1 + len(p.others)), dual.per_bit.clip(0)
        given = [
            [named.get(f"rate_on_every_channel[{c},{n}]", 0) for n in p.names] for c in channels
        ]
        shares = np.array(given, float).clip(0)
        shares[0] += ~shares.any(axis=0)
        dual.shares = shares / shares.sum(axis=0)
    for row in rows:
        if all(q[0] in BINARY or box.is_fixed(q) for q in row.terms):
            binaries = [q for q in row.terms if q[0] in BINARY]
            bands = {int(p.band_of[q[1]]) for q in binaries} or {0}
            blocks = {p.group_of[q[2]] for q in binaries if not p.vectoring} or {0}
            for sign in (1, -1) if len(bands) == len(blocks) == 1 else ():
                if side := box.tightened(row.side(sign)):
                    terms = {q: float(a) for q, a in side.terms.items()}
                    most = float(side.upper) + 1e-9 * sum(map(abs, terms.values()))
                    dual.local_rows[min(blocks)].append((min(bands), terms, most))
    if p.number == 18:
        tones = dual.under_tangent(proof.get("point_mw"))
    else:
        tones = dual.over_patterns(within_budget=True).sum()
    if tones == -INF:  # the rows leave a tone no choice at all
        return -INF
    require(tones < INF, "its multipliers give a finite bound")
    for q, ends in box.ranges.items():  # each variable is at the end that its reduced cost favours
        end = ends[reduced[q] > 0] if reduced[q] else 0
        require(abs(end) < INF, f"its multipliers give a finite bound on the variable {q[1]}")
        total += reduced[q] * end
    step = proof.get("objective_step") if objective else None
    return rounded_down(total + exact(tones), step, objective, box)


def rounded_down(bound: Number, step: Any, objective: Terms, box: Box) -> Number:
    """The objective is a multiple of the step, plus a rest. A wrong step leaves a wide rest."""
    if step is None:
        return bound
    require(0 < step < 1e200, "its objective_step is positive and finite")
    step, least, most = Fraction(step), 0, 0
    for q, a in objective.items():
        if rest := a - round(a / step) * step * box.f.is_integer(q):
            if INF in map(abs, ends := box.ends(q)):
                return bound
            least, most = least + rest * ends[rest < 0], most + rest * ends[rest > 0]
    return min(bound, math.floor((bound - least) / step) * step + most)


def bound_by_rows(f: Formulation, proof: Json, splits: list[tuple[Json, int]]) -> float:
    p, objective, weights = f.p, f.objective, np.empty(0)
    rows = [*f.rows, *(split_row(p, split, sign) for split, sign in splits)]
    if "farkas_multipliers" in proof and splits:  # even an objective of zero would be negative
        ray = proof | {"row_multipliers": proof["farkas_multipliers"]}
        require(priced_rows(f, rows, ray, {}) < -1e-200, "each leaf that it calls empty is so")
        return -INF
    if f.is_mean:  # a weighted sum of the rates bounds their geometric mean
        weights = multipliers("weights", proof["weights"], p.shape[1:])
        objective = {("rate_mbps", n): exact(weight) for n, weight in enumerate(weights)}
    bound = priced_rows(f, rows, proof, objective) + f.constant
    require(bound < 1e200, "its multipliers give a finite bound")
    bound = -INF if bound == -INF else double_above(max(bound, -1e200))
    return highest_mean_mbps(p, weights, bound) if f.is_mean else bound


def split_row(p: Problem, split: Json, sign: int) -> Row:
    """A sum of integers is at most `count`, or else at least one more. A band counts once."""
    if "line" in split:
        line, tones, count = split["line"], split["tones"], split["count"]
        name, summed = f"{line},{tones},{count}", p.starts[p.starts < tones].tolist()
        terms: Terms = {("holds", k, line): 1 for k in summed}
    elif "holder" in split:
        name, count = f"{split['holder']},{split['tone']}", 0
        terms = {("holds", split["tone"], split["holder"]): 1}
    else:
        name, count = f"{split['variable']} at {split['value']}", split["value"]
        terms = {("variable", split["variable"]): 1}
    return Row(f"split[{name}]", terms, *((-INF, count) if sign > 0 else (count + 1, INF)))


def leaves(f: Formulation, tree: Any) -> Iterator[tuple[Json, list[tuple[Json, int]]]]:
    """Each leaf, and the splits above it. Both sides of each must be there, to miss nothing."""
    p = f.p
    require(p.number != 18, "it splits only where lines hold tones")
    waiting = [(tree, [])]
    while waiting:
        node, splits = waiting.pop()
        require(isinstance(node, dict), "each of its splits has both sides")
        if "line" in node:
            given = [node.get(key) for key in ("line", "tones", "count")]
            sound = all(type(number) is int and abs(number) <= 2**31 for number in given)
            sound = sound and 0 <= node["line"] < p.shape[1] and node["tones"] <= p.shape[0]
        elif "holder" in node:
            given = zip((node.get("tone"), node["holder"]), p.shape, strict=True)
            sound = all(type(index) is int and 0 <= index < size for index, size in given)
        elif "variable" in node:
            sound = type(node.get("value")) is int and abs(node["value"]) < 2**53
            sound = sound and any(node["variable"] == name for _, name in f.integers)
        else:
            yield node, splits
            continue
        require(sound, "each of its splits is on tones, or on an integer variable")
        waiting.append((node.get("at_most"), [*splits, (node, 1)]))
        waiting.append((node.get("more"), [*splits, (node, -1)]))


def proved_bound(f: Formulation, result: Json) -> tuple[float, set[str]]:
    """The bound, and the lines that it rests on if it is −∞, which leaves no allocation."""
    p, root = f.p, result["certificate"]
    require(not f.loosened and not f.is_hidden, "it is for a model that could be read")
    named, lines = root.get("row_multipliers"), p.guaranteed_mbps > 0
    if named is not None:
        priced = lines & [bool(named.get(f"guaranteed_rate[{line}]")) for line in p.names]
    else:
        priced = multipliers("weights", root["weights"], p.shape[1:]) > 0
    tree, bounds = root.get("branches"), []
    if named is not None and tree is None and result["status"] == "infeasible":
        # Farkas: under the rows that it names, even an objective of zero would be negative.
        rows = [row for row in f.rows if row.name in result["conflicting_rows"]]
        require(priced_rows(f, rows, root, {}) < -1e-200, "it shows a conflict of the named rows")
        return -INF, set(itertools.compress(p.names, priced))
    for leaf, splits in [] if tree is None else list(leaves(f, tree)):
        if named is None:
            bounds.append(bound_by_weights(f, leaf, splits))
        else:
            own = {"weights": root["weights"]} | leaf | {key: root[key] for key in OF_THE_ROOT}
            bounds.append(bound_by_rows(f, own, splits))
    bounds.append(bound_by_weights(f, root, None) if named is None else bound_by_rows(f, root, []))
    require(not np.isnan(bounds).any(), "its multipliers give a finite bound")
    bound = min(max(bounds[:-1], default=INF), bounds[-1])  # the highest leaf's, or the root's
    return float(bound), set(itertools.compress(p.names, priced if tree is None else lines))


# 5. The claims

FIGURES = ("rates_mbps", "sustained_mbps", "vectored_rates_mbps", "vectored_sustained_mbps")
FIGURES += ("non_fdma_share", "objective_mbps", "objective_value", "channel_rates_mbps")
STATUSES = ("optimal", "feasible", "time-limit", "interrupted", "infeasible", "failed")


def typed(document: Json) -> Json:
    """The same keys, as numbers and arrays. One that older files lack is None."""
    arrays = ["active", "power_mw", "decoding_orders", "time_shares", "rates_mbps"]
    arrays += ["vectored_rates_mbps", "weights", "prices_bits_per_mw", "point_mw", "ceilings_bits"]
    arrays += ["group_order", "mixing", "channel_rates_mbps"]
    read = defaultdict[str, Any](lambda: None, document)
    for key, value in document.items():
        if value is not None and key in arrays:
            expect(np.array(value).dtype.kind in "iuf", key)
            read[key] = np.array(value, float)
        elif value is not None and key.endswith(
            ("_mbps", "_share", "_value", "_bound", "gap", "seconds", "objective_step")
        ):
            read[key] = float(value)
        elif value is not None and key in ("variable_values", "row_multipliers"):
            read[key] = {name: float(number) for name, number in value.items()}
    return read


def read_result(document: Json) -> Json:
    needed = {"active", "power_mw", "rates_mbps", "sustained_mbps", "bound_mbps", "gap", "method"}
    needed |= {"vectoring", "seconds"}
    expect(needed <= document.keys() and document["status"] in STATUSES, "keys or status")
    result = typed({"objective_sense": "max"} | document)
    if "objective_value" not in document:  # the oldest files have these only as rates
        result["objective_value"] = result["objective_mbps"]
        result["objective_bound"] = result["bound_mbps"]
    for key in ("conflicting_lines", "conflicting_rows", "not_checked"):
        result[key] = set(result[key] or ())
        expect(all(isinstance(name, str) for name in result[key]), key)
    if document["certificate"] is not None:
        expect("weights" in document["certificate"], "a certificate")
        result["certificate"] = typed(document["certificate"])
    result["options"] = dict(result["options"] or {})
    return result


def check_outline(document: Json) -> None:
    scenario, profile = document["scenario"], document["scenario"]["profile"]
    names, step = scenario["lines"], profile["tone_step"]
    groups = [[names.index(name) for name in group] for group in scenario["groups"]]
    expect(all(groups) and sorted(sum(groups, [])) == list(range(len(names))), "groups")
    expect(step in range(1, 16_385) and -250 <= profile["noise_dbm_hz"] <= 0, "a profile")
    expect(float(profile["aggregate_power_dbm"]) > -200, "a profile")
    stated = document["lines"], document["groups"], document.get("tone_step", step)
    require(stated == (names, groups, step), "the lines, groups and tone_step are the scenario's")


def check_allocation(f: Formulation, result: Json, found: Findings) -> float | None:
    """Checks the constraints and the figures. Returns the objective, as one to maximise."""
    p, true = f.p, dict[str, Any].fromkeys(FIGURES)
    usage = shared_tones(p, result) if p.number == 18 else held_tones(p, result, p.vectoring)
    bits = [usage.bits, *(held_tones(own, result, p.vectoring).bits for own in p.others)]
    each_mbps, inexact = np.sum(bits, axis=1) * p.mbps_per_bit, 0.0
    rates_mbps, true["channel_rates_mbps"] = each_mbps.min(axis=0), each_mbps if p.others else None
    found.check(True, f"the allocation has the form and the powers that ({p.number}) asks for")
    check_rules(p, usage, rates_mbps, found)
    true["rates_mbps"], true["sustained_mbps"] = rates_mbps, rates_mbps[p.on].min()
    if p.number == 18:  # a line counts as active from 0.01 bits on
        true["non_fdma_share"] = ((usage.bits > 0.01) @ p.grouping.T > 1).any(axis=1).mean()
    elif p.vectoring is None:
        real = "mmse" if p.upstream else "thp"
        bits = [held_tones(own, result, real).bits for own in (p, *p.others)]
        true["vectored_rates_mbps"] = np.sum(bits, axis=1).min(axis=0) * p.mbps_per_bit
        true["vectored_sustained_mbps"] = true["vectored_rates_mbps"][p.on].min()
    value, has_rows = own_objective(p, usage, rates_mbps), f.rows or not f.only_restricts
    if has_rows or len(f.ranges) > 1:
        given = result["variable_values"] or {}
        values = {q: given[q[1]] for q in f.ranges if q[1] in given}
        sizes = [*values.values(), usage.power_mw.max(), rates_mbps.max()]
        require(np.max(np.abs(sizes)) <= 1e100, "the variables and the powers are finite")
        point = f.point(usage, rates_mbps, {q: exact(number) for q, number in values.items()})
        broken = sorted(f.broken(point))
        found.check(not broken, f"the rows and the variables hold; broken are {broken[:9]}")
        # A built-in variant was checked by itself above, so its variables need no values.
        needed = set().union(*(row.terms for row in f.rows), f.ranges.keys() - {SUSTAINED})
        needed |= set() if f.only_restricts else f.objective.keys()
        if needed - point.keys() and (result["edited"] or p.has_users_rows):
            found.skip("the rows and the objective, for a variable has no value in the file")
            value = None
        elif has_rows and not f.is_mean and f.objective.keys() <= point.keys():
            parts = {q: a * point[q] for q, a in f.objective.items()}
            inexact = float(sum(abs(part) for q, part in parts.items() if q[0] in INEXACT))
            value = None if f.is_hidden else f.sign * float(sum(parts.values()) + f.constant)
    true["objective_value"], true["objective_mbps"] = value, value if f.in_mbps else None
    slack = AGREE * inexact + f.nearly_zero * (abs(value or 0) <= f.nearly_zero)
    stated = result["objective_value"]
    if value is None or stated is None and result["objective_mbps"] is not None:
        del true["objective_value"]  # it is unknown, or is stated only as a rate
    if value is None and f.in_mbps:
        true["objective_mbps"] = stated
    for key, own in true.items():
        if own is not None or result[key] is not None:
            given, atol = numbers(result[key]), slack if key.startswith("objective") else 1e-9
            own = numbers(own)  # a missing one is NaN, and so agrees with nothing
            same = given.shape == own.shape and np.allclose(given, own, AGREE, atol)
            found.check(same, f"{key} is as stated" + ("" if own.ndim else f": {own:.9g}"))
    # Near zero, the rounding between two routes would decide a gap. So a figure that agrees counts.
    if value is None or stated is not None and abs(stated - value) <= slack:
        value = stated
    return None if value is None else f.sign * value


def check_bound(f: Formulation, result: Json, value: Any, proved: Any, found: Findings) -> None:
    """`value` is None if there is none, and `proved` if the certificate could not be checked."""
    stated = {key: result[key] for key in ("bound_mbps", "objective_bound")}
    stated = {key: bound for key, bound in stated.items() if bound is not None}
    source, solvers_mbps = result["bound_source"], result["solver_bound_mbps"]
    sources = ("certificate", "solver") if stated else (None,)
    require(source in sources and result["objective_sense"] == f.sense, "source and sense fit")
    if value is not None and proved is not None and (f.nearly_zero or proved == -INF):
        is_above = value - proved <= 1e-5 * abs(value) + 100 * f.nearly_zero
        require(is_above, "the allocation does not beat the certificate")
    for key, bound in stated.items():
        sound = math.isfinite(bound) and (f.in_mbps or key != "bound_mbps")
        sound = sound and (value is None or f.at_most(value, f.sign * bound))
        require(sound, f"the {key} of {bound:.9g} is finite, in its unit, and not beaten")
        if source == "solver":
            same = solvers_mbps == (bound if f.in_mbps else None)
            require(same and result["method"] == "model", f"a solver reported the {key}")
            found.skip(f"the {key} of {bound:.9g}, and any 'optimal', is only a solver's claim")
        elif proved is not None:
            found.check(f.at_most(proved, f.sign * bound), f"multipliers prove the {key}")
    if solvers_mbps is not None and value is not None:
        short = value - f.sign * solvers_mbps
        require(short <= 2e-6 * (1 + abs(value)), "the solver's bound is not beaten")
    if stated and value is not None:
        bound = f.sign * next(iter(stated.values()))
        gap = (bound - value) / max(abs(bound), abs(value)) if bound > value else 0
        same = result["gap"] is not None and abs(result["gap"] - gap) <= 2 * AGREE
        found.check(same, f"the gap is as stated: {gap:.4%}")
    else:
        found.check(result["gap"] is None, "with no bound or no allocation, no gap is stated")


def check_decoding(p: Problem, result: Json) -> None:
    """The bounds of 18 above use neither the order nor the postcoder. That of 34 uses both."""
    own = None if p.vectoring != "gdfe" else "any order" if p.order is None else "one order"
    has_bound = result["bound_mbps"] is not None or result["objective_bound"] is not None
    of_bound = ("any order" if p.number == 18 else own) if has_bound else None
    for key, true in {"decoding": own, "bound_decoding": of_bound}.items():
        require(result[key] in (None, true), f"{key} is {true!r}")
        if true:
            print(f"{key}: {true}")


def check_status(f: Formulation, result: Json, proved: float | None, found: Findings) -> None:
    p, status, asked = f.p, result["status"], result["options"].get("gap", 0)
    if status == "optimal":
        is_share = isinstance(asked, int | float) and 0 <= asked < 1
        closed = is_share and numbers(result["gap"]) <= asked + 1e-9
        found.check(closed, f"'optimal': the gap is within the {asked} asked for")
    elif status == "infeasible" and result["certificate"] is None and result["method"] == "model":
        zeros = np.zeros(p.shape)
        values = {q: min(max(0, lower), upper) for q, (lower, upper) in f.ranges.items()}
        broken = list(f.broken(f.point(Usage(zeros, zeros, zeros, zeros), zeros[0], values)))
        require(broken or f.unread or p.guaranteed_mbps.any(), "'infeasible': silence fails too")
        found.skip("'infeasible' is only a solver's claim")
    elif status == "infeasible" and proved is not None:
        found.check(proved == -INF, "multipliers prove 'infeasible'")


def check(document: Json, saved: list[Any], found: Findings) -> None:
    """For each channel, `saved` holds H and f, and `noise_mw` if the noise was measured."""
    expect(document["format"] in (1, 2, 3), "a format")
    check_outline(document)
    channel, result = solved_channel(document, document, saved[0]), read_result(document)
    p, records = Problem(result, *channel), result["other_channels"] or []
    expect(len(records) == p.other_count, "other_channels")
    if len(saved) != 1 + len(records):
        raise Unconfirmed(f"name a file for each of the result's {1 + len(records)} channels")
    for record, own in zip(records, saved[1:], strict=True):
        p.others.append(Problem(result, *solved_channel(document, record, own)))
    f = stated_formulation(p, result, found)
    print(f"Problem {p.number}, {p.vectoring or 'direct'}, {p.shape[0]} tones, groups {p.groups}")
    print(f"Settings: {result['scenario']['profile']!a}")
    print(f"Variants: {result['scenario'].get('variants') or {}!a} {result['variants'] or []!a}")
    print(f"Edited: {bool(result['edited'])}; {len(f.rows)} rows; a user's objective: {f.is_users}")
    check_decoding(p, result)
    print("On trust: that the scenario's binder or files give this channel and these tones.")
    print("Left out as records: a solver's bound, relaxation_mbps, mixing, history and trace.")
    unnamed = ["the objective, or changed rows"] * (f.is_hidden or f.loosened)
    for part in sorted({*(f.unread or unnamed), *result["not_checked"]}):
        found.skip(f"{part}: it is not known as linear rows")
    value, proved, lines, status = None, INF, set(), result["status"]
    if result["active"] is None and result["power_mw"] is None and status not in STATUSES[:2]:
        found.check(all(result[key] is None for key in FIGURES), "no allocation, and no rate")
    else:
        value = check_allocation(f, result, found)
        require(status not in ("infeasible", "failed"), f"being '{status}', it has no allocation")
    if proof := result["certificate"]:
        try:
            proved, lines = proved_bound(f, result)
            what = "that there is no allocation" if proved == -INF else f"{f.sign * proved:.9g}"
            found.check(True, f"the certificate proves {what}")
        except Refuted as error:
            raise Refuted(f"the certificate holds, in that {error}") from None
        except Unconfirmed as error:
            proved = None
            found.skip(str(error))
    check_bound(f, result, value, proved, found)
    check_status(f, result, proved, found)
    if proved is not None:
        by_rows = status == "infeasible" and proof and proof["row_multipliers"] is not None
        by_rows = by_rows and proof["branches"] is None
        same = result["conflicting_lines"] == (lines if proved == -INF else set())
        same = same and result["conflicting_rows"] <= {row.name for row in f.rows if by_rows}
        require(same, "the conflicting lines and rows are those of the proof")


def main(arguments: list[str]) -> int:
    if len(arguments) < 2 or not all(name.endswith(".npz") for name in arguments[1:]):
        print(__doc__)
        return 2
    found = Findings()
    try:
        document = json.loads(Path(arguments[0]).read_bytes())
        # Absurd numbers overflow. Each check is written so that a NaN fails it.
        with np.errstate(all="ignore"):
            check(document, [dict(np.load(name)) for name in arguments[1:]], found)
    except Refuted as error:
        found.check(False, f"{error}. What rests on that was not checked.")
    except (Unconfirmed, OSError) as error:
        found.skip(f"{error}.")
    except Exception as error:  # whatever is wrong with a file, it must not read as a verdict
        found.skip(f"a file is damaged, or a part of it is missing ({error!r}).")
    for mark, text in found:
        print(f"{mark:6}", text.encode("unicode_escape").decode())
    marks = {mark for mark, _ in found}
    return 1 if "FAILED" in marks else 0 if marks == {"ok"} else 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
