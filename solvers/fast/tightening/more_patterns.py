"""Where patterns are too many to list: ever deeper searches, whose finds join the pool."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.bounds import Bound
from ...core.incumbent import Candidate, Incumbent
from ...core.instance import Instance
from ...core.run import Run
from ..ceilings import (
    NODES_PER_TONE,
    Effort,
    closing_effort,
    easiest_multipliers,
    search_every_tone,
)
from ..pattern_search import local_search, relax_from, top_patterns
from ..relaxation import DUAL_TOLERANCE
from ..rounding import candidate_of, patterns_of, recover_primal, rounded
from .sampled_pricing import with_sampled_patterns

_GROWTH = 4
_MOST_NODES = 400_000
# A sample of the tones can have this many times the nodes that every tone had.
_SAMPLED = 64
# A pass that is to close the gap uses this share of it. Patterns that it finds need the rest.
_AIM = 0.98


def searching_deeper(
    instance: Instance, incumbent: Incumbent[Candidate], bound: Bound, run: Run
) -> Iterator[Bound]:
    """Yields the best bound whenever that or the incumbent may have changed."""
    multipliers = instance.multipliers_of(bound.root)
    best = patterns_of(instance, incumbent.allocation)
    kept, nodes, search_s = best[:, None], NODES_PER_TONE, 1e-9
    while nodes < _MOST_NODES:
        moves = None
        with run.abandoning():
            moves = local_search(instance, multipliers, best)
        if moves is None:
            break
        pool, dual = relax_from(moves, kept, run, DUAL_TOLERANCE)
        del moves
        pool, dual = with_sampled_patterns(pool, dual, min(_SAMPLED * nodes, _MOST_NODES), run)
        allocation, _ = recover_primal(instance, dual, rounded(pool, dual), run)
        incumbent.offer(candidate_of(instance, allocation))
        yield bound
        # A search that is cut short proves next to nothing, so it must fit the time that is left.
        nodes = int(max(nodes, 1) * min(_GROWTH, 0.8 * run.remaining_s / search_s))
        started_s = run.elapsed_s
        size = instance.magnitude(dual.bound) or 1.0
        # What the allocation leaves of the gap is the bound's to use.
        spare = run.gap - (dual.bound - incumbent.value) / size
        effort, easiest = None, dual.multipliers
        if spare > 0:
            deepest = Effort(_MOST_NODES, _AIM * spare)
            effort = closing_effort(pool, easiest, deepest, run.remaining_s / 2, run)
        if effort is None:
            effort = Effort(nodes, max(spare / 2, (bound.value - dual.bound) / size / 8))
            easiest = easiest_multipliers(pool, dual.multipliers, effort, run)
        searched, found = search_every_tone(pool, easiest, effort, run)
        search_s = run.elapsed_s - started_s
        bound = min(bound, replace(searched, relaxation_value=dual.relaxation_value))
        yield bound
        multipliers, best = dual.multipliers, found[instance.edges[:-1]]
        kept = np.concatenate([best[:, None], top_patterns(pool, multipliers)], axis=1)
        del pool  # before the next is built
