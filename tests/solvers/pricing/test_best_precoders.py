"""The precoders of (45), against (12) by hand and against a search of the matrices themselves."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
import truth
from scipy.optimize import minimize

from p2mp import formulations as f
from p2mp.network import UnsupportedError
from p2mp.solvers import export_model, shortlist, solve
from p2mp.validation import Allocation, as_result, bundle, certify, verify

KINDS = ["mmse", "dpc"]


def rows_of(scenario):
    added = [scenario.downstream[:, :, list(group)].sum(axis=2) for group in scenario.groups]
    return np.stack(added, axis=2) / np.sqrt(scenario.downstream_noise_mw[..., None])


def bits_by_12(rows, precoder, lines, is_ordered, snr_gap):
    """One tone. `precoder[transceiver, place]` is for the `lines`, from first encoded to last."""
    heard = abs(rows[list(lines)] @ precoder) ** 2
    others = np.triu(heard, 1) if is_ordered else heard - np.diag(np.diag(heard))
    return np.log2(1 + np.diag(heard) / (1 + others.sum(axis=1)) / snr_gap)


def checked(problem, *arguments, **options):
    result = solve(problem, *arguments, **options)
    report = certify(problem, result)
    assert report.passed, report.failures
    return result


def nulling(scenario, kind, variants=()):
    if kind == "mmse":
        return f.DownstreamPower(scenario, "zf", variants)
    return f.DownstreamPower(scenario, "thp", [f.WireBudgets(), *variants])


def binder(step=32):
    return truth.small_binder(step, groups=2, **{"binder.lengths_m": [30, 60, 90, 120]})


@pytest.mark.parametrize("kind", KINDS)
def test_the_precoders_give_the_rates_and_keep_the_budgets(kind):
    scenario = truth.at_snr(0, 25, lines=6, groups=3, tones=12)
    result, rows, bits = checked(f.DownstreamPower(scenario, kind)), rows_of(scenario), np.zeros(6)
    assert result.precoders.shape == (12, 3, 6) and (result.encoding_orders is None) == (
        kind == "mmse"
    )
    for tone, listed in enumerate(result.active if kind == "mmse" else result.encoding_orders):
        lines = listed[listed >= 0]
        assert kind == "mmse" or (listed[: len(lines)] == lines).all()
        bits[lines] += bits_by_12(
            rows[tone], result.precoders[tone][:, lines], lines, kind == "dpc", 1
        )
    assert result.rates_mbps == pytest.approx(bits * scenario.mbps_per_bit)
    assert (abs(result.precoders) ** 2).sum(axis=(0, 2)).max() <= scenario.budget_mw * (1 + 1e-9)
    assert result.power_mw == pytest.approx((abs(result.precoders) ** 2).sum(axis=1))


def best_matrix(scenario, tone, lines, is_ordered, weights, prices, random):
    """The most of Σ w b − Σ λ × wire power that local searches of the matrix find."""
    rows, size, unit = rows_of(scenario)[tone], len(scenario.groups), scenario.mask_mw[tone] ** 0.5

    def loss(x):
        precoder = (x.reshape(size, len(lines), 2) @ [1, 1j]) * unit
        bits = bits_by_12(rows, precoder, lines, is_ordered, scenario.snr_gap)
        return prices @ (abs(precoder) ** 2).sum(axis=1) - weights[list(lines)] @ bits

    matched = (rows[list(lines)].conj() / prices).T
    matched *= np.sqrt(weights[list(lines)] / (prices @ abs(matched) ** 2)) / unit
    nulled = np.linalg.pinv(rows[list(lines)])
    nulled *= np.sqrt(weights[list(lines)] / (prices @ abs(nulled) ** 2)) / unit
    starts = [np.stack([own.real, own.imag], axis=2) for own in (matched, nulled)]
    starts.append(random.normal(size=2 * matched.size))
    return max(-minimize(loss, x.ravel()).fun for x in starts)


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed, snr_db, gap_db", [(0, 15, 0), (1, 30, 10), (2, 45, 3)])
def test_no_matrix_beats_a_tones_ceiling_and_some_nearly_reach_it(kind, seed, snr_db, gap_db):
    scenario, random = truth.at_snr(seed, snr_db, tones=3, gap_db=gap_db), np.random.default_rng(0)
    proof = checked(f.DownstreamPower(scenario, kind)).certificate
    listed = ([n for n in pattern if n >= 0] for pattern in truth.patterns(scenario))
    orders = [order for lines in listed if lines for order in itertools.permutations(lines)]
    for tone, ceiling in enumerate(proof.ceilings_bits):
        given = kind == "dpc", proof.weights, proof.prices_bits_per_mw, random
        best = max(best_matrix(scenario, tone, lines, *given) for lines in orders)
        assert best <= ceiling <= best + 2e-3 * proof.ceilings_bits.mean()


@pytest.mark.parametrize("kind", KINDS)
def test_one_line_in_each_group_on_one_tone_against_a_search(kind):
    scenario, random = truth.at_snr(5, 20, lines=2, tones=1), np.random.default_rng(0)
    rows, best = rows_of(scenario)[0], 0.0
    for x in random.normal(size=(4000, 2, 2, 2)) @ [1, 1j]:
        precoder = x / np.linalg.norm(x, axis=1, keepdims=True) * scenario.budget_mw**0.5
        best = max(
            best, *(bits_by_12(rows, precoder, o, kind == "dpc", 1).min() for o in ([0, 1], [1, 0]))
        )
    result = checked(f.DownstreamPower(scenario, kind))
    assert 0.8 * best <= result.sustained_mbps / scenario.mbps_per_bit
    assert best * scenario.mbps_per_bit <= result.bound_mbps


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["fast", "model"])
def test_at_low_snr_it_beats_the_bound_of_zero_forcing(kind, method):
    scenario = truth.random_scenario(0, tones=120, crosstalk=1, level=3e-4, profile={"gap_db": 0})
    result = checked(f.DownstreamPower(scenario, kind), method)
    assert result.sustained_mbps > 1.01 * solve(nulling(scenario, kind)).bound_mbps
    assert result.gap < 0.01


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "variant",
    [
        f.BitCap(8),
        f.WholeBits(),
        f.Guarantees({"4": 700}),
        f.WeightedSum({"1": 0.5}),
        f.ProportionalFair(),
        f.LinesOff(["2"]),
        f.LinePowerLimit(-3),
        f.WireMask(),
        f.Lexicographic(),
        f.MaxRuns(2),
        f.Bands(8),
    ],
    ids=lambda variant: variant.name,
)
def test_under_a_variant_it_does_as_well_as_zero_forcing(kind, variant):
    result = checked(f.DownstreamPower(scenario := binder(), kind, [variant]))
    plain = solve(nulling(scenario, kind, [variant]))
    assert plain.objective_value <= result.objective_bound
    assert result.objective_value >= 0.99 * plain.objective_value
    assert result.gap < (0.06 if variant.name in ("Bands", "MaxRuns") else plain.gap + 0.005)


@pytest.mark.parametrize("kind", KINDS)
def test_least_power_and_guarantees_that_conflict(kind):
    wanted = [f.Guarantees(400), f.LeastPower()]
    result = checked(f.DownstreamPower(binder(), kind, wanted))
    assert result.objective_bound <= solve(nulling(binder(), kind, wanted)).objective_value
    assert result.gap < 0.05
    lost = checked(f.DownstreamPower(binder(), kind, [f.Guarantees(900)]))
    assert lost.status == "infeasible" and lost.certificate is not None


@pytest.mark.parametrize("kind", KINDS)
def test_a_guarantee_that_only_it_can_meet(kind):
    scenario = truth.random_scenario(0, tones=120, crosstalk=1, level=3e-4, profile={"gap_db": 0})
    wanted = f.Guarantees(1.005 * solve(nulling(scenario, kind)).bound_mbps)
    assert solve(nulling(scenario, kind, [wanted])).status == "infeasible"
    assert checked(f.DownstreamPower(scenario, kind, [wanted])).sustained_mbps


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["fast", "model"])
def test_rows_and_integers(kind, method, tmp_path):
    problem = f.DownstreamPower(binder(), kind)
    wanted_mbps, model = 1.2 * solve(problem).bound_mbps, problem.model()
    model.admit = pyo.Var(model.lines, domain=pyo.Binary)
    model.served = pyo.Constraint(
        model.lines, rule=lambda m, n: m.rate_mbps[n] >= wanted_mbps * m.admit[n]
    )
    model.apart = pyo.Constraint(range(5), rule=lambda m, k: m.holds[k, "1"] + m.holds[k, "2"] <= 1)
    model.quiet = pyo.Constraint(
        expr=model.wire_power_mw[7, 0] <= 0.01 * problem.scenario.mask_mw[7]
    )
    model.objective.expr = sum(model.admit.values())
    result = checked(problem, method, model=model)
    assert result.status == "optimal" and result.objective_value == 2
    result.save(tmp_path / "result.json")
    assert verify(tmp_path / "result.json").passed


@pytest.mark.parametrize("kind", KINDS)
def test_files_hold_the_precoders_and_the_checker_goes_by_them(kind, tmp_path):
    result = solve(problem := f.DownstreamPower(truth.at_snr(1, 30, tones=6), kind))
    result.save(path := tmp_path / "result.json")
    assert np.array_equal(f.load_result(path).precoders, result.precoders)
    bundle(path, tmp_path / "proof.pyz")
    assert (
        subprocess.run([sys.executable, tmp_path / "proof.pyz"], capture_output=True).returncode
        == 0
    )
    document = result.to_dict()
    lower = (0.9 * np.array(document["certificate"]["ceilings_bits"])).tolist()
    claims = {key: 0.95 * document[key] for key in ("bound_mbps", "objective_bound")}
    changes = [
        {"precoders": None},
        {"precoders": (np.array(document["precoders"]) * [1, -1]).tolist()},
        {"precoders": (np.array(document["precoders"]) * 1.01).tolist()},
        {"certificate": document["certificate"] | {"ceilings_bits": lower}, **claims},
    ]
    if kind == "dpc":
        changes += [{"encoding_orders": result.encoding_orders[:, ::-1].tolist()}]
        changes += [{"encoding_orders": None}, {"vectoring": "mmse"}]
    for change in changes:
        path.write_text(json.dumps(document | change))
        assert not verify(path).passed, change.keys()
    mine = Allocation(precoders=result.precoders, encoding_orders=result.encoding_orders)
    assert as_result(problem, mine, against=result).gap == pytest.approx(result.gap, abs=1e-6)
    assert not certify(problem, result.active).feasible


def test_the_bound_of_zero_forcing_is_never_taken_for_it():
    scenario = truth.random_scenario(0, tones=40, crosstalk=1, level=3e-4, profile={"gap_db": 0})
    result, plain = (
        solve(problem := f.DownstreamPower(scenario, "mmse")),
        solve(nulling(scenario, "mmse")),
    )
    assert (
        as_result(problem, result, against=plain).bound_mbps
        > result.sustained_mbps
        > plain.bound_mbps
    )


@pytest.mark.parametrize("kind", KINDS)
def test_what_has_no_meaning_for_it_is_refused(kind, tmp_path):
    problem = f.DownstreamPower(truth.random_scenario(0), kind)
    assert checked(problem, "heuristic").bound_mbps is None
    for attempt in (
        lambda: solve(problem, "paper"),
        lambda: solve(problem, "model", whole=True),
        lambda: export_model(problem, tmp_path / "model.mps"),
        lambda: shortlist(problem),
        lambda: f.bit_table(problem),
        problem.relaxation,
    ):
        with pytest.raises(UnsupportedError, match=rf"{kind}|\(45\)"):
            attempt()


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("snr_db", [-30, 100, 150])
def test_at_any_scale(kind, snr_db):
    scenario = truth.at_snr(2, snr_db, tones=30, gap_db=10)
    result, plain = checked(f.DownstreamPower(scenario, kind)), solve(nulling(scenario, kind))
    assert 0.97 * plain.sustained_mbps <= result.sustained_mbps
    assert plain.sustained_mbps <= result.bound_mbps


@pytest.mark.parametrize("kind", KINDS)
def test_a_dead_line_twins_and_no_time(kind):
    channel = truth.random_scenario(0).upstream.copy()
    channel[:, :, 3] = channel[:, :, 0]
    assert checked(f.DownstreamPower(truth.from_channel(channel, 2), kind)).sustained_mbps > 0
    assert checked(f.DownstreamPower(binder(), kind), time_limit_s=0).bound_mbps
    channel[:, :, 3] = 0
    assert checked(f.DownstreamPower(truth.from_channel(channel, 2), kind)).bound_mbps == 0
