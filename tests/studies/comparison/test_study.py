import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import UnsupportedError, load_scenario
from p2mp.solvers import solve
from p2mp.studies import compare


def test_what_cannot_be_held_is_refused_and_skipped():
    scenario = load_scenario("fttb-48", {"profile.tone_step": 64})
    with pytest.raises(UnsupportedError, match="244,140,624 patterns.*the method fast"):
        solve(f.UpstreamFdma(scenario), "paper")
    rows = compare(scenario, [34, 48], ["paper"], vectorings=["zf"]).rows
    assert [row.status for row in rows] == ["skipped"] * 2 and all(
        "patterns" in row.note for row in rows
    )


def test_a_users_algorithm_joins_the_comparison():
    def first_lines(problem):
        return np.tile([group[0] for group in problem.scenario.groups], (4, 1))

    def cheat(problem):
        return np.ones((4, 4), dtype=bool)

    def buggy(problem):
        return 1 / 0

    comparison = compare(truth.random_scenario(0), [61], [first_lines, cheat, buggy])
    good, cheated, crashed = comparison.rows
    assert (good.method, good.report.loss) == ("first_lines", (1, 1))
    assert cheated.status == "failed" and cheated.report.loss is None and not comparison.passed
    assert crashed.status == "failed" and "ZeroDivisionError" in crashed.note


def test_print_shows_another_objective_beside_the_sustained_rate():
    scenario = truth.random_scenario(0)
    plain = compare(scenario, [61], ["fast"])
    summed = compare(scenario, [61], ["fast"], variants=[f.WeightedSum(1)])
    report = summed.rows[0].report
    assert "Objective" not in repr(plain) and "Objective (Mbit/s)" in repr(summed)
    for shown in (repr(summed), summed._repr_html_()):
        assert f"{report.sustained_mbps:.3f}" in shown and f"{report.objective_value:.3f}" in shown


def test_the_report_says_each_thing_once(tmp_path):
    scenario = truth.small_binder(400, groups=2, **{"binder.lengths_m": [30, 60, 90, 120]})
    done = compare(scenario, [18], ["fast", "paper"], vectorings=["mmse"], gap=1e-9)
    page = done.write_report(tmp_path).read_text(encoding="utf-8")
    assert "Sustained" in page and "Objective" not in page
    assert page.count("not convex") == page.count("in any order") == 1
