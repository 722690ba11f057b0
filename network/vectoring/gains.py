"""Compiled vectoring: the effective gain, SINR/Γ, of each active line of a pattern on one tone."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Complexes, Floats, Ints
from ..support.jit import allocating_step, step
from .link import (
    DIRECT,
    GDFE,
    HEEDS_NOISE,
    LN2,
    ON_WIRES,
    SUCCESSIVE,
    TABLE,
    THP_ON_WIRES,
    UNVECTORED,
    WHOLE_BIT_ROUNDING,
    ZF_PRECODER,
    Link,
)

# A line with less than this share of its signature left cannot be separated from the others.
_INSEPARABLE = 1e-10
# The Gram matrix squares the condition number, so worse patterns are orthogonalised instead.
_WELL_SEPARATED = 1e-4
# With noise in the Gram matrix, that is needed only where rounding would swamp the noise too.
_ABOVE_ROUNDING = 1e-7


class Pattern(NamedTuple):
    """The workspace for one pattern. Set `lines`, and `find_gains` fills in the rest.

    Attributes:
        lines: [slots], a line or IDLE in each.
        gain: [slots], SINR/Γ at the mask.
        charge: [slots, G], what a slot's symbol puts on each group's wires: the |R|² of (58), or
            THP's |Q|². It is [slots, 0] where a line charges its own group alone.
        factor, inverse: [G, G] of scratch space.
        origin: [slots] of scratch space, for each line's slot while they are sorted.
    """

    lines: Ints
    gain: Floats
    charge: Floats
    factor: Complexes
    inverse: Complexes
    origin: Ints


@allocating_step
def new_pattern(link: Link, slots: int) -> Pattern:
    size = link.vectors.shape[2]
    return Pattern(
        lines=np.empty(slots, np.int64),
        gain=np.empty(slots),
        charge=np.empty((slots, charged_wires(link))),
        factor=np.empty((size, size), np.complex128),
        inverse=np.empty((size, size), np.complex128),
        origin=np.empty(slots, np.int64),
    )


@step
def charged_wires(link: Link) -> int:
    return link.vectors.shape[2] if link.mode in ON_WIRES or link.table.shape[3] > 1 else 0


@step
def mode_noise(link: Link) -> float:
    """Returns the regularisation: the whitened noise 1 for MMSE and GDFE, 0 for zero forcing."""
    return 1.0 if link.mode in HEEDS_NOISE else 0.0


@step
def squared(z: Any) -> float:
    return z.real * z.real + z.imag * z.imag


@step
def loaded_bits(link: Link, snr: float) -> float:
    """Returns the bits of (14), with Γ already in `snr`."""
    nats = math.log(1 + snr) if snr > 1e-3 else math.log1p(snr)
    bits = min(nats / LN2, link.bit_cap)
    return math.floor(bits + WHOLE_BIT_ROUNDING) if link.whole_bits else bits


@step
def find_gains(link: Link, tone: int, pattern: Pattern) -> None:
    """Fills in gains by (35), (17), (39), (47) or (55)."""
    lines, gain = pattern.lines, pattern.gain
    if link.mode == DIRECT:
        for i in range(len(lines)):
            gain[i] = link.scale[tone, lines[i]] if lines[i] >= 0 else 0.0
        return
    if link.mode == TABLE:
        _look_up(link, tone, pattern)
        return
    if link.mode == UNVECTORED:
        _gains_without_vectoring(link, tone, pattern)
        return
    in_line_order = link.mode == GDFE and len(link.turns) > 0
    if in_line_order:
        _sort_last_decoded_first(link, pattern)
    if link.mode == THP_ON_WIRES or not _factorise(link, tone, pattern):
        if link.mode in HEEDS_NOISE:
            _gains_by_givens(link, tone, pattern)
        else:
            _gains_by_gram_schmidt(link, tone, pattern)
    elif link.mode not in SUCCESSIVE:
        _count_later_lines(link, pattern)
        if link.mode == ZF_PRECODER:
            _pseudo_inverse_charges(link, tone, pattern)
    if link.mode == ZF_PRECODER:
        _normalise_precoder(pattern)
    for i in range(len(lines)):
        gain[i] *= link.scale[tone, lines[i]]
    if in_line_order:
        _return_to_slots(pattern)


@step
def _look_up(link: Link, tone: int, pattern: Pattern) -> None:
    index = 0
    for line in pattern.lines:
        index += link.places[line] if line >= 0 else 0
    for i in range(len(pattern.lines)):
        pattern.gain[i] = link.table[tone, index, i, 0]
        for g in range(pattern.charge.shape[1]):
            pattern.charge[i, g] = link.table[tone, index, i, 1 + g]


@step
def _gains_without_vectoring(link: Link, tone: int, pattern: Pattern) -> None:
    """Each transceiver takes all other lines for noise."""
    for i in range(len(pattern.lines)):
        n, noise = pattern.lines[i], 1.0
        for m in pattern.lines:
            noise += squared(link.vectors[tone, m, link.places[n]]) if m >= 0 and m != n else 0.0
        signal = squared(link.vectors[tone, n, link.places[n]]) if n >= 0 else 0.0
        pattern.gain[i] = signal * link.scale[tone, n] / noise


@step
def _sort_last_decoded_first(link: Link, pattern: Pattern) -> None:
    """By insertion. The earlier slots are then those that disturb. An idle one may go anywhere."""
    lines, origin = pattern.lines, pattern.origin
    for slot in range(len(lines)):
        line, i = lines[slot], slot
        while i > 0 and link.turns[lines[i - 1]] < link.turns[line]:
            lines[i], origin[i] = lines[i - 1], origin[i - 1]
            i -= 1
        lines[i], origin[i] = line, slot


@step
def _return_to_slots(pattern: Pattern) -> None:
    lines, gain, origin = pattern.lines, pattern.gain, pattern.origin
    for i in range(len(lines)):
        while origin[i] != i:
            j = origin[i]
            lines[i], lines[j] = lines[j], lines[i]
            gain[i], gain[j] = gain[j], gain[i]
            origin[i], origin[j] = origin[j], j


@step
def _factorise(link: Link, tone: int, pattern: Pattern) -> bool:
    """Finds the Gram matrix's Cholesky factor L, with 1/L_ii on its diagonal and 0 in idle rows.

    Each gain becomes its pivot: the gain against the earlier lines alone. Returns False if the
    pattern is too ill-conditioned.
    """
    lines, gain, _, factor, _, _ = pattern
    vectors, size, noise = link.vectors, link.vectors.shape[2], mode_noise(link)
    for i in range(len(lines)):
        n = lines[i]
        norm = taken = 0.0
        for j in range(i):
            entry = 0j
            if n >= 0 and lines[j] >= 0:
                for d in range(size):
                    entry += vectors[tone, n, d] * vectors[tone, lines[j], d].conjugate()
                for r in range(j):
                    entry -= factor[i, r] * factor[j, r].conjugate()
                entry *= factor[j, j].real
            factor[i, j] = entry
            taken += squared(entry)
        if n >= 0:
            for d in range(size):
                norm += squared(vectors[tone, n, d])
        gain[i] = max(norm - taken, 0.0)
        if gain[i] + noise < (_ABOVE_ROUNDING if noise else _WELL_SEPARATED) * norm:
            return False
        factor[i, i] = 1 / math.sqrt(gain[i] + noise) if gain[i] > 0 else noise
    return True


@step
def beside_later_lines(pivot: float, harm: float, noise: float) -> float:
    """Returns the linear filter's gain 1/[Gram⁻¹]_ii − noise, in a form free of cancellation.

    `pivot` is the gain against the earlier lines alone. `harm` is the squared norm of the line's
    column of L⁻¹, below the diagonal.
    """
    harm *= pivot + noise
    return max(pivot - noise * harm, 0.0) / (1 + harm)


@step
def _count_later_lines(link: Link, pattern: Pattern) -> None:
    """Inverts L, and reduces each gain by the interference of the lines in later slots."""
    _, gain, _, factor, inverse, _ = pattern
    for i in range(len(gain)):
        inverse[i, i] = factor[i, i]
        harm = 0.0
        for r in range(i + 1, len(gain)):
            entry = 0j
            for j in range(i, r):
                entry -= factor[r, j] * inverse[j, i]
            entry *= factor[r, r].real
            inverse[r, i] = entry
            harm += squared(entry)
        gain[i] = beside_later_lines(gain[i], harm, mode_noise(link))


@step
def _pseudo_inverse_charges(link: Link, tone: int, pattern: Pattern) -> None:
    """Computes |D⁺|² from D⁺ = (L⁻¹D)ᴴ L⁻¹. L is no longer needed, so L⁻¹D overwrites it."""
    lines, _, charge, whitened, inverse, _ = pattern
    slots, size = charge.shape
    for r in range(slots):
        for d in range(size):
            entry = 0j
            for j in range(r + 1):
                if lines[j] >= 0:
                    entry += inverse[r, j] * link.vectors[tone, lines[j], d]
            whitened[r, d] = entry
    for i in range(slots):
        for d in range(size):
            entry = 0j
            for r in range(i, slots):
                entry += whitened[r, d].conjugate() * inverse[r, i]
            charge[i, d] = squared(entry)


@step
def _normalise_precoder(pattern: Pattern) -> None:
    """(56) and (57): divides D⁺ by its largest row norm β."""
    gain, charge = pattern.gain, pattern.charge
    slots, size = charge.shape
    beta_squared = 0.0
    for d in range(size):
        row = 0.0
        for i in range(slots):
            row += charge[i, d] if gain[i] > 0 else 0.0
        beta_squared = max(beta_squared, row)
    for i in range(slots):
        for d in range(size):
            charge[i, d] = charge[i, d] / beta_squared if gain[i] > 0 else 0.0
        gain[i] = 1 / beta_squared if gain[i] > 0 else 0.0


@step
def rotate_in(before: Complexes, after: Complexes, rest: Complexes) -> float:
    """Adds column `rest` to a Cholesky factor by Givens rotations, and returns its line's SINR."""
    sinr = 0.0
    for g in range(len(rest)):
        pivot = before[g, g].real
        added = squared(rest[g]) / (pivot * pivot)
        sinr += added * (1 + sinr)
        cosine = 1 / math.sqrt(1 + added)
        sine = rest[g] * (cosine / pivot)
        after[g, g] = pivot / cosine
        for h in range(g + 1, len(rest)):
            below = before[h, g]
            after[h, g] = cosine * below + sine.conjugate() * rest[h]
            rest[h] = cosine * rest[h] - sine * below
    return sinr


@step
def reset_to_noise(factor: Complexes) -> None:
    """Makes it the Cholesky factor of the whitened noise alone."""
    for g in range(len(factor)):
        for h in range(g, len(factor)):
            factor[h, g] = 1.0 if h == g else 0.0


@step
def _gains_by_givens(link: Link, tone: int, pattern: Pattern) -> None:
    """Finds each SINR by adding the line after its disturbers. No Gram matrix is formed."""
    lines, gain, _, factor, scratch, _ = pattern
    rest = scratch[0]
    for i in range(len(lines)):
        reset_to_noise(factor)
        for turn in range(1, len(lines) + 1):
            j, gain[i] = (i + turn) % len(lines), 0.0
            if lines[j] >= 0 and (j <= i or link.mode not in SUCCESSIVE):
                for d in range(len(rest)):
                    rest[d] = link.vectors[tone, lines[j], d]
                gain[i] = rotate_in(factor, factor, rest)


@step
def _gains_by_gram_schmidt(link: Link, tone: int, pattern: Pattern) -> None:
    """Finds the zero-forcing gains by Gram-Schmidt, which copes with rank-deficient patterns."""
    lines, gain, charge, basis, _, _ = pattern
    successive, row = link.mode in SUCCESSIVE, -1
    for i in range(len(lines)):
        gain[i] = 0.0
        for d in range(charge.shape[1]):
            charge[i, d] = 0.0
        if lines[i] < 0:
            continue
        row = row + 1 if successive else 0  # there the earlier lines' rows still stand
        for j in range(0 if successive else len(lines)):
            if j != i and lines[j] >= 0:
                _extend_basis(basis, row, link.vectors[tone, lines[j]])
                row += 1
        gain[i] = _extend_basis(basis, row, link.vectors[tone, lines[i]])
        for d in range(charge.shape[1]):
            share = squared(basis[row, d])
            charge[i, d] = share if successive or gain[i] == 0 else share / gain[i]


@step
def _extend_basis(basis: Complexes, row: int, signature: Complexes) -> float:
    """Puts the part of `signature` outside the earlier rows into `row`, at unit length.

    Returns that part's squared norm.
    """
    size = len(signature)
    before = left = 0.0
    for d in range(size):
        basis[row, d] = signature[d]
        before += squared(signature[d])
    for _ in range(2):  # the second round removes the first one's rounding
        for j in range(row):
            overlap = 0j
            for d in range(size):
                overlap += basis[row, d] * basis[j, d].conjugate()
            for d in range(size):
                basis[row, d] -= overlap * basis[j, d]
    for d in range(size):
        left += squared(basis[row, d])
    if left <= _INSEPARABLE * _INSEPARABLE * before:
        left = 0.0
    for d in range(size):
        basis[row, d] *= 1 / math.sqrt(left) if left > 0 else 0.0
    return left
