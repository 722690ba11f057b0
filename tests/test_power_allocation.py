import itertools
import json

import numpy as np
import pytest
import truth
from scipy.optimize import brentq, minimize

from p2mp.formulations import DownstreamDirect, DownstreamPower, make_problem
from p2mp.network import UnsupportedError, load_scenario
from p2mp.solvers import shortlist, solve, solve_relaxation
from p2mp.validation import certify

METHODS = ["fast", "model", "paper", "heuristic"]
precoders = pytest.mark.parametrize("vectoring", ["thp", "zf"])


def best_for_patterns(
    problem, patterns, tiers=1, floors=0, cap=40, summed=False, wire_mask=False, wire_budgets=False
):
    """SLSQP on the bits of each active line, in which the problem is convex."""
    scenario, owners, costs = problem.scenario, [], []
    tones, line_count, _ = scenario.shape
    for tone, pattern in enumerate(patterns):
        if lines := [n for n in pattern if n >= 0]:
            gains, charges = truth.downstream_gains(scenario, problem.vectoring, tone, lines)
            wires = truth.downstream_gains(scenario, "thp on wires", tone, lines)[1]
            rows = [(wires if wire_budgets else charges) / scenario.budget_mw]
            rows += [
                wires / scenario.limit_mask_mw[k] * (k == tone) for k in range(tones * wire_mask)
            ]
            owners += lines
            costs.append(np.vstack(rows) * scenario.snr_gap / gains)
    if not owners:
        return 0
    rates = (np.arange(line_count)[:, None] == owners) * scenario.mbps_per_bit
    costs = np.hstack(costs)

    def slack(x):
        spent = np.log(1e-12 + costs @ (2 ** x[1:] - 1))
        return np.concatenate(
            [rates @ x[1:] - x[0] * np.array(tiers), rates @ x[1:] - floors, -spent]
        )

    if not summed and np.max(floors) == 0 and len(set(owners)) < line_count:
        return 0
    start = np.append(0, np.log2(1 + 0.1 / costs.max(axis=0)).clip(max=cap))
    goal = np.append(0, rates.sum(axis=0)) if summed else np.eye(len(start))[0]
    bounds = [(0, 40)] + [(0, cap)] * len(owners)
    constraints = {"type": "ineq", "fun": slack}
    found = minimize(lambda x: -goal @ x, start, bounds=bounds, constraints=constraints, tol=1e-13)
    return -found.fun if slack(found.x).min() > -1e-7 else 0


@precoders
@pytest.mark.parametrize("seed", range(4))
def test_against_brute_force_over_patterns(seed, vectoring):
    problem = DownstreamPower(truth.random_scenario(seed, 3, 2, 3, level=0.03 / 3**seed), vectoring)
    choices = itertools.product(truth.patterns(problem.scenario), repeat=3)
    best = max(best_for_patterns(problem, patterns) for patterns in choices)
    results = [solve(problem, method, gap=1e-7) for method in METHODS]
    results.append(solve(problem, "model", gap=1e-7, warm_start=False))
    for result in results:
        assert certify(problem, result).passed
        assert result.sustained_mbps <= best * (1 + 1e-6)
        assert (result.bound_mbps or np.inf) >= best * (1 - 1e-6)
        if result.method == "model":
            assert result.status == "optimal"
            assert result.sustained_mbps == pytest.approx(best, rel=1e-6)


@precoders
@pytest.mark.parametrize("method", ["fast", "model"])
def test_one_line_alone_is_water_filling(method, vectoring):
    scenario = truth.small_binder(groups=1, **{"binder.lengths_m": [350]})
    floor_mw = scenario.mask_mw / scenario.direct_snr("downstream")[:, 0] * scenario.snr_gap
    budget_mw = scenario.budget_mw
    level = brentq(lambda w: np.maximum(w - floor_mw, 0).sum() - budget_mw, 0, 9, xtol=1e-16)
    result = solve(DownstreamPower(scenario, vectoring), method)
    assert 0 < (floor_mw < level).sum() < 32
    np.testing.assert_allclose(
        result.power_mw[:, 0], np.maximum(level - floor_mw, 0), atol=1e-6 * level
    )


@precoders
@pytest.mark.parametrize("seed", range(4))
def test_cvxpy_agrees_with_the_dual(seed, vectoring):
    problem = DownstreamPower(truth.random_scenario(seed, 5, 2, 8, level=10.0**-seed), vectoring)
    result = solve(problem)
    assert solve_relaxation(problem).value_mbps == pytest.approx(result.bound_mbps, rel=1e-6)
    fixed = solve_relaxation(problem, result.active)
    assert fixed.value_mbps == pytest.approx(result.sustained_mbps, rel=1e-6)


def test_an_unfinished_conic_solve_gives_no_number():
    found = solve_relaxation(DownstreamPower(truth.small_binder(256)), time_limit_s=0)
    assert (found.status, found.value_mbps) == ("time-limit", None) and found.message


@precoders
@pytest.mark.parametrize("seed", range(5))
def test_every_allocation_at_the_mask_is_below_the_bound(seed, vectoring):
    scenario = truth.random_scenario(seed, 4, 2, 5, crosstalk=[0.05, 1][seed % 2])
    problem = DownstreamPower(scenario, vectoring)
    best = solve(problem)
    assert truth.brute_force(problem) <= best.bound_mbps
    report = certify(problem, solve(DownstreamDirect(scenario)).active, against=best)
    assert report.feasible and report.sustained_mbps <= report.bound_mbps


@precoders
@pytest.mark.parametrize(
    "options", [{}, {"step_rule": "printed"}, {"step_rule": "printed", "price_step": 1e9}]
)
def test_algorithm_5_respects_the_budgets_before_it_converges(vectoring, options):
    problem = DownstreamPower(truth.small_binder(), vectoring)
    report = certify(problem, solve(problem, "paper", iterations=2, **options))
    assert report.feasible and report.passed


@precoders
def test_full_size(vectoring):
    problem = DownstreamPower(load_scenario("fttb-12"), vectoring)
    fast = solve(problem)
    report = certify(problem, fast)
    assert report.passed and report.gap <= 2e-4
    assert certify(problem, solve(problem, "paper"), against=fast).gap <= 0.02
    with pytest.raises(UnsupportedError, match="shortlist"):
        problem.model()


def test_a_model_on_a_shortlist_says_so_and_keeps_the_certificate():
    problem = DownstreamPower(truth.small_binder(256))
    patterns = solve(problem, "heuristic").active[:, None]
    result = solve(problem, "model", model=problem.model(patterns), warm_start=False)
    assert "of the 124 patterns" in result.message and result.solver_bound_mbps is None
    assert result.bound_mbps == pytest.approx(solve(problem).bound_mbps)
    assert shortlist(problem).shape == (8, 124, 3)


def test_the_audit_finds_true_wire_power_and_psd_above_the_mask():
    scenario = truth.random_scenario(
        0, 2, [[1], [2]], 4, crosstalk=1, profile={"aggregate_power_dbm": np.inf}
    )
    problem = DownstreamPower(scenario)
    result = solve(problem)
    wires_mw = np.zeros((4, 2))
    for tone, pattern in enumerate(result.active):
        lines = pattern[pattern >= 0]
        q = np.linalg.qr(scenario.downstream[tone][lines].conj().T)[0]
        wires_mw[tone] = np.abs(q) ** 2 @ result.power_mw[tone, lines]
    report = certify(problem, result)
    np.testing.assert_allclose(report.wire_power_mw, wires_mw.sum(axis=0))
    above = (wires_mw > scenario.limit_mask_mw[:, None]).sum(axis=0)
    assert above.any() and report.tones_above_limit_mask.tolist() == above.tolist()


@precoders
def test_verify_rejects_an_overspent_budget(p2mp, tmp_path, vectoring):
    arguments = ["--set", "profile.tone_step=64", "-p", "48", "--vectoring", vectoring]
    assert "Wire power" in p2mp("solve", *arguments, "--out", "r.json").stdout
    assert p2mp("verify", "r.json").returncode == 0
    document = json.loads((tmp_path / "r.json").read_text())
    document["power_mw"][0] = [1.01 * power for power in document["power_mw"][0]]
    (tmp_path / "r.json").write_text(json.dumps(document))
    done = p2mp("verify", "r.json")
    assert done.returncode == 1 and "of its budget" in done.stdout


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number, vectoring", [(48, "thp"), (48, "zf"), (18, "gdfe"), (18, "mmse")])
@pytest.mark.parametrize(
    "channel, groups, positive",
    [
        (np.full((1, 1, 1), 0.01), 1, True),
        (np.tile(np.diag([0.1, 0, 0.2]), (4, 1, 1)), 2, False),
        (np.zeros((2, 2, 2)), 2, False),
        (np.full((4, 2, 2), 0.01), 2, None),
        (np.eye(2)[None] * 0.1, 1, None),
    ],
    ids=["one line", "dead line", "zeros", "singular", "one tone"],
)
def test_edge_cases(channel, groups, positive, number, vectoring, method):
    scenario = truth.from_channel(channel, groups, profile={"gap_db": 0})
    problem = make_problem(scenario, number, vectoring)
    result = solve(problem, method)
    report = certify(problem, result)
    assert report.passed and report.feasible
    if positive:
        assert result.sustained_mbps == pytest.approx(0.048 * np.log2(1 + 1e4), rel=1e-6)
    elif positive is not None:
        assert result.sustained_mbps == 0
