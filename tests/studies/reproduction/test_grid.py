import numpy as np
import pytest
import truth

from p2mp.studies.reproduction.grid import binders_around, verdict_across
from p2mp.studies.reproduction.programme import FULL
from p2mp.studies.reproduction.verdicts import (
    APART,
    FAILS,
    HOLDS,
    UNDECIDED,
    Claim,
    Finding,
    at_most,
)
from p2mp.validation.report import Interval

VERDICTS = {"+": HOLDS, "x": FAILS, "?": UNDECIDED, "-": APART}


@pytest.mark.parametrize(
    "spread, equal, expected",
    [
        ("+++", "+++", "holds on 6 of 6 binders{}"),
        ("xxx", "xxx", "holds on 0 of 6 binders{}"),
        ("+xx", "+xx", "holds on 2 of 6 binders{}. It does not carry over to 4: from 0 dB"),
        (
            "x+?",
            "xxx",
            "holds on 1 of 6 binders, and cannot be judged on 1{}. It does not carry over to 4: "
            "at -10 dB with lines of 1 to 9 m; at any crosstalk with lines of 5 m each",
        ),
        (
            "++x",
            "---",
            "holds on 2 of 3 unequal binders{0}. It does not carry over to 1: at +10 dB. It is not "
            "about the other 3{0}",
        ),
    ],
)
def test_a_verdict_counts_the_binders_and_says_where_it_fails(spread, equal, expected):
    results = [
        {
            "lengths": lengths,
            "crosstalk_mean_db": level_db,
            "claims": {"c": {"verdict": VERDICTS[mark], "figures": [0.0199, 0.0801]}},
        }
        for lengths, marks in (("1 to 9 m", spread), ("5 m each", equal))
        for level_db, mark in zip((-10, 0, 10), marks, strict=True)
    ]
    finding = Finding(Claim("c", "", "", "", HOLDS), "{:.1%} to {:.1%}", (), "unequal binders")
    assert verdict_across(finding, results) == expected.format(" (1.9% to 8.1%)")


def test_an_interval_that_straddles_its_limit_gives_no_verdict():
    assert [at_most(Interval(1, 3), limit) for limit in (0.5, 2, 3)] == [FAILS, UNDECIDED, HOLDS]


@pytest.mark.parametrize("lengths_m", [[20, 50, 80, 110], [50, 50, 50, 50], [20, 20, 80, 80]])
def test_every_binder_of_the_grid_is_passive_and_has_no_ties(lengths_m):
    scenario = truth.small_binder(groups=2, **{"binder.lengths_m": lengths_m})
    for binder in binders_around(scenario, FULL.grid, 1):
        own, warned = binder.bundle.opened()
        assert not warned and np.linalg.norm(own.upstream, 2, axis=(1, 2)).max() < 1
        assert np.diff(np.sort(own.lengths_m)).min() > 0.05
        assert own.lengths_m.mean() == pytest.approx(np.mean(lengths_m))
