"""Algorithm 4: independent per-group FDMA on direct bits, for (40) and (61)."""

from typing import Any

import numpy as np

from ...formulations.problems.catalogue import Problem
from ..core.instance import Instance
from ..core.outcome import Part, joined
from ..core.run import Outcome, Run
from .weights import Best, Weights


def algorithm4(problem: Problem, run: Run, iterations: int = 1000, **step: Any) -> Outcome:
    instance = Instance.of(problem)
    direct_bits = instance.link.best_case_bits()
    tones = np.arange(len(direct_bits))
    parts, history = [], []
    for g, group in enumerate(map(np.array, instance.groups)):
        alone = instance.group_alone(g)
        weights = Weights(alone.on, **step)
        best = Best(run, instance.mbps_per_bit, iterations)
        while True:
            holder = group[(weights.values[group] * direct_bits[:, group]).argmax(axis=1)]  # (44)
            bits = alone.line_totals(holder, direct_bits[tones, holder])
            best.offer_bound(float(weights.values @ bits), weights.values)
            best.offer(alone.value(bits), holder, group=g)
            if weights.balanced(bits) or best.done:
                break
            weights.update(bits)
        parts.append(Part(best.allocation[:, None], best.multipliers, best.bound))
        history += best.history
    outcome = joined(instance, parts)
    outcome.history = history
    return outcome
