"""What one group can sustain on its own."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...formulations.base import Problem
from ...network.support.arrays import Floats
from ...network.vectoring.link import ON_WIRES
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from ..fast.dual import minimise_dual

_GROUP_TOLERANCE = 3e-5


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
        self.charges_wires = self._whole.link.mode in ON_WIRES
        alone = replace(scenario, groups=tuple((n,) for n in range(len(scenario.lines))))
        self._snr = alone.direct_snr(problem.direction) / scenario.snr_gap
        self._known: dict[tuple[int, ...], GroupValue] = {}

    def instance(self, group: tuple[int, ...]) -> Instance:
        lines, whole = list(group), self._whole
        snr = self._snr[:, lines]
        if self.problem.direction == "upstream":
            noise_mw = self.problem.scenario.upstream_noise_mw[:, lines]
            snr = snr * noise_mw / noise_mw.sum(axis=1, keepdims=True)
        link = whole.link.without_crosstalk(snr)
        on = tuple(np.flatnonzero(whole.on[lines]).tolist())
        return replace(
            whole, link=link, groups=(on,), tiers=whole.tiers[lines], floors=whole.floors[lines]
        )

    def rough_mbps(self, group: tuple[int, ...]) -> float:
        """A bound from weights that are only guessed. For a problem at the mask."""
        assert not self.problem.has_budgets
        instance = self.instance(group)
        if not instance.on.any() or instance.dead.any():
            return self.value(group).bound_mbps
        bits = instance.link.best_case_bits()[:, instance.on]
        weights = 1 / bits.sum(axis=0)
        dual_bits = (bits * weights).max(axis=1).sum() / (weights @ instance.tiers[instance.on])
        return float(dual_bits) * instance.mbps_per_bit

    def value(self, group: tuple[int, ...]) -> GroupValue:
        if group not in self._known:
            self._known[group] = _value_of(self.instance(group))
        return self._known[group]


def _value_of(instance: Instance) -> GroupValue:
    if instance.dead.any() or not instance.on.any():
        bound_mbps = 0.0 if instance.dead.any() else math.inf
        return GroupValue(bound_mbps, instance.unpriced(instance.dead))
    dual = minimise_dual(Table.complete(instance), Run(), _GROUP_TOLERANCE)
    return GroupValue(dual.bound * instance.mbps_per_bit, dual.multipliers)
