"""A bound on 18 at an SNR gap above 0 dB, with every line at the mask.

It leaves out (18d). Each tone's best decoding order is a column of a dual like that of 34.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ....network.support.arrays import Floats
from ...core.bounds import DualSolution
from ...core.instance import Instance
from ...core.run import Run
from ...core.table import Table
from .chains import best_bits
from .master import smoothed_duals, table_of

_SAMPLE_TONES, _SAMPLE_PASSES = 160, 25
_SETTLED = 1e-5


def subset_dual(instance: Instance, weights: Floats, run: Run) -> DualSolution | None:
    """Finds weights on a sample, from those given. None if no time is left for all tones."""
    sample = instance.thinned(max(instance.unit_count // _SAMPLE_TONES, 1))
    sample = instance if sample.dead.any() else sample
    with run.for_at_most(run.remaining_s / 2):
        for dual in islice(_passes(sample, weights, run), _SAMPLE_PASSES):
            weights = dual.multipliers
    return next(_passes(instance, weights, run), None)


def _passes(instance: Instance, weights: Floats, run: Run) -> Iterator[DualSolution]:
    tones, columns = np.arange(instance.tone_count), []
    at_mask = np.ones((len(tones), instance.on.sum()))

    def price(own: Floats) -> Table:
        run.report("going through every subset of the lines")
        columns.append(np.zeros(instance.link.scale.shape))
        columns[-1][:, instance.on] = best_bits(instance, own, tones, at_mask)
        return table_of(instance, np.stack(columns, axis=1))

    return smoothed_duals(price, weights, run, _SETTLED)
