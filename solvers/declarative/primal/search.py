"""Solves cores in the chosen solver, and offers their solutions to the incumbent."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....formulations.linear.scales import SIZE
from ....formulations.models.choices import Choices
from ....network.support.arrays import Bools
from ...backends.matrices import solve_linear
from ...backends.request import Request, Termination
from ...core.evaluation import evaluate
from ...core.incumbent import Solution
from ..column_generation.generation import LpRelaxation
from ..job import Search
from .margins import prices_no_rate, with_most_margin
from .power_fitting import fitted
from .restriction import Restriction
from .selection import Core, core_around, core_in_runs

# How many blocks each line may take over in a core.
NARROW, WIDE, _WIDEST = 12, 40, 150
# A core that loses more than this share of its relaxation may have the wrong integer values.
_MOST_LOSS = 0.01
# A core may hold nothing within the gap, and its search must end all the same.
_NODES = 200
# For a core that minimises the violation of its rows.
_ROUGH_GAP = 0.1
_MARGIN_GAPS = (1e-4, 0.02)
_MOST_NEIGHBOURHOODS = 6
# In 48, the powers of about this many settled tones make room for the alternatives, by these bits.
_LOOSE_TONES = 60
_OFFSETS, _WHOLE_OFFSETS = np.array([-4, -1.5, -0.5, 0, 0.5, 1.5, 4]), np.arange(-2.0, 3)


def search_cores_at(search: Search, relaxation: LpRelaxation, values: Mapping[str, int]) -> bool:
    """For a relaxation whose integer variables are fixed. Says whether it has an allocation.

    An incumbent with other values is no start for these cores, so they get a search of their own.
    """
    stated, best = search.job.stated, search.incumbent.feasible
    own = Search(search.job)
    if best and all((best.variable_values or {})[name] == values[name] for name in values):
        own.incumbent.offer(best)
    own.aim = math.exp(relaxation.value) if stated.objective.logarithmic else relaxation.value
    if prices_no_rate(relaxation):
        _search_with_margin(own, relaxation)
    search_core(own, relaxation, NARROW)
    search_near_incumbent(own, relaxation)
    search_wider_cores(own, relaxation, relaxation)
    search.offer(own.incumbent.best)
    search.record(Termination(False, None, own.outcome.status, own.outcome.message))
    return own.incumbent.value >= own.aim - _MOST_LOSS * abs(own.aim)


def _search_with_margin(search: Search, relaxation: LpRelaxation) -> None:
    """Any factor of 1 or more will do, so that sets the gap."""
    run = search.job.run
    guide = with_most_margin(relaxation, run)
    for width in (NARROW, WIDE) if guide.solution else ():
        if not search.is_over:
            with run.aside(float(np.clip(guide.value - 1, *_MARGIN_GAPS))):
                _search(search, guide, core_around(guide, (), width), None)


def search_wider_cores(search: Search, relaxation: LpRelaxation, guide: LpRelaxation) -> None:
    """The last effort, around `relaxation`. What follows from it is sought around `guide`."""
    before = search.incumbent.best
    search_core(search, relaxation, WIDE)
    if not search.incumbent.feasible:
        search_core(search, guide, _WIDEST)
    if search.incumbent.best is not before:
        search_near_incumbent(search, guide)


def search_core(search: Search, relaxation: LpRelaxation, width: int) -> None:
    """Each line may take over `width` blocks. A core is a restriction, so it bounds nothing."""
    if not search.is_over:
        best = search.incumbent.feasible
        starts = [relaxation.pricer.choices.assignment_for(best.allocation)] if best else []
        _search(search, relaxation, core_around(relaxation, starts, width), best)


def search_near_incumbent(search: Search, relaxation: LpRelaxation) -> None:
    """At the mask: solves cores around the incumbent, for as long as they hold a better one."""
    choices, before = relaxation.pricer.choices, None
    for _ in range(0 if choices.gain.size else _MOST_NEIGHBOURHOODS):
        if search.is_over or (best := search.incumbent.feasible) is None or best is before:
            return
        before, centre = best, choices.assignment_for(best.allocation)
        _search(search, relaxation, core_around(relaxation, (), NARROW, centre), best)


def search_runs(search: Search, relaxation: LpRelaxation) -> None:
    _search(search, *core_in_runs(relaxation, search.job.run), None)


def _search(search: Search, relaxation: LpRelaxation, core: Core, start: Solution | None) -> None:
    termination = _solve(search, relaxation, core, start)
    search.record(Termination(False, None) if termination.stop == "infeasible" else termination)


def _solve(
    search: Search, relaxation: LpRelaxation, core: Core, start: Solution | None
) -> Termination:
    job, stated, choices = search.job, search.job.stated, relaxation.pricer.choices
    program, whole_bits = relaxation.pricer.program, job.problem.rules.whole_bits
    offsets = _WHOLE_OFFSETS if whole_bits else _OFFSETS
    restriction = Restriction(relaxation, core, _loose(choices, core), offsets)
    linear = restriction.linear(elastic=False)
    first = np.full(len(linear.objective), np.nan)
    warm = start is not None and not choices.gain.size
    if start is not None and warm:
        z = np.array([(start.variable_values or {}).get(v.name, np.nan) for v in program.variables])
        first = restriction.start_from(choices.assignment_for(start.allocation), z)
    first[~linear.integer] = np.nan
    # A core's own bound lies below the true one. If that left the gap open, ask for more.
    gap = job.run.gap * (0.4 if search.has_run else 0.8)
    request = Request(gap, job.seconds, warm, job.options, nodes=_NODES)
    value, step = stated.sign * relaxation.value, relaxation.gap_scale / SIZE
    job.run.say(
        f"the solver gets a scaled core: its {SIZE:g} is an objective of {value:.7g}, "
        f"and each 1 more adds {step:.3g}"
    )
    termination, x = solve_linear(linear, job.solver, request, job.run, first)
    can_fit = bool(choices.gain.size) and not whole_bits
    if can_fit and not termination.found and termination.stop in (None, "infeasible"):
        # The alternatives' fixed powers may be all that is amiss.
        linear = restriction.linear(elastic=True)
        rough = replace(request, gap=_ROUGH_GAP, seconds=job.seconds)
        termination, x = solve_linear(linear, job.solver, rough, job.run, first)
    if not termination.found:
        return termination
    near = program.by_name(x[: len(program.variables)] * relaxation.scales.z)
    assignments = restriction.assignments(x)
    own = [evaluate(stated, choices.allocation(each), job.run, near) for each in assignments]
    for solution in own:
        search.offer(solution)
    # Limits on each tone make the fit slow, so there it runs only if it is needed.
    if can_fit and not (relaxation.pricer.limits and search.is_closed):
        step_bits = 1.0 if all(solution.violation for solution in own) else 0.25
        search.offer(fitted(stated, relaxation, assignments[0], near, job.run, step_bits))
    return termination


def _loose(choices: Choices, core: Core) -> Bools:
    """[K, G], the slots whose power may move."""
    contested = np.concatenate([[], *(blocks for _, blocks in core.alternatives)])
    settled = np.flatnonzero(~np.isin(choices.unit_of_tone[: len(choices.gain)], contested))
    loose = np.zeros(core.base.power.shape, dtype=bool)
    loose[settled[:: max(len(settled) // _LOOSE_TONES, 1)]] = True
    return loose
