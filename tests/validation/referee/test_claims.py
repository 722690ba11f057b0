import json

import pytest
import truth

from p2mp.formulations import UpstreamFdma
from p2mp.solvers import solve
from p2mp.validation import verify

NO_ALLOCATION = dict.fromkeys(
    ["active", "power_mw", "sustained_mbps", "objective_mbps", "objective_value", "gap"]
)
NOTHING = NO_ALLOCATION | dict.fromkeys(
    ["rates_mbps", "bound_mbps", "objective_bound", "bound_source", "certificate"]
)


@pytest.mark.parametrize(
    "changes, failure",
    [
        ({"solver_bound_mbps": 1e-3}, "solver_bound_mbps"),
        (NO_ALLOCATION | {"status": "time-limit"}, "rates_mbps"),
        (NOTHING | {"status": "infeasible", "method": "model"}, "infeasibility"),
        ({"bound_source": "oracle"}, "bound_source"),
        ({"conflicting_lines": ["1", "2"]}, "conflicting_lines"),
        ({"conflicting_rows": ["mine"]}, "conflicting_rows"),
        ({"objective_value": 1e3}, "objective_value"),
        ({"objective_bound": 1e-3}, "objective_bound"),
        ({"objective_sense": "min"}, "objective_sense"),
    ],
)
def test_verify_rejects_a_false_claim(changes, failure, tmp_path):
    document = solve(UpstreamFdma(truth.random_scenario(0))).to_dict()
    (tmp_path / "r.json").write_text(json.dumps(document | changes))
    assert [check.name for check in verify(tmp_path / "r.json").failures] == [failure]
