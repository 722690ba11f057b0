"""The multiple-access channel of 18, in which any lines may send at once.

`columns[K, N, G]` are the whitened a_n at the mask, and `power[K, N]` is in masks. Lines join the
Cholesky factor of I + Σ s a aᴴ by Givens rotations. Forming that sum would lose the noise beside a
loud line, and a weak line beside the noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...network.support.arrays import (
    C3,
    F1,
    F2,
    I1,
    I2,
    Bools,
    Complexes,
    Floats,
    Ints,
    OutF2,
    OutF3,
)
from ...network.support.jit import kernel, step
from ...network.support.threads import in_slices, over_chunks
from ...network.vectoring.gains import reset_to_noise, rotate_in, squared
from ...network.vectoring.link import LN2, UNVECTORED, Link
from .run import Run


class _Subsets(NamedTuple):
    """Subset i is `lines[i, :sizes[i]]`. Its first `shared[i]` lines are all of the one before."""

    lines: I2
    sizes: I1
    shared: I1
    multipliers: F1


class _Capacities(NamedTuple):
    """As `subset_capacities` returns them, but with `values[subsets, K]` for each tone."""

    values: OutF2
    gradients: OutF3
    curvature: OutF3


@step
def _join(factor: Complexes, column: Complexes, power: float, rest: Complexes) -> float:
    """Adds a line to the factor, and returns its SINR beside those that were there."""
    if power <= 0:
        return 0.0
    amplitude = math.sqrt(power)
    for g in range(len(rest)):
        rest[g] = column[g] * amplitude
    return rotate_in(factor, factor, rest)


@kernel
def _sinr(columns: C3, power: F2, order: I1, first: int, last: int, sinr: OutF2) -> None:
    """With an empty order, every line disturbs every other.

    Then the lines are halved again and again, and each half shares a factor of all that is outside.
    """
    _, lines, size = columns.shape
    depth = 0
    while 1 << depth < lines:
        depth += 1
    factors, rest = np.empty((depth + 1, size, size), np.complex128), np.empty(size, np.complex128)
    for k in range(first, last):
        reset_to_noise(factors[0])
        for place in range(lines):
            n = order[lines - 1 - place] if len(order) else place
            levels = 0 if len(order) else depth
            for level in range(levels):
                width = 1 << (depth - 1 - level)
                if n % width == 0:
                    for g in range(size):
                        for h in range(size):
                            factors[level + 1, g, h] = factors[level, g, h]
                    for m in range(n ^ width, min((n ^ width) + width, lines)):
                        _join(factors[level + 1], columns[k, m], power[k, m], rest)
            sinr[k, n] = _join(factors[levels], columns[k, n], float(power[k, n]), rest)


@step
def _whiten(factor: Complexes, column: Complexes, solved: Complexes) -> float:
    """Puts L⁻¹a into `solved`, and returns its squared norm."""
    norm = 0.0
    for g in range(len(column)):
        entry = column[g]
        for h in range(g):
            entry -= factor[g, h] * solved[h]
        solved[g] = entry * (1 / factor[g, g].real)
        norm += squared(solved[g])
    return norm


@kernel
def _capacities(
    columns: C3, power: F2, subsets: _Subsets, first: int, last: int, out: _Capacities
) -> None:
    _, lines, size = columns.shape
    factor, rest = np.empty((size, size), np.complex128), np.empty(size, np.complex128)
    solved, nats = np.empty((lines, size), np.complex128), 0.0
    members, sizes, shared, multipliers = subsets
    values, gradients, curvature = out
    for k in range(first, last):
        for s in range(len(sizes)):
            if shared[s] == 0:
                reset_to_noise(factor)
                nats = 0.0
            for i in range(shared[s], sizes[s]):
                n = members[s, i]
                nats += math.log1p(_join(factor, columns[k, n], power[k, n], rest))
            values[s, k], weight = nats / LN2, multipliers[s] / LN2
            for i in range(sizes[s]):
                n = members[s, i]
                norm = _whiten(factor, columns[k, n], solved[i])
                gradients[k, n, s] = norm / LN2
                curvature[k, n, n] += weight * norm * norm
                for j in range(i if weight else 0):
                    overlap = 0j
                    for g in range(size):
                        overlap += solved[i, g] * solved[j, g].conjugate()
                    bend = weight * squared(overlap)
                    curvature[k, n, members[s, j]] += bend
                    curvature[k, members[s, j], n] += bend


def decoded_bits(link: Link, power: Floats, order: Ints | None) -> Floats:
    """[K, N], by (17) and (14). Those decoded later disturb a line, or all without an `order`."""
    columns, power = np.ascontiguousarray(link.vectors), np.ascontiguousarray(power, dtype=float)
    own, sinr = np.array(() if order is None else order, dtype=np.int64), np.empty(power.shape)
    if power.shape != columns.shape[:2] or (own.size and sorted(own) != [*range(len(power.T))]):
        raise ValueError("the powers or the decoding order do not fit the channel")
    if link.mode == UNVECTORED:
        heard = (abs(columns) ** 2 * power[..., None])[..., link.places]
        others = (heard * (1 - np.eye(len(link.places)))).sum(axis=1)
        return link.load(link.best_case_gains() * power / (1 + others))
    work = columns.size * columns.shape[2] / 4
    over_chunks(lambda first, last: _sinr(columns, power, own, first, last, sinr), len(sinr), work)
    return link.load(sinr * link.scale)


def subset_capacities(
    columns: Complexes, power: Floats, subsets: Sequence[Bools], multipliers: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each subset, Σ_k log2 det(I + Σ s a aᴴ) and its gradient [K, N, subsets].

    Last comes minus the Hessian [K, N, N] of their sum, weighted by `multipliers`. A subset that
    contains the one before it carries on with that one's factor.
    """
    (tones, lines, size), count = columns.shape, len(subsets)
    columns, power = np.ascontiguousarray(columns), np.ascontiguousarray(power, dtype=float)
    member = np.array(subsets, dtype=bool).reshape(count, lines)
    sizes, shared = member.sum(axis=1), np.zeros(count, dtype=np.int64)
    shared[1:] = sizes[:-1] * (member[1:] >= member[:-1]).all(axis=1)
    listed, age = np.empty((count, lines), dtype=np.int64), np.zeros(lines)
    for index, subset in enumerate(member):
        age = age * (shared[index] > 0) + subset
        listed[index] = np.argsort(-age, kind="stable")
    own = _Subsets(listed, sizes, shared, np.ascontiguousarray(multipliers, dtype=float))
    shapes = (count, tones), (tones, lines, count), (tones, lines, lines)
    out = _Capacities(*map(np.zeros, shapes))
    work = tones * size * float(sizes @ (sizes + 2 * size))
    # A single subset is always finished, since the bound of last resort needs one.
    spread = in_slices if count > 1 else over_chunks
    spread(lambda first, last: _capacities(columns, power, own, first, last, out), tones, work)
    return out.values.sum(axis=1), out.gradients, out.curvature


def capacities_in_time(
    columns: Complexes, power: Floats, subsets: Sequence[Bools], multipliers: Floats, run: Run
) -> tuple[Floats, Floats, Floats] | None:
    """`subset_capacities`, or None if that is long work and the run becomes overdue."""
    with run.abandoning():
        return subset_capacities(columns, power, subsets, multipliers)
    return None
