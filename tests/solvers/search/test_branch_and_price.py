"""A user's integer variables, against brute force, and trees that are damaged."""

import copy
import itertools
import json
from dataclasses import replace

import damaged_results
import integer_rows
import numpy as np
import pyomo.environ as pyo
import pytest
import random_rows
import truth

import p2mp.formulations as f
from p2mp.formulations import problem_link
from p2mp.network import UnsupportedError, save_channel
from p2mp.solvers import export_model, plan, solve
from p2mp.solvers.core.run import Run
from p2mp.validation import certify

AT_MASK = [(34, "mmse"), (34, "zf"), (40, None), (61, None)]
STRONG = {"binder.crosstalk_mean_db": 10}
ASKED_MBPS, PRICES = [250, 300, 350, 400] * 3, [1, 1.37, 1.74, 2.11] * 3


@pytest.fixture
def as_if_large(monkeypatch):
    """No solver gets the model whole, so only the tree and the cores answer."""
    monkeypatch.setattr(plan, "_is_small", lambda *_: False)


def admission(problem, asked_mbps, prices, big_m=None):
    model = problem.model()
    model.every_line_sustains.deactivate()
    model.admit = pyo.Var(model.lines, domain=pyo.Binary)
    model.served = pyo.ConstraintList()
    for line, asked in zip(model.lines, np.asarray(asked_mbps).tolist(), strict=True):
        model.served.add(
            model.rate_mbps[line] >= asked - (big_m or asked) * (1 - model.admit[line])
        )
    model.objective.expr = sum(p * z for p, z in zip(prices, model.admit.values(), strict=True))
    return model


def verdicts(document, problem, folder):
    save_channel(problem.scenario, folder / "channel.npz", problem.direction)
    report, code, _ = damaged_results.verdicts(document, folder)
    return not report.failures, code


@pytest.mark.slow
@pytest.mark.parametrize("number, vectoring", AT_MASK)
def test_random_models_agree_with_brute_force(number, vectoring):
    """benchmarks/any_units.py runs many more."""
    first = 10 * AT_MASK.index((number, vectoring))
    results = [integer_rows.check_integers(first + seed, number, vectoring) for seed in range(5)]
    assert sum(result.bound_source == "certificate" for result in results) >= 3


@pytest.mark.slow
@pytest.mark.parametrize("number, vectoring", AT_MASK[::2])
def test_the_tree_and_the_cores_alone_claim_nothing_false(number, vectoring, as_if_large):
    cases = (integer_rows.Case.drawn(seed, number, vectoring) for seed in range(40, 46))
    shortfalls = [integer_rows.solved(case, warm_start=False)[1] for case in cases]
    assert shortfalls.count(0) >= 4


@pytest.fixture(scope="module")
def priced():
    """Direct bits on bands are few enough for each group's every allocation to be listed."""
    problem = f.UpstreamDirect(truth.small_binder(32), variants=[f.Bands(6)])
    asked, prices = 200 + 70 * (np.arange(12) % 5), (1 + 0.37 * (np.arange(12) % 4)).tolist()
    bits = problem.scenario.direct_bits("upstream") * problem.scenario.mbps_per_bit
    bands, best = np.add.reduceat(bits, problem.rules.band_edges[:-1]), 0.0
    for group in map(list, problem.scenario.groups):
        holders = np.array(list(itertools.product(range(4), repeat=6)))
        rates = ((holders[..., None] == np.arange(4)) * bands[:, group]).sum(axis=1)
        best += ((rates >= asked[group]) @ np.array(prices)[group]).max()
    return problem, asked, prices, best


@pytest.mark.slow
@pytest.mark.parametrize("big_m", [None, 1e9])
def test_priced_admission_is_solved(priced, big_m):
    problem, asked, prices, best = priced
    result = solve(problem, "model", model=admission(problem, asked, prices, big_m))
    report = certify(problem, result)
    assert result.status == "optimal" and result.objective_value == pytest.approx(best)
    assert report.passed and report.objective_bound >= best * (1 - 1e-12)


@pytest.fixture(scope="module")
def proved():
    problem = f.UpstreamFdma(truth.small_binder(6, **STRONG))
    result = solve(problem, "model", model=admission(problem, ASKED_MBPS, PRICES))
    return problem, json.loads(json.dumps(result.to_dict()))


@pytest.mark.slow
def test_both_checkers_confirm_a_tree_on_strong_crosstalk(proved, tmp_path):
    problem, document = proved
    certificate = document["certificate"]
    assert (document["status"], document["bound_source"]) == ("optimal", "certificate")
    assert "variable" in certificate["branches"] and document["format"] == 3
    assert certificate["objective_step"] == pytest.approx(0.01)
    assert verdicts(document, problem, tmp_path) == (True, 0)


def first_leaf(node):
    return first_leaf(node["at_most"]) if "at_most" in node else node


DAMAGES = {
    "a missing leaf": lambda c: c["branches"].pop("more"),
    "one side alone": lambda c: c.update(branches=first_leaf(c["branches"])),
    "a leaf that is called empty": lambda c: c["branches"].update(more={"farkas_multipliers": {}}),
    "a split between no integers": lambda c: c["branches"].update(value=0.5),
    "a split elsewhere": lambda c: c["branches"].update(value=1),
    "a split on a continuous variable": lambda c: c["branches"].update(variable="sustained_mbps"),
    "a split on no variable": lambda c: c["branches"].update(variable="other"),
    "a negative step": lambda c: c.update(objective_step=-0.01),
}


@pytest.mark.many_cases
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_tree_is_rejected(proved, damage, tmp_path):
    problem, document = proved[0], copy.deepcopy(proved[1])
    DAMAGES[damage](document["certificate"])
    assert verdicts(document, problem, tmp_path) == (False, 1)


@pytest.mark.many_cases
@pytest.mark.parametrize("step", [0.01, 0.37, 1.0, 2.11, 4.0, "the objective"])
def test_a_bound_that_is_rounded_too_far_is_rejected(proved, step, tmp_path):
    """With no tree, the root's bound lies between the optimum and twice that."""
    problem, document = proved[0], copy.deepcopy(proved[1])
    step = document["objective_value"] if step == "the objective" else step
    document["certificate"] |= {"branches": None, "objective_step": step}
    assert verdicts(document, problem, tmp_path) == (False, 1)


def test_a_tree_proves_that_no_integers_fit(tmp_path):
    """Fractions can give 10.5 lines this rate, but no eleven can have it."""
    problem = f.UpstreamDirect(truth.small_binder(6))
    model = admission(problem, [340] * 12, [1] * 12)
    model.many = pyo.Constraint(expr=sum(model.admit.values()) >= 11)
    model.objective.expr = model.rate_mbps["1"]
    result = solve(problem, "model", model=model)
    document = json.loads(json.dumps(result.to_dict()))
    assert result.status == "infeasible" and "variable" in result.certificate.branches
    assert verdicts(document, problem, tmp_path) == (True, 0)
    document["formulation"]["rows"][-1]["lower"] = 9.0
    assert verdicts(document, problem, tmp_path) == (False, 1)


@pytest.mark.slow
@pytest.mark.parametrize("nodes", [1, 5])
def test_a_tree_that_is_cut_short_keeps_its_allocation_and_a_true_bound(proved, nodes, monkeypatch):
    problem, best = proved[0], proved[1]["objective_value"]

    def report(run, stage, *_, **figures):
        run.time_limit_s = 0.0 if figures.get("nodes", 0) >= nodes else run.time_limit_s

    monkeypatch.setattr(Run, "report", report)
    result = solve(problem, "model", model=admission(problem, ASKED_MBPS, PRICES))
    checked = certify(problem, result)
    assert result.status == "time-limit" and checked.passed
    assert 0.8 * best < result.objective_value <= best
    assert best < checked.objective_bound < 1.25 * best


@pytest.mark.slow
@pytest.mark.parametrize("number, variants", [(48, []), (40, [f.ProportionalFair()])])
def test_any_two_lines_is_the_best_of_all_pairs(number, variants, as_if_large, tmp_path):
    scenario = truth.small_binder(8, **{"binder.lengths_m": [20, 50, 90, 130], "groups": 2})
    problem = f.make_problem(scenario, number, variants=variants)
    floor_mbps = 1.25 * solve(problem).rates_mbps.mean()
    model = problem.model()
    model.fast = pyo.Var(model.lines, domain=pyo.Binary)
    model.two = pyo.Constraint(expr=sum(model.fast.values()) >= 2)
    model.served = pyo.Constraint(
        model.lines, rule=lambda m, line: m.rate_mbps[line] >= floor_mbps * m.fast[line]
    )
    result = solve(problem, "model", model=model, gap=5e-3)
    pairs = (dict.fromkeys(pair, floor_mbps) for pair in itertools.combinations(scenario.lines, 2))
    each = [solve(replace(problem, variants=[*variants, f.Guarantees(own)])) for own in pairs]
    assert result.status == "optimal" and "variable" in result.certificate.branches
    assert result.objective_bound >= max(own.objective_value or 0 for own in each)
    assert result.objective_value <= max(own.objective_bound or 0 for own in each)
    assert verdicts(json.loads(json.dumps(result.to_dict())), problem, tmp_path) == (True, 0)


@pytest.mark.many_cases
@pytest.mark.parametrize("vectoring", ["mmse", "gdfe"])
@pytest.mark.parametrize("seed", range(4))
def test_with_too_many_patterns_the_trees_bound_is_true(seed, vectoring, monkeypatch, tmp_path):
    """Rows of either sign on the rates. Brute force still lists every allocation here."""
    case = integer_rows.Case.drawn(seed + 50, 34, vectoring)
    monkeypatch.setattr(problem_link, "MAX_PATTERNS", 10)
    result, _ = integer_rows.solved(case, ["model", "fast"][seed % 2])
    assert result.status == "infeasible" or result.certificate.group_order is not None
    has_answer = result.active is not None or result.status == "infeasible"
    found = verdicts(json.loads(json.dumps(result.to_dict())), case.problem, tmp_path)
    assert found == (True, 0 if has_answer else 1)


def test_with_too_many_patterns_admission_still_has_an_answer(monkeypatch, tmp_path):
    problem = f.UpstreamFdma(truth.small_binder(6))
    monkeypatch.setattr(problem_link, "MAX_PATTERNS", 1000)
    model = admission(problem, [400] * 12, [1] * 12)
    result = solve(problem, "model", model=model)
    assert result.objective_value == result.objective_bound == 9
    assert certify(problem, result).passed
    assert verdicts(json.loads(json.dumps(result.to_dict())), problem, tmp_path) == (True, 0)
    held = [pyo.value(model.holds[k, "1"]) for k in model.tones]
    assert held == random_rows.holders(result)[:, 0].tolist()
    with pytest.raises(UnsupportedError, match="too many patterns"):
        model.pattern_used[0, 0].fix(1)
    with pytest.raises(UnsupportedError, match="is implicit"):
        export_model(problem, tmp_path / "m.lp", model)


@pytest.mark.slow
def test_a_binary_for_each_tone_gets_no_tree(as_if_large):
    problem = f.UpstreamDirect(truth.small_binder(8))
    model = problem.model()
    model.used = pyo.Var(model.tones, domain=pyo.Binary)
    model.only_if = pyo.Constraint(model.tones, rule=lambda m, k: m.holds[k, "1"] <= m.used[k])
    model.few = pyo.Constraint(expr=2 * sum(model.used.values()) <= 21)
    result = solve(problem, "model", model=model)
    bits = np.sort(problem.scenario.direct_bits("upstream")[:, 0])[-10:].sum()
    assert result.sustained_mbps == pytest.approx(bits * problem.scenario.mbps_per_bit, rel=1e-3)
    assert result.status == "feasible" and "relaxes them" in result.message
    assert result.certificate.branches is None and certify(problem, result).passed


def test_a_split_on_each_groups_sum_settles_admission_among_many_patterns(monkeypatch, tmp_path):
    """Each group can serve three lines and most of a fourth."""
    problem = f.UpstreamFdma(truth.small_binder(16))
    listed = solve(problem, model=admission(problem, [340] * 12, [1] * 12))
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    result = solve(problem, model=admission(problem, [340] * 12, [1] * 12))
    assert result.objective_value == result.objective_bound == listed.objective_value
    document = json.loads(json.dumps(result.to_dict()))
    split = document["certificate"]["branches"]
    assert len(split["variables"]) == 4 and verdicts(document, problem, tmp_path) == (True, 0)
    split["variables"][0] = "sustained_mbps"  # no integer
    assert verdicts(document, problem, tmp_path) == (False, 1)
