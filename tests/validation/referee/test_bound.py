"""No multipliers and no tree, however damaged or forged, prove a bound below the optimum."""

import copy
from dataclasses import replace

import damaged_results
import numpy as np
import pyomo.environ as pyo
import pytest
import truth
from cases import PROBLEMS

import p2mp.formulations as f
from p2mp.formulations import Certificate, LinesOff, ProportionalFair, UpstreamFdma
from p2mp.network import save_channel
from p2mp.solvers import solve
from p2mp.validation import as_result, certify


@pytest.mark.parametrize("weights", [[0, 0, 0, 0], [5e-324] * 4, [0, 0, 0, 1]])
def test_no_weight_on_a_line_in_use_proves_no_mean_of_zero(weights, tmp_path):
    problem = UpstreamFdma(truth.random_scenario(0), variants=[ProportionalFair(), LinesOff(["4"])])
    document = as_result(problem, np.full((4, 2), -1)).to_dict()
    document["certificate"] = {"weights": weights, "row_multipliers": {}}
    document |= {"bound_mbps": 0.0, "objective_bound": 0.0, "bound_source": "certificate"}
    document |= {"gap": 0.0, "status": "optimal"}
    save_channel(problem.scenario, tmp_path / "channel.npz", "upstream")
    report, status, output = damaged_results.verdicts(document, tmp_path)
    assert "needs a weight" in report.failures[0].detail
    assert status == 1 and "needs a weight" in output


@pytest.fixture(scope="module")
def result():
    problem = f.UpstreamFdma(truth.random_scenario(0, tones=5, crosstalk=1))
    return solve(problem, gap=1e-5, tighten_steps=30)


def report_with(result, **changes):
    forged = replace(result, certificate=replace(result.certificate, **changes))
    return certify(result.problem, forged)


def splits_of(node):
    return [node, *splits_of(node["at_most"]), *splits_of(node["more"])] if "line" in node else []


@pytest.mark.parametrize("side", ["at_most", "more"])
def test_a_tree_with_a_leaf_missing_is_rejected(result, side):
    count = len(splits_of(result.certificate.branches))
    assert count > 2 and certify(result.problem, result).passed
    for index in range(count):
        tree = copy.deepcopy(result.certificate.branches)
        del splits_of(tree)[index][side]
        report = report_with(result, branches=tree)
        assert report.bound_mbps is None and "a leaf is missing" in report.failures[0].detail


def test_one_side_cannot_stand_for_the_whole(result):
    for side in ("at_most", "more"):
        assert not report_with(result, branches=result.certificate.branches[side]).passed


@pytest.mark.parametrize("change", [{"count": 1.5}, {"line": -1}, {"line": 4}, {"tones": 6}])
def test_a_split_must_be_on_a_whole_count(result, change):
    report = report_with(result, branches=result.certificate.branches | change)
    assert report.bound_mbps is None and not report.passed


@pytest.mark.parametrize("number, vectoring", PROBLEMS)
def test_random_trees_give_true_bounds(number, vectoring):
    problem = f.make_problem(truth.random_scenario(2, tones=5, crosstalk=1), number, vectoring)
    random, solved = np.random.default_rng(0), solve(problem)
    optimum = truth.brute_force(problem)

    def grown(depth):
        if depth and random.random() < depth / 3:
            weights = solved.certificate.weights * random.uniform(0.9, 1.1, 4)
            prices = random.random(depth) * 10.0 ** random.choice([-9, -1, 0, 18], depth)
            return {"weights": weights.tolist(), "count_prices_bits": prices.tolist()}
        line, tones, count = random.integers([0, 0, -1], [4, 6, 5]).tolist()
        sides = {"at_most": grown(depth + 1), "more": grown(depth + 1)}
        return {"line": line, "tones": tones, "count": count, **sides}

    for _ in range(60):
        assert report_with(solved, branches=grown(0)).bound_mbps >= optimum * (1 - 1e-9)


def test_the_lower_end_rests_on_no_stated_number(result):
    true_low = truth.lp_relaxation(truth.rate_table(result.problem)) - result.bound_mbps
    assert report_with(result, relaxation_mbps=1e3).duality_gap_mbps.low == pytest.approx(
        true_low, rel=1e-4
    )
    assert report_with(result, relaxation_mbps=1e3, mixing=None).duality_gap_mbps.low == 0
    random = np.random.default_rng(0)
    for _ in range(20):
        mixing = random.random(4) * 10 ** random.uniform(-2, 6)
        assert report_with(result, mixing=mixing).duality_gap_mbps.low <= true_low + 1e-9


def bound_after(split, domain):
    """Maximises t = min(x, 1 − x), which is 0 for an integer x and 1/2 for a continuous one."""
    problem = UpstreamFdma(truth.random_scenario(0, tones=3))
    model = problem.model()
    model.x, model.t = pyo.Var(domain=domain), pyo.Var(bounds=(0, 1))
    model.rise = pyo.Constraint(expr=model.t - model.x <= 0)
    model.fall = pyo.Constraint(expr=model.t + model.x <= 1)
    model.objective.expr = model.t
    name = f"split[x at {split['value']}]"
    sides = {"at_most": {"rise": 1, name: 1}, "more": {"fall": 1, name: -1}}
    tree = split | {side: {"row_multipliers": y} for side, y in sides.items()}
    proof = Certificate(np.ones(4), row_multipliers={"rise": 0.5, "fall": 0.5}, branches=tree)
    silence = as_result(problem, np.full((3, 2), -1), model=model)
    return certify(problem, replace(silence, certificate=proof))


def test_a_split_on_an_integer_variable_proves_the_integer_optimum():
    report = bound_after({"variable": "x", "value": 0}, pyo.Binary)
    assert report.passed and report.objective_bound == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "name, value, domain",
    [("x", 0, pyo.UnitInterval), ("x", 0.5, pyo.Binary), ("t", 0, pyo.Binary), ([], 0, pyo.Binary)],
)
def test_a_split_that_misses_a_point_proves_nothing(name, value, domain):
    report = bound_after({"variable": name, "value": value}, domain)
    assert report.objective_bound is None and "may miss an allocation" in report.failures[0].detail


def test_a_count_tree_takes_no_other_kind_of_split(result):
    leaf = {"weights": [1] * 4, "count_prices_bits": [0]}
    report = report_with(result, branches={"holder": 0, "tone": 0, "at_most": leaf, "more": leaf})
    assert "only split on counts" in report.failures[0].detail


def test_a_weight_that_would_underflow_proves_no_sum_of_zero():
    channel = np.array(truth.random_scenario(0, 2, 2).upstream)
    channel[:, :, 0] = 0
    problem = UpstreamFdma(truth.from_channel(channel, 2), variants=[f.WeightedSum()])
    result = solve(problem)
    report = certify(problem, replace(result, certificate=Certificate(np.array([1, 5e-324]))))
    assert not report.passed and (report.bound_mbps or np.inf) >= result.objective_value > 0
