"""The checker as `python -m p2mp.validation.referee` runs it, on a result file and its channel."""

import functools
import json
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
import random_rows
import truth
from cases import METHODS, PROBLEMS

import p2mp.formulations as f
from p2mp.network import Scenario, load_scenario, save_channel
from p2mp.solvers import solve
from p2mp.validation import certify, verify
from p2mp.validation.referee.__main__ import main
from p2mp.validation.referee.work import LIMITS

FDMA = [*PROBLEMS, (48, "thp"), (48, "zf")]
EVERY = [*FDMA, (18, "gdfe"), (18, "mmse")]
RELEASED = Path(__file__).parents[2] / "released"
FILES = sorted(path.relative_to(RELEASED).as_posix() for path in RELEASED.glob("format-*/*.json"))


def strong_binder(step=160, **overrides):
    settings = {"binder.crosstalk_mean_db": 10, "binder.lengths_m": [30, 50, 80, 110, 130]}
    return truth.small_binder(step, groups=2, **settings | overrides)


@functools.cache
def plain(number):
    return solve(f.make_problem(strong_binder(400), number))


@functools.cache
def released(name):
    return f.load_result(RELEASED / "format-2" / f"{name}.json")


@pytest.fixture
def verdict(tmp_path, capsys):
    """The exit code and the output, for a result whose document each tamper may change."""

    def run(result, *tampers, scenario=None, direction=None):
        document, problem = json.loads(json.dumps(result.to_dict())), result.problem
        for tamper in tampers:
            tamper(document)
        paths = [tmp_path / "result.json", tmp_path / "channel.npz"]
        paths[0].write_text(json.dumps(document))
        save_channel(scenario or problem.scenario, paths[1], direction or problem.direction)
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            code = main([*map(str, paths)])
        assert not warned
        return code, re.sub(" +", " ", capsys.readouterr().out)

    return run


def put(path, value):
    """A tamper. `value` may be a function of what is there."""

    def tamper(node):
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
        for key in parents:
            node = node[key]
        node[last] = value(node[last]) if callable(value) else value

    return tamper


def scaled(path, factor):
    return put(path, lambda values: (np.array(values) * factor).tolist())


def claims_optimal(document):
    bound = {"objective_bound": document["objective_value"], "bound_source": "certificate"}
    document.update(bound, bound_mbps=document["objective_mbps"], gap=0.0, status="optimal")


def assert_confirmed(verdict, result):
    """It passes, the bound is that of `certify`, and one that is a little better fails."""
    code, output = verdict(result)
    has_levels = result.problem.rules.objective == "lexicographic" and result.status == "optimal"
    assert code == (3 if has_levels else 0), output
    if result.objective_bound is None:
        assert "\nBound " not in output
        return
    proved = float(output.split("\nBound ")[1].split()[0])
    assert proved == pytest.approx(certify(result.problem, result).objective_bound, 1e-7, 1e-9)
    better = proved - (1e-5 * abs(proved) + 1e-6) * (1 if result.objective_sense == "max" else -1)
    code, output = verdict(result, put("objective_bound", better))
    assert code == 1 and "FAILED" in output and "objective_bound" in output.split("FAILED")[1]


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "method, number, vectoring",
    [(m, *own) for m in METHODS for own in (FDMA if m == "heuristic" else EVERY)],
)
def test_it_recomputes_the_numbers_of_every_method(verdict, method, number, vectoring):
    problem = f.make_problem(strong_binder(400 if number == 18 else 160), number, vectoring)
    options = {"paper": {"iterations": 5}, "model": {"gap": 0.5}}.get(method, {})
    assert_confirmed(verdict, solve(problem, method, **options))


def test_it_replays_decoding_orders_that_share_the_time(verdict):
    result = solve(f.UpstreamPower(strong_binder(400, **{"profile.gap_db": 0})))
    assert len(result.time_shares) > 1 and result.status == "optimal"
    assert_confirmed(verdict, result)
    assert "FAILED time_shares" in verdict(result, scaled("time_shares", 1.01))[1]
    assert "FAILED decoding_orders" in verdict(result, put("decoding_orders.0", [0] * 5))[1]
    assert "FAILED rates" in verdict(result, put("decoding_orders.0", lambda own: own[::-1]))[1]


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", FDMA)
def test_it_follows_a_tree_of_counts(verdict, number, vectoring):
    result = solve(f.make_problem(strong_binder(), number, vectoring), gap=0, tighten_steps=6)
    assert_confirmed(verdict, result)
    for path in ("", ".more", ".line"):
        assert verdict(result, put(f"certificate.branches{path}", None))[0] == 1
    assert verdict(result, put("certificate.branches.count", lambda count: count + 0.5))[0] == 1


@pytest.mark.parametrize("name", FILES)
def test_the_released_files(name, tmp_path, capsys):
    problem = f.load_result(RELEASED / name).problem
    others = [own for v in problem.all_variants if isinstance(v, f.Robust) for own in v.scenarios]
    paths = [tmp_path / f"{number}.npz" for number in range(1 + len(others))]
    for scenario, path in zip([problem.scenario, *others], paths, strict=True):
        save_channel(scenario, path, problem.direction)
    code = main([str(RELEASED / name), *map(str, paths)])
    output = capsys.readouterr().out
    is_claimed = Path(name).stem in ("solver-claim", "proof-rows-tree-tones")
    assert code == 3 * is_claimed and ("only the solver's claim" in output) == is_claimed, output


def test_the_noise_of_an_array_file(verdict, tmp_path):
    binder = strong_binder(1)
    noise_mw = np.geomspace(1e-9, 1e-6, 40).reshape(8, 5)
    np.savez(
        tmp_path / "c.npz", H=binder.upstream[:8], f=binder.frequencies_hz[:8], noise_mw=noise_mw
    )
    scenario = load_scenario({"groups": 2, "channel": {"upstream": tmp_path / "c.npz"}})
    assert_confirmed(verdict, solve(f.make_problem(scenario, 34)))


def levelled(node):
    if isinstance(node, dict):
        node = {key: levelled(value) for key, value in node.items()}
        if node.get("weights"):
            node["weights"] = [1.0] * len(node["weights"])
        if node.get("row_multipliers"):
            node["row_multipliers"] = dict.fromkeys(node["row_multipliers"], 1.0)
        if node.get("prices_bits_per_mw"):
            node["prices_bits_per_mw"][0] = 1e-9
    return node


@pytest.mark.parametrize(
    "name", [Path(name).stem for name in FILES if "2/proof-" in name and "ceilings" not in name]
)
def test_each_kind_of_proof_is_really_checked(verdict, name):
    assert verdict(released(name), put("certificate", levelled))[0] == 1
    assert verdict(released(name), put("certificate", None), put("method", "fast"))[0] == 1


def test_a_tree_of_rows_needs_every_leaf(verdict):
    for leaf in (None, {}, {"row_multipliers": {}}, {"row_multipliers": {"any": "x"}}):
        assert verdict(released("proof-rows-tree"), put("certificate.branches.more", leaf))[0] == 1


GUARANTEES = {"guaranteed_mbps": {"1": 150, "4": 20}}
VARIANTS = [
    (34, {"tiers": {"2": 3}, **GUARANTEES}, f.Tiers(2)),
    (34, {"objective": "sum", **GUARANTEES}, f.Tiers([1, 2, 3, 4, 5])),
    (48, GUARANTEES, f.WeightedSum([0, 1, 2, 1, 1])),
    (40, {"objective": "proportional", "guaranteed_mbps": {"1": 600}}, f.Tiers({"3": 2})),
    (48, {"objective": "least-power", "wire_budgets": True}, f.Guarantees(50)),
    (48, {"off": ["2"], "bit_cap": 6.5}, f.ProportionalFair()),
    (48, {"whole_bits": True}, f.BitCap(9)),
    (61, {"bands": 4, "band_rule": "equal-rate", "cpe_power_dbm": -9}, f.WholeBits()),
    (34, {"band_edges_hz": [20e6, 50e6, 80e6]}, f.LinesOff(["1"])),
    (18, {"off": ["3"], "wire_mask": True}, f.BitCap(8)),
    (40, {"objective": "lexicographic"}, f.Bands(4)),
    (34, {"max_runs": 1, "off": ["5"]}, f.Bands(4)),
    (40, {"cpe_power_dbm": {"5": -3}}, f.MaxRuns(2)),
    (18, {"cpe_power_dbm": -5}, f.LinesOff(["2"])),
    (48, {}, f.WireMask()),
    (34, {"cpe_power_dbm": -3}, f.WeightedSum([0, 1, 2, 1, 1])),
    (61, {"wire_mask": True}, f.WireBudgets()),
]


@pytest.mark.many_cases
@pytest.mark.parametrize("number, table, variant", VARIANTS)
def test_variants_from_the_scenario_and_from_python(verdict, number, table, variant):
    keys = {f"variants.{key}": value for key, value in table.items()}
    keys |= {"profile.gap_db": 0} if number == 18 else {}
    problem = f.make_problem(strong_binder(300, **keys), number, variants=[variant])
    for_model = {"MaxRuns", "CpePowerLimit", "WireMask", "WholeBits", "Lexicographic"}
    method = "model" if for_model & {own.name for own in problem.all_variants} else "fast"
    result = solve(problem, method, gap=0.6)
    assert result.rates_mbps is not None and result.bound_source == "certificate"
    assert_confirmed(verdict, result)


@pytest.mark.parametrize(
    "number, table, fault",
    [
        (34, {"off": ["1"]}, "lines_off"),
        (34, {"guaranteed_mbps": 5000}, "guaranteed_rates"),
        (34, {"bands": 1}, "whole_bands"),
        (34, {"bit_cap": 2}, "rates_mbps"),
        (34, {"whole_bits": True}, "rates_mbps"),
        (34, {"tiers": 2}, "objective_mbps"),
        (34, {"objective": "sum"}, "objective_mbps"),
        (34, {"cpe_power_dbm": -30}, "CpePowerLimit"),
        (18, {"cpe_power_dbm": -30}, "CpePowerLimit"),
        (40, {"max_runs": 1}, "MaxRuns"),
        (48, {"wire_mask": True}, "WireMask"),
    ],
)
def test_a_variant_that_the_allocation_ignores(verdict, number, table, fault):
    scenario = strong_binder(**{"profile.aggregate_power_dbm": "inf"})
    result = solve(f.make_problem(scenario, number)) if number in (40, 48) else plain(number)
    code, output = verdict(result, put("scenario.variants", table))
    assert code == 1 and f"FAILED {fault}" in output


def renamed(document):
    text = json.dumps(document).replace("run_starts", "opens").replace("few_runs", "runs")
    document.update(json.loads(text))


def test_the_rows_of_a_built_in_variant_are_not_taken_from_the_file(verdict):
    result = solve(f.UpstreamDirect(strong_binder(300), variants=[f.MaxRuns(2)]), "model", gap=0.6)
    assert verdict(result, renamed)[0] == 0
    for tamper in (
        put("formulation.rows", lambda rows: rows[1:]),
        put("formulation.rows", lambda rows: [*rows, rows[0]]),
        put("formulation.rows.0.upper", -1e-12),
        put("formulation.rows.7.terms.0.0", 2),
        put("formulation.variables.0.upper", 0),
        put("formulation.variables.0.whole", True),
        put("formulation.unsustained", [0]),
        put("variants", []),
    ):
        code, output = verdict(result, tamper)
        assert code == 1 and "FAILED formulation" in output


class FewTones(f.Variant):
    def adjust(self, rules, problem):
        return replace(rules, bit_cap=10.0)

    def constrain(self, model, problem):
        model.few = pyo.Constraint(expr=sum(model.holds[k, "5"] for k in model.tones) <= 1)


def test_a_users_variant_goes_by_its_recorded_rules_and_rows(verdict):
    problem = f.UpstreamFdma(strong_binder(300), variants=[f.CpePowerLimit(3), FewTones()])
    result = solve(problem, "model", gap=0.9)
    assert_confirmed(verdict, result)
    assert verdict(result, put("variants.1.rules.bit_cap", 3))[0] == 1
    assert verdict(result, put("formulation.rows.5.upper", 0))[0] == 1
    assert "FAILED formulation" in verdict(result, scaled("formulation.rows.0.upper", 0.99))[1]
    assert verdict(result, put("formulation.unread", ["curved"]))[0] == 3


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", EVERY[:-1])
@pytest.mark.parametrize("seed", range(2))
def test_random_rows_and_objectives(verdict, tmp_path, number, vectoring, seed):
    problem = f.make_problem(truth.at_snr(seed, 25, lines=3, tones=2), number, vectoring)
    random = np.random.default_rng([seed, number])
    draw = {18: random_rows.sampled_orders, 48: random_rows.sampled_powers}.get(number)
    points = draw(problem, random, 20) if draw else random_rows.every_allocation(problem)
    model = random_rows.Case.drawn(problem, points, random).model(problem)
    result = solve(problem, "model", model=model, gap=0.3)
    code, output = verdict(result)
    report = verify(tmp_path / "result.json")
    assert report.passed and code == (0 if all(c.checked for c in report.claims) else 3), output
    if result.bound_source == "certificate":
        assert_confirmed(verdict, result)


@functools.cache
def with_big_m(big_m, unit):
    """Line 5 may hold a tone only at a price, and the objective is in other units."""
    problem = f.UpstreamFdma(strong_binder(400))
    m = problem.model()
    m.pays, m.scaled = pyo.Var(domain=pyo.Binary), pyo.Var()
    held = sum(m.holds[k, "5"] for k in m.tones)
    m.waiver = pyo.Constraint(expr=held <= 0.999 + big_m * m.pays)
    m.in_units = pyo.Constraint(expr=m.scaled <= unit * m.sustained_mbps)
    m.objective.expr = m.scaled - unit * m.pays
    return solve(problem, "model", model=m, gap=0.9)


@pytest.mark.parametrize("big_m, unit", [(10, 1), (1e12, 1e-9), (1e9, 1e9)])
def test_a_big_m_and_units_buy_nothing(verdict, big_m, unit):
    result = with_big_m(big_m, unit)
    assert verdict(result)[0] == 0 and result.variable_values["pays"] == 1
    for tamper in (
        scaled("variable_values.scaled", 1.001),
        put("variable_values.pays", 1e-13),
        put("variable_values.pays", 0),
        put("certificate.row_multipliers", {}),
    ):
        assert verdict(result, tamper)[0] == 1


def row(name, *terms, lower=None, upper=None):
    return {"name": name, "lower": lower, "upper": upper, "terms": list(terms)}


def edited(rows=(), variables=(), multipliers=None, objective=None):
    """A tamper that passes a plain result off as that of an edited model. Variables are zero."""

    def tamper(document):
        free = {"lower": None, "upper": None, "whole": False}
        own = {"rows": rows, "variables": [free | item for item in variables]}
        rest = {"objective": objective, "unsustained": [], "unread": [], "loosened": False}
        values = {item["name"]: 0 for item in variables}
        values["sustained_mbps"] = document["sustained_mbps"]
        document.update(format=3, edited=True, formulation=own | rest, variable_values=values)
        document["certificate"]["row_multipliers"] = multipliers

    return tamper


def test_a_fraction_is_read_exactly(verdict):
    def limited(thousandths):
        terms = [1e15, "variable", "on"], [1, "variable", "x"]
        rows = [row("r", *terms, upper=f"{10**18 + thousandths}/1000")]
        tamper = edited(rows, [{"name": "on", "whole": True}, {"name": "x"}])
        values = put("variable_values", lambda own: own | {"on": 1, "x": 0.0015})
        return verdict(plain(34), tamper, values)[0]

    assert (limited(2), limited(1)) == (0, 1)


X, Z, LEAST = (["variable", name] for name in ("x", "z", "sustained_mbps"))
FORGERIES = {
    "no multipliers": put("certificate", None),
    "huge multipliers that cancel": edited(
        [
            row("link", [1, *X], [-1, *LEAST], upper=0),
            row("same", [1, *X], [-1, *Z], upper=0),
            row("again", [1, *X], [-1, *Z], lower=0),
        ],
        [{"name": "x"}, {"name": "z"}],
        {"same": 1e30, "again": -1e30, "every_line_sustains[1]": 1e-3},
    ),
    "an empty range": edited([], [{"name": "x", "lower": 1, "upper": 0}], {}),
    "a repair that overflows": edited(
        [
            row("sum", [1, *X], [1, *Z], upper=0),
            row("floor", [1e-200, *X], [-1e99, "rate_mbps", 0], upper=-1e99),
        ],
        [{"name": "x"}, {"name": "z"}],
        {"sum": 1, "floor": 1e-99, "every_line_sustains[1]": 1},
        {"terms": [[1, *LEAST], [1 + 1e-7, *X], [1, *Z]], "sense": "max", "constant": 0},
    ),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forged_optimum(verdict, name, tmp_path):
    in_units = put("objective_mbps", lambda own: None if "repair" in name else own)
    code, output = verdict(plain(34), FORGERIES[name], in_units, claims_optimal)
    assert code == 1 and "ok objective_value" in output
    assert not verify(tmp_path / "result.json").passed


def test_a_conflict_is_among_the_lines_and_rows_that_are_named(verdict):
    rows, lines = released("proof-rows-conflict"), released("proof-guarantees-conflict")
    assert verdict(rows, put("conflicting_rows", lambda own: own[1:]))[0] == 1
    assert verdict(rows, put("conflicting_rows", lambda own: [*own, "other"]))[0] == 1
    assert verdict(lines, put("conflicting_lines", lambda own: own[1:]))[0] == 1
    assert verdict(plain(34), put("conflicting_lines", ["1"]))[0] == 1
    claim = put("certificate", None), put("conflicting_rows", []), put("conflicting_lines", [])
    code, output = verdict(rows, *claim)
    assert code == 3 and "no allocation is only the solver's claim" in output
    assert verdict(rows, *claim, put("formulation.rows", []), put("variants", []))[0] == 1


@pytest.mark.parametrize(
    "profile",
    [
        {"aggregate_power_dbm": "inf", "mask": -70},
        {"name": "212a", "notches": "amateur", "duty": 0.4, "gap_db": 3, "noise_dbm_hz": -130},
        {"noise_dbm_hz": -200},
    ],
)
@pytest.mark.parametrize("number", [18, 34, 48])
def test_it_reads_the_profile(verdict, profile, number):
    scenario = strong_binder(400, **{f"profile.{key}": value for key, value in profile.items()})
    assert_confirmed(verdict, solve(f.make_problem(scenario, number)))


@pytest.mark.parametrize("number, vectoring", EVERY)
def test_lines_that_are_alike_or_silent(verdict, number, vectoring):
    channel = np.array(truth.random_scenario(3, 5, 3, 8).upstream)
    channel[:, :, 1], channel[:3, :, 2] = channel[:, :, 0], 0
    scenario = truth.from_channel(channel, [["1", "4"], ["2", "5"], ["3"]])
    assert verdict(solve(f.make_problem(scenario, number, vectoring)))[0] == 0


@pytest.mark.parametrize("number", [34, 48])
def test_measured_noise(verdict, tmp_path, number):
    def measured(noise_dbm_hz):
        cells = [(k, n) for k in range(100, 106) for n in range(3)]
        rows = [f"{k * 51750},L{n},{-k / 9 - 5 * n},{noise_dbm_hz + k % 3 - n}" for k, n in cells]
        table = tmp_path / f"{-noise_dbm_hz}.csv"
        table.write_text("\n".join(["freq_hz,line,hlog_db,qln_dbm_hz", *rows]))
        return load_scenario({"groups": 2, "channel": {"hlog": table}})

    result = solve(f.make_problem(measured(-120), number))
    assert_confirmed(verdict, result)
    again = load_scenario(
        {"groups": 2, "channel": {result.problem.direction: tmp_path / "channel.npz"}}
    )
    assert again.shape == result.scenario.shape
    code, output = verdict(result, scenario=measured(-121))
    assert code == 1 and "other noise" in output


@pytest.mark.parametrize("name", ["mask_mw", "snr_gap", "mbps_per_bit"])
@pytest.mark.parametrize("number", [34, 40, 48, 61])
def test_it_works_out_the_mask_and_the_units_itself(verdict, monkeypatch, number, name):
    sound = vars(Scenario)[name]
    true_value = getattr(sound, "fget", None) or sound.func
    monkeypatch.setattr(Scenario, name, property(lambda scenario: true_value(scenario) * 1.001))
    problem = f.make_problem(strong_binder(), number)
    result = solve(problem)
    assert not certify(problem, result).passed and verdict(result)[0] == 1


@pytest.mark.parametrize(
    "number, tamper, fault",
    [
        (34, scaled("bound_mbps", 0.99999), "bound_mbps"),
        (34, put("bound_mbps", float("inf")), "bound_mbps"),
        (34, put("bound_source", "solver"), "bound_mbps"),
        (34, put("solver_bound_mbps", 1.0), "solver_bound_mbps"),
        (34, scaled("gap", 0.9), "gap"),
        (34, put("status", "optimal"), "status"),
        (34, put("status", "infeasible"), "status"),
        (34, scaled("sustained_mbps", 1.00001), "sustained_mbps"),
        (34, put("objective_value", float("nan")), "objective_value"),
        (34, scaled("power_mw", 0.5), "power_at_mask"),
        (34, put("active.0.0", 7), "lines_in_own_group"),
        (34, put("certificate.weights.0", -1), "certificate"),
        (34, put("tone_step", 1), "tone_step"),
        (34, put("groups", lambda own: own[::-1]), "groups"),
        (34, scaled("frequencies_hz", 1.01), "channel"),
        (34, put("scenario.profile.noise_dbm_hz", -140), "channel"),
        (40, scaled("vectored_rates_mbps", 1.00001), "vectored_rates_mbps"),
        (61, put("vectored_sustained_mbps", None), "vectored_sustained_mbps"),
        (48, scaled("power_mw", 1.01), "group_budget"),
        (48, scaled("power_mw", 1e308), "power_mw_shape"),
        (48, put("certificate.prices_bits_per_mw", [0, 0]), "bound_mbps"),
        (18, scaled("power_mw", 1.01), "group_power_within_mask"),
        (18, put("non_fdma_share", lambda own: own + 0.01), "non_fdma_share"),
    ],
)
def test_it_names_what_is_false(verdict, number, tamper, fault):
    code, output = verdict(plain(number), tamper)
    assert code == 1 and f"FAILED {fault}" in output


def test_it_says_why_it_has_no_verdict(verdict, monkeypatch):
    result = plain(34)
    reasons = {
        "--direction upstream": verdict(result, direction="downstream"),
        "damaged": verdict(result, lambda document: document.pop("groups")),
        "a format": verdict(result, put("format", 4)),
    }
    monkeypatch.setitem(LIMITS, "bytes of JSON", 10)
    reasons["--no-limits"] = verdict(result)
    for reason, (code, output) in reasons.items():
        assert code == 2 and output.startswith("No verdict") and reason in output


def test_another_channel_is_not_called_a_wrong_result(verdict):
    for other in (plain(34).scenario.thinned(2), strong_binder(400, **{"binder.seed": 2})):
        code, output = verdict(plain(34), scenario=other)
        assert code == 1 and "does not show that the result is wrong" in output


def test_it_says_what_it_could_not_check(verdict):
    result = plain(34)
    reasons = {
        "the edits": verdict(result, put("edited", True)),
        "the objective, or changed rows: not": verdict(
            result,
            edited(objective={"terms": None, "sense": "max", "constant": 0}),
            *(put(key, None) for key in ("certificate", "objective_mbps", "bound_source", "gap")),
            *(put(key, None) for key in ("bound_mbps", "objective_bound")),
        ),
        "has no value": verdict(with_big_m(10, 1), put("variable_values", None)),
    }
    for reason, (code, output) in reasons.items():
        assert code == 3 and reason in output.split("not checked", 1)[1]
    assert verdict(result, put("edited", True), scaled("rates_mbps", 1.01))[0] == 1


@pytest.mark.many_cases
@pytest.mark.parametrize("junk", [None, float("nan"), 1e308, "x", [], {"a": [1]}])
def test_junk_in_any_key_passes_only_where_it_is_no_claim(verdict, junk):
    result = released("proof-rows")
    claims = {"format", "problem", "status", "lines", "groups", "frequencies_hz", "rates_mbps"}
    claims |= {"sustained_mbps", "gap", "certificate", "scenario", "channel_hash", "tone_step"}
    passed = {key for key in result.to_dict() if verdict(result, put(key, junk))[0] == 0}
    assert "history" in passed and not passed & claims
