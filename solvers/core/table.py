"""A table of patterns on every unit, and the dual function over it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...network.patterns import all_patterns, count_text, fewer_patterns, pattern_count
from ...network.support.arrays import Floats, Ints
from ...network.support.errors import UnsupportedError
from ...network.support.threads import over_chunks
from ...network.vectoring.link import LN2
from ...network.vectoring.pattern_tables import bit_table, gain_table
from .instance import Instance
from .lagrangian import Lagrangian
from .pricing_kernel import Findings, Listing, price_units

MAX_TABLE_BYTES = 2**29


class Priced(NamedTuple):
    """The dual function q, its log-sum-exp smoothing, and the derivatives of the latter."""

    value: float
    smoothed: float
    gradient: Floats
    hessian: Floats
    choice: Ints
    values: Floats


class Load(NamedTuple):
    """[tones, C, slots] each. Power is in masks; `spend[..., g]` is the budget that one takes."""

    lines: Ints
    gain: Floats
    power: Floats
    spend: Floats


def table_bytes(instance: Instance) -> int:
    slots = len(instance.groups)
    cells = instance.tone_count * pattern_count(instance.groups) * slots
    return 8 * cells * (1 + instance.price_count)


def refuse_if_too_large(instance: Instance) -> None:
    if (excess := table_bytes(instance) / MAX_TABLE_BYTES) > 1:
        count, tones = count_text(pattern_count(instance.groups)), instance.tone_count
        raise UnsupportedError(
            f"an exhaustive search of {count} patterns on each of {tones:,} tones needs more than "
            f"the limit of {MAX_TABLE_BYTES / 2**30:g} GiB. {fewer_patterns(excess, tones)}"
        )


@dataclass(frozen=True, eq=False)
class Table:
    """An instance, and the arrays of a `Listing`."""

    instance: Instance
    patterns: Ints
    entries: Floats
    charges: Floats

    @classmethod
    def of(cls, instance: Instance, patterns: Ints) -> Self:
        patterns = np.ascontiguousarray(patterns, dtype=np.int64)
        per_tone = instance.per_tone(patterns) if len(patterns) > 1 else patterns
        if instance.price_count:
            return cls(instance, patterns, *gain_table(instance.link, per_tone))
        bits = bit_table(instance.link, per_tone)
        if instance.unit_count < len(bits):
            bits = np.add.reduceat(bits, instance.edges[:-1])
        return cls(instance, patterns, bits, np.empty((0, 0, 0, 0)))

    @classmethod
    def complete(cls, instance: Instance, idle: bool = True) -> Self:
        """Every pattern but the all-idle one, of value 0. Without `idle`, the paper's grid."""
        refuse_if_too_large(instance)
        return cls.of(instance, all_patterns(instance.groups, idle)[None])

    @property
    def multiplier_count(self) -> int:
        return self.instance.multiplier_count

    def restricted(self, instance: Instance) -> Self:
        """Cuts a table of every pattern down to an instance with fewer lines on."""
        kept = np.flatnonzero(np.append(instance.on, True)[self.patterns[0]].all(axis=1))
        if len(kept) == self.patterns.shape[1]:
            return replace(self, instance=instance)
        charges = self.charges.take(kept, axis=1) if len(self.charges) else self.charges
        patterns, entries = self.patterns.take(kept, axis=1), self.entries.take(kept, axis=1)
        return type(self)(instance, patterns, entries, charges)

    def thinned(self, step: int) -> Self:
        """Cuts a table of every pattern on tones down to `instance.thinned(step)`."""
        entries, charges = (a[step // 2 :: step].copy() for a in (self.entries, self.charges))
        return type(self)(self.instance.thinned(step), self.patterns, entries, charges)

    def lines(self, choice: Ints) -> Ints:
        """[units, slots], the patterns that `choice` picks."""
        return self.patterns[np.arange(len(choice)) if len(self.patterns) > 1 else 0, choice]

    def bits(self, multipliers: Floats, units: Ints, choices: Ints) -> Floats:
        """[len(units), C, slots], the bits of the patterns `choices[i]` on `units[i]`."""
        if not self.instance.price_count:
            return self.entries[units[:, None], choices]
        edges = self.instance.edges
        widths = edges[units + 1] - edges[units]
        tones = np.concatenate([np.arange(*edges[u : u + 2]) for u in units.tolist()])
        load = self.water_filled(multipliers, tones, np.repeat(choices, widths, axis=0))
        return np.add.reduceat(np.log2(1 + load.gain * load.power), np.cumsum(widths) - widths)

    def water_filled(self, multipliers: Floats, tones: Ints, choices: Ints) -> Load:
        """(53) and (60) for the patterns `choices[i]` on `tones[i]`."""
        instance, at = self.instance, (tones[:, None], choices)
        units = np.searchsorted(instance.edges, tones, side="right")[:, None] - 1
        lines = self.patterns[units if len(self.patterns) > 1 else 0, choices]
        gain = self.entries[at]
        charges = self.charges[at] if self.charges.size else np.eye(lines.shape[-1])
        spend = charges * instance.mask_share[tones, None, None, None]
        cost = spend @ multipliers[instance.line_count : instance.multiplier_count]
        weight = np.append(multipliers[: instance.line_count], 0.0)[lines]
        pays = weight * gain > LN2 * cost
        level = weight * gain / (LN2 * np.where(pays, np.maximum(cost, 1e-280), np.inf))
        snr = np.clip(level, 1, 2.0 ** min(instance.link.bit_cap, 200)) - 1
        return Load(lines, gain, snr / np.where(pays, gain, 1), spend)

    def price(self, multipliers: Floats, temperature: float = 0.0, values: bool = False) -> Priced:
        """Evaluates the dual function q of (37) or (50), and its smoothing at `temperature`."""
        return self._price(multipliers, np.empty((0, 0), dtype=np.int64), temperature, values)

    def _price(self, multipliers: Floats, places: Ints, temperature: float, values: bool) -> Priced:
        """Any count prices come after the instance's own multipliers, at these `places`."""
        instance, size = self.instance, len(multipliers)
        at, count_prices = Lagrangian.of(instance, multipliers), np.append(multipliers, 0.0)
        listing = Listing(self.patterns, self.entries, self.charges, places, count_prices)
        choice = np.zeros(instance.unit_count, dtype=np.int64)
        each = np.empty((instance.unit_count if values else 0, self.patterns.shape[1]))

        def price_chunk(first: int, last: int) -> Floats:
            # One block holds the Hessian, the gradient and the two values, to be added at once.
            sums = np.zeros((size + 3, size + 1))
            found = Findings(choice, each, gradient=sums[-2], hessian=sums[:-2])
            sums[-1, :2] = price_units(at, listing, temperature, found, first, last)
            return sums

        work = self.entries.size * (5 if instance.price_count else 1)
        sums = np.sum(over_chunks(price_chunk, instance.unit_count, work), axis=0)
        gradient = sums[-2, :size]
        gradient[instance.line_count : instance.multiplier_count] += 1
        value, smoothed = sums[-1, :2] + at.prices.sum()
        return Priced(float(value), float(smoothed), gradient, sums[:size, :size], choice, each)
