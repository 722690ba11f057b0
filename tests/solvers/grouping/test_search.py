import itertools
import runpy
from pathlib import Path

import pytest
import truth

from p2mp.formulations import BitCap, LinesOff, Tiers, WholeBits, make_problem
from p2mp.solvers import solve
from p2mp.solvers.core.run import Run
from p2mp.solvers.grouping import search as grouping_search
from p2mp.solvers.grouping.groupings import (
    all_groupings,
    allowed_sizes,
    grouping_count,
    in_order,
    line_ranks,
)
from p2mp.solvers.grouping.quick_bounds import LoneGroups, bound_without_interference_mbps
from p2mp.solvers.grouping.ungrouped_bound import ungrouped_bound_mbps
from p2mp.studies import best_grouping

WorkClock = runpy.run_path(str(Path(__file__).parents[1] / "test_solving.py"))["WorkClock"]


def every_grouping(scenario, free):
    _, lines, count = scenario.shape
    found = set()
    for labels in itertools.product(range(count), repeat=lines):
        groups = [[n for n in range(lines) if labels[n] == g] for g in range(count)]
        sizes = list(map(len, groups))
        if min(sizes) and (free or max(sizes) - min(sizes) <= 1):
            found.add(in_order(groups, line_ranks(scenario)))
    return found


def test_counting():
    assert grouping_count(12, 3, allowed_sizes(12, 3, False)) == 5775
    assert grouping_count(20, 5, allowed_sizes(20, 5, False)) == 2_546_168_625
    assert allowed_sizes(30, 2, True) == range(14, 17)
    scenario = truth.random_scenario(0, 7, 3)
    for free in (False, True):
        listed = [
            in_order(g, line_ranks(scenario))
            for g in all_groupings(range(7), 3, allowed_sizes(7, 3, free))
        ]
        assert sorted(listed) == sorted(every_grouping(scenario, free))


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "problems, vectoring",
    [([40], None), ([40, 61], None), ([34], "mmse"), ([48], "thp"), ([34, 48], "zf")],
)
@pytest.mark.parametrize("seed, free", [(0, False), (1, True)])
def test_against_trying_every_grouping(seed, free, problems, vectoring):
    scenario = truth.random_scenario(seed, 5, 2, 200, level=3e-3)
    values = {
        groups: min(
            solve(make_problem(scenario.with_groups(groups), n, vectoring)).sustained_mbps
            for n in problems
        )
        for listed in every_grouping(scenario, free)
        for groups in (itertools.permutations(listed) if vectoring == "thp" else [listed])
    }
    best = max(values.values())
    found = best_grouping(scenario, problems, vectoring=vectoring, free_sizes=free, gap=0)
    assert found.groupings == len(every_grouping(scenario, free))
    assert best <= found.bound_mbps <= best * 1.005
    assert values[found.groups] == pytest.approx(best, rel=1e-3)
    lost = 1 - values[found.algorithm1_groups] / best
    assert found.algorithm1_loss.low - 1e-3 <= lost <= found.algorithm1_loss.high


@pytest.mark.parametrize("number", [34, 61])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_covers_brute_force_over_groupings_and_tones(seed, number):
    scenario = truth.random_scenario(seed, 4, 2, 5)
    values = {
        g: truth.brute_force(make_problem(scenario.with_groups(g), number))
        for g in every_grouping(scenario, True)
    }
    found = best_grouping(scenario, [number], free_sizes=True, gap=0)
    assert (
        found.sustained_mbps <= max(values.values()) * (1 + 1e-9) <= found.bound_mbps * (1 + 2e-9)
    )
    assert values[found.groups] == max(values.values())


def test_the_bound_covers_groupings_far_better_than_the_scenarios_own():
    """Each quiet line starts beside a noisy one, which is off."""
    scenario = truth.with_noise(
        truth.random_scenario(0, 4, 2, 5), [1e-10, 1e-5, 1e-10, 1e-5], variants={"off": ["2", "4"]}
    ).with_groups([[0, 1], [2, 3]])
    best_mbps = solve(
        make_problem(scenario.with_groups([[0, 2], [1, 3]]), 40), gap=0
    ).sustained_mbps
    assert LoneGroups(make_problem(scenario, 40)).value((0, 2)).bound_mbps >= best_mbps
    found = best_grouping(scenario, [40], gap=0)
    assert found.sustained_mbps == pytest.approx(best_mbps) and found.bound_mbps >= best_mbps


@pytest.mark.parametrize("number, vectoring", [(34, "mmse"), (48, "thp"), (48, "zf")])
def test_the_bound_without_interference_is_a_bound(number, vectoring):
    scenario = truth.random_scenario(2, 5, 2, 12, crosstalk=0.8)
    side = LoneGroups(make_problem(scenario, number, vectoring))
    for groups in every_grouping(scenario, True):
        exact = solve(make_problem(scenario.with_groups(groups), number, vectoring), gap=0.5)
        assert bound_without_interference_mbps(side, groups) >= exact.bound_mbps * (1 - 1e-6)


@pytest.mark.parametrize("number", [34, 40])
def test_local_search_improves_on_algorithm_1_and_has_a_loose_bound(monkeypatch, number):
    monkeypatch.setattr(grouping_search, "_MAX_GROUPINGS", 0)
    monkeypatch.setattr(grouping_search, "MAX_CANDIDATES", 0)
    scenario = truth.small_binder(8, groups=2, **{"binder.lengths_m": [20, 25, 30, 35, 40, 200]})
    found = best_grouping(scenario, [number], free_sizes=True)
    assert (found.strategy, found.status) == ("local search", "feasible")
    monkeypatch.undo()
    exact = best_grouping(scenario, [number], free_sizes=True)
    assert found.groups == exact.groups != found.algorithm1_groups
    assert exact.bound_mbps <= found.bound_mbps < 1.2 * exact.bound_mbps


def strong(lengths_m, groups):
    keys = {"binder.lengths_m": lengths_m, "binder.crosstalk_mean_db": 10}
    return truth.small_binder(64, groups=groups, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("problems", [[48], [34, 48]])
def test_the_bound_covers_every_order_under_thp(problems):
    scenario = strong([30, 60, 90, 120], 3)
    values = {
        order: min(
            solve(make_problem(scenario.with_groups(order), n)).sustained_mbps for n in problems
        )
        for groups in every_grouping(scenario, False)
        for order in itertools.permutations(groups)
    }
    found = best_grouping(scenario, problems)
    assert found.orders == "all" and max(values.values()) <= found.bound_mbps
    assert found.sustained_mbps == pytest.approx(max(values.values()), rel=2e-3)
    assert "in every order" in found.to_frame().text["Bound"]


def test_with_many_groups_the_bound_names_its_order(monkeypatch):
    scenario = strong([30, 60, 90, 120], 2)
    exact = best_grouping(scenario, [48])
    assert exact.sustained_mbps > 1.01 * exact.algorithm1_mbps
    assert exact.groups == exact.algorithm1_groups[::-1]
    monkeypatch.setattr(grouping_search, "MAX_ORDERED", 1)
    found = best_grouping(scenario, [48])
    assert (found.orders, found.groups) == ("longest first", exact.groups)
    assert "only in the order of their longest lines" in found.to_frame().text["Bound"]
    monkeypatch.setattr(grouping_search, "_MAX_GROUPINGS", 0)
    assert best_grouping(scenario, [48]).groups == exact.groups


def test_tiers_do_not_pass_for_rates():
    scenario = strong([30, 60, 90, 120], 2)
    halved = truth.small_binder(
        64, groups=2, **{"binder.lengths_m": [30, 60, 90, 120], "variants.tiers": 0.5}
    )
    plain, found = best_grouping(scenario, [61]), best_grouping(halved, [61])
    assert found.sustained_mbps == pytest.approx(found.results[0].rates_mbps.min())
    assert found.sustained_mbps == pytest.approx(plain.sustained_mbps, rel=1e-2)
    assert found.to_dict()["objective_mbps"] == pytest.approx(2 * found.sustained_mbps)
    assert "not the bounds of the others" in found.to_frame().text["Rechecked"]
    assert "Objective" in found.to_frame().index.difference(plain.to_frame().index)


def test_time_is_kept_back_for_the_last_solves(monkeypatch):
    problem = make_problem(truth.random_scenario(0), 61)
    solve_fast, run = grouping_search.solve_fast, Run(1e-3, 4e6)

    def slow(*given):
        run.started_s -= 1e6
        return solve_fast(*given)

    monkeypatch.setattr(grouping_search, "solve_fast", slow)
    search = grouping_search.Search([problem], allowed_sizes(4, 2, False), run)
    assert search.search(problem.scenario.groups) == "time-limit" and not run.stopped


@pytest.mark.parametrize(
    "number, local", [(34, False), (34, True), (40, False), (61, False), (61, True)]
)
def test_a_search_that_is_cut_short_has_a_true_bound(number, local, monkeypatch):
    scenario = truth.random_scenario(number, 4, 2, 5, crosstalk=0.6)
    best = max(
        truth.brute_force(make_problem(scenario.with_groups(groups), number))
        for groups in every_grouping(scenario, True)
    )
    if local:
        monkeypatch.setattr(grouping_search, "_MAX_GROUPINGS", 0)
        monkeypatch.setattr(grouping_search, "MAX_CANDIDATES", 0)
    monkeypatch.setattr("p2mp.solvers.core.run.clock", clock := WorkClock())
    for limit_s in (0, 0.1, 2):
        with clock.ticking():
            found = best_grouping(scenario, [number], free_sizes=True, gap=0, time_limit_s=limit_s)
        assert limit_s or found.status == "time-limit"
        assert found.sustained_mbps <= best * (1 + 1e-9) <= found.bound_mbps * (1 + 2e-9) < 3 * best
        assert found.algorithm1_loss.high < 1 and "for all 7" in found.to_frame().text["Bound"]


@pytest.mark.parametrize(
    "number, vectoring", [(34, "mmse"), (34, "zf"), (40, None), (48, "thp"), (48, "zf")]
)
@pytest.mark.parametrize(
    "free, crosstalk, variants",
    [
        (False, 0.01, []),
        (True, 1.5, [Tiers([2, 1, 0.1, 1])]),
        (True, 0.3, [LinesOff(["2"]), BitCap(3)]),
    ],
)
def test_the_bound_without_groups_covers_every_grouping_and_order(
    free, crosstalk, variants, number, vectoring
):
    scenario = truth.random_scenario(3, 4, 2, 24, crosstalk)
    variants = variants + [WholeBits()] * (number == 40)
    problem = make_problem(scenario, number, vectoring, variants)
    best = max(
        solve(
            make_problem(scenario.with_groups(order), number, vectoring, variants), gap=0.05
        ).objective_mbps
        for groups in every_grouping(scenario, free)
        for order in (itertools.permutations(groups) if vectoring == "thp" else [groups])
    )
    assert best <= ungrouped_bound_mbps(problem, allowed_sizes(4, 2, free), Run()) * (1 + 1e-9)
