import json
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


@pytest.mark.slow
def test_variants_from_the_scenario_file(p2mp, tmp_path):
    (tmp_path / "s.toml").write_text(
        "groups = 2\n[profile]\ntone_step = 200\n[binder]\nlengths_m = [20, 50, 90, 120]\n"
        '[variants]\ntiers = { "2" = 2 }\noff = [1]\nbit_cap = 12\nmax_runs = 1\ncpe_power_dbm = 0'
    )
    done = p2mp("solve", "s.toml", "-p", "61", "-m", "heuristic")
    assert done.returncode == 2 and "cannot honour the variant MaxRuns" in done.stderr
    document = json.loads(
        p2mp("solve", "s.toml", "-m", "model", "--json", "--out", "r.json").stdout
    )
    assert (
        document["rates_mbps"][0] == 0
        and document["objective_mbps"] <= document["rates_mbps"][1] / 2
    )
    done = p2mp("verify", "r.json")
    assert done.returncode == 0 and "CpePowerLimit" in done.stdout
    rows = json.loads(p2mp("compare", "s.toml", "--json").stdout)["rows"]
    assert {row["method"] for row in rows if row["status"] != "skipped"} == {"fast", "model"}
