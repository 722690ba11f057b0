"""One direction of a scenario under one kind of vectoring, as plain arrays."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from ..scenario import Direction, Scenario, transceiver_covariance_mw, transceiver_noise_mw
from ..support.arrays import C3, F2, F4, I1, Complexes, Floats, Groups, Ints, frozen

LN2 = math.log(2)
DIRECT, MMSE, GDFE, ZF_POSTCODER, THP, ZF_PRECODER, THP_ON_WIRES, UNVECTORED, TABLE = range(9)
_MODES = {
    ("upstream", "mmse"): MMSE,
    ("upstream", "gdfe"): GDFE,
    ("upstream", "zf"): ZF_POSTCODER,
    ("downstream", "thp"): THP,
    ("downstream", "zf"): ZF_PRECODER,
}
# Postcoders that weigh interference against noise. The others force it to zero.
HEEDS_NOISE = (MMSE, GDFE)
# A line is disturbed only by those in earlier slots, unless the GDFE has an order of the lines.
SUCCESSIVE = (GDFE, THP, THP_ON_WIRES)
# A line's power is charged to the wires that carry it, and not just to its own group.
ON_WIRES = (ZF_PRECODER, THP_ON_WIRES)
# Bits this close below a whole number count as that number.
WHOLE_BIT_ROUNDING = 1e-9


class Link(NamedTuple):
    """The channel in the form that the kernels take.

    Attributes:
        vectors: [K, N, G], each line's signature at the transceivers. [K, N, 0] for direct bits.
        scale: [K, N], turns what vectoring leaves of a squared signature into SINR/Γ at the mask.
        turns: [N], each line's turn in the GDFE, from 0 for the line that is decoded first. If it
            is empty, the GDFE decodes the slots of a pattern from last to first.
        places: [N]. Without vectoring, each line's transceiver. With a table, what the line adds to
            the index of a pattern.
        table: [K, pattern, slot, 1 + wires], SINR/Γ at the mask and then any power on the wires.
    """

    mode: int
    vectors: C3
    scale: F2
    bit_cap: float = math.inf
    whole_bits: bool = False
    turns: I1 = frozen(np.empty(0, np.int64))
    places: I1 = frozen(np.empty(0, np.int64))
    table: F4 = frozen(np.empty((0, 0, 0, 0)))

    @classmethod
    def of(cls, scenario: Scenario, direction: Direction, vectoring: str | None) -> "Link":
        """Builds the link of one direction. Without `vectoring` it carries direct bits."""
        if vectoring is None:
            return cls.direct(_kept(_direct_scale, scenario, direction))
        scale = np.ones(scenario.shape[:2])
        if direction == "downstream":
            scale = scenario.mask_mw[:, None] / scenario.downstream_noise_mw
        scale = np.ascontiguousarray(scale / scenario.snr_gap)
        if vectoring == "none":
            heard = _kept(heard_signatures, scenario, direction)
            return cls(UNVECTORED, heard, scale, places=scenario.group_of_line)
        return cls(_MODES[direction, vectoring], _kept(signatures, scenario, direction), scale)

    @classmethod
    def direct(cls, scale: Floats) -> "Link":
        no_vectors = np.zeros((*scale.shape, 0), dtype=complex)
        return cls(DIRECT, no_vectors, np.ascontiguousarray(scale))

    def loaded_with(self, bit_cap: float, whole_bits: bool) -> Self:
        return self._replace(bit_cap=float(bit_cap), whole_bits=bool(whole_bits))

    def without_crosstalk(self, scale: Floats) -> "Link":
        """Returns a crosstalk-free link with this SNR/Γ and the same bit loading."""
        return Link.direct(scale).loaded_with(self.bit_cap, self.whole_bits)

    def tabulated(self, table: Floats, groups: Groups) -> Self:
        """Returns the link with this table, whose patterns count each group from its idle slot."""
        places, stride = np.zeros(self.scale.shape[1], np.int64), 1
        for group in reversed(groups):
            places[list(group)] = stride * np.arange(1, len(group) + 1)
            stride *= len(group) + 1
        return self._replace(mode=TABLE, places=places, table=np.ascontiguousarray(table))

    def with_tones(self, of: Callable[[str], Floats]) -> Self:
        """Returns the link with what `of` gives for the name of each array that goes by tone."""
        return self._replace(**{name: of(name) for name in ("vectors", "scale", "table")})

    def on_wires(self) -> Self:
        """Returns the same link, with THP's transmit power counted on the wires."""
        return self._replace(mode=THP_ON_WIRES) if self.mode == THP else self

    def decoded_in(self, order: Ints) -> Self:
        """Returns this upstream link behind the GDFE, for the lines from first decoded to last."""
        return self._replace(mode=GDFE, turns=np.argsort(order).astype(np.int64))

    @property
    def order(self) -> Ints | None:
        """[N], the lines from first decoded to last, if this is a GDFE that has such an order."""
        return np.argsort(self.turns) if self.mode == GDFE and self.turns.size else None

    @property
    def top_snr(self) -> float:
        """The SINR/Γ at which the bits reach their cap."""
        return 2.0 ** min(self.bit_cap, 200) - 1

    @property
    def pattern_work(self) -> int:
        """About how many inner steps it takes to rate one pattern on one tone."""
        slots = max(self.vectors.shape[2], 1)
        return slots * (10 + slots**2)

    def best_case_gains(self) -> Floats:
        """Returns [K, N], the SINR/Γ at the mask with every other line silent."""
        if self.mode == DIRECT:
            return self.scale
        if self.mode == UNVECTORED:
            own = self.vectors[:, np.arange(len(self.places)), self.places]
            return np.abs(own) ** 2 * self.scale
        return (np.abs(self.vectors) ** 2).sum(axis=2) * self.scale

    def best_case_bits(self) -> Floats:
        return self.load(self.best_case_gains())

    def load(self, snr: Floats) -> Floats:
        """Converts SINR/Γ to bits by (14)."""
        bits = np.minimum(np.log1p(snr) / LN2, self.bit_cap)
        return np.floor(bits + WHOLE_BIT_ROUNDING) if self.whole_bits else bits


_known: WeakKeyDictionary[Scenario, dict[object, Floats]] = WeakKeyDictionary()


def _kept(
    compute: Callable[[Scenario, Direction], Floats], scenario: Scenario, direction: Direction
) -> Floats:
    """Caches an array that a solve needs several times, and that can take a second."""
    known = _known.setdefault(scenario, {})
    if (compute, direction) not in known:
        known[compute, direction] = frozen(np.ascontiguousarray(compute(scenario, direction)))
    return known[compute, direction]


def _direct_scale(scenario: Scenario, direction: Direction) -> Floats:
    return scenario.direct_snr(direction) / scenario.snr_gap


def signatures(scenario: Scenario, direction: Direction) -> Complexes:
    """Returns [K, N, G], each line's channel vector as the G transceivers see it.

    Upstream these are the columns of (15), whitened and at the mask. Downstream they are the rows
    of the grouped channel of (46).
    """
    heard = heard_signatures(scenario, direction)
    if direction == "downstream" or (correlation := noise_correlation(scenario)) is None:
        return heard
    return np.linalg.solve(np.linalg.cholesky(correlation), heard.swapaxes(1, 2)).swapaxes(1, 2)


def heard_signatures(scenario: Scenario, direction: Direction) -> Complexes:
    """The same before the transceivers cooperate: upstream, each has only scaled its noise to 1."""
    channel, groups = scenario.channel(direction), map(list, scenario.groups)
    if direction == "downstream":
        return np.stack([channel[:, :, group].sum(axis=2) for group in groups], axis=2)
    added = np.stack([channel[:, group].sum(axis=1) for group in groups], axis=2)
    return added * np.sqrt(scenario.mask_mw[:, None] / transceiver_noise_mw(scenario))[:, None]


def noise_correlation(scenario: Scenario) -> Complexes | None:
    """[K, G, G] with a unit diagonal, between the transceivers upstream. None if there is none."""
    if (covariance_mw := transceiver_covariance_mw(scenario)) is None:
        return None
    roots = np.sqrt(transceiver_noise_mw(scenario))
    return covariance_mw / (roots[:, :, None] * roots[:, None])
