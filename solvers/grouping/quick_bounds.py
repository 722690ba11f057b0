"""What a grouping is worth under vectoring, short of solving it."""

import math
from dataclasses import replace

import numpy as np

from ...network.support.arrays import Floats, Groups
from ..core.instance import Instance
from ..core.run import Run
from ..core.table import Table
from ..fast.relaxation import relax
from .lone_groups import LoneGroups

# Multipliers for a quick bound come from about this many tones.
_SKETCH_TONES, _SKETCH_TOLERANCE = 125, 3e-4
# Under the ZF precoder every budget needs a price, or the bound is infinite.
_OTHER_PRICES = 0.1


def sketch(instance: Instance, seconds: float = math.inf) -> tuple[float, Floats | None]:
    """An estimate in Mbit/s from a few tones, and multipliers for all of them."""
    step = max(instance.unit_count // _SKETCH_TONES, 1)
    thin = instance.thinned(step)
    if thin.dead.any():
        return 0.0, None
    dual = relax(thin, Run(time_limit_s=seconds), _SKETCH_TOLERANCE)[1]
    stretch = instance.unit_count / thin.unit_count
    multipliers = dual.multipliers.copy()
    multipliers[instance.line_count :] *= stretch
    return dual.bound * stretch * instance.mbps_per_bit, multipliers


def bound_at_mbps(instance: Instance, multipliers: Floats | None) -> float:
    """A true bound on all tones, from the multipliers of a sketch."""
    if multipliers is None:
        return math.inf
    dual_bits = Table.complete(instance).price(multipliers).hard
    return instance.bound(multipliers[: instance.line_count], dual_bits) * instance.mbps_per_bit


def bound_without_interference_mbps(side: LoneGroups, groups: Groups) -> float:
    """From the weakest group alone, with every other group silent but still vectoring."""
    group = min(groups, key=lambda group: side.value(group).bound_mbps)
    lone, multipliers = side.instance(group), side.value(group).multipliers
    if not lone.on.any() or lone.dead.any():
        return math.inf
    link = lone.link.without_crosstalk(_lone_gains(side, groups, list(group)))
    dual_bits = Table.complete(replace(lone, link=link)).price(multipliers).hard
    if side.charges_wires:
        dual_bits += _OTHER_PRICES * (len(groups) - 1) * multipliers[-1]
    return lone.bound(multipliers[: len(group)], dual_bits) * lone.mbps_per_bit


def _lone_gains(side: LoneGroups, groups: Groups, lines: list[int]) -> Floats:
    """[K, lines]: SNR/Γ at the mask, with every transceiver's help."""
    scenario = side.problem.scenario
    member = np.zeros((len(scenario.lines), len(groups)))
    for g, own in enumerate(groups):
        member[list(own), g] = 1
    if side.problem.direction == "upstream":
        heard = np.abs(np.tensordot(scenario.upstream[:, :, lines], member, (1, 0))) ** 2
        gain = (heard / (scenario.upstream_noise_mw @ member)[:, None]).sum(axis=2)
    else:
        heard = np.abs(np.tensordot(scenario.downstream[:, lines], member, (2, 0))) ** 2
        if side.charges_wires:
            heard = heard / np.where(member[lines[0]], 1, _OTHER_PRICES)
        gain = heard.sum(axis=2) / scenario.downstream_noise_mw[:, lines]
    return gain * scenario.mask_mw[:, None] / scenario.snr_gap
