"""The groupings that there are, and what one group can sustain on its own."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...formulations.problems.catalogue import DownstreamPower, Problem
from ...network.groups import MAX_GROUP_SIZE
from ...network.loading import line_order
from ...network.scenario import Scenario
from ...network.support.arrays import Floats, Groups
from ...network.vectoring.gains import DIRECT
from ...network.vectoring.link import Link
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from ..fast.dual import minimise_dual

_GROUP_TOLERANCE = 3e-5


def allowed_sizes(lines: int, groups: int, free: bool) -> range:
    if not free:
        return range(lines // groups, -(-lines // groups) + 1)
    return range(
        max(1, lines - MAX_GROUP_SIZE * (groups - 1)), min(MAX_GROUP_SIZE, lines - groups + 1) + 1
    )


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
            yield from (
                ((lines[0], *others), *tail) for tail in all_groupings(rest, groups - 1, sizes)
            )


def line_ranks(scenario: Scenario) -> list[int]:
    return np.argsort(np.argsort(-line_order(scenario), kind="stable")).tolist()


def in_order(groups: Sequence[Sequence[int]], ranks: list[int]) -> Groups:
    """As Algorithm 1 has them: the group with the longest line first. THP follows this order."""
    return tuple(sorted((tuple(sorted(g)) for g in groups), key=lambda g: min(ranks[n] for n in g)))


def regrouped(problem: Problem, groups: Groups) -> Problem:
    return replace(problem, scenario=replace(problem.scenario, groups=groups))


@dataclass(frozen=True)
class GroupValue:
    """An upper bound in Mbit/s, and its multipliers: a weight for each line, then any price."""

    bound_mbps: float
    multipliers: Floats


class LoneGroups:
    """Groups on direct bits, where each stands alone. In 48 they keep their power budget."""

    def __init__(self, problem: Problem) -> None:
        self.problem, scenario = problem, problem.scenario
        self._whole = Instance.of(problem)
        self.mode = self._whole.link.mode
        alone = replace(scenario, groups=tuple((n,) for n in range(len(scenario.lines))))
        self._snr = alone.direct_snr(problem.direction) / scenario.snr_gap
        self._known: dict[tuple[int, ...], GroupValue] = {}

    def instance(self, group: tuple[int, ...]) -> Instance:
        lines, whole = list(group), self._whole
        snr = self._snr[:, lines]
        if self.problem.direction == "upstream":
            noise_mw = self.problem.scenario.upstream_noise_mw[:, lines]
            snr = snr * noise_mw / noise_mw.sum(axis=1, keepdims=True)
        no_vectors = np.zeros((*snr.shape, 0), dtype=complex)
        link = Link(
            DIRECT, no_vectors, np.ascontiguousarray(snr), whole.link.bit_cap, whole.link.whole_bits
        )
        on = tuple(np.flatnonzero(whole.on[lines]).tolist())
        return replace(
            whole, link=link, groups=(on,), tiers=whole.tiers[lines], floors=whole.floors[lines]
        )

    def rough_mbps(self, group: tuple[int, ...]) -> float:
        """A bound from weights that are only guessed. For a problem at the mask."""
        assert not isinstance(self.problem, DownstreamPower)
        instance = self.instance(group)
        if not instance.on.any() or instance.dead.any():
            return self.value(group).bound_mbps
        bits = instance.link.best_case_bits()[:, instance.on]
        weights = 1 / bits.sum(axis=0)
        dual_bits = (bits * weights).max(axis=1).sum() / (weights @ instance.tiers[instance.on])
        return float(dual_bits) * instance.mbps_per_bit

    def value(self, group: tuple[int, ...]) -> GroupValue:
        if group not in self._known:
            instance = self.instance(group)
            if not instance.on.any() or instance.dead.any():
                multipliers = np.append(instance.dead, np.zeros(instance.price_count))
                self._known[group] = GroupValue(
                    0.0 if instance.dead.any() else math.inf, multipliers
                )
            else:
                dual = minimise_dual(Table.complete(instance), Run(), _GROUP_TOLERANCE)
                self._known[group] = GroupValue(
                    dual.bound * instance.mbps_per_bit, dual.multipliers
                )
        return self._known[group]
