"""The method `model` for 18: cvxpy, with subset constraints added as they are violated."""

from typing import Any

import numpy as np

from ..formulations.gdfe_model import gdfe_model, refuse_if_too_large
from ..formulations.gdfe_subsets import first_subsets
from ..formulations.problems import UpstreamPower
from ..network.arrays import Bools, Floats
from .conic import solve_conic
from .gdfe_fast import TIGHT, generate_subsets
from .gdfe_outcome import convex_version, gdfe_outcome
from .instance import Instance
from .mac import subset_capacities
from .run import Outcome, Run
from .time_sharing import Schedule, best_schedule, violated_subsets

# About what a conic solver's default accuracy allows.
_TOLERANCE = 1e-6


def solve_gdfe_model(
    problem: UpstreamPower,
    run: Run,
    solver: str = "clarabel",
    warm_start: bool = True,
    model: Any = None,
) -> Outcome:
    """With `warm_start`, `fast` names the subsets that bind. The powers are always the solver's."""
    refuse_if_too_large(problem)
    instance = Instance.of(problem)
    convex = convex_version(instance)
    subsets = first_subsets(problem._groups_on, instance.line_count)
    if warm_start and convex.on.any():
        subsets = _binding_subsets(convex, run) if convex.on.sum() > 4 else subsets
    best: Schedule | None = None
    weights = convex.on / convex.tiers
    while True:
        run.report(f"{solver} is solving with {len(subsets)} subsets")
        conic = gdfe_model(problem, subsets)
        answer = solve_conic(conic, solver, run.remaining_s)
        if not answer.found:
            break
        power = _within_masks(instance, conic.var_dict["power"].value)
        duals = np.ravel([row.dual_value for row in conic.constraints[-len(subsets) :]])
        if answer.stop is None and (duals > 0).any():
            weights = np.maximum(duals, 0) @ np.array(subsets)
        if not convex.on.any():
            return gdfe_outcome(problem, instance, [], instance.tiers, run)
        schedule = best_schedule(convex, power, weights, run)
        best = schedule if best is None or schedule.value > best.value else best
        demands = convex.on * conic.var_dict["sustained_mbps"].value / instance.mbps_per_bit
        more = violated_subsets(convex, schedule, demands, subsets, _TOLERANCE)
        if not more or run.stopped:
            break
        subsets = subsets + more
    if best is None:
        return Outcome(status=answer.stop, message=answer.message)
    # Whatever the solver's status, rates and bound are recomputed from its powers and weights.
    outcome = gdfe_outcome(problem, instance, [best], weights, run)
    outcome.status, outcome.message = answer.stop, f"{answer.message} {outcome.message}".strip()
    return outcome


def _binding_subsets(convex: Instance, run: Run) -> list[Bools]:
    subsets = first_subsets(convex.groups, convex.line_count)
    schedule, optimum = generate_subsets(convex, subsets, run, TIGHT)
    none = np.zeros(len(subsets))
    capacities = subset_capacities(convex.link.vectors, schedule.power, subsets, none)[0]
    tight = np.array(subsets) @ optimum.demands >= capacities * (1 - 1e-3)
    return [s for s, binds in zip(subsets, tight, strict=True) if binds or (s == convex.on).all()]


def _within_masks(instance: Instance, power: Floats) -> Floats:
    power = np.maximum(power, 0) * instance.on
    return power / np.maximum(power @ (instance.slot_of_line[:, None] == instance.slot_of_line), 1)
