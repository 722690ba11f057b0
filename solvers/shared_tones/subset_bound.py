"""A bound on 18 at an SNR gap above 0 dB, with every line at the mask.

It leaves out (18d). Each tone's best decoding order is a column of a dual like that of 34.
"""

from functools import partial

import numpy as np

from ...network.support.arrays import Floats
from ..core.bounds import DualSolution
from ..core.instance import Instance
from ..core.run import Run
from .chains import best_bits
from .master import dual_at, exact_weights, sample_of

_SAMPLE_TONES = 160


def subset_dual(instance: Instance, weights: Floats, run: Run) -> DualSolution | None:
    """Finds weights on a sample, from those given. None if no time is left for all tones."""
    sample = sample_of(instance, max(instance.unit_count // _SAMPLE_TONES, 1))
    sample = instance if sample.dead.any() else sample
    with run.for_at_most(run.remaining_s / 2):
        weights = exact_weights(sample, partial(_best_orders, sample, run), weights, run)
    if run.stopped:
        return None
    return dual_at(instance, weights, float((_best_orders(instance, run, weights) @ weights).sum()))


def _best_orders(instance: Instance, run: Run, weights: Floats) -> Floats:
    run.report("going through every subset of the lines")
    tones, bits = np.arange(instance.tone_count), np.zeros(instance.link.scale.shape)
    bits[:, instance.on] = best_bits(
        instance, weights, tones, np.ones((len(tones), instance.on.sum()))
    )
    return bits
