"""Random rows and objectives on tiny problems, against brute force."""

import itertools

import mixed_models
import numpy as np
import pytest
import random_rows
import scaled_models
import truth

from p2mp.formulations import CpePowerLimit, LinePowerLimit, make_problem
from p2mp.solvers import plan, solve
from p2mp.solvers.core.run import Run
from p2mp.solvers.engine.job import Job
from p2mp.solvers.primal.restriction import Restriction
from p2mp.solvers.search.tree import BranchAndBound
from p2mp.solvers.shared_tones.by_columns import solve_by_columns
from p2mp.validation import certify, verify

KINDS = [(34, "mmse"), (34, "zf"), (40, None), (61, None), (48, "thp"), (48, "zf"), (18, "gdfe")]
kinds = pytest.mark.parametrize("number, vectoring", KINDS)


def drawn(number, vectoring, seed):
    random = np.random.default_rng([number, seed])
    if number == 18:
        problem = make_problem(truth.at_snr(seed, 30, 3, 2, 2), 18)
        points = random_rows.sampled_orders(problem, random)
    elif number == 48:
        problem = make_problem(truth.random_scenario(seed, 3, 2, 2, crosstalk=0.8), 48, vectoring)
        points = random_rows.sampled_powers(problem, random)
    else:
        problem = make_problem(truth.random_scenario(seed, crosstalk=0.8), number, vectoring)
        points = random_rows.every_allocation(problem)
    case = random_rows.Case.drawn(problem, points, random)
    return problem, case, case.gains(problem, points).max()


def check(problem, case, best, result):
    """Whatever a result says must be true. Returns its gain."""
    report = certify(problem, result)
    assert not report.failures and not report.not_checked
    assert result.status != "infeasible" or best == -np.inf
    for bound, slack in [(report.objective_bound, 1e-8), (result.objective_bound, 1e-5)]:
        assert bound is None or case.sign * bound >= best - slack
    if result.power_mw is None:
        return -np.inf
    gain = case.gains(problem, random_rows.Points.of(result), slack=1e-7)[0]
    assert report.feasible and gain >= case.sign * result.objective_value - 1e-7
    return case.sign * result.objective_value


@pytest.mark.many_cases
@kinds
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_found_and_no_allocation_beats_the_bound(number, vectoring, seed, tmp_path):
    problem, case, best = drawn(number, vectoring, seed)
    result = solve(problem, "model", model=case.model(problem), gap=1e-6, warm_start=seed % 2 == 0)
    assert check(problem, case, best, result) >= best - 1e-4 or not case.is_convex
    assert result.certificate is not None or result.status == "infeasible"
    result.save(tmp_path / "r.json")
    assert verify(tmp_path / "r.json").to_dict() == certify(problem, result).to_dict()


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["fast", "model"])
@pytest.mark.parametrize("number", [34, 40, 61])
@pytest.mark.parametrize("seed", range(8))
def test_variants_rows_and_integers_at_random(seed, number, method):
    mixed_models.check_mix(seed, number, method)


@pytest.mark.many_cases
@kinds
@pytest.mark.parametrize("seed", range(2))
def test_fast_claims_nothing_false_under_rows_in_any_units(number, vectoring, seed):
    problem, case, best = drawn(number, vectoring, seed)
    result = solve(problem, model=case.model(problem), gap=1e-6)
    assert check(problem, case, best, result) >= best - 1e-3 or not case.is_convex
    scaled = scaled_models.Case.drawn(seed, number, vectoring)
    scaled_models.solved(scaled, scaled_models.Units(seed), "fast")


@pytest.fixture
def steps(monkeypatch):
    """Treats a tiny model as a large one, and lists the cores and splits that it then gets."""
    taken, linear, branch = [], Restriction.linear, BranchAndBound.branch

    def core(restriction, elastic, **margin):
        taken.append("fit" if margin else "elastic core" if elastic else "core")
        return linear(restriction, elastic, **margin)

    def split(tree, chosen):
        taken.append("split")
        branch(tree, chosen)

    monkeypatch.setattr(plan, "_is_small", lambda *_: False)
    monkeypatch.setattr(Restriction, "linear", core)
    monkeypatch.setattr(BranchAndBound, "branch", split)
    return taken


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", KINDS[:-1])
def test_cores_and_splits_claim_nothing_false(number, vectoring, steps):
    for seed in (4, 5, 6, *((62, 66) if number == 48 else (11,))):
        problem, case, best = drawn(number, vectoring, seed)
        result = solve(problem, "model", model=case.model(problem), warm_start=False)
        assert check(problem, case, best, result) > -np.inf or best == -np.inf
        assert result.bound_source in (None, "certificate")
    assert "core" in steps and "split" in steps


@pytest.mark.many_cases
@kinds
def test_no_row_is_broken_at_a_time_limit(number, vectoring, monkeypatch):
    """Time runs out at one report of progress after another."""
    for seed, reports in enumerate([0, 2, 4, 7, 12, 20], start=7):
        problem, case, best = drawn(number, vectoring, seed)
        count = itertools.count()

        def report(run, *_, count=count, reports=reports, **figures):
            run.time_limit_s = 0.0 if next(count) >= reports else run.time_limit_s

        monkeypatch.setattr(Run, "report", report)
        check(problem, case, best, solve(problem, "model", model=case.model(problem), gap=0))


@pytest.mark.many_cases
@pytest.mark.parametrize("vectoring, seed", [("zf", 62), ("thp", 92), ("zf", 88)])
def test_an_elastic_core_never_overspends_a_budget(vectoring, seed, steps):
    problem, case, best = drawn(48, vectoring, seed)
    result, spent_mw = solve(problem, "model", model=case.model(problem)), 0.0
    for tone, pattern in enumerate(result.active):
        if lines := [n for n in pattern if n >= 0]:
            charges = truth.downstream_gains(problem.scenario, vectoring, tone, lines)[1]
            spent_mw += charges @ result.power_mw[tone, lines]
    assert "elastic core" in steps
    assert 0 < np.max(spent_mw) <= problem.scenario.budget_mw * (1 + 1e-9)
    check(problem, case, best, result)


@pytest.mark.many_cases
@kinds
@pytest.mark.parametrize("seed", range(6))
def test_the_answer_is_the_same_in_any_units(number, vectoring, seed):
    """benchmarks/any_units.py runs thousands of these."""
    scaled_models.check_any_units(10 * KINDS.index((number, vectoring)) + seed, number, vectoring)


@pytest.mark.parametrize("seed", range(4))
def test_so_it_is_in_a_conic_solver(seed):
    scaled_models.check_any_units(60 + seed, 18, "gdfe", whole=True)
    problem, case, best = drawn(18, "gdfe", seed)
    result = solve(problem, "model", model=case.model(problem), gap=1e-6, whole=True)
    assert check(problem, case, best, result) >= best - 1e-4 or not case.is_convex


def test_noise_in_the_masters_multipliers_does_not_cost_the_bound():
    """It once priced the rows of a free variable, which made the Lagrangian infinite."""
    problem, case, _ = drawn(18, "gdfe", 107)
    model = case.model(problem)
    by_columns = solve_by_columns(Job.of(problem, Run(1e-6), "clarabel", None, model)).bound.value
    assert by_columns == pytest.approx(
        -solve(problem, "model", model=model, whole=True).solver_bound
    )


def test_where_columns_leave_a_gap_a_small_model_also_goes_to_a_conic_solver():
    problem, case, best = drawn(18, "gdfe", 144)
    result = solve(problem, "model", model=case.model(problem))
    assert check(problem, case, best, result) >= best and result.status == "optimal"


def test_an_optimum_that_one_run_of_highs_loses_is_found():
    scaled_models.check_any_units(667, 34, "zf")


def test_a_core_that_has_no_point_even_with_elastic_rows_ends_no_solve():
    case = scaled_models.Case.drawn(50, 48, "thp")
    worth = scaled_models.solved(case, scaled_models.Units(50), "fast")[1]
    assert worth >= case.worth(case.points).max() - 1e-3


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", KINDS[:-1])
def test_cores_in_any_units_claim_nothing_false(number, vectoring, steps):
    for seed in range(100, 104):
        case = scaled_models.Case.drawn(seed, number, vectoring)
        scaled_models.solved(case, scaled_models.Units(seed), warm_start=False)
    assert "core" in steps


@pytest.mark.parametrize("number", [18, 34, 48])
def test_silence_is_the_answer_where_nothing_else_was_found(number):
    limit = (LinePowerLimit if number == 48 else CpePowerLimit)(-300)
    problem = make_problem(truth.small_binder(), number, variants=[limit])
    result = solve(problem, time_limit_s=0)
    assert result.sustained_mbps == pytest.approx(0, abs=1e-9) and certify(problem, result).feasible
