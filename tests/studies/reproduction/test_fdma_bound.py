import itertools

import numpy as np
import pytest
import truth

from p2mp.studies.reproduction.fdma_bound import FdmaBound


def weighted_bits(scenario, weights, tone, order, powers):
    """(17): each line sees those that are decoded after it."""
    columns = truth.whitened(scenario, tone)[:, order] * np.sqrt(powers)
    total = 0
    for place, line in enumerate(order):
        own, later = columns[:, place], columns[:, place + 1 :]
        sinr = own.conj() @ np.linalg.solve(np.eye(len(own)) + later @ later.conj().T, own)
        total += weights[line] * np.log2(1 + sinr.real / scenario.snr_gap)
    return total


@pytest.mark.parametrize("seed, gap_db", [(0, 0), (1, 10), (2, 10), (3, 3)])
def test_it_is_the_best_over_every_pattern_order_and_power(seed, gap_db):
    scenario = truth.at_snr(seed, 25, lines=5, groups=3, tones=2, gap_db=gap_db)
    weights = np.random.default_rng(seed).dirichlet(np.ones(5))
    choices = [
        (list(order), powers)
        for pattern in itertools.product(*scenario.groups)
        for order in itertools.permutations(pattern)
        for powers in itertools.product([0, 0.03, 0.5, 1], repeat=3)
    ]
    best = sum(max(weighted_bits(scenario, weights, k, *c) for c in choices) for k in range(2))
    found = weights @ FdmaBound(scenario).best_bits(weights).sum(axis=0)
    assert found == pytest.approx(best, rel=1e-9)
