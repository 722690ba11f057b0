import numpy as np
import own_functions
import pytest
import truth

from p2mp.formulations import Postcoder, Precoder, make_problem
from p2mp.network import InputError
from p2mp.studies import baseline, compare, crosscheck, sweep

SMALL = {"profile.tone_step": 128, "groups": 2, "binder.lengths_m": [30, 60, 90, 120]}
BARE, THP = Postcoder("bare", own_functions.unvectored), Precoder("my-thp", own_functions.thp)
FIXED = Precoder("fixed", own_functions.own_wire_only, fixed_powers=True)


def labels(problems=None, vectorings=None):
    found = compare(truth.random_scenario(0), problems, ["heuristic"], vectorings=vectorings)
    return [row.problem.label for row in found.rows if row.problem.vectoring]


def test_further_vectorings_run_only_where_they_are_asked_for():
    assert not {"34 none", "18 none", "48 mmse", "48 dpc"} & set(labels())
    assert labels(None, ["mmse"]) == ["34 mmse", "18 mmse"]
    assert labels([34, 48], ["mmse"]) == ["34 mmse", "48 mmse"]
    assert labels(None, ["dpc", "none"]) == ["34 none", "18 none", "48 dpc"]
    assert labels(None, [THP, BARE, "zf"]) == ["34 zf", "34 bare", "48 zf", "48 my-thp"]


def test_an_own_vectoring_is_never_dropped_or_confused(tmp_path):
    with pytest.raises(InputError, match="fits none"):
        labels([48], [BARE])
    with pytest.raises(InputError, match="same name"):
        labels([34], [BARE, Postcoder("bare", own_functions.mmse)])
    with pytest.raises(InputError, match="only the built-in"):
        baseline(tmp_path, ["fttb-12"], vectorings=[BARE])


def test_a_comparison_shows_each_receivers_own_rates(tmp_path):
    found = compare(
        truth.small_binder(32, groups=2),
        [34, 48],
        ["fast", "paper", "heuristic"],
        vectorings=[BARE, "none", "dpc"],
    )
    rates = found.to_frame().groupby("vectoring").sustained_mbps.apply(list)
    assert found.passed and rates["bare"] == pytest.approx(rates["none"], rel=0.02)
    assert [row.status for row in found.rows if row.problem.vectoring == "dpc"][1] == "skipped"
    assert "bare" in found.write_report(tmp_path).read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_sends_the_function_and_never_reuses_its_cases(jobs, tmp_path):
    def swept(loss):
        mine = Postcoder("mine", lambda a, groups: loss * own_functions.mmse(a, groups))
        options = {"overrides": SMALL, "problems": [34], "methods": ["fast"], "jobs": jobs}
        return sweep("fttb-12", tmp_path, vectorings=[mine, "mmse"], **options)

    first, second = swept(1.0), swept(0.1)
    assert [row["vectoring"] for row in second.rows] == ["mmse", "mine"] and second.resumed == 1
    bounds = np.array([[row["bound_mbps"] for row in own.rows] for own in (first, second)])
    assert bounds[0, 1] == pytest.approx(bounds[0, 0]) and bounds[1, 1] < 0.9 * bounds[1, 0]


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", [(34, BARE), (48, FIXED), (48, "mmse"), (48, "dpc")])
def test_a_cross_check_takes_it(number, vectoring):
    assert crosscheck(make_problem(truth.random_scenario(0), number, vectoring)).passed
