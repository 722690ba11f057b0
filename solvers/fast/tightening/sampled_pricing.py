"""Column generation that prices a few tones by branch and bound, and shares what it finds.

Under strong crosstalk a local search ends some percent short of a tone's best pattern. A channel
changes slowly with frequency, so the best pattern of one tone serves many of its neighbours too.
"""

import numpy as np

from ....network.support.arrays import Floats, Ints
from ...core.instance import Instance
from ...core.run import Run
from ...core.table import Table
from ..ceilings import Effort, ToneSearch
from ..dual import DualMinimum, minimise_dual
from ..pattern_search import top_patterns

_MOST_ROUNDS = 12
_SAMPLE_STEP = 128
# A round must raise the dual function by this share. Finer work is the local search's.
_LEAST_GAIN = 2e-3
_SLACK = 1e-2
# A pattern is offered this many units away, so that it can reach any unit up to the next sample.
_SHARED = (64, -64, 32, -32, 16, -16, 8, -8, 4, -4, 2, -2, 1, -1)
# The best patterns from this far away join the pool, for when the multipliers move.
_POOLED = (16, -16, 32, -32, 64, -64, 128, -128, 256, -256)


def with_sampled_patterns(
    pool: Table, dual: DualMinimum, nodes: int, run: Run
) -> tuple[Table, DualMinimum]:
    """A better pool and its dual's minimum, or the same ones if the search finds little."""
    instance, effort = pool.instance, Effort(nodes, _SLACK, by_degrees=False)
    with run.abandoning():
        for index in range(_MOST_ROUNDS):
            search = ToneSearch(pool, dual.multipliers, effort)
            first = (_SAMPLE_STEP // 4 + 37 * index) % min(_SAMPLE_STEP, instance.tone_count)
            sample = np.arange(first, instance.tone_count, _SAMPLE_STEP)
            search.lower(sample, run, "searching a sample of the tones")
            found = search.found.best[instance.edges[:-1]]
            best, value = _shared(instance, dual.multipliers, found)
            if value <= (1 + _LEAST_GAIN) * search.known.sum() or run.stopped:
                break
            columns = np.stack([np.roll(best, shift, axis=0) for shift in (0, *_POOLED)], axis=1)
            kept = top_patterns(pool, dual.multipliers)
            better = Table.of(instance, np.concatenate([columns, kept], axis=1))
            pool, dual = better, minimise_dual(better, run, 1e-6, dual.multipliers, 1e-3)
    return pool, dual


def _shared(instance: Instance, multipliers: Floats, best: Ints) -> tuple[Ints, float]:
    """Gives each unit the best of its neighbours' patterns. Also returns their total value."""
    value = 0.0
    for shift in _SHARED:
        pair = Table.of(instance, np.stack([best, np.roll(best, shift, axis=0)], axis=1))
        priced = pair.price(multipliers, values=True)
        best, value = pair.lines(priced.choice), float(priced.values.max(axis=1).sum())
    return best, value
