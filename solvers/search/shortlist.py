"""Picks the patterns for a MILP that cannot hold them all."""

import numpy as np

from ...formulations.base import Problem, chooses_precoders, with_rules
from ...formulations.linear.formulation import Formulation
from ...formulations.problems.downstream_power import DownstreamPower, refuse_to_write_out
from ...formulations.problems.stated import StatedProblem
from ...formulations.robust import on_channel
from ...network.support.arrays import Floats, Ints
from ...network.support.errors import InputError
from ..core.run import Run
from ..plan import dead_lines, has_few_slots

# What HiGHS can take in well under a minute: power variables beyond those of one pattern a tone.
_SPARE_SLOTS = 3_000


def shortlist(problem: Problem) -> Ints:
    """[tone, choice, group], for `problem.model(patterns)`. Small instances keep every pattern.

    A choice in which every group is idle is only padding.
    """
    if not isinstance(problem, DownstreamPower):
        raise InputError("problem: only the model of 48 takes a shortlist. Pass a DownstreamPower.")
    return shortlist_with_powers(problem)[0]


def shortlist_with_powers(problem: Problem) -> tuple[Ints, Floats | None]:
    """Also returns the dual's powers [K, P, G] in 48, where tangents make the relaxation exact."""
    from ..engine.job import Job
    from ..primal.neighbourhood import neighbours
    from .patterns import PatternSearch

    if chooses_precoders(problem):
        refuse_to_write_out(problem)
    tones, _, groups = problem.scenario.shape
    on = problem.rules.on & ~dead_lines(problem)[0]
    alive = with_rules(
        on_channel(problem, problem.scenario),
        whole_bits=False,
        on=on if on.any() else problem.rules.on,
    )
    search = PatternSearch(Job(StatedProblem(alive, Formulation()), Run(), method="fast")).run()
    root, best = search.root, search.incumbent.best
    assert root is not None
    choices = root.pricer.choices
    if has_few_slots(problem):
        wanted = np.ones(choices.shape, dtype=bool)
    else:
        base = (
            root.values.argmax(axis=1)
            if best is None
            else choices.assignment_for(best.allocation).choice
        )
        each = max(2, _SPARE_SLOTS * len(base) // (tones * groups * int(alive.rules.on.sum())))
        wanted = neighbours(root, base, each)
        wanted[np.arange(len(base)), base] = True
    # A pool may hold a pattern twice. Of each, and of the idle one too, only the first counts.
    wanted[:, 0] = True
    places = np.argwhere(wanted)
    keys = np.column_stack([places[:, 0], choices.lines[wanted]])
    wanted[:] = False
    wanted[tuple(places[np.unique(keys, axis=0, return_index=True)[1]].T)] = True
    wanted[:, 0] = False
    kept = np.argsort(~wanted, axis=1, kind="stable")[:, : max(wanted.sum(axis=1).max(), 1)]
    kept *= np.take_along_axis(wanted, kept, axis=1)
    power = None
    if problem.has_budgets and root.has_point:
        every = root.pricer.choice_values(np.asarray(root.y), 1.0).power
        power = np.take_along_axis(every, kept[choices.unit_of_tone, :, None], axis=1)
    return np.take_along_axis(choices.lines, kept[..., None], axis=1), power
