"""Ceilings on the tones by boxes of powers, within a run's limits."""

import math
from functools import partial

import numpy as np

from ...network.support.arrays import Floats, Ints
from ...network.support.threads import over_chunks
from ..core.run import Run
from .box_kernel import Cases, Found, Tones, search_boxes

# Boxes times lines, between two looks at the clock.
_BATCH_WORK = 2**25


def searched_boxes(
    at: Tones, cases: Cases, known: Floats, slack: Floats, most_boxes: int, run: Run
) -> Found:
    """`known` [K] are values that are reached. Once stopped, a tone gets its first bound only."""
    count, size = len(known), cases.lines.shape[1]
    found = Found(known.copy(), np.zeros(count), np.zeros(count, np.int64), np.zeros((count, size)))
    batches = math.ceil(count / max(_BATCH_WORK // (most_boxes * size), 4))

    def search(tones: Ints, own: Floats, first: int, last: int) -> None:
        search_boxes(at, cases, own, most_boxes, found, tones[first:last])

    for batch in range(batches):
        run.report("searching boxes of powers", batch / batches)
        tones = np.arange(batch, count, batches)
        dealt = np.concatenate(
            [tones[hand::4] for hand in range(4)]
        )  # so that threads end together
        own = slack + (np.inf if run.stopped else 0.0)
        over_chunks(partial(search, dealt, own), len(dealt), math.inf)
    return found
