import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import random_rows
import truth

import p2mp.formulations as f
from p2mp.formulations.problem_link import rates_alone_mbps
from p2mp.formulations.robust import is_robust
from p2mp.solvers import plan, solve
from p2mp.solvers.core.run import Run
from p2mp.solvers.engine.job import Job
from p2mp.solvers.pricing import many_patterns
from p2mp.solvers.pricing.ceilings import Effort, search_every_tone
from p2mp.solvers.pricing.listed_patterns import ListedPatterns
from p2mp.solvers.primal import powers
from p2mp.validation import certify
from p2mp.validation.referee import searched as checker

KINDS = [
    (34, "mmse", []),
    (34, "zf", []),
    (34, "gdfe", []),
    (34, "gdfe", [f.DecodingOrder(list("52817463"))]),
    (48, "thp", []),
    (48, "zf", []),
    (48, "thp", [f.WireBudgets()]),
]


@pytest.fixture
def searching(monkeypatch):
    """Treats even a small instance as too large to list."""
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    monkeypatch.setattr(powers, "_MOST_TRIALS", 0)  # only bounds are at stake


def listed_bound(problem, result):
    plain = replace(result.certificate, ceilings_bits=None, group_order=None)
    return certify(problem, replace(result, certificate=plain)).bound_mbps


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring, variants", KINDS)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("nodes", [0, 12, 10**6])
def test_branch_and_bound_never_falls_below_the_listed_maximum(
    searching, monkeypatch, nodes, seed, number, vectoring, variants
):
    monkeypatch.setattr(many_patterns, "NODES_PER_TONE", nodes)
    channel = np.array(truth.random_scenario(seed, 8, 4, 12, crosstalk=[0.1, 1][seed % 2]).upstream)
    if seed == 4:
        channel[:, :, 1] = channel[:, :, 0]
    variants = variants + [f.LinesOff(["3"]), f.BitCap(4)] * (seed == 5)
    problem = f.make_problem(truth.from_channel(channel, 4), number, vectoring, variants)
    result = solve(problem, gap=0)
    report, exact = certify(problem, result), listed_bound(problem, result)
    assert report.passed and result.certificate.ceilings_bits is not None
    assert exact * (1 - 1e-9) <= report.bound_mbps <= result.bound_mbps * (1 + 1e-7)
    if nodes > 1000:
        assert result.bound_mbps == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("number, vectoring, variants", KINDS)
@pytest.mark.parametrize("nodes", [1, 1000])
def test_false_ceilings_cannot_lower_the_bound(
    searching, monkeypatch, nodes, number, vectoring, variants
):
    monkeypatch.setattr(checker, "_LEAST_NODES", nodes)
    problem = f.make_problem(truth.random_scenario(0, 8, 4, 12), number, vectoring, variants)
    result = solve(problem)
    exact = listed_bound(problem, result)
    halved = result.certificate.ceilings_bits / 2
    forged = replace(result.certificate, ceilings_bits=halved, ceiling_nodes=0)
    report = certify(problem, replace(result, certificate=forged, bound_mbps=exact * 0.999))
    assert report.bound_mbps >= exact * (1 - 1e-9) and not report.passed


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "number, vectoring", [*itertools.product([34, 48], [None, "zf"]), (34, "gdfe")]
)
def test_searching_comes_close_to_listing(monkeypatch, number, vectoring):
    problem = f.make_problem(truth.small_binder(8), number, vectoring)
    listed = solve(problem)
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    searched = solve(problem)
    assert searched.bound_mbps == pytest.approx(listed.bound_mbps, rel=2e-3)
    assert searched.sustained_mbps == pytest.approx(listed.sustained_mbps, rel=3e-3)


def test_impossible_guarantees_among_many_patterns(searching):
    problem = f.UpstreamFdma(truth.small_binder(), variants=[f.Guarantees(400)])
    result = solve(problem)
    assert result.status == "infeasible" and certify(problem, result).passed


def with_rows_of_every_kind(problem, random):
    """Rows with two sides, which take multipliers of either sign, and rows on single tones."""
    model, names = problem.model(), problem.scenario.lines
    model.mine = pyo.ConstraintList()
    budget_mw, alone_mbps = problem.scenario.budget_mw, rates_alone_mbps(problem)
    for n in random.choice(len(names), 3, replace=False):
        model.mine.add((1e-4 * alone_mbps[n], model.rate_mbps[names[n]], 0.9 * alone_mbps[n]))
        model.mine.add((0.01 * budget_mw, model.total_power_mw[names[n]], 0.6 * budget_mw))
    model.mine.add((1, model.tones_held[names[1]], 4))
    if problem.has_budgets and not is_robust(problem) and random.random() < 0.5:
        on_wires = sum(model.wire_power_mw[k, k % 3] for k in model.tones)
        model.mine.add((1e-3 * budget_mw, on_wires, budget_mw))
    if not problem.rules.has_bands:
        model.mine.add(model.holds[0, names[0]] == 0)
        model.mine.add(model.holds[1, names[1]] == 1)
    model.mine.add(sum(model.holds[3, line] for line in model.lines) <= 2)
    model.mine.add(model.holds[5, names[0]] <= model.holds[5, names[5]])
    return model


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring, variants", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_ceilings_under_prices_of_either_sign_agree_with_listing(
    monkeypatch, seed, number, vectoring, variants
):
    random = np.random.default_rng([seed, number])
    scenario, other = (truth.random_scenario(own, 8, 4, 6, [0.1, 1][seed % 2]) for own in (seed, 9))
    has_two = seed in (2, 3) and (number == 34 or (vectoring == "thp" and not variants))
    variants = variants + [f.Robust([other])] * has_two + [f.Bands(3)] * (seed == 4)
    problem = f.make_problem(scenario, number, vectoring, variants + [f.BitCap(4)] * (seed == 5))
    model = with_rows_of_every_kind(problem, random)
    result = solve(problem, model=model, gap=0.9)
    job = replace(Job.of(problem, Run(), "highs", None, model), method="fast")
    kind = ListedPatterns(job)
    listed = kind.relax(job.stated)
    assert listed.has_point
    program, y = listed.pricer.program, listed.y.copy()
    mine = np.array([row.name.startswith("mine") for row in program.rows]) & listed.pricer.coupling
    y = np.where(
        mine,
        random.normal(size=len(y)) * listed.value / 9 / np.minimum(program.upper, 1e9).clip(1e-30),
        y,
    )
    y = program.signed(y)
    assert (y[mine] < 0).any() and (y[mine] > 0).any()
    for nodes in (0, 10, 10**6):
        found = search_every_tone(job, job.stated, listed, y, Effort(nodes, 0))[0]
        certificate = found.certificate()
        named = program.multipliers_from(certificate.row_multipliers)
        exact = kind.bound(job.stated, replace(listed, y=named)).value
        unguided = replace(certificate, ceilings_bits=None, group_order=None)
        searched, every = (
            certify(problem, replace(result, certificate=own)).objective_bound
            for own in (certificate, unguided)
        )
        assert every <= exact * (1 + 1e-7) and exact <= found.value * (1 + 1e-9)
        assert every * (1 - 1e-9) <= searched <= found.value * (1 + 1e-7)
        if nodes > 1000 and not problem.rules.has_bands:
            assert found.value == pytest.approx(exact, rel=1e-6)


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["fast", "model"])
@pytest.mark.parametrize("number, vectoring", [(34, "mmse"), (34, "gdfe"), (48, "thp"), (48, "zf")])
@pytest.mark.parametrize("seed", range(4))
def test_random_rows_on_searched_patterns_claim_nothing_false(
    searching, seed, number, vectoring, method
):
    random = np.random.default_rng([seed, number, 35])
    problem = f.make_problem(
        truth.random_scenario(seed, 4, 2, 2 + (number == 34)), number, vectoring
    )
    points = (
        random_rows.sampled_powers(problem, random, 50)
        if number == 48
        else random_rows.every_allocation(problem)
    )
    case = random_rows.Case.drawn(problem, points, random)
    result, best = (
        solve(problem, method, model=case.model(problem)),
        case.gains(problem, points).max(),
    )
    report = certify(problem, result)
    assert not report.failures and (result.status != "infeasible" or best == -np.inf)
    assert best == -np.inf or case.sign * report.objective_bound >= best - 1e-9 * abs(best)
