"""18 under linear MMSE or no vectoring, against a dense grid of powers. And 34 with none."""

import itertools
import json

import cvxpy as cp
import numpy as np
import own_functions
import pyomo.environ as pyo
import pytest
import truth

from p2mp import formulations as f
from p2mp.solvers import plan, solve
from p2mp.validation import as_result, certify, verify

KINDS = ["mmse", "none"]


def checked(problem, *arguments, **options):
    result = solve(problem, *arguments, **options)
    report = certify(problem, result)
    assert report.passed, report.failures
    return result


def grid_bits(scenario, kind, tone, load=lambda bits: bits):
    """Powers [point, line] in masks within (18d), and their bits."""
    levels = [0, 1e-4, 1e-3, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999, 1]
    power = np.array([*itertools.product(levels, repeat=scenario.shape[1])])
    power = power[np.all([power[:, list(g)].sum(axis=1) <= 1 for g in scenario.groups], axis=0)]
    a = truth.whitened(scenario, tone) * np.sqrt(power[:, None])
    sinr = (own_functions.mmse if kind == "mmse" else own_functions.unvectored)(
        a, scenario.group_of_line
    )
    return power, load(np.log2(1 + sinr.clip(0) / scenario.snr_gap))


LOADINGS = [
    ([], lambda b: b),
    ([f.BitCap(3)], lambda b: b.clip(max=3)),
    ([f.WholeBits()], np.floor),
]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("variants, load", LOADINGS)
@pytest.mark.parametrize("seed, snr_db, gap_db", [(0, 20, 0), (1, 40, 10)])
def test_no_powers_beat_the_bound_on_a_sum(kind, variants, load, seed, snr_db, gap_db):
    scenario, weights = truth.at_snr(seed, snr_db, gap_db=gap_db), [1, 2, 0.5, 1.5]
    problem = f.UpstreamPower(scenario, kind, [f.WeightedSum(weights), *variants])
    result = checked(problem, tighten_steps=8)
    best = sum((grid_bits(scenario, kind, k, load)[1] @ weights).max() for k in range(3))
    assert best * scenario.mbps_per_bit <= result.bound_mbps * (1 + 1e-9)
    assert result.status == "optimal" or load is np.floor  # its optimum is a single point


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_least_rate_is_certified_and_its_file_checks(kind, tmp_path):
    scenario = truth.at_snr(3, 35, tones=150, gap_db=10)
    result = checked(problem := f.UpstreamPower(scenario, kind), tighten_steps=6)
    proof = result.certificate
    for tone in range(0, 150, 30):
        assert (grid_bits(scenario, kind, tone)[1] @ proof.weights).max() <= proof.ceilings_bits[
            tone
        ]
    assert result.gap < 0.01 and result.bound_decoding is None
    assert result.sustained_mbps >= solve(f.UpstreamFdma(scenario, kind)).sustained_mbps * (
        1 - 1e-9
    )
    result.save(path := tmp_path / "result.json")
    assert verify(path).passed and verify(path).bound_decoding is None
    document = result.to_dict()
    document["certificate"]["ceilings_bits"] = (0.9 * proof.ceilings_bits).tolist()
    claims = dict.fromkeys(("bound_mbps", "objective_bound"), result.sustained_mbps)
    path.write_text(json.dumps(document | claims | {"gap": 0.0}))
    assert "bound_mbps" in [check.name for check in verify(path).failures]
    assert as_result(problem, result, against=result).gap == pytest.approx(result.gap, abs=1e-6)


def test_its_ceilings_prove_nothing_of_the_gdfe():
    scenario = truth.at_snr(3, 35, tones=20, gap_db=0)
    linear = solve(f.UpstreamPower(scenario, "mmse"), tighten_steps=4)
    best = solve(problem := f.UpstreamPower(scenario, "gdfe"))
    assert linear.bound_mbps < 0.95 * best.sustained_mbps
    assert certify(problem, best, against=linear).bound_mbps >= best.sustained_mbps


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_rows_come_with_it(kind):
    scenario = truth.at_snr(3, 35, tones=150, gap_db=10)
    limit_dbm = 10 * np.log10(0.05 * scenario.budget_mw)
    problem = f.UpstreamPower(scenario, kind, [f.CpePowerLimit(limit_dbm)])
    result = checked(problem, tighten_steps=5)
    assert result.gap < 0.03
    assert result.bound_mbps < solve(f.UpstreamPower(scenario, kind)).sustained_mbps
    plain = f.UpstreamPower(scenario, kind)
    model = plain.model()
    rates = model.var_dict["rate_mbps"]
    edited = cp.Problem(cp.Maximize(rates[0] + 2 * rates[3]), model.constraints)
    assert checked(plain, model=edited, tighten_steps=5).gap < 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_it_proves_a_guarantee_impossible_that_the_gdfe_meets(kind):
    scenario = truth.at_snr(3, 35, tones=20, gap_db=0)
    wanted = f.Guarantees(1.03 * solve(f.UpstreamPower(scenario, kind), tighten_steps=5).bound_mbps)
    assert solve(f.UpstreamPower(scenario, "gdfe", [wanted])).sustained_mbps
    assert (
        checked(f.UpstreamPower(scenario, kind, [wanted]), tighten_steps=5).status == "infeasible"
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("snr_db", [-30, 100, 150])
def test_at_any_scale(kind, snr_db):
    scenario = truth.at_snr(2, snr_db, gap_db=10)
    result = checked(f.UpstreamPower(scenario, kind, [f.WeightedSum()]), tighten_steps=3)
    fdma = solve(f.UpstreamFdma(scenario, kind, [f.WeightedSum()]))
    assert fdma.objective_value <= result.bound_mbps and result.gap < 0.02


@pytest.mark.parametrize("method", ["model", "paper", "heuristic"])
def test_every_method_takes_no_vectoring(method):
    scenario = truth.at_snr(3, 35, tones=12, gap_db=10)
    result = checked(problem := f.UpstreamPower(scenario, "none"), method)
    a = [
        truth.whitened(scenario, k) * np.sqrt(result.power_mw[k] / scenario.mask_mw[k])
        for k in range(12)
    ]
    sinr = own_functions.unvectored(np.array(a), scenario.group_of_line)
    bits = np.log2(1 + sinr / scenario.snr_gap).sum(axis=0)
    assert result.rates_mbps == pytest.approx(bits * scenario.mbps_per_bit)
    assert 0 < result.sustained_mbps <= solve(problem).bound_mbps


def test_a_line_that_only_its_neighbour_hears_is_dead():
    channel = truth.random_scenario(0, lines=2, groups=2).upstream.copy()
    channel[:, 0, 0] = 0
    for kind in (f.UpstreamPower, f.UpstreamFdma):
        assert checked(kind(truth.from_channel(channel, 2), "none")).bound_mbps == 0


@pytest.mark.parametrize("crosstalk", [0.02, 0.3])
def test_a_search_of_the_patterns_agrees_with_their_list(crosstalk, monkeypatch):
    problem = f.UpstreamFdma(truth.random_scenario(1, 6, 3, 60, crosstalk), "none")
    listed = checked(problem)
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    searched = checked(problem, tighten_steps=2)
    assert searched.certificate.ceilings_bits is not None
    assert searched.bound_mbps == pytest.approx(listed.bound_mbps, rel=3e-3)
    assert listed.sustained_mbps <= searched.bound_mbps


@pytest.mark.parametrize("kind", [f.UpstreamFdma, f.UpstreamPower])
def test_crosstalk_within_a_group_adds_to_the_signal(kind):
    """The checker's ranges rest on what a line has alone, which is more than its direct path."""
    channel = np.tile(1e-3 * np.array([[0.1, 0], [1, 1]]), (3, 1, 1))
    problem = kind(truth.from_channel(channel, 1), "none")
    result = checked(problem)
    assert as_result(problem, result, row_multipliers={}).bound_mbps >= result.sustained_mbps
    fdma = f.UpstreamFdma(problem.scenario, "none")
    model = fdma.model()
    model.some = pyo.Var(bounds=(0, 100))
    model.below = pyo.Constraint(expr=model.some <= model.rate_mbps["1"])
    model.objective.expr = model.some
    snr = abs(truth.whitened(fdma.scenario, 0)[0, 0]) ** 2 / fdma.scenario.snr_gap
    best_mbps = 3 * np.log2(1 + snr) * fdma.scenario.mbps_per_bit
    report = certify(fdma, checked(fdma, model=model))
    assert report.objective_bound == pytest.approx(best_mbps, 1e-3)
