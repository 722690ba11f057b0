"""Upper bounds on a grouping, short of solving it: from each group alone, or from a few tones."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...formulations.base import Problem
from ...formulations.linear.formulation import Formulation
from ...formulations.problem_link import MAX_PATTERNS
from ...formulations.problems.stated import StatedProblem
from ...network.patterns import pattern_count
from ...network.scenario import group_noise_mw, transceiver_covariance_mw
from ...network.support.arrays import Floats, Groups
from ...network.vectoring.link import ON_WIRES
from ..core.exhaustive import Exhaustive
from ..core.instance import Instance
from ..core.run import Run
from ..engine.job import Job
from ..engine.newton import minimise_dual
from ..pricing.table import Table
from .groupings import on_direct_bits, regrouped

_GROUP_TOLERANCE = 3e-5
# Multipliers for a quick bound come from about this many tones.
_SKETCH_TONES, _SKETCH_TOLERANCE = 125, 3e-4
# Under the ZF precoder every budget needs a price, or the bound is infinite.
_OTHER_PRICES = 0.1


class GroupValue(NamedTuple):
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
        self.value = cache(self._value)

    def instance(self, group: tuple[int, ...]) -> Instance:
        scenario, whole, snr = self.problem.scenario, self._whole, self._snr
        if self.problem.direction == "upstream":
            snr = snr * scenario.upstream_noise_mw / group_noise_mw(scenario, group)[:, None]
        on = tuple(n for n in group if whole.on[n])
        return replace(whole, link=whole.link.without_crosstalk(snr), groups=(on,))

    def rough_mbps(self, group: tuple[int, ...]) -> float:
        """A bound from weights that are only guessed. For a problem at the mask."""
        assert not self.problem.has_budgets
        instance = self.instance(group)
        if not instance.on.any() or instance.dead.any():
            return self.value(group).bound_mbps
        bits = instance.link.load(instance.link.scale[:, instance.on])
        weights = 1 / bits.sum(axis=0)
        dual_bits = (bits * weights).max(axis=1).sum() / (weights @ instance.tiers[instance.on])
        return float(dual_bits) * instance.mbps_per_bit

    def _value(self, group: tuple[int, ...]) -> GroupValue:
        instance = self.instance(group)
        if instance.dead.any() or not instance.on.any():
            bound_mbps = 0.0 if instance.dead.any() else math.inf
            return GroupValue(bound_mbps, instance.unpriced(instance.dead))
        if self.problem.direction == "upstream":
            # The program caps each rate by its problem's noise, which must be this group's.
            rest = tuple(n for n in range(instance.line_count) if n not in group)
            groups = (group, rest) if rest else (group,)
            instance = replace(instance, problem=regrouped(on_direct_bits(self.problem), groups))
        return _relaxed(instance, Run(), _GROUP_TOLERANCE)


def _relaxed(instance: Instance, run: Run, tolerance: float) -> GroupValue:
    """The dual's minimum."""
    solved = minimise_dual(Table.complete(instance), run, tolerance)
    multipliers = instance.multipliers_for(instance.program, np.asarray(solved.y))
    return GroupValue(solved.bound, multipliers)


def sketch(problem: Problem, seconds: float = math.inf) -> tuple[float, Floats | None]:
    """An estimate in Mbit/s from a few tones. Where patterns are listed, also its multipliers."""
    instance, run = Instance.of(problem), Run(time_limit_s=seconds)
    thin = instance.thinned(max(instance.unit_count // _SKETCH_TONES, 1))
    if thin.dead.any():
        return 0.0, None
    if thin.tone_count * pattern_count(thin.groups) <= MAX_PATTERNS:
        return _relaxed(thin, run, _SKETCH_TOLERANCE)
    few = replace(problem, scenario=problem.scenario.thinned(round(1 / thin.kept)))
    job = Job(StatedProblem(few, Formulation()), run, method="fast")
    return job.plan.pricing()(job).relax(job.stated).value, None


def bound_at_mbps(instance: Instance, multipliers: Floats | None) -> float:
    """A true bound on all tones, from the multipliers of a sketch."""
    if multipliers is None:
        return math.inf
    dual_bits = Exhaustive.of(instance).search(multipliers).value
    return instance.bound(multipliers, dual_bits) * instance.mbps_per_bit


def bound_without_interference_mbps(side: LoneGroups, groups: Groups) -> float:
    """The bound of the weakest group alone, with every other group silent but still vectoring."""
    group = min(groups, key=lambda group: side.value(group).bound_mbps)
    lone, multipliers = side.instance(group), side.value(group).multipliers
    if not lone.on.any() or lone.dead.any():
        return math.inf
    gains = np.zeros(lone.link.scale.shape)
    gains[:, list(group)] = _lone_gains(side, groups, list(group))
    link = lone.link.without_crosstalk(gains)
    dual_bits = Exhaustive.of(replace(lone, link=link)).search(multipliers).value
    if side.charges_wires:
        dual_bits += _OTHER_PRICES * (len(groups) - 1) * multipliers[-1]
    return lone.bound(multipliers, dual_bits) * lone.mbps_per_bit


def _lone_gains(side: LoneGroups, groups: Groups, lines: list[int]) -> Floats:
    """[K, lines]: SNR/Γ at the mask, with every transceiver's help."""
    scenario = replace(side.problem.scenario, groups=groups)
    member = np.eye(len(groups))[scenario.group_of_line]
    if side.problem.direction == "upstream":
        heard = np.tensordot(scenario.upstream[:, :, lines], member, (1, 0))
        covariance_mw = transceiver_covariance_mw(scenario)
        if covariance_mw is None:
            gain = (np.abs(heard) ** 2 / (scenario.upstream_noise_mw @ member)[:, None]).sum(axis=2)
        else:
            white = np.linalg.solve(np.linalg.cholesky(covariance_mw), heard.swapaxes(1, 2))
            gain = (np.abs(white) ** 2).sum(axis=1)
    else:
        heard = np.abs(np.tensordot(scenario.downstream[:, lines], member, (2, 0))) ** 2
        if side.charges_wires:
            heard = heard / np.where(member[lines[0]], 1, _OTHER_PRICES)
        gain = heard.sum(axis=2) / scenario.downstream_noise_mw[:, lines]
    return gain * scenario.mask_mw[:, None] / scenario.snr_gap
