"""A problem as a result states it: its groups, its profile, its rules and its channels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .checks import INF, LN2, Array, Json, expect
from .physics import Channel, Link
from .tables import KINDS, take_table
from .variants import RUNS, Rules
from .work import Work

TONE_SPACING_HZ = 51_750
_VECTORINGS: dict[int, Any] = {18: ("gdfe", "mmse", "none"), 34: ("mmse", "zf", "gdfe", "none")}
_VECTORINGS |= {48: ("thp", "zf", "mmse", "dpc"), 40: [None], 61: [None]}


class Problem(Rules):
    """Attributes:
    links: one for each channel. Only under Robust are there several.
    table_kind: that of a user's own receiver or precoder, if the rates rest on one.
    chooses_precoders: whether it has a precoder of (45), which is a part of the allocation.
    noises_mw: the noise of each, as it was given.
    starts, band_of: each band's first tone, and each tone's band. Mostly a band is one tone.
    turns: each line's place in the GDFE's order, and then that of an idle slot.
    tables: what has been worked out of the channel, for the next leaf of a tree.
    """

    def __init__(
        self, result: Json, channels: Sequence[Channel], work: Work, upstream: bool | None = None
    ) -> None:
        """34 downstream is 48 at the mask. A file has that only for a precoder at fixed powers."""
        self.number, self.work, self.tables = result["problem"], work, dict[Any, Any]()
        self.groups = [[int(n) for n in group] for group in result["groups"]]
        self.shape = tones, lines = len(result["frequencies_hz"]), len(result["lines"])
        upstream = bool(self.number < 48 if upstream is None else upstream)
        known = ["thp"] if self.number == 34 and not upstream else _VECTORINGS[self.number]
        name, tables = result["vectoring"], result.get("vectoring_tables")
        self.label = f"{self.number} {name or 'direct'}"
        self.table_kind = "" if tables is None else str(tables["kind"])
        if tables is not None:
            is_free = (
                isinstance(name, str) and name and not any(name in v for v in _VECTORINGS.values())
            )
            known = [name] * bool(is_free and KINDS[self.table_kind] == self.number)
            self.number = 48 if self.table_kind == "precoder" else 34
        expect(name in known, "a vectoring")
        self.chooses_precoders = self.number == 48 and name in ("mmse", "dpc")
        expect(all(self.groups) and sorted(sum(self.groups, [])) == [*range(lines)], "groups")
        expect(len(set(result["lines"])) == lines <= 256 and tones <= 2**14, "lines and tones")
        self.grouping = np.array([np.isin(range(lines), g) for g in self.groups], float)  # (3)
        self.group_of = self.grouping.argmax(axis=0)
        self._read_profile(result["scenario"]["profile"], result["frequencies_hz"])
        snr_mw = self.mask_mw / self.gap
        self.noises_mw = [channel.noise_mw for channel in channels]
        self.is_correlated = upstream and any(own.covariance_mw is not None for own in channels)
        self.links = [
            Link(own, self.grouping, upstream, snr_mw, name != "none") for own in channels
        ]
        # Beyond that, the rounding of a line's signal would drown the noise.
        snr = max(
            (link.alone * self.mask_mw).max() if link.has_channel else 1 for link in self.links
        )
        work.within("dB of SNR", math.ceil(10 * math.log10(max(snr, 1))))
        super().__init__(result, upstream, result["vectoring"], self.links[0].direct[:-1] * snr_mw)
        self._settle_rules()
        for link, stored in zip(self.links, tables["channels"], strict=True) if tables else ():
            take_table(link, self.table_kind, stored, self.groups_on, self.mask_mw)

    def _read_profile(self, profile: Json, tones_hz: Any) -> None:
        self.tone_step, self.gap = profile["tone_step"], 10 ** (profile["gap_db"] / 10)
        # Each tone in use stands for `tone_step` tones.
        self.mbps_per_bit = profile["symbol_rate_hz"] * profile["duty"] * self.tone_step / 1e6
        # The limit mask is linear in dB, and is scaled down to the aggregate power.
        at_hz, psd_dbm_hz = np.transpose(profile["mask"])
        self.limit_mw = 10 ** (np.interp(tones_hz, at_hz, psd_dbm_hz) / 10) * TONE_SPACING_HZ
        allowed_mw = 10 ** (min(float(profile["aggregate_power_dbm"]), 300) / 10)
        self.mask_mw = self.limit_mw * min(1, allowed_mw / (self.limit_mw.sum() * self.tone_step))
        self.budget_mw = float(self.mask_mw.sum())  # P_g of (48e)
        expect(1 <= self.gap <= 1e10 and 0 < profile["duty"] <= 1, "a profile")
        expect(1e-30 < self.mbps_per_bit < 1e30 and allowed_mw > 1e-20, "a profile")
        expect(self.tone_step in range(1, 2**14 + 1) and (np.diff(tones_hz) > 0).all(), "tones")
        expect((np.diff(at_hz) >= 0).all() and (abs(psd_dbm_hz + 125) <= 125).all(), "a mask")

    def _settle_rules(self) -> None:
        tones, lines = self.shape
        if self.vectoring != "gdfe":
            self.order = None
        elif self.number == 34 and self.order is None:  # as in (16)
            self.order = [*range(lines)]
        expect(self.order is None or sorted(self.order) == [*range(lines)], "a decoding order")
        self.turns = np.append(np.argsort(self.order or range(lines)), 0)
        self.wire_budgets = self.number == 48 and (self.wire_budgets or self.vectoring != "thp")
        self.starts, widths = self.edges[:-1], np.diff(self.edges)
        expect(self.edges[[0, -1]].tolist() == [0, tones] and (widths > 0).all(), "bands")
        self.has_bands = len(widths) < tones
        self.band_of = np.repeat(np.arange(len(widths)), widths)
        expect(self.on.dtype == bool and self.tiers[self.on].any(), "lines in use")
        expect(not self.guaranteed_mbps[~self.on].any() and self.tiers.max() < INF, "rules")
        self.groups_on = [[n for n in group if self.on[n]] for group in self.groups]
        with_rows = dict(self.row_variants)
        if self.number == 18:
            expect(not self.has_bands and with_rows.keys().isdisjoint(RUNS), "a variant of 18")
        if self.objective == "least-power":
            expect(self.number == 48 and self.guaranteed_mbps.any(), "an objective")
        expect(len(self.links) == self.channel_count, "other_channels")
        if len(self.links) > 1 and self.number in (18, 48):
            on_wires = self.wire_budgets or "WireMask" in with_rows
            expect(self.number == 48 and not (on_wires or self.whole_bits), "Robust")
        self.has_channel = all(link.has_channel for link in self.links)
        expect(self.has_channel or not self.vectoring, "a result on direct bits")

    @property
    def pattern_count(self) -> int:
        return math.prod(len(group) + 1 for group in self.groups_on)

    @property
    def decoding(self) -> Any:
        """The orders that it allows."""
        if self.vectoring != "gdfe":
            return None
        return "any order" if self.order is None else "one order"

    def uses_ceilings(self, proof: Json) -> bool:
        """Whether a proof of 18 goes by this linear receiver. All others hold for the GDFE."""
        return self.vectoring != "gdfe" and proof.get("ceilings_bits") is not None

    def bound_decoding(self, proof: Json) -> Any:
        is_general = (
            self.number == 18 and self.vectoring != "none" and not self.uses_ceilings(proof)
        )
        return "any order" if is_general else self.decoding

    def bits(self, snr: Array) -> Array:
        """(14), from the SINR over the gap."""
        bits = np.log(1 + snr)  # it is quicker than log1p, which only a weak line needs
        bits = np.log1p(snr, out=bits, where=snr < 1e-3) * (1 / LN2)
        bits = bits if self.bit_cap == INF else np.minimum(bits, self.bit_cap)
        return np.floor(bits + 1e-9) if self.whole_bits else bits

    def objective_mbps(self, rates_mbps: Array) -> float:
        """Its own objective, or the least rate if that is a power."""
        counted = self.on & (self.tiers > 0)
        rates, tiers = rates_mbps[counted], self.tiers[counted]
        if self.objective == "proportional":
            return float(np.prod(rates ** (tiers / tiers.sum())))
        return float(rates @ tiers if self.objective == "sum" else (rates / tiers).min())
