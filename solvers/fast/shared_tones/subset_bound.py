"""A bound on 18 at an SNR gap above 0 dB, by dynamic programming over the subsets of the lines.

Even with (18d) left out, no powers give more Σ w b on a tone than some decoding order does with
every line at the mask: see docs/model.md. Those orders are the columns of a dual like that of 34.
A subset goes by its number, in which bit n stands for line n.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ....network.support.arrays import C3, F1, Floats, OutF2
from ....network.support.jit import kernel, over_chunks, step
from ....network.vectoring.gains import rotate_in
from ....network.vectoring.link import LN2
from ...core.bounds import INFEASIBLE, DualSolution
from ...core.instance import Instance
from ...core.run import Run
from ...core.table import Table
from ..dual import minimise_dual

_SAMPLE_TONES, _SAMPLE_PASSES, _MOST_PASSES = 160, 25, 60
_SETTLED = 1e-5
# Dual smoothing (Wentges): the share of the best weights so far in the next ones.
_SMOOTHING = 0.5


@step
def _nats(excess: Floats, without: int, within: int, snr_gap: float) -> float:
    """The rate of the line that joins. `excess` is each determinant less 1, to keep a weak line."""
    sinr = max(excess[within] - excess[without], 0.0) / (1 + excess[without])
    return math.log1p(sinr / snr_gap)


@kernel
def best_chains(columns: C3, weights: F1, snr_gap: float, bits: OutF2) -> None:
    """Fills `bits` [K, N] with those of the order that has the most Σ w b on each tone."""
    tones, lines, size = columns.shape
    factors, rest = np.zeros((1 << lines, size, size), np.complex128), np.empty(size, np.complex128)
    excess, best, last = np.zeros(1 << lines), np.zeros(1 << lines), np.zeros(1 << lines, np.int64)
    for g in range(size):
        factors[0, g, g] = 1.0
    for tone in range(tones):
        for line in range(lines):
            for without in range(1 << line):
                for g in range(size):
                    rest[g] = columns[tone, line, g]
                sinr = rotate_in(factors[without], factors[without + (1 << line)], rest)
                excess[without + (1 << line)] = excess[without] + sinr * (1 + excess[without])
        for within in range(1, 1 << lines):
            best[within] = -1.0
            for line in range(lines):
                if within & (1 << line):
                    without = within - (1 << line)
                    value = best[without] + weights[line] * _nats(excess, without, within, snr_gap)
                    if value > best[within]:
                        best[within], last[within] = value, line
        within = (1 << lines) - 1
        while within:
            without = within - (1 << last[within])
            bits[tone, last[within]] = _nats(excess, without, within, snr_gap) / LN2
            within = without


def subset_duals(instance: Instance, weights: Floats, run: Run) -> Iterator[DualSolution]:
    """The best weights after each pass over all tones. `weights` are where the search starts."""
    sample = instance.thinned(max(instance.unit_count // _SAMPLE_TONES, 1))
    sample = instance if sample.dead.any() else sample
    for dual in islice(_passes(sample, weights, run), _SAMPLE_PASSES):
        weights = dual.multipliers
    return _passes(instance, weights, run)


def _passes(instance: Instance, weights: Floats, run: Run) -> Iterator[DualSolution]:
    best, columns = DualSolution(weights, math.inf), []
    lines = np.arange(instance.line_count)
    while len(columns) < _MOST_PASSES and not run.stopped:
        dual_mbps = instance.in_mbps(best.bound)
        run.report("going through every subset of the lines", dual_mbps=dual_mbps)
        columns.append(_best_bits(instance, weights))
        value = float(columns[-1].sum(axis=0) @ weights)
        if instance.proves_infeasible(weights, value):
            yield DualSolution(weights, INFEASIBLE)
            return
        if (bound := instance.bound(weights, value)) < best.bound:
            best = DualSolution(weights, bound)
        yield best
        patterns = np.tile(lines, (1, len(columns), 1))
        pool = Table(instance, patterns, np.stack(columns, axis=1), np.empty((0, 0, 0, 0)))
        # The pool's own dual bounds nothing, so it stays out of the log.
        quiet = replace(run, progress=None, log=None, trace=[])
        dual = minimise_dual(pool, quiet, _SETTLED / 10, weights, smoothing=1e-2, enough=0.0)
        if dual.bound >= best.bound * (1 - _SETTLED):
            return
        scaled = dual.multipliers * (best.multipliers.sum() / dual.multipliers.sum())
        weights = _SMOOTHING * best.multipliers + (1 - _SMOOTHING) * scaled


def _best_bits(instance: Instance, weights: Floats) -> Floats:
    """[K, N], the bits of each tone's best decoding order."""
    link, on = instance.link, instance.on
    columns = np.ascontiguousarray(link.vectors[:, on])
    snr_gap, found = float(1 / link.scale[0, 0]), np.zeros(columns.shape[:2])

    def search(first: int, last: int) -> None:
        best_chains(columns[first:last], weights[on], snr_gap, found[first:last])

    over_chunks(search, len(columns), work=found.size << int(on.sum()))
    bits = np.zeros(link.scale.shape)
    bits[:, on] = found
    return bits
