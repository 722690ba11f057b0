"""The primal heuristics in their order: rounding, the local search, the powers, and cores."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...formulations.allocation import Allocation
from ...formulations.models.choices import Assignment, Choices
from ...network.support.arrays import Ints
from ..backends.request import Termination
from ..engine.search import Search
from ..plan import THOROUGH, Rounds
from ..pricing.pricer import Pricer
from ..pricing.relaxation import LpRelaxation, aim_of
from ..pricing.rounding import rounded
from .cores import (
    MOST_LOSS,
    NARROW,
    WIDE,
    search_core,
    search_near_incumbent,
    search_wider_cores,
    solve_core,
)
from .local_search import improved
from .margins import prices_no_rate, with_most_margin
from .powers import offer, offer_allocation, offer_with_powers, with_best_powers
from .selection import Core, core_around
from .shedding import within_caps

_MARGIN_GAPS = (1e-4, 0.02)


def round_and_repair(search: Search, relaxation: LpRelaxation, rounds: Rounds) -> None:
    """For a relaxation by Newton's method. That of the LP master goes straight to cores."""
    if not relaxation.temperature:
        return
    pricer, run = relaxation.pricer, search.job.run
    choice = rounded(pricer.table, relaxation)
    if pricer.choices.gain.size:
        offer_with_powers(search, relaxation, choice, rounds)
        return
    no_power = pricer.choices.gain[:, 0]
    if search.job.stated.objective.logarithmic:  # it is smooth, so rounding loses next to nothing
        offer(search, relaxation, Assignment(choice, no_power))
        if search.is_over:
            return
    choice = improved(relaxation, choice, run, rounds)
    offer(search, relaxation, Assignment(choice, no_power))
    if not search.incumbent.feasible and not search.job.problem.rules.has_bands:
        active = within_caps(pricer.program, pricer.choices.active(choice))
        offer_allocation(search, relaxation, Allocation(active))


def offer_patterns(search: Search, relaxation: LpRelaxation, active: Ints) -> None:
    """Offers these patterns [units, G] as they are. In 48 they get their best powers."""
    job, pricer, y = search.job, relaxation.pricer, np.asarray(relaxation.y)
    choices, choice = Choices(job.problem, active[:, None]), np.ones(len(active), np.int64)
    if not job.problem.has_budgets:
        offer_allocation(search, relaxation, Allocation(active[choices.unit_of_tone]))
        return
    own = Pricer(pricer.program, choices, pricer.reach, pricer, not relaxation.temperature)
    fixed = replace(relaxation, pricer=own, solution=())
    if relaxation.temperature:
        offer(search, fixed, with_best_powers(fixed, choice, job.run).assignment)
    else:
        base = choices.assignment_of(choice, own.choice_values(y, 1.0).power)
        solve_core(search, fixed, Core(base, []), None)


def search_at_values(search: Search, relaxation: LpRelaxation, values: Mapping[str, int]) -> bool:
    """For a relaxation whose integer variables are fixed. Says whether it has an allocation.

    An incumbent with other values is no start for these cores, so they get a search of their own.
    """
    best, own = search.incumbent.feasible, Search(search.job)
    if best and all((best.variable_values or {})[name] == values[name] for name in values):
        own.incumbent.offer(best)
    own.aim = aim = aim_of(relaxation)
    if prices_no_rate(relaxation):
        _search_with_margin(own, relaxation)
    if not own.is_over:
        round_and_repair(own, relaxation, THOROUGH)
    search_core(own, relaxation, NARROW)
    search_near_incumbent(own, relaxation)
    search_wider_cores(own, relaxation, relaxation)
    search.offer(own.incumbent.best)
    search.record(Termination(False, None, own.outcome.status, own.outcome.message))
    return own.incumbent.value >= aim - MOST_LOSS * abs(aim)


def _search_with_margin(search: Search, relaxation: LpRelaxation) -> None:
    """Any factor of 1 or more will do, so that sets the gap."""
    run = search.job.run
    if not (guide := with_most_margin(relaxation, run)).has_point:
        return
    gap = float(np.clip(guide.value - 1, *_MARGIN_GAPS))
    with run.aside(gap):
        round_and_repair(search, guide, Rounds(1, THOROUGH.most))
    for width in (NARROW, WIDE):
        if not search.is_over:
            with run.aside(gap):
                solve_core(search, guide, core_around(guide, (), width), None)
