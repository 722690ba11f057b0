"""The patterns that a model offers on each unit, within what a solver can hold."""

import numpy as np

from ...network.patterns import all_patterns, count_text, fewer_patterns, pattern_count
from ...network.support.arrays import IDLE, Groups, Ints
from ...network.support.errors import InputError, UnsupportedError
from ..base import Problem
from ..problem_link import MAX_PATTERNS

# A slot is one active line of one pattern on one tone. Each brings about six rows.
MAX_SLOTS = 100_000
# A solver's binary may be this far from 0 or 1.
INTEGRALITY = 1e-4


def every_pattern(problem: Problem, limit: int = MAX_PATTERNS) -> Ints:
    """[units, P, G], or a refusal if that makes more than `limit` binaries."""
    units, count = len(problem.rules.band_edges) - 1, pattern_count(problem.groups_on)
    if units * count > limit:
        raise UnsupportedError(
            f"the model of problem {problem.number} would have {count_text(units * count)} "
            f"binaries ({count_text(count)} patterns on each of {units:,} tones), and the limit is "
            f"{limit:,}. {fewer_patterns(units * count / limit, units)}"
        )
    patterns = all_patterns(problem.groups_on)
    return np.broadcast_to(patterns, (units, *patterns.shape))


def checked_shortlist(problem: Problem, shortlist: Ints | None) -> Ints | None:
    """Refuses a shortlist that is none, and an explicit model of 48 that would be too large."""
    groups = len(problem.scenario.groups)
    if shortlist is None:
        _refuse_many_slots(slot_count(problem))
        return None
    shortlist, widths = np.asarray(shortlist), np.diff(problem.rules.band_edges)
    fits = shortlist.ndim == 3 and shortlist.shape[::2] == (len(widths), groups)
    if not fits or not are_patterns(shortlist, problem.groups_on):
        raise InputError(
            f"patterns: give an array of shape ({len(widths)}, choices, {groups}) that holds, for "
            "each group, the index of one of its lines or -1."
        )
    _refuse_many_slots(int(widths @ (shortlist != IDLE).sum(axis=(1, 2))))
    return shortlist.astype(np.int64)


def are_patterns(array: Ints, groups: Groups) -> bool:
    return all(np.isin(array[..., g], [*group, IDLE]).all() for g, group in enumerate(groups))


def slot_count(problem: Problem) -> int:
    """The most slots that the explicit model of 48 can have."""
    tones, _, groups = problem.scenario.shape
    return tones * groups * pattern_count(problem.groups_on)


def covers_all(problem: Problem, patterns: Ints) -> bool:
    count = pattern_count(problem.groups_on)
    return patterns.shape[1] >= count and all(
        len(np.unique(own[own.max(axis=1) >= 0], axis=0)) == count for own in patterns
    )


def _refuse_many_slots(slots: int) -> None:
    if slots > MAX_SLOTS:
        raise UnsupportedError(
            f"the model of problem 48 would have {count_text(slots)} power variables, and "
            f"the limit is {MAX_SLOTS:,}. Raise profile.tone_step, or offer fewer "
            "patterns, as problem.model(p2mp.solvers.shortlist(problem)) does."
        )


def binaries_name(problem: Problem) -> str:
    return "pattern_used" if problem.vectoring else "assigned"
