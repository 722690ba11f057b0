import itertools
import json
import re
import warnings
from dataclasses import dataclass, replace

import damaged_results
import numpy as np
import pytest
import truth
from cases import METHODS, TINY

import p2mp.formulations as f
from p2mp.network import ChannelWarning, InputError, load_scenario, save_channel
from p2mp.solvers import solve
from p2mp.studies import best_grouping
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
    assert plain["variants"][0]["rules"]["decoding_order"] is None


def strong_binder(seed=1, tone_step=700):
    binder = {"lengths_m": [30, 60, 90, 120], "crosstalk_mean_db": 10, "seed": seed}
    with warnings.catch_warnings(action="ignore", category=ChannelWarning):
        return load_scenario({"groups": 2, "profile": {"tone_step": tone_step}, "binder": binder})


@pytest.mark.parametrize("variants", [[], FIXED], ids=["by index", "fixed"])
@pytest.mark.parametrize(
    "method, options", [("fast", {"tighten_steps": 200}), ("model", {"warm_start": False})]
)
def test_fdma_under_the_gdfe_reaches_brute_force(variants, method, options, tmp_path):
    problem = f.UpstreamFdma(strong_binder(), "gdfe", variants)
    result, best = solve(problem, method, gap=1e-9, **options), truth.brute_force(problem)
    assert result.sustained_mbps == pytest.approx(best, rel=1e-9)
    assert best * (1 - 1e-9) <= result.bound_mbps and verdicts(result, tmp_path)[0]
    assert best >= truth.brute_force(f.UpstreamFdma(problem.scenario))


@pytest.mark.parametrize("method", ["fast", "model"])
def test_the_order_holds_on_every_channel_of_robust(method):
    own, other = (f.UpstreamFdma(strong_binder(seed), "gdfe", FIXED) for seed in (1, 2))
    totals = np.minimum(*(truth.all_totals(truth.rate_table(p)) for p in (own, other)))
    result = solve(replace(own, variants=[*FIXED, f.Robust([other.scenario])]), method)
    assert certify(result.problem, result).passed
    assert np.isclose(totals, result.rates_mbps, rtol=1e-9).all(axis=1).any()
    assert 0 < result.sustained_mbps <= totals.min(axis=1).max() * (1 + 1e-9)
    assert totals.min(axis=1).max() <= result.bound_mbps * (1 + 1e-9)


def test_a_re_solve_does_not_use_the_table_of_another_order():
    scenario = strong_binder(tone_step=100)
    earlier, problem = (
        solve(f.UpstreamFdma(scenario, "gdfe")),
        f.UpstreamFdma(scenario, "gdfe", FIXED),
    )
    again = solve(problem, start=earlier)
    assert certify(problem, again).passed
    assert again.bound_mbps != pytest.approx(earlier.bound_mbps, rel=1e-3)


def test_the_best_grouping_under_the_gdfe_bounds_each_grouping():
    scenario = truth.random_scenario(3, crosstalk=1, variants={"decoding_order": NAMES})
    groupings = [["12", "34"], ["13", "24"], ["14", "23"]]
    each = [f.UpstreamFdma(scenario.with_groups([*map(list, g)]), "gdfe") for g in groupings]
    found = best_grouping(scenario, [34], vectoring="gdfe")
    assert found.sustained_mbps <= max(map(truth.brute_force, each)) * (1 + 1e-9)
    assert max(map(truth.brute_force, each)) <= found.bound_mbps * (1 + 1e-9)
    assert found.results[0].decoding_orders.tolist() == [ORDER]
    assert found.to_dict()["bound_decoding"] == "one order"


@pytest.mark.parametrize(
    "number, vectoring, variants, method, decoding, of_bound",
    [
        (18, "gdfe", [], "fast", "any order", "any order"),
        (18, "gdfe", FIXED, "fast", "one order", "any order"),
        (18, "gdfe", FIXED, "heuristic", "one order", None),
        (18, "mmse", [], "fast", None, "any order"),
        (34, "gdfe", [], "fast", "one order", "one order"),
        (34, "mmse", [], "fast", None, None),
    ],
)
def test_results_say_which_orders_they_are_for_and_cannot_say_otherwise(
    number, vectoring, variants, method, decoding, of_bound, tmp_path
):
    problem = f.make_problem(truth.random_scenario(0), number, vectoring, variants)
    result, true = solve(problem, method), {"decoding": decoding, "bound_decoding": of_bound}
    for own in (result, certify(problem, result)):
        assert true.items() <= own.to_dict().items()
        for text in (repr(own), own._repr_html_()):
            assert bool(re.search("one (fixed|decoding) order", text)) == (decoding == "one order")
            assert bool(re.search("(in|for) any", text)) == ("any order" in true.values())
        html = own._repr_html_()
        assert ("may decode in any order" in html) == (decoding == "any order")
        assert ("the bound is for that order" in html) == (of_bound == "one order")
        for_any = "bound (is for any order|covers them all|is that of the GDFE, in any order)"
        assert bool(re.search(for_any, html)) == (of_bound == "any order")
    assert verdicts(result, tmp_path) == (True, 0)
    for key, orders in itertools.product(true, ["one order", "any order"]):
        if orders != true[key]:
            assert verdicts(result, tmp_path, **{key: orders}) == (False, 1)


def test_the_commands_follow_the_key_and_say_so(p2mp):
    fixed = (*TINY, "--set", 'variants.decoding_order=["2","3","1"]')
    solved = p2mp("solve", "--vectoring", "gdfe", "--out", "r.json", *fixed).stdout
    assert "2, 3, 1" in solved
    for shown in (solved, p2mp("verify", "r.json").stdout):
        assert "in one fixed order, and the bound is for that" in shown
    assert "has no effect here" in p2mp("solve", *fixed).stdout
    rows = json.loads(p2mp("compare", "-p", "18,34", "-m", "fast", "--json", *fixed).stdout)["rows"]
    said = {(r["problem"], r["vectoring"]): (r["decoding"], r["bound_decoding"]) for r in rows}
    assert said[18, "gdfe"] == ("one order", "any order") and said[34, "zf"] == (None, None)
    assert said[34, "gdfe"] == ("one order", "one order")


@pytest.mark.parametrize("seed", range(8))
def test_ceilings_hold_for_loud_lines_that_are_nearly_parallel(seed):
    random = np.random.default_rng(seed)
    channel = random.normal(size=(3, 4, 4, 2)) @ [1, 1j]
    channel[:, :, 1:] = channel[:, :, :1] * random.uniform(0.1, 1, 3) + 1e-7 * channel[:, :, 1:]
    scenario = truth.from_channel(channel / 4, 4, profile={"noise_dbm_hz": -220})
    problem, weights = f.UpstreamFdma(scenario, "gdfe"), random.dirichlet(np.ones(4))

    def bound_mbps(**guide):
        proof = f.Certificate(weights, **guide)
        return certify(
            problem, f.Result(problem, "own", "failed", 0.0, certificate=proof)
        ).bound_mbps

    best_mbps = bound_mbps()
    for share in (0, 0.9, 1, 1.1):
        ceilings = np.full(3, share * best_mbps / scenario.mbps_per_bit / 3)
        assert bound_mbps(ceilings_bits=ceilings) >= best_mbps * (1 - 1e-9)
