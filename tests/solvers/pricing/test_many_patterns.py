import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.solvers import plan, solve
from p2mp.solvers.pricing import many_patterns
from p2mp.validation import certify

STRONG = {"binder.crosstalk_mean_db": 10}


@pytest.mark.parametrize("number", [34, 48])
def test_a_few_searched_tones_bring_a_poor_pool_close_to_all_patterns(number, monkeypatch):
    """The local search is made useless: it only ever offers the lines in turn."""
    problem = f.make_problem(truth.small_binder(2, **STRONG), number)
    every = solve(problem).bound_mbps
    turns = [np.tile(own, (problem.scenario.shape[0], 1)) for own in np.array(problem.groups_on).T]
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    monkeypatch.setattr(many_patterns.ManyPatterns, "_searched", lambda *_, **__: (turns, 0.0))
    poor, better = (solve(problem, tighten_steps=steps).sustained_mbps for steps in (0, 1))
    assert 0 <= every - better < (every - poor) / 2


@pytest.mark.parametrize("number", [34, 48])
def test_model_takes_them_too(number):
    problem = f.make_problem(
        truth.small_binder(64, groups=6, **{"binder.lengths_m": [*range(20, 140, 5)]}), number
    )
    problem = f.make_problem(
        problem.scenario.with_groups(np.arange(24).reshape(3, 8).T.tolist()), number
    )
    fast, result = solve(problem), solve(problem, "model", warm_start=False, gap=0.03)
    assert result.found_by == "model" and result.certificate.ceilings_bits is not None
    assert certify(problem, result).passed and result.gap < 0.06
    assert result.bound_mbps == pytest.approx(fast.bound_mbps, rel=5e-3)
