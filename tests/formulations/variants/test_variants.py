import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.solvers import solve
from p2mp.validation import certify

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


def power_problem(seed, vectoring, *variants, **keys):
    return f.DownstreamPower(
        truth.random_scenario(seed, 3, 2, 2, crosstalk=0.8, **keys), vectoring, variants
    )


@pytest.mark.many_cases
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
        report = certify(problem, exact)
        assert report.passed and report.bound_mbps >= best * (1 - 1e-9)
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
            fast = solve(problem, gap=0)
            report = certify(problem, fast)
            assert report.passed and report.bound_mbps >= best * (1 - 1e-9)
            assert fast.objective_mbps == pytest.approx(best, rel=1e-8)
    assert binds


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


@pytest.mark.slow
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
            truth.best_for_patterns(plain, c, **rules)
            for c in choices
            if name != "bands" or c[0] == c[1]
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


@pytest.mark.many_cases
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
@pytest.mark.parametrize("whole", [False, True])
def test_variants_of_18_agree_between_fast_and_cvxpy(variants, whole):
    plain = f.UpstreamPower(truth.at_snr(0, 40))
    problem = replace(plain, variants=variants)
    fast, model = solve(problem), solve(problem, "model", warm_start=False, whole=whole)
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
    report = certify(problem, result)
    assert report.passed and report.gap < 1e-4 and result.bound_source == "certificate"


@pytest.mark.parametrize("number", [34, 48, 61])
def test_decomposable_variants_at_full_size(number):
    variants = [f.Tiers({"3": 2}), f.Guarantees({"12": 450}), f.LinesOff(["5"]), f.BitCap(14)]
    problem = f.make_problem(truth.small_binder(1), number, variants=variants)
    report = certify(problem, solve(problem))
    assert report.passed and report.gap < 2e-3 and report.rates_mbps[11] >= 450
