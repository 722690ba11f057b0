import numpy as np
import pyomo.environ as pyo
import pytest
import truth

from p2mp.formulations import Robust, make_problem
from p2mp.formulations.models.choices import Choices
from p2mp.network import UnsupportedError
from p2mp.network.support import threads
from p2mp.solvers import plan, solve
from p2mp.solvers.core.run import Run
from p2mp.solvers.pricing.listed_patterns import ListedPatterns
from p2mp.solvers.pricing.many_patterns import ManyPatterns
from p2mp.solvers.pricing.pricer import Pricer
from p2mp.solvers.pricing.table import Table
from p2mp.solvers.search.fdma import solve_fast
from p2mp.solvers.sizes import least_seconds, working_limit_s
from p2mp.validation import certify


def binder(lines, groups, step):
    lengths_m = np.linspace(20, 130, lines).tolist()
    return truth.small_binder(step, groups=groups, **{"binder.lengths_m": lengths_m})


@pytest.mark.parametrize("lines, groups", [(96, 24), (104, 26), (112, 28), (112, 16)])
@pytest.mark.parametrize("number", [34, 48])
def test_more_patterns_than_an_integer_can_count(lines, groups, number):
    problem = make_problem(binder(lines, groups, 250), number)
    result, quick = solve(problem, time_limit_s=0), solve(problem, "heuristic")
    report = certify(problem, result)
    assert report.passed and report.bound_mbps >= quick.sustained_mbps > 0
    refused = r"e\+\d\d patterns.*No tone_step is enough. Use the method fast, model or heuristic"
    with pytest.raises(UnsupportedError, match=refused):
        solve(problem, "paper")


def test_too_much_is_refused_with_a_cure_that_works():
    problem = make_problem(binder(130, 65, 1000), 34)
    with pytest.raises(UnsupportedError, match="at most 64 groups.*the method heuristic"):
        solve(problem)
    assert certify(problem, solve(problem, "heuristic")).feasible


def test_a_limit_that_cannot_be_kept_is_refused(monkeypatch):
    problem = make_problem(binder(64, 32, 8), 18)
    monkeypatch.setattr(type(problem.scenario), "shape", (8149, 128, 32))
    needed_s = least_seconds(problem, "heuristic")
    with pytest.raises(UnsupportedError, match=f"takes about {needed_s:,.0f} s"):
        solve(problem, "heuristic", time_limit_s=2)
    assert working_limit_s(problem, "heuristic", 1000) == pytest.approx(1000 - needed_s)
    with pytest.raises(UnsupportedError, match="needs 11.9 GiB.*tone_step to 24"):
        solve(problem)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "number, vectoring, method",
    [
        (34, None, "fast"),
        (48, "thp", "fast"),
        (48, "zf", "fast"),
        (18, None, "fast"),
        (18, None, "paper"),
    ],
)
def test_work_that_is_abandoned_anywhere_leaves_a_true_answer(
    monkeypatch, number, vectoring, method
):
    """All work counts as long, and time runs out at the n-th look at the clock."""
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    problem = make_problem(truth.random_scenario(0, 6, 3, tones=16), number, vectoring)
    options = {"iterations": 5} if method == "paper" else {"tighten_steps": 2}
    best = solve(problem, method, **options)
    monkeypatch.setattr(threads, "SLICE_WORK", 1)
    abandoned = []
    monkeypatch.setattr(threads.Abandoned, "__init__", lambda _: abandoned.append(last))
    for last in (0, 1, 2, 4, 7, 11, 16, 25, 40, 70, 120):
        looks = iter(range(last))

        def overdue(run, looks=looks):
            run.interrupted |= next(looks, None) is None
            return run.interrupted

        monkeypatch.setattr(Run, "overdue", property(overdue))
        result = solve(problem, method, **options)
        report = certify(problem, result)
        assert report.passed and report.bound_mbps >= best.sustained_mbps * (1 - 1e-9)
        assert result.status == "interrupted" or last not in abandoned
    assert 0 in abandoned and len(set(abandoned)) >= 3


def test_work_in_slices_gives_the_same_answer(monkeypatch):
    problem = make_problem(truth.small_binder(), 34)
    whole = solve(problem, gap=0)
    monkeypatch.setattr(threads, "SLICE_WORK", 5000)
    np.testing.assert_array_equal(solve(problem, gap=0).active, whole.active)


def test_a_slow_search_of_the_patterns_leaves_time_for_the_repair(monkeypatch):
    relax = ManyPatterns.relax

    def slow(kind, *rest):
        found = relax(kind, *rest)
        kind.job.run.started_s -= kind.job.run.remaining_s
        return found

    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    problem = make_problem(truth.random_scenario(0, 6, 3, tones=16), 34)
    unhurried = solve_fast(problem, Run(0.0))
    monkeypatch.setattr(ManyPatterns, "relax", slow)
    stages = []
    run = Run(0.0, 1e6, lambda stage, _: stages.append(stage))
    hurried = solve_fast(problem, run)
    assert "repairing the allocation" in stages and run.stop == "time-limit"
    assert hurried.bound.value == unhurried.bound.value


def test_with_no_time_at_all_no_line_is_starved():
    result = solve(make_problem(binder(64, 4, 8), 34), time_limit_s=0)
    assert set(range(64)) <= set(result.active.ravel())


def with_kind(monkeypatch, kind):
    """Does what one line of the plan would."""
    monkeypatch.setattr(plan, "_kind_of", lambda *_: plan.Kind("a toy", "toy"))
    monkeypatch.setattr(plan.Plan, "pricing", lambda _: kind)


def with_rows_and_an_integer(problem):
    model = problem.model()
    model.pairs = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 4))
    model.even = pyo.Constraint(
        expr=sum(model.holds[k, "1"] for k in model.tones) == 2 * model.pairs
    )
    return model


@pytest.mark.parametrize("method", ["fast", "model"])
def test_a_new_kind_of_tone_solves_under_rows_integers_and_robust(method, monkeypatch):
    priced = []

    class ToyTable(Table):
        def valued(self, *given, **named):
            priced.append(self)
            return super().valued(*given, **named)

    class ToyPricer(Pricer):
        table_type = ToyTable

    class Toy(ListedPatterns):
        pricer_type = ToyPricer

    first, second = (truth.random_scenario(seed) for seed in (0, 1))
    problem = make_problem(first, 34, variants=[Robust([second])])
    best = solve(problem, "model", model=with_rows_and_an_integer(problem), whole=True, gap=0)
    with_kind(monkeypatch, Toy)
    result = solve(problem, method, model=with_rows_and_an_integer(problem), gap=1e-6)
    assert priced and result.status == "optimal" and certify(problem, result).passed
    assert result.sustained_mbps == pytest.approx(best.sustained_mbps, rel=1e-6)


def test_a_kind_that_leaves_patterns_out_inherits_no_bound(monkeypatch):
    class Few(ListedPatterns):
        @staticmethod
        def offered(job):
            return Choices(job.problem, ListedPatterns.offered(job).shortlist[:, :-2])

    with_kind(monkeypatch, Few)
    problem = make_problem(truth.random_scenario(0), 34)
    result = solve(problem, model=with_rows_and_an_integer(problem))
    assert result.status == "feasible" and result.bound_mbps is None


def test_more_groups_than_an_array_has_dimensions():
    scenario = truth.random_scenario(0, 68, 34, tones=2)
    result = solve(make_problem(scenario, 34), time_limit_s=0)
    assert certify(result.problem, result).passed
