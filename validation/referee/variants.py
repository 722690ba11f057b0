"""What the built-in variants make of the paper's rules."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .checks import INF, Array, Json, expect

_BY_KEY = {"tiers": "Tiers", "guaranteed_mbps": "Guarantees", "off": "LinesOff"}
_BY_KEY |= {"bit_cap": "BitCap", "whole_bits": "WholeBits", "wire_budgets": "WireBudgets"}
_BY_KEY |= {"max_runs": "MaxRuns", "cpe_power_dbm": "CpePowerLimit", "wire_mask": "WireMask"}
_BY_KEY |= {"robust": "Robust", "decoding_order": "DecodingOrder"}
_BY_KEY |= {"min_run_tones": "MinRunWidth", "line_power_dbm": "LinePowerLimit"}
_IS_UPSTREAM = {"CpePowerLimit": True, "LinePowerLimit": False}
_IS_UPSTREAM |= {"WireMask": False, "WireBudgets": False}
RUNS, POWER_LIMITS = ("MaxRuns", "MinRunWidth"), ("CpePowerLimit", "LinePowerLimit")
_OBJECTIVES = {"Lexicographic": "lexicographic", "WeightedSum": "sum"}
_OBJECTIVES |= {"ProportionalFair": "proportional", "LeastPower": "least-power"}
_BY_OBJECTIVE = {objective: name for name, objective in _OBJECTIVES.items()}


class Rules:
    """The paper's at first. `apply` changes them.

    Attributes:
        edges: the first tone of each band, and then the number of tones.
        order: the GDFE's lines from first decoded to last, if that is fixed.
        row_variants: the name and the limit of each built-in variant that adds rows.
    """

    def __init__(self, result: Json, upstream: bool, vectoring: str | None, snr: Array) -> None:
        """`snr[line, tone]` is each line's direct SNR at the mask, over the gap."""
        self.names, self.tones_hz = list(result["lines"]), np.array(result["frequencies_hz"], float)
        self.upstream, self.vectoring, self._snr = upstream, vectoring, snr
        self.on, self.tiers = np.ones(len(snr), bool), np.ones(len(snr))
        self.guaranteed_mbps, self.edges = np.zeros(len(snr)), np.arange(len(snr[0]) + 1)
        self.objective, self.bit_cap, self.whole_bits = "max-min", INF, False
        self.wire_budgets, self.has_users_rows, self.channel_count = False, False, 1
        self.order: Any = None
        self.variants: list[str] = []
        self.row_variants: list[tuple[str, Any]] = []
        table = dict(result["scenario"].get("variants") or {})
        for variant in [*self._from_table(table), *(result.get("variants") or [])]:
            expect(isinstance(variant["name"], str), "a variant")
            self.variants.append(variant["name"] + " (a user's own)" * ("settings" not in variant))
            if "settings" in variant:
                self._apply(variant["name"], variant["settings"])
            else:
                self._take(variant["rules"], variant["constrains"])

    def _from_table(self, table: Json) -> Iterator[Json]:
        """The scenario's [variants], in the form of those that were given from Python."""
        bands = [table.pop(key, None) for key in ("bands", "band_rule", "band_edges_hz")]
        if bands != [None] * 3:
            settings = {"count": bands[0], "rule": bands[1] or "uniform", "edges_hz": bands[2]}
            yield {"name": "Bands", "settings": settings}
        if (objective := table.pop("objective", "max-min")) != "max-min":
            yield {"name": _BY_OBJECTIVE[objective], "settings": {}}
        for key, value in table.items():
            applies = _IS_UPSTREAM.get(_BY_KEY[key], self.upstream) == self.upstream
            applies &= key != "decoding_order" or self.vectoring == "gdfe"
            if applies and value is not None and value is not False:
                yield {"name": _BY_KEY[key], "settings": {key: value}}

    def _take(self, rules: Json, adds_rows: Any) -> None:
        """A file has no code of a user's variant, but the rules that it left."""
        self.has_users_rows |= bool(adds_rows)
        self.on, self.edges = np.array(rules["on"]), np.array(rules["band_edges"])
        self.tiers = self._per_line(rules["tiers"], 1, 0, 1e100)
        self.guaranteed_mbps = self._per_line(rules["guaranteed_mbps"], 0, 0, 1e300)
        self.bit_cap = INF if rules["bit_cap"] is None else float(rules["bit_cap"])
        self.objective, self.whole_bits = rules["objective"], bool(rules["whole_bits"])
        self.wire_budgets, self.order = bool(rules["wire_budgets"]), rules.get("decoding_order")
        expect(self.objective in ("max-min", *_BY_OBJECTIVE) and self.bit_cap > 0, "a variant")

    def _apply(self, name: str, settings: Json) -> None:
        value: Any = next(iter(settings.values()), None)
        expect(_IS_UPSTREAM.get(name, self.upstream) == self.upstream, "a variant")
        expect(name == "Bands" or len(settings) <= 1, "a variant")
        match name:
            case "Tiers":
                self.tiers = self.tiers * self._per_line(value, 1, 1e-6, 1e6)
            case "Guarantees":
                wanted_mbps = self._per_line(value, 0, 0, sys.float_info.max)
                self.guaranteed_mbps = np.maximum(self.guaranteed_mbps, wanted_mbps)
            case "LinesOff":
                self.on[self._indices(value if isinstance(value, list) else [value])] = False
            case "DecodingOrder":
                expect(self.vectoring == "gdfe" and self.order is None, "a decoding order")
                self.order = self._indices(value)
            case "BitCap":
                expect(0 < value <= 64, "a bit cap")
                self.bit_cap = min(self.bit_cap, value)
            case "WholeBits":
                self.whole_bits = True
            case "WireBudgets":
                self.wire_budgets = True
            case "Robust":
                self.channel_count += len(value)
            case "Bands":
                self.edges = self._bands(**settings)
            case "MaxRuns" | "MinRunWidth" | "WireMask":
                expect(name == "WireMask" or (type(value) is int and value >= 1), "a variant")
                self.row_variants.append((name, value))
            case "CpePowerLimit" | "LinePowerLimit":
                limits_dbm = self._per_line(value, 300, -INF, INF).clip(max=300)
                self.row_variants.append((name, 10 ** (limits_dbm / 10)))
            case _:
                expect(self.objective == "max-min", "objectives")
                self.objective = _OBJECTIVES[name]
                if name == "WeightedSum" and settings:
                    self.tiers = self.tiers * self._per_line(value, 1, 0, 1e6)

    def _indices(self, names: Any) -> list[int]:
        return [self.names.index(str(name)) for name in names]

    def _per_line(self, given: Any, default: float, least: float, most: float) -> Array:
        values = np.full(len(self.names), default if isinstance(given, dict) else given, float)
        if isinstance(given, dict):
            values[self._indices(given)] = list(given.values())
        expect(((least <= values) & (values <= most)).all(), "a variant")
        return values

    def _bands(self, count: Any = None, rule: str = "uniform", edges_hz: Any = None) -> Array:
        snr, tones, sizes = self._snr, len(self.tones_hz), np.ones(len(self.tones_hz))
        expect(len(self.edges) > tones and (count is None) != (edges_hz is None), "bands")
        if count is None:
            return np.unique([0, *np.searchsorted(self.tones_hz, edges_hz), tones])
        expect(1 <= count <= tones and rule in ("uniform", "equal-rate"), "bands")
        if rule == "equal-rate":  # (62), for a line that has the mean SNR in dB of the live ones
            mean_log = np.log(np.where(snr > 0, snr, 1)).sum(axis=0) / (snr > 0).sum(axis=0)
            sizes = np.nan_to_num(np.log2(1 + np.exp(mean_log)))
        ends, rank = np.cumsum(sizes), np.arange(count)
        starts = np.searchsorted(ends - sizes / 2, np.linspace(0, ends[-1], count + 1)[:-1])
        spare = np.maximum.accumulate(starts - rank).clip(max=tones - count)  # no band is empty
        return np.append(spare + rank, tones)
