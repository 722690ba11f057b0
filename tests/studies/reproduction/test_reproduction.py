"""Each main claim holds on one binder and fails on another, with no figure fed in."""

import numpy as np
import pytest
import truth

from p2mp.studies.reproduction import algorithm_claims, paper_claims
from p2mp.studies.reproduction.bench import Bench
from p2mp.studies.reproduction.programme import QUICK
from p2mp.studies.reproduction.verdicts import FAILS, HOLDS

STRONG = {"binder.crosstalk_model": "lossless", "binder.crosstalk_mean_db": 10}


def lines(count, shortest_m, longest_m):
    return {"binder.lengths_m": np.linspace(shortest_m, longest_m, count).tolist()}


def twins(tones):
    """Two equal lines on a flat channel: an even count of tones is shared out perfectly."""
    return truth.from_channel(np.tile(0.01 * np.eye(2, dtype=complex), (tones, 1, 1)), 1)


BINDERS = {
    "weak": lambda: truth.small_binder(8),
    "four weak": lambda: truth.small_binder(8, groups=2, **lines(4, 20, 110)),
    "four on all tones": lambda: truth.small_binder(1, groups=2, **lines(4, 20, 110)),
    "four strong": lambda: truth.small_binder(8, groups=2, **lines(4, 20, 110), **STRONG),
    "strong, of similar lengths": lambda: truth.small_binder(
        16, **lines(12, 47.5, 102.5), **STRONG, **{"binder.seed": 3}
    ),
    "strong, of one length": lambda: truth.small_binder(
        8, **lines(12, 74.9, 75.1), **STRONG, **{"binder.seed": 3}
    ),
    "one large group": lambda: truth.small_binder(16, groups=1, **lines(16, 20, 130)),
    "faint": lambda: truth.random_scenario(
        0, tones=120, crosstalk=1, level=3e-4, profile={"gap_db": 0}
    ),
    "twins on four tones": lambda: twins(4),
    "twins on three tones": lambda: twins(3),
}


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "topic, words, holds_on, fails_on",
    [
        (paper_claims.on_algorithm1, "random groupings", "weak", "strong, of similar lengths"),
        (paper_claims.on_the_gdfe, "GDFE", "four weak", "twins on four tones"),
        (paper_claims.on_linear_postcoders, "MMSE and ZF", "weak", "faint"),
        (paper_claims.on_fdma_under_mmse, "FDMA at the mask", "four weak", "four strong"),
        (paper_claims.on_the_best_precoder, "(45)", "four weak", "faint"),
        (paper_claims.on_the_duality_gap, "gap", "four on all tones", "twins on three tones"),
        (algorithm_claims.on_the_heuristic, "the optimum", "weak", "strong, of one length"),
        (algorithm_claims.on_the_heuristic_downstream, "close", "weak", "strong, of one length"),
        (algorithm_claims.on_bands, "cost little", "weak", "one large group"),
    ],
)
def test_a_claim_holds_on_one_binder_and_fails_on_another(topic, words, holds_on, fails_on):
    for name, expected in ((holds_on, HOLDS), (fails_on, FAILS)):
        claims = [found.claim for found in topic(Bench(BINDERS[name](), 1, QUICK.effort))]
        assert {claim.verdict for claim in claims if words in claim.claim} == {expected}, claims
