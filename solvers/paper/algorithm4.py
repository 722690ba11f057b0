"""Algorithm 4: independent per-group FDMA on direct bits, for (40) and (61)."""

from typing import Unpack

import numpy as np

from ...formulations.allocation import Allocation, active_of
from ...formulations.base import Problem
from ...network.support.arrays import Ints
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from .best_so_far import Best
from .ties import TIE, has_tie
from .weights import StepOptions, Weights


def algorithm4(
    problem: Problem, run: Run, iterations: int = 1000, **step: Unpack[StepOptions]
) -> Outcome:
    instance = Instance.of(problem)
    direct_bits = instance.link.best_case_bits()
    tones = np.arange(len(direct_bits))
    answers, history = [], []
    for g, group in enumerate(map(np.array, instance.groups)):
        alone = instance.group_alone(g)
        weights = Weights(alone.on, **step)
        best: Best[Ints] = Best(run, instance.mbps_per_bit, iterations)
        while True:
            holder = group[(weights.values[group] * direct_bits[:, group]).argmax(axis=1)]  # (44)
            bits = alone.line_totals(holder, direct_bits[tones, holder])
            best.offer_bound(float(weights.values @ bits), weights.values)
            best.offer(alone.value(bits), holder, group=g)
            if weights.balanced(bits) or best.done:
                break
            weights.update(bits)
        answers.append((alone.allocation(best.found[:, None]), alone.with_proof(best.proof)))
        history += best.history
    allocation = Allocation(np.hstack([active_of(own) for own, _ in answers]))
    outcome = Outcome.of(instance, allocation, min(bound for _, bound in answers), history)
    if any(has_tie(direct_bits[:, [n for n in own if instance.on[n]]]) for own in instance.groups):
        outcome.note(TIE)
    return outcome
