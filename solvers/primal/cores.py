"""Solves cores in the chosen solver, and offers their solutions to the incumbent."""

from dataclasses import replace

import numpy as np

from ...formulations.linear.scales import SIZE
from ...formulations.models.choices import Choices
from ...network.support.arrays import Bools, Floats
from ..backends.highs import solve_matrix
from ..backends.matrices import Linear
from ..backends.request import Request, Termination
from ..core.evaluation import evaluate
from ..core.incumbent import Solution
from ..engine.job import Job
from ..engine.search import Search
from ..pricing.relaxation import LpRelaxation, aim_of
from .power_fitting import fitted
from .restriction import Restriction
from .selection import Core, core_around, core_in_runs

# How many blocks each line may take over in a core.
NARROW, WIDE, _WIDEST = 12, 40, 150
# An allocation that loses more than this share of its relaxation is a poor one.
MOST_LOSS = 0.01
# A core may hold nothing within the gap, and its search must end all the same.
_NODES = 200
# For a core that minimises the violation of its rows.
_ROUGH_GAP = 0.1
_MOST_NEIGHBOURHOODS = 6
# In 48, the powers of about this many settled tones make room for the alternatives, by these bits.
_LOOSE_TONES = 60
_OFFSETS, _WHOLE_OFFSETS = np.array([-4, -1.5, -0.5, 0, 0.5, 1.5, 4]), np.arange(-2.0, 3)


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
    if _is_wanted(search, relaxation):
        best = search.incumbent.feasible
        starts = [relaxation.pricer.choices.assignment_for(best.allocation)] if best else []
        solve_core(search, relaxation, core_around(relaxation, starts, width), best)


def search_near_incumbent(search: Search, relaxation: LpRelaxation) -> None:
    """At the mask: solves cores around the incumbent, for as long as they hold a better one."""
    choices, before = relaxation.pricer.choices, None
    for _ in range(0 if choices.gain.size else _MOST_NEIGHBOURHOODS):
        if not _is_wanted(search, relaxation) or search.incumbent.feasible in (None, before):
            return
        before = search.incumbent.feasible
        search_core_at_incumbent(search, relaxation, relaxation)


def search_core_at_incumbent(search: Search, relaxation: LpRelaxation, guide: LpRelaxation) -> None:
    """The core has the rows of `relaxation`, and the choices that are cheap in `guide`."""
    best = search.incumbent.feasible
    centre = best and relaxation.pricer.choices.assignment_for(best.allocation)
    solve_core(search, relaxation, core_around(guide, (), NARROW, centre), best)


def _is_wanted(search: Search, relaxation: LpRelaxation) -> bool:
    """After the local search, a core is a last resort: for any allocation, or under rows."""
    if search.is_over or not relaxation.temperature:
        return not search.is_over
    aim, job = aim_of(relaxation), search.job
    is_poor = search.incumbent.value < aim - MOST_LOSS * abs(aim)
    is_needed = job.stated.has_rows or not search.incumbent.feasible
    is_needed &= is_poor
    # The local search only aims at the relaxation's rates, which on few tones is far from the best.
    is_needed |= job.stated.objective.logarithmic and not relaxation.pricer.choices.gain.size
    # It seldom meets a guarantee as closely as a core does, and one group's core is small.
    is_needed |= not job.problem.vectoring and bool(job.problem.rules.guaranteed_mbps.any())
    return is_needed and (job.plan.kind.is_listed or job.stated.has_rows)


def search_runs(search: Search, relaxation: LpRelaxation) -> None:
    solve_core(search, *core_in_runs(relaxation, search.job.run), None)


def solve_core(
    search: Search, relaxation: LpRelaxation, core: Core, start: Solution | None
) -> None:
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
    request = Request(gap, job.run.remaining_s, warm, job.options, nodes=_NODES)
    value, step = stated.sign * relaxation.value, relaxation.gap_scale / SIZE
    job.run.say(
        f"the solver gets a scaled core: its {SIZE:g} is an objective of {value:.7g}, "
        f"and each 1 more adds {step:.3g}"
    )
    termination, x = _solve_linear(job, linear, first, request)
    can_fit = bool(choices.gain.size) and not whole_bits
    if can_fit and not termination.found and termination.stop in (None, "infeasible"):
        # The alternatives' fixed powers may be all that is amiss.
        linear = restriction.linear(elastic=True)
        rough = replace(request, gap=_ROUGH_GAP, seconds=job.run.remaining_s)
        no_start = np.full(len(linear.objective), np.nan)
        termination, x = _solve_linear(job, linear, no_start, rough)
    if not termination.found:
        return termination
    near = program.by_name(x[: len(program.variables)] * program.scales.z)
    assignments = restriction.assignments(x)
    own = [evaluate(stated, choices.allocation(each), job.run, near) for each in assignments]
    for solution in own:
        search.offer(solution)
    # Limits on each tone make the fit slow, so there it runs only if it is needed.
    if can_fit and not (relaxation.pricer.limits and search.is_closed):
        step_bits = 1.0 if all(solution.violation for solution in own) else 0.25
        search.offer(fitted(stated, relaxation, assignments[0], near, job.run, step_bits))
    return termination


def _solve_linear(
    job: Job, linear: Linear, start: Floats, request: Request
) -> tuple[Termination, Floats]:
    if job.solver.lower() == "highs":
        termination, x = solve_matrix(linear, start, request, job.run)
    else:
        from ..backends.milp import solve_in_pyomo  # only another solver waits for Pyomo

        termination, x = solve_in_pyomo(job.solver, linear, start, request, job.run)
    return termination, np.clip(
        np.where(linear.integer, x.round(), x), linear.x_lower, linear.x_upper
    )


def _loose(choices: Choices, core: Core) -> Bools:
    """[K, G], the slots whose power may move."""
    contested = np.concatenate([[], *(blocks for _, blocks in core.alternatives)])
    settled = np.flatnonzero(~np.isin(choices.unit_of_tone[: len(choices.gain)], contested))
    loose = np.zeros(core.base.power.shape, dtype=bool)
    loose[settled[:: max(len(settled) // _LOOSE_TONES, 1)]] = True
    return loose
