import pytest
import truth

from p2mp.formulations import UpstreamPower
from p2mp.solvers import solve


def test_scs_agrees_with_clarabel():
    problem = UpstreamPower(truth.random_scenario(0, tones=2, profile={"gap_db": 0}))
    first, second = (solve(problem, "model", solver=name) for name in ("clarabel", "scs"))
    assert second.sustained_mbps == pytest.approx(first.sustained_mbps, rel=1e-5)
