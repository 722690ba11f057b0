import itertools
import json
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
import truth
from test_gdfe import at_snr
from test_power_allocation import best_for_patterns

import p2mp.formulations as f
from p2mp.network import InputError, UnsupportedError
from p2mp.solvers import solve
from p2mp.studies import compare
from p2mp.validation import certify, verify

TIERS = np.array([1, 2.5, 1, 0.5])
DECOMPOSABLE = [
    "tiers",
    "guarantee",
    "sum",
    "sum and guarantee",
    "off",
    "cap",
    "whole",
    "bands",
    "many",
]


def case(name, plain):
    """The variants, and by brute force the best objective under them."""
    scenario = plain.scenario
    loads = {
        "cap": lambda b: np.minimum(b, 2.5),
        "whole": np.floor,
        "many": lambda b: np.minimum(b, 6),
    }
    totals = truth.all_totals(truth.rate_table(plain, loads.get(name, lambda b: b)))
    on = np.array([np.isin(range(4), pattern) for pattern in truth.patterns(scenario)])
    holds = on[np.array(list(itertools.product(range(len(on)), repeat=5)))]
    least, weighted = totals.min(axis=1), totals @ TIERS
    floor = 0.7 * totals[:, 3].max()
    limit_dbm = 10 * np.log10(1.5 * scenario.mask_mw[0])
    runs = (np.diff(holds * 1, axis=1, prepend=0) > 0).sum(axis=1).max(axis=1)
    banded = (holds == holds[:, [0, 0, 0, 3, 3]]).all(axis=(1, 2))
    edge = f.Bands(edges_hz=[scenario.frequencies_hz[3]])
    variants, values, allowed = {
        "tiers": ([f.Tiers(TIERS)], (totals / TIERS).min(axis=1), True),
        "guarantee": ([f.Guarantees({"4": floor})], least, totals[:, 3] >= floor),
        "sum": ([f.WeightedSum(TIERS)], weighted, True),
        "sum and guarantee": (
            [f.WeightedSum(TIERS), f.Guarantees({"4": floor})],
            weighted,
            totals[:, 3] >= floor,
        ),
        "off": (
            [f.LinesOff(["1", "3"])],
            totals[:, 1::2].min(axis=1),
            ~holds[..., ::2].any(axis=(1, 2)),
        ),
        "cap": ([f.BitCap(2.5)], least, True),
        "whole": ([f.WholeBits()], least, True),
        "bands": ([edge], least, banded),
        "many": (
            [edge, f.BitCap(6), f.Tiers(TIERS), f.LinesOff("1")],
            (totals / TIERS)[:, 1:].min(axis=1),
            banded & ~holds[..., 0].any(axis=1),
        ),
        "runs": ([f.MaxRuns(1)], least, runs <= 1),
        "power": ([f.CpePowerLimit(limit_dbm)], least, holds.sum(axis=1).max(axis=1) <= 1),
    }[name]
    return variants, np.where(allowed, values, -np.inf).max()


@pytest.mark.parametrize("number", [34, 40])
@pytest.mark.parametrize("name", [*DECOMPOSABLE, "runs", "power"])
def test_each_variant_equals_brute_force_and_binds(name, number):
    binds = False
    for seed in range(3):
        scenario = truth.random_scenario(seed, 4, [[1, 2], [3, 4]], 5)
        plain = f.make_problem(scenario, number)
        variants, best = case(name, plain)
        problem = replace(plain, variants=variants)
        binds |= abs(best - truth.brute_force(plain)) > 1e-3 * best
        exact = solve(problem, "model", gap=0)
        assert exact.status == "optimal" and exact.objective_mbps == pytest.approx(best, rel=1e-8)
        assert certify(problem, exact).passed
        if name in DECOMPOSABLE:
            fast = solve(problem)
            report = certify(problem, fast)
            assert report.passed and report.objective_mbps <= best * (1 + 1e-9)
            assert (
                best * (1 - 1e-9) <= report.bound_mbps == pytest.approx(fast.bound_mbps, rel=1e-7)
            )
            relaxed = problem.model()
            pyo.TransformationFactory("core.relax_integer_vars").apply_to(relaxed)
            pyo.SolverFactory("highs").solve(relaxed)
            assert fast.bound_mbps == pytest.approx(pyo.value(relaxed.objective), rel=1e-6)
        else:
            with pytest.raises(UnsupportedError, match=variants[0].name):
                solve(problem)
    assert binds


@pytest.mark.parametrize("number", [34, 61])
@pytest.mark.parametrize("seed", range(3))
def test_lexicographic_equals_brute_force(seed, number):
    plain = f.make_problem(truth.random_scenario(seed, 4, 2, 5), number)
    totals = np.sort(truth.all_totals(truth.rate_table(plain)), axis=1).round(11)
    best = totals[np.lexsort(totals.T[::-1])[-1]]
    result = solve(replace(plain, variants=[f.Lexicographic()]), "model", gap=0)
    np.testing.assert_allclose(np.sort(result.rates_mbps), best, rtol=1e-7)
    assert result.status == "optimal"


@pytest.mark.parametrize("number", [18, 48])
def test_lexicographic_hands_out_the_slack(number):
    channel = np.tile(np.diag([0.1, 0.001]), (2, 1, 1))
    scenario = truth.from_channel(channel, 2, profile={"gap_db": 0})
    result = solve(
        f.make_problem(scenario, number, variants=[f.Lexicographic()]), "model", gap=1e-6
    )
    np.testing.assert_allclose(result.rates_mbps, 0.096 * np.log2([1 + 1e6, 101]), rtol=1e-5)


def power_problem(seed, vectoring, *variants, **keys):
    return f.DownstreamPower(
        truth.random_scenario(seed, 3, 2, 2, crosstalk=0.8, **keys), vectoring, variants
    )


@pytest.mark.parametrize("vectoring", ["thp", "zf"])
@pytest.mark.parametrize("seed", range(3))
def test_whole_bits_make_48_exact(seed, vectoring):
    problem = power_problem(seed, vectoring, f.WholeBits(), f.BitCap(9), level=0.02)
    scenario, options = problem.scenario, [[], []]
    for tone, pattern in itertools.product(range(2), truth.patterns(scenario)):
        if lines := [n for n in pattern if n >= 0]:
            gains, charges = truth.downstream_gains(scenario, vectoring, tone, lines)
            for bits in map(np.array, itertools.product(range(10), repeat=len(lines))):
                spent = charges @ ((2**bits - 1) * scenario.snr_gap / gains) / scenario.budget_mw
                options[tone].append([*np.bincount(lines, bits, 3), *spent])
    totals = (np.array(options[0])[:, None] + options[1]).reshape(-1, 5)
    best = totals[(totals[:, 3:] <= 1).all(axis=1), :3].min(axis=1).max() * 0.048
    for warm_start in (True, False):
        result = solve(problem, "model", gap=0, warm_start=warm_start)
        assert result.sustained_mbps == pytest.approx(best) and result.status == "optimal"
        assert certify(problem, result).passed


@pytest.mark.parametrize("name", ["mask", "budgets", "tiers", "cap", "guarantee", "bands", "sum"])
def test_variants_of_48_equal_brute_force_and_bind(name):
    binds = False
    for seed in range(3):
        plain = power_problem(seed, "thp", profile={"aggregate_power_dbm": np.inf})
        base = solve(plain, "model", gap=1e-7)
        floor = 1.1 * base.rates_mbps[0]
        variant, rules = {
            "mask": (f.WireMask(), {"wire_mask": True}),
            "budgets": (f.WireBudgets(), {"wire_budgets": True}),
            "tiers": (f.Tiers([1, 2, 1]), {"tiers": [1, 2, 1]}),
            "cap": (f.BitCap(2), {"cap": 2}),
            "guarantee": (f.Guarantees({"1": floor}), {"floors": [floor, 0, 0]}),
            "bands": (f.Bands(1), {}),
            "sum": (f.WeightedSum(), {"summed": True}),
        }[name]
        problem = replace(plain, variants=[variant])
        choices = itertools.product(truth.patterns(plain.scenario), repeat=2)
        best = max(
            best_for_patterns(plain, c, **rules) for c in choices if name != "bands" or c[0] == c[1]
        )
        result = solve(problem, "model", gap=1e-7)
        if best == 0 and name == "guarantee":
            assert result.status == "infeasible"
            continue
        assert result.objective_mbps == pytest.approx(best, rel=2e-6, abs=1e-9)
        assert certify(problem, result).passed
        binds |= abs(best - base.objective_mbps) > 1e-3 * best
        if name != "mask":
            report = certify(problem, solve(problem))
            assert report.passed and report.bound_mbps >= best * (1 - 1e-6)
    assert binds


@pytest.mark.parametrize(
    "variants",
    [
        [f.Tiers(TIERS)],
        [f.Guarantees({"2": 0.9})],
        [f.LinesOff(["2"])],
        [f.WeightedSum(TIERS), f.Guarantees(0.1)],
    ],
    ids=lambda variants: variants[0].name,
)
def test_variants_of_18_agree_between_fast_and_cvxpy(variants):
    plain = f.UpstreamPower(at_snr(0, 40))
    problem = replace(plain, variants=variants)
    fast, model = solve(problem), solve(problem, "model", warm_start=False)
    assert fast.objective_mbps == pytest.approx(model.objective_mbps, rel=3e-5)
    assert fast.objective_mbps != pytest.approx(solve(plain).objective_mbps, rel=1e-3)
    assert fast.status == "optimal" and all(certify(problem, r).passed for r in (fast, model))


def test_a_cpe_power_limit_in_18_is_water_filling():
    scenario = truth.from_channel(np.full((4, 1, 1), 0.01), 1, profile={"gap_db": 0})
    problem = f.UpstreamPower(
        scenario, variants=[f.CpePowerLimit(10 * np.log10(scenario.mask_mw[0]))]
    )
    result = solve(problem, "model")
    assert result.sustained_mbps == pytest.approx(4 * 0.048 * np.log2(1 + 1e4 / 4), rel=1e-6)
    assert certify(problem, result).passed and result.bound_source == "solver"


@pytest.mark.parametrize("method", ["fast", "model"])
@pytest.mark.parametrize("number", [18, 34, 40, 48, 61])
def test_impossible_guarantees_come_with_a_proof(number, method, tmp_path):
    wanted = f.Guarantees({"7": 900, "12": 900, "3": 50})
    problem = f.make_problem(truth.small_binder(256), number, variants=[wanted])
    result = solve(problem, method)
    assert (result.status, result.conflicting_lines, result.active) == (
        "infeasible",
        ("7", "12"),
        None,
    )
    result.save(tmp_path / "r.json")
    assert verify(tmp_path / "r.json").passed
    modest = replace(problem, variants=[f.Guarantees({"7": 200, "12": 200})])
    assert "no multipliers prove it" in str(certify(modest, result))


def test_guarantees_that_only_fractions_could_meet():
    problem = f.DownstreamDirect(
        truth.from_channel(np.eye(2)[None], 1), variants=[f.Guarantees(0.1)]
    )
    assert solve(problem).status == "failed"
    result = solve(problem, "model")
    assert result.status == "infeasible" and result.certificate is None
    assert "solver's word" in certify(problem, result).claims[0].detail


@pytest.mark.parametrize("number", [34, 48, 61])
def test_decomposable_variants_at_full_size(number):
    variants = [f.Tiers({"3": 2}), f.Guarantees({"12": 450}), f.LinesOff(["5"]), f.BitCap(14)]
    problem = f.make_problem(truth.small_binder(1), number, variants=variants)
    report = certify(problem, solve(problem))
    assert report.passed and report.gap < 2e-3 and report.rates_mbps[11] >= 450


@pytest.mark.parametrize(
    "number, variant, check",
    [
        (34, f.LinesOff(["2"]), "lines_off"),
        (34, f.Guarantees({"2": 900}), "guaranteed_rates"),
        (34, f.Bands(3), "whole_bands"),
        (40, f.CpePowerLimit(-9), "CpePowerLimit"),
        (48, f.MaxRuns(1), "MaxRuns"),
    ],
)
def test_validation_catches_a_broken_variant(number, variant, check):
    scenario = truth.small_binder()
    round_robin = np.array([[group[k % 4] for group in scenario.groups] for k in range(32)])
    report = certify(f.make_problem(scenario, number, variants=[variant]), round_robin)
    assert [failure.name for failure in report.failures] == [check]


def test_variants_from_the_scenario_file(p2mp, tmp_path):
    (tmp_path / "s.toml").write_text(
        "groups = 2\n[profile]\ntone_step = 200\n[binder]\nlengths_m = [20, 50, 90, 120]\n"
        '[variants]\ntiers = { "2" = 2 }\noff = [1]\nbit_cap = 12\nmax_runs = 1\ncpe_power_dbm = 0'
    )
    done = p2mp("solve", "s.toml", "-p", "61")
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
    assert {row["method"] for row in rows if row["status"] != "skipped"} == {"model"}


@pytest.mark.parametrize(
    "variants, words",
    [
        ([f.Tiers({"13": 1})], "no line '13'"),
        ([f.Tiers([1, 2])], "give 12 values"),
        ([f.Tiers({"1": 0})], "switch it off"),
        ([f.LinesOff(["1"]), f.Guarantees(5)], "off but has a guaranteed"),
        ([f.WeightedSum(), f.Lexicographic()], "Keep one"),
        ([f.WireMask()], "downstream"),
        ([f.Bands(edges_hz=[30, 60])], "in Hz"),
    ],
)
def test_bad_variants(variants, words):
    with pytest.raises(InputError, match=words):
        f.UpstreamFdma(truth.small_binder(), variants=variants)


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
    assert "not checked" in report.constraints[-1].detail and 0 not in result.active[0]


@pytest.mark.parametrize("number", [34, 48, 61])
def test_edited_models(number):
    problem = f.make_problem(truth.random_scenario(1), number)
    plain = solve(problem, "model", model=problem.model(), gap=1e-6)
    assert not plain.edited

    model = problem.model()
    model.shun = pyo.Constraint(range(3), rule=lambda m, k: m.holds[k, "1"] == 0)
    narrowed = solve(problem, "model", model=model, gap=1e-6)
    assert narrowed.edited and narrowed.status == "optimal" and 0 not in narrowed.active[:3]
    report = certify(problem, plain, against=narrowed)
    assert report.solver_bound_mbps >= plain.sustained_mbps and certify(problem, narrowed).passed

    model = problem.model()
    model.objective.set_value(model.rate_mbps["1"])
    greedy = solve(problem, "model", model=model)
    assert greedy.edited and (greedy.status, greedy.bound_mbps, greedy.gap) == (
        "feasible",
        None,
        None,
    )
    assert greedy.rates_mbps[0] > plain.rates_mbps[0] and certify(problem, greedy).passed

    model = problem.model()
    model.absurd = pyo.Constraint(expr=model.rate_mbps["1"] >= 1e3)
    assert solve(problem, "model", model=model).status == "infeasible"
    with pytest.raises(InputError, match="does not come from this problem"):
        solve(replace(problem), "model", model=model)


def test_a_loosened_model_has_no_bound_and_fails_the_base_constraints():
    problem = f.DownstreamPower(truth.random_scenario(1))
    model = problem.model()
    model.group_budget.deactivate()
    result = solve(problem, "model", model=model)
    assert result.edited and result.bound_mbps is None
    assert [check.name for check in certify(problem, result).failures] == ["group_budget"]

    problem = f.DownstreamDirect(problem.scenario)
    model = problem.model()
    model.one_line_per_group.deactivate()
    assert solve(problem, "model", model=model).status == "failed"


def test_an_edited_cvxpy_model():
    problem = f.UpstreamPower(at_snr(3, 40, 5))
    model, plain = problem.model(), solve(problem)
    assert not solve(problem, "model", model=model).edited
    wanted = model.var_dict["rate_mbps"][0] >= 1.2 * plain.sustained_mbps
    result = solve(
        problem, "model", model=cp.Problem(model.objective, [*model.constraints, wanted])
    )
    same = solve(replace(problem, variants=[f.Guarantees({"1": 1.2 * plain.sustained_mbps})]))
    assert result.edited and result.sustained_mbps == pytest.approx(same.sustained_mbps, rel=1e-5)
    assert certify(problem, result).passed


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
