"""Postcoders and precoders: the bits and gains of patterns, on all tones at once."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..scenario import Direction, Scenario
from ..support.arrays import Complexes, Floats, Ints
from ..support.jit import over_chunks
from . import gains as kernels

_MODES = {
    ("upstream", "mmse"): kernels.MMSE,
    ("upstream", "gdfe"): kernels.GDFE,
    ("upstream", "zf"): kernels.ZF_POSTCODER,
    ("downstream", "thp"): kernels.THP,
    ("downstream", "zf"): kernels.ZF_PRECODER,
}


def signatures(scenario: Scenario, direction: Direction) -> Complexes:
    """[K, N, G]: each line as the G transceivers see it.

    Upstream these are the columns of (15), whitened and at the mask. Downstream they are the rows
    of the grouped channel of (46).
    """
    channel = scenario.channel(direction)
    if direction == "downstream":
        return np.stack([channel[:, :, list(group)].sum(axis=2) for group in scenario.groups], 2)
    noise_mw, mask_mw = scenario.upstream_noise_mw, scenario.mask_mw
    rows = [
        channel[:, group].sum(axis=1) * np.sqrt(mask_mw / noise_mw[:, group].sum(axis=1))[:, None]
        for group in map(list, scenario.groups)
    ]
    return np.stack(rows, axis=2)


@dataclass(frozen=True)
class Link:
    """One direction under one kind of vectoring, in the form that the kernels take."""

    mode: int
    vectors: Complexes
    scale: Floats
    bit_cap: float = math.inf
    whole_bits: bool = False

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        direction: Direction,
        vectoring: str | None,
        bit_cap: float = math.inf,
        whole_bits: bool = False,
    ) -> Self:
        """Without `vectoring` the link carries direct bits."""
        tones, lines, _ = scenario.shape
        if vectoring is None:
            mode, vectors = kernels.DIRECT, np.zeros((tones, lines, 0), dtype=complex)
            scale = scenario.direct_snr(direction)
        else:
            mode, vectors = _MODES[direction, vectoring], signatures(scenario, direction)
            scale = np.ones((tones, lines))
            if direction == "downstream":
                scale = scenario.mask_mw[:, None] / scenario.downstream_noise_mw
        scale = np.ascontiguousarray(scale / scenario.snr_gap)
        return cls(mode, np.ascontiguousarray(vectors), scale, float(bit_cap), whole_bits)

    def bits(self, patterns: Ints) -> Floats:
        """[K, P, G] at the mask, for patterns [P, G], or [K, P, G] where they differ by tone."""
        return self._table(patterns, as_bits=True)[0]

    def gains(self, patterns: Ints) -> tuple[Floats, Floats]:
        """SINR/Γ at the mask [K, P, G], and the charges [K, P, slot, group] of (58).

        Under THP a line charges its own group alone, and the last axis is empty.
        """
        return self._table(patterns, as_bits=False)

    def sent(self, patterns: Ints) -> Floats:
        """[K, P, slot, group]: the power on each group's wires, per unit of symbol power (10)."""
        return self.on_wires().gains(patterns)[1]

    def on_wires(self) -> Self:
        """The same link, with THP's charges counted on the wires."""
        return replace(self, mode=kernels.THP_ON_WIRES) if self.mode == kernels.THP else self

    def best_case_bits(self) -> Floats:
        """[K, N], each line with every other line silent."""
        alone = 1.0 if self.mode == kernels.DIRECT else (np.abs(self.vectors) ** 2).sum(axis=2)
        return self.load(alone * self.scale)

    def load(self, snr: Floats) -> Floats:
        """Bits for SINR/Γ, by (14)."""
        bits = np.minimum(np.log1p(snr) / kernels.LN2, self.bit_cap)
        return np.floor(bits + 1e-9) if self.whole_bits else bits

    def _table(self, patterns: Ints, as_bits: bool) -> tuple[Floats, Floats]:
        patterns = np.ascontiguousarray(
            patterns if patterns.ndim == 3 else patterns[None], np.int64
        )
        table = np.empty((len(self.scale), *patterns.shape[1:]))
        charged = self.mode >= kernels.ZF_PRECODER and not as_bits
        charges = np.empty((*table.shape, self.vectors.shape[2] if charged else 0))
        source = (self.mode, self.vectors, self.scale, patterns)
        loading = (as_bits, self.bit_cap, self.whole_bits)
        over_chunks(
            lambda first, last: kernels.fill_table(*source, first, last, *loading, table, charges),
            len(table),
            work=10 * table.size,
        )
        return table, charges
