"""A user's own variables and objective, as a result gives them back."""

import re

import pyomo.environ as pyo
import pytest
import truth

from p2mp.formulations import load_result, make_problem
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import certify

NAMES = ["1", "Flat 2", "a,b]", "it's"]


@pytest.fixture(scope="module")
def result():
    problem = make_problem(scenario(), 61)
    m = problem.model()
    m.admit = pyo.Var(m.lines, domain=pyo.Binary)
    m.share = pyo.Var([(g, line) for g in m.groups for line in m.lines_of[g]], bounds=(0, 0.5))
    m.spare = pyo.Var(bounds=(0, 0.25))
    m.site = pyo.Block([7])
    m.site[7].on = pyo.Var([-1], domain=pyo.Integers, bounds=(0, 2))
    m.served = pyo.Constraint(m.lines, rule=lambda m, n: m.rate_mbps[n] >= 1e-3 * m.admit[n])
    m.objective.expr = sum(m.admit.values()) + sum(m.share.values()) + m.spare + m.site[7].on[-1]
    return solve(problem, "model", model=m)


def scenario():
    return truth.small_binder(400, groups=2, lines=NAMES, **{"binder.lengths_m": [20, 40, 60, 80]})


def test_a_variable_comes_back_by_its_index(result, tmp_path):
    result.save(tmp_path / "result.json")
    for own in (result, load_result(tmp_path / "result.json")):
        assert repr(sorted(own.value("admit").items())) == repr([(n, 1) for n in sorted(NAMES)])
        groups = enumerate(own.scenario.lines_of)
        assert own.value("share") == {(g, line): 0.5 for g, lines in groups for line in lines}
        assert own.value("spare") == 0.25 and own.value("admit['1']") == 1
        assert own.value("site.on") == {(7, -1): 2}


def test_a_wrong_name_gets_the_right_one(result):
    with pytest.raises(InputError, match="Did you mean 'admit'"):
        result.value("admitted")
    with pytest.raises(InputError, match="this result has no variables"):
        solve(result.problem).value("admit")


def test_summaries_lead_with_the_users_objective(result):
    report = certify(result.problem, result)
    assert "objective 8.25, bound 8.25" in repr(result)
    assert repr(result).index("gap") < repr(result).index("sustains")
    assert repr(report).startswith("feasible; objective 8.25, bound 8.25")
    assert list(report.to_frame().index[1:5]) == [
        "Objective",
        "Certified bound",
        "Certified gap",
        "Sustained rate",
    ]
    for html in (result._repr_html_(), report._repr_html_()):
        assert re.search("Objective.*[ >][Bb]ound.*[ >][Gg]ap.*Sustained rate", html)


def test_groups_have_their_lines_by_name(caplog):
    own = scenario()
    assert own.with_groups(own.lines_of[::-1]).groups == own.groups[::-1]
    off = truth.small_binder(400, **{"variants.off": ["1"]})
    model = make_problem(off, 34).model()
    assert model.lines_of == tuple(tuple(n for n in g if n != "1") for g in off.lines_of)
    # An earlier program may use the name for a component of its own.
    model = make_problem(off, 34).model()
    model.lines_of = pyo.Set(model.groups, initialize=lambda _, g: off.lines_of[g])
    assert list(model.lines_of[0]) == list(off.lines_of[0]) and not caplog.records
    with pytest.raises(InputError, match="group 0 has 0 lines"):
        own.with_groups([[], NAMES])
