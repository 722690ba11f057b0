"""The groupings that there are."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ...formulations.base import Problem
from ...formulations.problems.direct import DownstreamDirect, UpstreamDirect
from ...network.groups import MAX_GROUP_SIZE
from ...network.loading import line_order
from ...network.scenario import Scenario
from ...network.support.arrays import Groups

# Up to this many groups, each of their orders is tried.
MAX_ORDERED = 5


def allowed_sizes(lines: int, groups: int, free: bool) -> range:
    if not free:
        return range(lines // groups, -(-lines // groups) + 1)
    least = max(1, lines - MAX_GROUP_SIZE * (groups - 1))
    return range(least, min(MAX_GROUP_SIZE, lines - groups + 1) + 1)


@cache
def grouping_count(lines: int, groups: int, sizes: range) -> int:
    if groups == 0 or lines <= 0:
        return int(lines == groups == 0)
    return sum(
        math.comb(lines - 1, s - 1) * grouping_count(lines - s, groups - 1, sizes) for s in sizes
    )


def all_groupings(lines: Sequence[int], groups: int, sizes: range) -> Iterator[Groups]:
    if groups == 0:
        yield ()
        return
    for size in (s for s in sizes if grouping_count(len(lines) - s, groups - 1, sizes)):
        for others in itertools.combinations(lines[1:], size - 1):
            rest = [n for n in lines[1:] if n not in others]
            for tail in all_groupings(rest, groups - 1, sizes):
                yield ((lines[0], *others), *tail)


def line_ranks(scenario: Scenario) -> list[int]:
    return np.argsort(np.argsort(-line_order(scenario), kind="stable")).tolist()


def in_order(groups: Sequence[Sequence[int]], ranks: list[int]) -> Groups:
    """As Algorithm 1 has them: the group with the longest line first. THP follows this order."""
    return tuple(sorted((tuple(sorted(g)) for g in groups), key=lambda g: min(ranks[n] for n in g)))


def order_matters(problem: Problem) -> bool:
    return problem.vectoring == "thp"


def orders_of(groups: Groups) -> Iterator[Groups]:
    """Yields every order, from this one on. Of many groups, it yields the swaps of two."""
    if len(groups) <= MAX_ORDERED:
        yield from itertools.permutations(groups)
        return
    for a, b in itertools.combinations(range(len(groups)), 2):
        swapped = list(groups)
        swapped[a], swapped[b] = groups[b], groups[a]
        yield tuple(swapped)


def on_direct_bits(problem: Problem) -> Problem:
    kind = UpstreamDirect if problem.direction == "upstream" else DownstreamDirect
    return kind(problem.scenario, None, [v for v in problem.variants if not v.direction])


def regrouped(problem: Problem, groups: Groups) -> Problem:
    return replace(problem, scenario=replace(problem.scenario, groups=groups))
