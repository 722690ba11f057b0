import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.solvers.core.instance import Instance
from p2mp.solvers.core.run import Run
from p2mp.solvers.core.table import Table
from p2mp.solvers.fast.dual import minimise_dual
from p2mp.solvers.fast.tightening.sampled_pricing import with_sampled_patterns


@pytest.mark.parametrize("number", [34, 48])
def test_a_few_searched_tones_bring_a_poor_pool_close_to_all_patterns(number):
    scenario = truth.small_binder(2, **{"binder.crosstalk_mean_db": 10})
    instance = Instance.of(f.make_problem(scenario, number))
    every = minimise_dual(Table.complete(instance), Run(), 1e-6).bound
    pool = Table.of(instance, np.array(instance.groups).T[None])
    poor = minimise_dual(pool, Run(), 1e-6)
    _, better = with_sampled_patterns(pool, poor, 1000, Run())
    assert -1e-5 * every <= every - better.bound < (every - poor.bound) / 2
