"""The method `model` for 48: solve the MILP, add tangents where it was too kind, and repeat."""

from typing import Any

import numpy as np

from ..formulations.power_model import Slots, power_model
from ..formulations.problems import DownstreamPower
from ..network.arrays import Floats, Ints
from ..network.patterns import pattern_count
from .answers import Request
from .fast import solve_instance
from .instance import Instance
from .milp_backends import solve_milp
from .parts import Part, in_mw, joined
from .powers import best_powers
from .rates import line_rates_mbps
from .run import Outcome, Run
from .shortlist import patterns_of, promising
from .table import Table

# Tangents get this close to the logarithm before the solver's own tolerance takes over.
_LEAST_GAP = 1e-8


def solve_power_model(
    problem: DownstreamPower,
    run: Run,
    solver: str = "highs",
    warm_start: bool = True,
    model: Any = None,
) -> Outcome:
    """`fast` always gives the certificate. With `warm_start` it gives the first allocation too."""
    instance = Instance.of(problem)
    table = Table.complete(instance)
    fast = solve_instance(instance, run)
    outcome = joined(instance, [fast])
    if not warm_start:
        outcome.active = outcome.power_mw = None
    if model is None:
        run.report("building the model")
        model = shortlisted_model(problem, table, fast)
    notes = refine(problem, instance, model, solver, outcome, run)
    if not model.layout.complete:
        outcome.solver_bound_mbps = None
        count = pattern_count(instance.groups)
        notes.append(
            f"The model has at most {len(model.patterns)} of the {count} patterns on a tone. "
            "The bound is the certificate's, which covers them all."
        )
    outcome.message = " ".join(filter(None, notes))
    return outcome


def shortlisted_model(problem: DownstreamPower, table: Table, fast: Part) -> Any:
    """Tangents at the dual's water levels make the model's relaxation exact from the start."""
    choices, tones = promising(table, fast), np.arange(table.instance.edges[-1])
    level = None
    if fast.bound > 0:
        level = table.water_filled(fast.multipliers, tones, table.instance.per_tone(choices)).power
    return power_model(problem, patterns_of(table, choices), level)


def refine(
    problem: DownstreamPower, instance: Instance, model: Any, solver: str, best: Outcome, run: Run
) -> list[str]:
    """Improves `best` in place, and returns what the user should know."""
    slots: Slots = model.slot_table
    gap, bettered = max(run.gap, _LEAST_GAP), best.active is None

    def value_mbps(active: Ints | None, power_mw: Floats | None) -> float:
        if active is None:
            return -np.inf
        bits = line_rates_mbps(problem, active, power_mw) / instance.mbps_per_bit
        return instance.value(bits) * instance.mbps_per_bit

    while True:
        if best.active is not None:
            model.layout.write_active(model, best.active)
        request = Request(gap / 2, run.remaining_s, best.active is not None, len(slots.tone) > 3000)
        answer = solve_milp(model, solver, request, run)
        best.status = answer.stop
        if answer.bound is not None:
            best.solver_bound_mbps = min(answer.bound, best.solver_bound_mbps or np.inf)
        if not answer.found:
            break
        active = model.layout.read_active(model)
        power = best_powers(instance, active[instance.edges[:-1]]).power
        power_mw = in_mw(instance, active, power)
        if value_mbps(active, power_mw) > value_mbps(best.active, best.power_mw) * (1 + 1e-9):
            best.active, best.power_mw, bettered = active, power_mw, True
        bound = min(best.bound_mbps or 0.0, best.solver_bound_mbps or np.inf)
        if value_mbps(best.active, best.power_mw) >= bound * (1 - gap):
            break
        if answer.stop or run.stopped or not _tighten(model, slots, gap):
            break
        # With tangents at the true optimum of these patterns, they can never be overrated again.
        used = slots.read()[0]
        slots.add_tangents(model, used, power[slots.tone[used], slots.group[used]])
    return [answer.message, "" if bettered else "The warm start from fast was not bettered."]


def _tighten(model: Any, slots: Slots, gap: float) -> bool:
    """Cuts off the solver's point wherever it claims more bits than the logarithm gives."""
    used, power, bits = slots.read()
    gain = slots.gain[used]
    over = bits - np.log2(1 + gain * power) > 0.1 * gap * bits.mean()
    # The power that those bits really need is never near zero, where tangents are steep.
    slots.add_tangents(model, used[over], (2 ** bits[over] - 1) / gain[over])
    return bool(over.any())
