"""Compiled vectoring: what each active line of a pattern gains on a tone.

`vectors[k, n]` is line n's signature at the G transceivers: a column of A upstream, a row of D
downstream. `scale[k, n]` turns what vectoring leaves of its squared norm into SINR/Γ at the mask.
"""

import math

import numpy as np

from ..support.jit import C3, F2, I1, I3, OutC3, OutF1, OutF2, OutF3, OutF4, inner_kernel, kernel

DIRECT, MMSE, GDFE, ZF_POSTCODER, THP, ZF_PRECODER, THP_ON_WIRES = range(7)

LN2 = math.log(2)
# A line with less than this share of its signature left cannot be separated from the others.
_INSEPARABLE = 1e-10
# The Gram matrix squares the condition number, so poorer patterns take the careful route.
_WELL_SEPARATED = 1e-4


@inner_kernel
def _orthogonalise(basis: OutC3, row: int) -> float:
    """Strips `basis[1, row]` of the rows before it and normalises it. Returns what was left."""
    size = basis.shape[2]
    before = left = 0.0
    for d in range(size):
        before += basis[1, row, d].real ** 2 + basis[1, row, d].imag ** 2
    for _ in range(2):
        for j in range(row):
            overlap = 0j
            for d in range(size):
                overlap += basis[1, row, d] * basis[1, j, d].conjugate()
            for d in range(size):
                basis[1, row, d] -= overlap * basis[1, j, d]
    for d in range(size):
        left += basis[1, row, d].real ** 2 + basis[1, row, d].imag ** 2
    if left <= _INSEPARABLE**2 * before:
        left = 0.0
    for d in range(size):
        basis[1, row, d] *= 1 / math.sqrt(left) if left > 0 else 0.0
    return left


@inner_kernel
def _careful_gains(
    mode: int, vectors: C3, k: int, pattern: I1, gain: OutF1, charge: OutF2, work: OutC3
) -> None:
    """Zero forcing by Gram-Schmidt, which copes with patterns that are rank-deficient."""
    slots, size = len(pattern), vectors.shape[2]
    successive = mode in (THP, THP_ON_WIRES)
    for i in range(slots):
        gain[i] = 0.0
        for d in range(size):
            charge[i, d] = 0.0
        if pattern[i] >= 0:
            row = 0
            for j in range((i if successive else slots) + 1):
                last = j == (i if successive else slots)
                if last or (j != i and pattern[j] >= 0):
                    for d in range(size):
                        work[1, row, d] = vectors[k, pattern[i if last else j], d]
                    gain[i] = _orthogonalise(work, row)
                    row += 1
            for d in range(size):
                share = work[1, row - 1, d].real ** 2 + work[1, row - 1, d].imag ** 2
                charge[i, d] = share if successive or gain[i] == 0 else share / gain[i]


@inner_kernel
def pattern_gains(
    mode: int, vectors: C3, scale: F2, k: int, pattern: I1, gain: OutF1, charge: OutF2, work: OutC3
) -> None:
    """SINR/Γ of each slot's line at the mask: (35), (17), (39), (47) or (55).

    For the ZF precoder, `charge[slot, g]` is |R_g,slot|² of (58), and for THP_ON_WIRES
    it is |Q_g,slot|². The GDFE decodes the last slot
    first. `work` is scratch space of shape [2, G, G].
    """
    slots, size = len(pattern), vectors.shape[2]
    if mode == DIRECT:
        for i in range(slots):
            gain[i] = scale[k, pattern[i]] if pattern[i] >= 0 else 0.0
        return
    noise = 1.0 if mode <= GDFE else 0.0
    sound = mode != THP_ON_WIRES
    # Cholesky factor L of the Gram matrix, with 1/L_ii on its diagonal. Idle slots have zero rows.
    for i in range(slots):
        n = pattern[i]
        norm = taken = 0.0
        for j in range(i):
            entry = 0j
            if n >= 0 and pattern[j] >= 0:
                for d in range(size):
                    entry += vectors[k, n, d] * vectors[k, pattern[j], d].conjugate()
                for r in range(j):
                    entry -= work[0, i, r] * work[0, j, r].conjugate()
                entry *= work[0, j, j].real
            work[0, i, j] = entry
            taken += entry.real**2 + entry.imag**2
        if n >= 0:
            for d in range(size):
                norm += vectors[k, n, d].real ** 2 + vectors[k, n, d].imag ** 2
        gain[i] = max(norm - taken, 0.0)
        if noise == 0 and gain[i] < _WELL_SEPARATED * norm:
            sound = False
            break
        work[0, i, i] = 1 / math.sqrt(gain[i] + noise) if gain[i] > 0 else noise
    if not sound:
        _careful_gains(mode, vectors, k, pattern, gain, charge, work)
    elif mode != GDFE and mode != THP:
        # Column i of L⁻¹ has squared norm [Gram⁻¹]_ii.
        for i in range(slots):
            work[1, i, i] = work[0, i, i]
            below = 0.0
            for r in range(i + 1, slots):
                entry = 0j
                for j in range(i, r):
                    entry -= work[0, r, j] * work[1, j, i]
                entry *= work[0, r, r].real
                work[1, r, i] = entry
                below += entry.real**2 + entry.imag**2
            # This is 1/[Gram⁻¹]_ii − noise, in a form that keeps a weak line's digits.
            below *= gain[i] + noise
            gain[i] = max(gain[i] - noise * below, 0.0) / (1 + below)
        if mode == ZF_PRECODER:
            # D⁺ = (L⁻¹D)ᴴ L⁻¹. The factor L is no longer needed, so L⁻¹D takes its place.
            for r in range(slots):
                for d in range(size):
                    entry = 0j
                    for j in range(r + 1):
                        if pattern[j] >= 0:
                            entry += work[1, r, j] * vectors[k, pattern[j], d]
                    work[0, r, d] = entry
            for i in range(slots):
                for d in range(size):
                    entry = 0j
                    for r in range(i, slots):
                        entry += work[0, r, d].conjugate() * work[1, r, i]
                    charge[i, d] = entry.real**2 + entry.imag**2
    beta_squared = 0.0
    if mode == ZF_PRECODER:
        for d in range(size):
            row = 0.0
            for i in range(slots):
                row += charge[i, d] if gain[i] > 0 else 0.0
            beta_squared = max(beta_squared, row)
    for i in range(slots):
        if mode == ZF_PRECODER:
            for d in range(size):
                charge[i, d] = charge[i, d] / beta_squared if gain[i] > 0 else 0.0
            gain[i] = 1 / beta_squared if gain[i] > 0 else 0.0
        gain[i] *= scale[k, pattern[i]]


@kernel
def loaded_bits(snr: float, cap: float, whole: bool) -> float:
    """(14), with Γ already in `snr`."""
    bits = min((math.log(1 + snr) if snr > 1e-3 else math.log1p(snr)) / LN2, cap)
    return math.floor(bits + 1e-9) if whole else bits


@kernel
def fill_table(
    mode: int,
    vectors: C3,
    scale: F2,
    patterns: I3,
    first: int,
    last: int,
    as_bits: bool,
    cap: float,
    whole: bool,
    table: OutF3,
    charges: OutF4,
) -> None:
    """Gains, or bits at the mask, of `patterns[tone or 0, p]` on the tones `first` to `last`."""
    _, count, slots = patterns.shape
    size = vectors.shape[2]
    pattern, gain = np.empty(slots, np.int64), np.empty(slots)
    charge, work = np.empty((slots, size)), np.empty((2, size, size), np.complex128)
    for k in range(first, last):
        for p in range(count):
            for i in range(slots):
                pattern[i] = patterns[k if len(patterns) > 1 else 0, p, i]
            pattern_gains(mode, vectors, scale, k, pattern, gain, charge, work)
            for i in range(slots):
                table[k, p, i] = loaded_bits(gain[i], cap, whole) if as_bits else gain[i]
                for d in range(charges.shape[3]):
                    charges[k, p, i, d] = charge[i, d]
