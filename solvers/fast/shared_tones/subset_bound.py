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
from .chains import best_bits
from .master import exact_duals, sample_of

_SAMPLE_TONES, _SAMPLE_PASSES = 160, 25


def subset_dual(instance: Instance, weights: Floats, run: Run) -> DualSolution | None:
    """Finds weights on a sample, from those given. None if no time is left for all tones."""
    sample = sample_of(instance, max(instance.unit_count // _SAMPLE_TONES, 1))
    sample = instance if sample.dead.any() else sample
    with run.for_at_most(run.remaining_s / 2):
        for dual in islice(_passes(sample, weights, run), _SAMPLE_PASSES):
            weights = dual.multipliers
    return next(_passes(instance, weights, run), None)


def _passes(instance: Instance, weights: Floats, run: Run) -> Iterator[DualSolution]:
    tones, bits = np.arange(instance.tone_count), np.zeros(instance.link.scale.shape)
    at_mask = np.ones((len(tones), instance.on.sum()))

    def best_orders(own: Floats) -> Floats:
        run.report("going through every subset of the lines")
        bits[:, instance.on] = best_bits(instance, own, tones, at_mask)
        return bits.copy()

    return exact_duals(instance, best_orders, weights, run)
