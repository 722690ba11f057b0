import json
from dataclasses import dataclass, replace

import damaged_results
import numpy as np
import pytest
import truth
from cases import METHODS

import p2mp.formulations as f
from p2mp.network import InputError, save_channel
from p2mp.solvers import solve
from p2mp.validation import Allocation, as_result, certify, rate_on

NAMES, ORDER = ["3", "1", "4", "2"], [2, 0, 3, 1]
FIXED = [f.DecodingOrder(NAMES)]


@dataclass(frozen=True)
class OwnOrder(f.Variant):
    order: object

    def adjust(self, rules, problem):
        return replace(rules, decoding_order=self.order)


def verdicts(result, folder, **changes):
    """Whether `verify` passes the result's file with these changes, and the referee's status."""
    save_channel(result.scenario, folder / "channel.npz", "upstream")
    document = json.loads(json.dumps(result.to_dict())) | changes
    report, code, _ = damaged_results.verdicts(document, folder)
    return report is not None and report.passed, code


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number, gap_db", [(18, 0), (18, 10), (34, 10)])
def test_every_method_has_that_one_order_and_no_other_verifies(number, gap_db, method, tmp_path):
    problem = f.make_problem(truth.at_snr(1, 40, tones=5, gap_db=gap_db), number, "gdfe", FIXED)
    result = solve(problem, method, gap=0.5, **({"iterations": 10} if method == "paper" else {}))
    assert result.decoding_orders.tolist() == [ORDER] and result.time_shares.tolist() == [1]
    assert result.sustained_mbps > 0 and result.format == 3
    assert verdicts(result, tmp_path) == (True, 0)
    assert verdicts(result, tmp_path, decoding_orders=[ORDER[::-1]]) == (False, 1)


def test_a_result_in_any_order_is_not_one_in_a_fixed_order(tmp_path):
    """Its rates are all true, so only the order gives it away."""
    free = solve(f.UpstreamPower(truth.at_snr(1, 40)))
    assert free.status == "optimal" and verdicts(free, tmp_path) == (True, 0)
    variants = [{"name": "DecodingOrder", "settings": {"lines": NAMES}}]
    changes = {"variants": variants, "status": "feasible", "decoding": "one order"}
    assert verdicts(free, tmp_path, **changes) == (False, 1)
    report = certify(replace(free.problem, variants=FIXED), free)
    assert [check.name for check in report.failures] == ["decoding_orders"]


@pytest.mark.parametrize("number", [18, 34])
def test_a_bare_allocation_is_decoded_in_the_problems_order(number):
    scenario, other = truth.random_scenario(0, crosstalk=1), truth.random_scenario(1, crosstalk=1)
    problem = f.make_problem(scenario, number, "gdfe", FIXED)
    chosen = [0, 1, 3, 4]
    active = np.array(truth.patterns(scenario))[chosen]
    expected = truth.rate_table(problem)[range(4), chosen].sum(axis=0)
    result = as_result(problem, active)
    assert result.rates_mbps == pytest.approx(expected, rel=1e-9)
    assert result.decoding_orders.tolist() == [ORDER]
    assert not certify(problem, Allocation(active, decoding_orders=[range(4)])).feasible
    moved = replace(problem, scenario=replace(other, groups=scenario.groups))
    expected = truth.rate_table(moved)[range(4), chosen].sum(axis=0)
    assert rate_on(problem, result, other).rates_mbps == pytest.approx(expected, rel=1e-9)
    assert f.bit_table(problem).rates_mbps.sum() == pytest.approx(truth.rate_table(problem).sum())


@pytest.mark.parametrize(
    "lines, message",
    [
        (["1", "2", "3"], "line '4' is missing"),
        (["1", "2", "2", "3", "4"], "line '2' is listed 2 times"),
        (["1", "2", "3", "9"], "decoding_order: .*'9'"),
        ("1234", "give a list"),
        ({"1", "2", "3", "4"}, "give a list"),
    ],
)
def test_a_bad_order_is_refused(lines, message):
    with pytest.raises(InputError, match=message):
        f.UpstreamPower(truth.random_scenario(0), variants=[f.DecodingOrder(lines)])


def test_an_order_needs_the_gdfe_and_stands_alone():
    scenario = truth.random_scenario(0)
    for number, vectoring in [(18, "mmse"), (34, "mmse"), (34, "zf"), (40, None)]:
        with pytest.raises(InputError, match="DecodingOrder is for the vectoring gdfe"):
            f.make_problem(scenario, number, vectoring, FIXED)
    with pytest.raises(InputError, match="two of them set the decoding order"):
        f.UpstreamPower(scenario, variants=FIXED * 2)
    with pytest.raises(InputError, match="rules: decoding_order"):
        f.UpstreamPower(scenario, variants=[OwnOrder(np.array([0, 1, 1, 2]))])


def test_the_scenarios_key_leaves_problems_without_the_gdfe_alone(tmp_path):
    scenario = truth.random_scenario(0, variants={"decoding_order": NAMES, "off": ["4"]})
    for number, vectoring in [(18, "gdfe"), (34, "gdfe"), (18, "mmse"), (34, "zf"), (40, None)]:
        result = solve(f.make_problem(scenario, number, vectoring))
        orders = result.decoding_orders
        assert orders.tolist() == [ORDER] if vectoring == "gdfe" else orders is None
        assert verdicts(result, tmp_path) == (True, 0)


def test_a_users_variant_may_set_the_order_and_otherwise_records_none(tmp_path):
    scenario = truth.random_scenario(0)
    result = solve(f.UpstreamFdma(scenario, "gdfe", [OwnOrder(np.array(ORDER))]))
    assert result.decoding_orders.tolist() == [ORDER] and verdicts(result, tmp_path) == (True, 0)
    plain = solve(f.UpstreamFdma(scenario, variants=[OwnOrder(None)])).to_dict()
    assert plain["format"] == 1 and "decoding_order" not in plain["variants"][0]["rules"]
