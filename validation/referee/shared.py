"""The two kinds of tone of problem 18, in which lines share a tone."""

from itertools import combinations
from typing import Any

import numpy as np

from .checks import LN2, Array, multipliers, require
from .physics import energy, whiten
from .prices import Prices
from .problem import Problem

# A line's range of powers has so many steps, and a letter of its own.
_STEPS, _LETTERS = 2**14, "abcdefghijklmnop"
# In single precision a determinant is off by 17 roundings, so a line's nats by 2.4e-6. The
# logarithms and their sum add 1.6e-6 of the value. This is over twice each.
_SINGLE, _CELLS = 6e-6, 2**21


def under_tangent(p: Problem, prices: Prices, point_mw: Any) -> float:
    """With Γ in the noise, the heaviest line is best decoded last. Then Σ w b is a sum of
    log-determinants, which is concave, and so lies under its tangent plane at any powers.
    """
    point_mw = multipliers("point_mw", point_mw, p.shape).T
    require((point_mw <= 2 * p.mask_mw).all(), "its point_mw is far above the mask")
    weights = prices.per_bit[0, :-1].clip(0) * p.on / LN2  # bits are never negative
    order = np.argsort(-weights)

    def bound(tones: Array) -> Array:
        columns = p.links[0].columns[..., tones][order] / np.sqrt(p.gap)
        power_mw = point_mw[:, tones][order]
        value, slope = np.zeros(len(tones)), np.zeros(power_mw.shape)
        for place, step in enumerate(-np.diff(weights[order], append=0)):
            heard = columns[place] * np.sqrt(power_mw[place])
            value += weights[order[place]] * np.log1p(energy(heard)[0])
            whiten(columns, heard)
            slope[: place + 1] += step * energy(columns[: place + 1])[:, 0]
        per_mw = (slope + prices.at("power_mw", order[:, None], tones)).clip(0) * p.on[order, None]
        corner = sum(per_mw[p.group_of[order] == g].max(axis=0) for g in range(len(p.groups)))
        return value + corner * p.mask_mw[tones] - (slope * power_mw).sum(axis=0)  # (18c), (18d)

    return float(p.work.over_tones(bound, p.shape[0], p.grouping.size).sum())


def over_boxes(p: Problem, prices: Prices, trees: Any) -> float:
    """Let c = log2(1 + SINR). In any order, and at any powers below u, the c of a set S of lines
    add up to at most log2 det(I + Σ_S u a aᴴ). The bits are convex in c, so Σ w b peaks at a
    corner of that polymatroid, where the lines join one by one at the powers u.

    Each tone's tree cuts its powers into boxes, and u is a box's upper corner.
    """
    weights, count = prices.per_bit[0, :-1][p.on] / LN2, int(p.on.sum())
    trees = ["."] * p.shape[0] if trees is None else trees
    require(count <= len(_LETTERS), "this problem has too many subsets of lines to go through")
    fits = isinstance(trees, list | tuple) and len(trees) == p.shape[0]
    require(fits, f"it needs boxes for each of {p.shape[0]:,} tones")
    are_text = all(isinstance(own, str) and set(own) <= {".", *_LETTERS[:count]} for own in trees)
    require(are_text, "its boxes must be text, in dots and the lines' letters")
    boxes = sum((len(tree) + 1) // 2 for tree in trees)  # a whole tree has that many leaves
    p.work.within("boxes", boxes)
    p.work.within("subsets of lines in all boxes", boxes << count)
    layers, at_once = subset_layers(count), max(_CELLS >> count, 1)
    are_uncut = set(trees) == {"."}

    def values(minors: Array, upper: Array, kind: Any) -> Array:
        parts = np.array_split(upper / _STEPS, 1 + (len(upper) - 1) // at_once)
        excesses = (_determinants(minors, part, kind) for part in parts)
        return np.concatenate([_best_chains(own, layers, weights, p.gap) for own in excesses])

    def highest(tones: Array) -> float:
        columns, total = p.links[0].columns[..., tones][:-1][p.on] * np.sqrt(p.mask_mw[tones]), 0.0
        if are_uncut:  # each tone is one box, so they go side by side
            return values(
                gram_minors(columns), np.full((len(tones), count), _STEPS), np.float64
            ).sum()
        for tone, minors in zip(tones, gram_minors(columns).T[..., None], strict=True):
            upper = upper_corners(trees[tone], p.group_of[p.on])
            if len(upper) > 1:  # single precision rules most boxes out. One that overflows stays.
                rough = values(minors, upper, np.float32)
                upper = upper[~(rough < rough.max() - _SINGLE * (weights.sum() + rough.max()))]
            total += values(minors, upper, np.float64).max()
        return total

    batches = -(-p.shape[0] // (min(at_once, 64) if are_uncut else 16))
    return sum(p.work.map(highest, np.array_split(np.arange(p.shape[0]), batches)))


def upper_corners(tree: str, group_of: Array) -> Array:
    """[leaf, line] in steps. In preorder, a dot is a leaf, and a letter splits a line's range.

    Both parts of every split are followed, so the leaves cover all powers within (18d).
    """
    line = np.frombuffer(tree.encode(), np.uint8).astype(int) - ord("a")
    owed = np.cumsum([0, *np.where(line < 0, -1, 1)])  # upper parts that are still to come
    require(owed[-1] < 0, "its boxes are damaged: a leaf is missing")
    require(owed[:-1].min() >= 0, "its boxes are damaged: a tree goes on past its end")
    # A split's upper part starts at the next place where as many are owed as before it.
    ranked, upper_part = np.argsort(owed[:-1], kind="stable"), np.zeros(len(line), int)
    upper_part[ranked[:-1]] = ranked[1:]
    others = (group_of[:, None] == group_of) - np.eye(len(group_of), dtype=np.float32)
    at, lower, leaves = np.zeros(1, int), np.zeros((1, len(group_of)), np.float32), []
    upper = lower + _STEPS
    while len(at):
        splits = line[at] >= 0
        leaves.append(upper[~splits])
        at, lower, upper = at[splits], lower[splits], upper[splits]
        own, cut = line[at, None] == np.arange(len(group_of)), lower + (upper - lower) * 7 // 10
        raised = np.where(own, cut, lower)
        within_mask = np.minimum(upper, _STEPS - raised @ others)
        upper = np.concatenate([np.where(own, cut, upper), within_mask])
        at, lower = np.append(at + 1, upper_part[at]), np.concatenate([lower, raised])
    return np.concatenate(leaves)


def gram_minors(columns: Array) -> Array:
    """[subset, tone], the Gram determinants. Bit n of a subset's number stands for line n.

    Each is the product of what its lines have left beside those before them. With more than G
    lines it is zero.
    """
    lines, size, tones = columns.shape
    minors = np.zeros((2**lines, tones))

    def extend(subset: int, minor: Any, left: Array) -> None:
        sizes = energy(left)[:, 0]
        for place, line in enumerate(range(lines - len(left), lines)):
            minors[subset + 2**line] = minor * sizes[place]
            if subset.bit_count() + 1 < size:
                later = left[place + 1 :].copy()
                whiten(later, left[place], noise=0)
                extend(subset + 2**line, minors[subset + 2**line], later)

    extend(0, 1.0, columns)
    return minors


def _determinants(minors: Array, power: Array, kind: Any) -> Array:
    """[subset, box]: det(I + Σ u a aᴴ) − 1, which by Cauchy-Binet is a sum of scaled minors.

    No term is negative, and without the 1 a weak line keeps its digits.
    """
    subsets, excess = np.flatnonzero(minors.any(axis=1)), np.zeros((len(minors), len(power)), kind)
    terms = minors[subsets] * np.ones(len(power))
    for line, own in enumerate(power.T):
        terms[subsets & 2**line > 0] *= own
    excess[subsets] = terms
    for line in range(len(power.T)):
        halves = excess.reshape(-1, 2, 2**line * len(power))
        halves[:, 1] += halves[:, 0]
    return excess


def subset_layers(count: int) -> list[tuple[Array, Array]]:
    """By size: the subsets, and their lines [size, subset]."""
    layers = (np.array([*combinations(range(count), size + 1)]).T for size in range(count))
    return [((2**lines).sum(axis=0), lines) for lines in layers]


def _best_chains(excess: Array, layers: Any, weights: Array, gap: float) -> Array:
    """[box]: V(S) is the most, over the line n that joins last, of V(S − n) + w_n × its nats."""
    best, is_rough = np.zeros_like(excess), excess.dtype == np.float32
    excess += is_rough
    for subsets, lines in layers:
        within, most = excess[subsets], best[subsets]
        for line, earlier in zip(lines, subsets - (1 << lines), strict=True):
            nats = without = excess.take(earlier, axis=0)
            if is_rough:  # the same plus log Γ, in place, on the determinants themselves
                np.log(np.add(np.divide(within, without, out=nats), gap - 1, out=nats), out=nats)
            else:
                nats = np.log1p((within - without) / ((1 + without) * gap))
            nats *= weights[line, None].astype(nats.dtype)
            nats += best.take(earlier, axis=0)
            np.maximum(most, nats, out=most)
        best[subsets] = most
    return best[-1]
