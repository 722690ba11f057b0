from dataclasses import dataclass, replace

import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.solvers import solve
from p2mp.validation import verify


def test_a_users_variant_survives_a_result_file(tmp_path):
    @dataclass
    class Halved(f.Variant):
        def adjust(self, rules, problem):
            return replace(rules, tiers=2 * rules.tiers)

        def constrain(self, model, problem):
            model.shun = pyo.Constraint(expr=model.holds[0, "1"] == 0)

    problem = f.UpstreamDirect(truth.random_scenario(0), variants=[f.BitCap(9), Halved()])
    result = solve(problem, "model")
    result.save(tmp_path / "r.json")
    report = verify(tmp_path / "r.json")
    assert report.passed and report.objective_mbps == pytest.approx(result.sustained_mbps / 2)
    assert report.constraints[-1] == ("added_rows", True, "") and not report.not_checked
    assert 0 not in result.active[0] and report.bound_mbps >= report.objective_mbps
