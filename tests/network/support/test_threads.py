import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.network.support import threads
from p2mp.solvers import solve


@pytest.mark.parametrize("number", [34, 48])
def test_results_do_not_depend_on_the_number_of_threads(monkeypatch, number):
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        results.append(solve(f.make_problem(truth.small_binder(4), number)))
    assert results[0].bound_mbps == results[1].bound_mbps
    np.testing.assert_array_equal(results[0].power_mw, results[1].power_mw)
