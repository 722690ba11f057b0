"""The answer for one instance, and the outcome that such answers make together."""

from dataclasses import dataclass

import numpy as np

from ..formulations.results import by_line
from ..network.arrays import Floats, Ints
from .instance import Instance
from .run import Outcome


@dataclass(frozen=True, eq=False)
class Part:
    """For a whole problem, or one group of 40 or 61. In 48, `power` is [K, slots] in masks."""

    active: Ints
    multipliers: Floats
    bound: float
    relaxation: float | None = None
    power: Floats | None = None


def joined(instance: Instance, parts: list[Part]) -> Outcome:
    """The groups side by side. The lowest of their bounds holds for all."""
    lowest = min(parts, key=lambda part: part.bound)
    reached = [part.relaxation for part in parts if part.relaxation is not None]
    relaxation = min(reached) if len(reached) == len(parts) else None
    active = instance.per_tone(np.hstack([part.active for part in parts]))
    return Outcome(
        active=active,
        power_mw=None if lowest.power is None else in_mw(instance, active, lowest.power),
        certificate=instance.certificate(lowest.multipliers, relaxation),
        bound_mbps=lowest.bound * instance.mbps_per_bit,
    )


def in_mw(instance: Instance, active: Ints, power: Floats) -> Floats:
    """[K, slots] in masks, to [K, N] in mW."""
    mask_mw = instance.mask_share[:, None] * instance.budget_mw
    return by_line(active, power * mask_mw, instance.line_count)
