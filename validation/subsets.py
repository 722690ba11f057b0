"""A bound on 18 at an SNR gap above 0 dB, from every subset of the lines, in boxes of powers.

Let c = log2(1 + SINR). Whatever the order or postcoder, and the powers below u, the c of a set S of
lines add up to at most f(S) = log2 det(I + Σ_S u a aᴴ). The bits log2(1 + (2^c − 1)/Γ) are convex
in c, so Σ w b peaks at a corner, where the lines join one by one and each takes what it adds to f.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..formulations.base import Problem
from ..formulations.results import proofs
from ..network.support.arrays import Complexes, Floats, Ints
from .filters import upstream_columns

# Subsets times the tones, or times the boxes, that are taken at once.
_CELLS = 2**22


def bits_by_subsets(problem: Problem, weights: Floats, boxes: object = None) -> float:
    """An upper bound on Σ w b. It leaves out any bit cap, and with no `boxes` also (18d)."""
    scenario, on = problem.scenario, problem.rules.on
    trees, groups = _checked_trees(problem, boxes), scenario.group_of_line[on].tolist()
    at_once = min(_CELLS >> len(groups), 1024)
    highest, snr_gap = np.zeros(len(trees)), max(scenario.snr_gap, 1.0)
    for first in range(0, len(trees), at_once):
        tones = slice(first, first + at_once)
        columns = upstream_columns(scenario, tones) * np.sqrt(scenario.mask_mw[tones, None, None])
        minors = _minors(columns[:, on].transpose(1, 2, 0))
        corners = [np.array([*_upper_corners(tree, groups)], np.int16) for tree in trees[tones]]
        tone = np.repeat(np.arange(len(corners)), [len(own) for own in corners])
        upper = np.concatenate(corners)
        for start in range(0, len(tone), at_once):
            own = slice(start, start + at_once)
            excess = _determinants(minors, tone[own], upper[own].T / proofs.BOX_STEPS)
            np.maximum.at(highest, first + tone[own], _best_chains(excess, weights[on], snr_gap))
    return float(highest.sum())


def _checked_trees(problem: Problem, boxes: object) -> Sequence[str]:
    tones = problem.scenario.shape[0]
    if boxes is None:
        return [proofs.BOX_LEAF] * tones
    if not isinstance(boxes, list | tuple) or len(boxes) != tones:
        raise proofs.BadCertificateError(f"it needs boxes for each of {tones:,} tones")
    known = {proofs.BOX_LEAF, *proofs.BOX_LINES[: problem.rules.on.sum()]}
    if not all(isinstance(tree, str) and known.issuperset(tree) for tree in boxes):
        raise proofs.BadCertificateError("its boxes must be text, in dots and the lines' letters")
    return boxes


def _upper_corners(tree: str, groups: list[int]) -> Iterator[list[int]]:
    """Follows both parts of every split, so that the leaves cover all powers within (18d)."""
    waiting = [([0] * len(groups), [proofs.BOX_STEPS] * len(groups))]
    members = [[m for m, other in enumerate(groups) if other == own] for own in groups]
    for symbol in tree:
        if not waiting:
            raise proofs.BadCertificateError("its boxes are damaged: a tree goes on past its end")
        lower, upper = waiting.pop()
        if symbol == proofs.BOX_LEAF:
            yield upper
            continue
        line = proofs.BOX_LINES.index(symbol)
        below, raised, above = upper.copy(), lower.copy(), upper.copy()
        below[line] = raised[line] = proofs.box_cut(lower[line], upper[line])
        unused = proofs.BOX_STEPS - sum(raised[m] for m in members[line])
        for m in members[line]:
            above[m] = min(upper[m], raised[m] + unused)
        waiting += [(raised, above), (lower, below)]
    if waiting:
        raise proofs.BadCertificateError("its boxes are damaged: a leaf is missing")


def _minors(columns: Complexes) -> Floats:
    """[2^N, tones], each subset's Gram determinant, from [N, G, tones]. Bit n stands for line n.

    It is the product of what each line has left beside those before it. Forming the Gram matrix
    instead would lose that beside a strong line. With more than G lines it is zero.
    """
    lines, size, tones = columns.shape
    minors = np.zeros((2**lines, tones))
    minors[0] = 1

    def extend(subset: int, left: Complexes) -> None:
        squares = (np.abs(left) ** 2).sum(axis=1)
        for place, line in enumerate(range(lines - len(left), lines)):
            minors[subset + 2**line] = minors[subset] * squares[place]
            if subset.bit_count() + 1 < size:
                unit = left[place] / np.sqrt(np.where(squares[place] > 0, squares[place], 1))
                later = left[place + 1 :]
                overlaps = (later * unit.conj()).sum(axis=1, keepdims=True)
                extend(subset + 2**line, later - overlaps * unit)

    extend(0, columns)
    return minors


def _determinants(minors: Floats, tone: Ints, power: Floats) -> Floats:
    """[2^N, boxes]: det(I + Σ s a aᴴ) − 1, which by Cauchy-Binet is a sum of scaled minors.

    No term is negative, and without the 1 a weak line keeps its digits.
    """
    subsets = np.flatnonzero(minors.any(axis=1))[1:]
    terms, excess = minors[subsets][:, tone], np.zeros((len(minors), len(tone)))
    for line, own in enumerate(power):
        terms[subsets & 2**line > 0] *= own
    excess[subsets] = terms
    for line in range(len(power)):
        halves = excess.reshape(-1, 2, 2**line, len(tone))
        halves[:, 1] += halves[:, 0]
    return excess


def _best_chains(excess: Floats, weights: Floats, snr_gap: float) -> Floats:
    """[boxes]: V(S) is the most, over the line n that joins last, of V(S − n) + w_n × its bits.

    The 2^n subsets just before a number whose lowest bit is n are finished, and line n joins them.
    """
    best, disturbance = np.zeros(excess.shape), (1 + excess) * snr_gap
    for first in range(1, len(excess)):
        count = first & -first
        without, within = slice(first - count, first), slice(first, first + count)
        values = excess[within] - excess[without]
        values /= disturbance[without]
        np.log1p(values, out=values)
        values *= weights[count.bit_length() - 1]
        values += best[without]
        np.maximum(best[within], values, out=best[within])
    return best[-1] / np.log(2)
