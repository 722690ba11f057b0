"""The answer for one instance, and the outcome that such answers make together."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...formulations.results.result import by_line
from ...network.support.arrays import Floats, Ints
from .instance import Instance
from .run import Outcome

# The bound of an instance whose multipliers prove that its guarantees cannot be met.
INFEASIBLE = -np.inf


@dataclass(frozen=True, eq=False)
class Part:
    """For a whole problem, or one group of 40 or 61. In 48, `power` is [K, slots] in masks."""

    active: Ints
    multipliers: Floats
    bound: float
    relaxation: float | None = None
    power: Floats | None = None
    ceilings: Floats | None = None
    order: Ints | None = None


def joined(instance: Instance, parts: list[Part]) -> Outcome:
    """The groups side by side. The lowest of their bounds holds for all."""
    lowest = min(parts, key=lambda part: part.bound)
    if lowest.bound == INFEASIBLE:
        return Outcome(
            status="infeasible",
            certificate=instance.certificate(
                lowest.multipliers, None, lowest.ceilings, lowest.order
            ),
        )
    if instance.summed:
        multipliers = np.sum([part.multipliers for part in parts], axis=0)
        lowest = replace(lowest, multipliers=multipliers, bound=sum(part.bound for part in parts))
    reached = [part.relaxation for part in parts if part.relaxation is not None]
    relaxation = (sum if instance.summed else min)(reached) if len(reached) == len(parts) else None
    active = instance.per_tone(np.hstack([part.active for part in parts]))
    return Outcome(
        active=active,
        power_mw=None if lowest.power is None else in_mw(instance, active, lowest.power),
        certificate=instance.certificate(
            lowest.multipliers, relaxation, lowest.ceilings, lowest.order
        ),
        bound_mbps=lowest.bound * instance.mbps_per_bit,
    )


def in_mw(instance: Instance, active: Ints, power: Floats) -> Floats:
    """[K, slots] in masks, to [K, N] in mW."""
    mask_mw = instance.mask_share[:, None] * instance.budget_mw
    return by_line(active, power * mask_mw, instance.line_count)


def sparsest_proof(
    instance: Instance, multipliers: Floats, dual: Callable[[Floats], float]
) -> Floats | None:
    """Keeps the weights of as few lines as still disprove the guarantees. Those lines conflict."""
    lines = instance.line_count

    def proves(trial: Floats) -> bool:
        return bool(
            trial[:lines].any() and trial[:lines] @ instance.floors > dual(trial) * (1 + 1e-6)
        )

    if not proves(multipliers):
        return None
    for line in np.argsort(multipliers[:lines] * instance.floors):
        trial = multipliers * (np.arange(len(multipliers)) != line)
        if multipliers[line] > 0 and proves(trial):
            multipliers = trial
    return multipliers
