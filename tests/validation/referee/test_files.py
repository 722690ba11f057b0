"""Files that were written to get a false claim confirmed. Each goes in as JSON and as a bundle."""

import json
import zipfile
from fractions import Fraction

import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import bundle, verify

NO_BOUND = dict.fromkeys(["certificate", "bound_mbps", "objective_bound", "gap", "bound_source"])
NO_BOUND |= {"status": "feasible", "bound_decoding": None}
FIGURES = ("sustained_mbps", "objective_value", "objective_mbps")


@pytest.fixture(params=["json", "pyz"])
def forged(request, tmp_path):
    """Verifies a problem's result, after `change` has made a new document or text of it."""

    def verified(problem, change):
        bundle(result := solve(problem), tmp_path / "true.pyz")
        result.save(tmp_path / "true.json")
        with zipfile.ZipFile(tmp_path / "true.pyz") as true:
            members = {name: true.read(name) for name in true.namelist()}
        changed = change(json.loads((tmp_path / "true.json").read_text()))
        text = changed if isinstance(changed, str) else json.dumps(changed)
        (tmp_path / "forged.json").write_text(text)
        with zipfile.ZipFile(tmp_path / "forged.pyz", "w") as archive:
            for name, content in (members | {"result.json": text}).items():
                archive.writestr(name, content)
        return verify(tmp_path / f"forged.{request.param}")

    return verified


def small(**sizes):
    return f.UpstreamFdma(truth.random_scenario(1, **sizes))


def edited(rows=(), variables=(), objective=None):
    parts = {"rows": rows, "variables": variables, "objective": objective}
    rest = {"unsustained": [], "unread": [], "loosened": False}
    return {"edited": True, "formulation": parts | rest}


def failures(report):
    return {check.name for check in report.failures}


def test_a_row_in_tiny_units_takes_no_pattern_away(forged):
    tiny = Fraction(8, 5 * 2**1074)
    holders = [[[a, "holds", 0, n] for n in range(3)] for a in (str(tiny), 1)]
    rows = [
        {"name": "at_most_two", "terms": holders[0], "lower": None, "upper": str(2 * tiny)},
        {"name": "at_least_two", "terms": holders[1], "lower": 2, "upper": None},
    ]
    keys = NO_BOUND | edited(rows) | dict.fromkeys([*FIGURES, "active", "power_mw", "rates_mbps"])
    keys |= {"status": "infeasible", "conflicting_rows": ["at_most_two", "at_least_two"]}
    keys |= {"certificate": {"weights": [0, 0, 0], "row_multipliers": {}}}
    report = forged(small(lines=3, groups=3, tones=2), lambda own: own | keys)
    assert "infeasibility" in failures(report)


def test_a_large_penalty_does_not_make_fifty_count_as_zero(forged):
    x = {"name": "x", "lower": 0, "upper": 50, "whole": False}
    aim = {"terms": [[1, "variable", "x"], [-1e9, "rate_mbps", 0]], "sense": "max", "constant": 0}
    keys = edited([], [x], aim) | dict.fromkeys(["power_mw", "objective_mbps", "bound_mbps"])
    keys |= dict.fromkeys(["sustained_mbps", "objective_value", "objective_bound", "gap"], 0)
    keys |= {"active": [[-1, -1]] * 4, "rates_mbps": [0] * 4, "status": "optimal"}
    keys |= {"variable_values": {"x": 0, "sustained_mbps": 0}}
    keys |= {"certificate": {"weights": [0] * 4, "row_multipliers": {}}}
    report = forged(small(), lambda own: own | keys)
    assert failures(report) == {"objective_bound"} and report.objective_bound == pytest.approx(50)


def test_the_keys_of_an_older_format_do_not_hide_a_stated_bound(forged):
    def change(own):
        del own["objective_value"]
        return own | {"objective_bound": 1e-3}

    assert failures(forged(small(), change)) == {"objective_bound"}


def test_a_key_that_stands_twice_is_refused(forged):
    with pytest.raises(InputError, match="stands twice"):
        forged(small(), lambda own: '{"sustained_mbps": 999, ' + json.dumps(own)[1:])


def test_stated_values_of_variables_are_never_replaced(forged):
    x = {"name": "x", "lower": 0, "upper": 5, "whole": True}
    keys = edited([], [x]) | {"variable_values": {"x": 999.5}}
    assert not forged(small(), lambda own: own | keys).confirmed
    keys = {"variable_values": {"sustained_mbps": 999}}
    assert not forged(small(), lambda own: own | keys).passed


def test_the_tolerance_of_the_mask_buys_no_whole_bit(forged):
    one = truth.from_channel(np.ones((1, 1, 1)), 1)
    snr = one.mask_mw[0] / one.upstream_noise_mw[0, 0] / one.snr_gap
    scenario = truth.from_channel(np.full((1, 1, 1), np.sqrt(3 * (1 - 1.3e-9) / snr)), 1)

    def change(own):
        twice_mbps = 2 * own["sustained_mbps"]
        own |= NO_BOUND | dict.fromkeys(FIGURES, twice_mbps) | {"rates_mbps": [twice_mbps]}
        return own | {"power_mw": [[scenario.mask_mw[0] * (1 + 9e-10)]]}

    report = forged(f.UpstreamFdma(scenario, variants=[f.WholeBits()]), change)
    assert "sustained_mbps" in failures(report)


def test_there_is_no_verdict_where_rounding_would_drown_the_noise(forged):
    loud = truth.from_channel(np.full((1, 2, 2), 1e3), 2, profile={"noise_dbm_hz": -200})
    with pytest.raises(InputError, match="dB of SNR"):
        forged(f.UpstreamFdma(loud), dict)


@pytest.mark.slow
def test_the_statement_has_the_noise_of_every_channel_and_the_bands(forged):
    quiet, noisy = (truth.small_binder(**{"profile.noise_dbm_hz": n}) for n in (-145, -90))
    problem = f.UpstreamFdma(quiet, variants=[f.Robust([noisy]), f.Bands(edges_hz=[100e6])])
    facts = forged(problem, dict).statement
    assert facts["Noise"] == "-145, and -90 dBm/Hz" and "bands from MHz: 2." in facts["Rules"]


@pytest.mark.parametrize(("apart", "confirmed"), [(1000, False), (0, True)])
def test_huge_values_that_cancel_hide_no_contradiction(forged, apart, confirmed):
    terms = [[1, "variable", "x"], [-1, "variable", "y"]]
    rows = [
        {"name": "apart", "terms": terms, "lower": apart, "upper": None},
        {"name": "together", "terms": terms, "lower": None, "upper": 0},
    ]
    variables = [{"name": name, "lower": 0, "upper": None, "whole": False} for name in "xy"]

    def change(own):
        values = {"x": 1e18 + 1024, "y": 1e18, "sustained_mbps": own["sustained_mbps"]}
        return own | edited(rows, variables) | {"variable_values": values}

    assert forged(small(), change).confirmed == confirmed


def infeasible(certificate, rows=()):
    keys = NO_BOUND | dict.fromkeys([*FIGURES, "active", "power_mw", "rates_mbps"])
    keys |= dict.fromkeys(["vectored_rates_mbps", "vectored_sustained_mbps", "variable_values"])
    return keys | {"status": "infeasible", "conflicting_rows": rows, "certificate": certificate}


def test_a_huge_price_on_a_line_that_a_row_rules_out_hides_no_pattern(forged):
    random = np.random.default_rng(1)
    channel = random.normal(size=(1, 4, 4, 2)) @ [1, 1j] * np.where(np.eye(4), 1e-2, 5e-4)
    variants = [f.WeightedSum(), f.DecodingOrder(list("4123"))]
    problem = f.UpstreamFdma(truth.from_channel(channel, [list("123"), ["4"]]), "gdfe", variants)
    terms = [[1, "holds", 0, 0], [-1, "holds", 0, 1]]
    keys = edited([{"name": "same", "terms": terms, "lower": 0, "upper": 0}])
    best = truth.rate_table(problem)[0, truth.patterns(problem.scenario).index((2, 3))].sum()
    ceiling = 0.8 * best / problem.scenario.mbps_per_bit
    proof = {"weights": [1] * 4, "row_multipliers": {"same": 1e20}, "ceilings_bits": [ceiling]}
    keys |= infeasible(proof) | {"status": "failed"}
    assert forged(problem, lambda own: own | keys).objective_bound >= best


def test_the_search_lets_a_line_that_no_wire_carries_send_any_power(forged):
    scenario = truth.from_channel(np.array([[[1e-2, 0], [0, 0]]], complex), 2)
    problem = f.DownstreamPower(scenario, "thp", [f.WireBudgets(), f.WeightedSum()])
    row = {"name": "loud", "terms": [[1, "power_mw", 0, 1]], "upper": None}
    proof = {"weights": [1, 1], "row_multipliers": {"loud": -1.0}, "group_order": [0, 1]}
    keys = edited([row | {"lower": 10 * scenario.budget_mw}]) | infeasible(proof, ["loud"])
    assert "infeasibility" in failures(forged(problem, lambda own: own | keys))


def test_a_variants_spare_variable_with_no_range_proves_nothing(forged):
    problem = f.UpstreamDirect(truth.random_scenario(0), variants=[f.MaxRuns(2), f.MaxRuns(3)])
    record, spare = solve(problem, "model").to_dict()["formulation"], "run_starts_1[0,'1']"
    record["rows"] = json.loads(json.dumps(record["rows"]).replace(spare, "run_starts[0,'1']"))
    next(own for own in record["variables"] if own["name"] == spare).update(lower=1, upper=0)
    keys = infeasible({"weights": [1] * 4, "row_multipliers": {}}) | {"formulation": record}
    assert "formulation" in failures(forged(problem, lambda own: own | keys))
