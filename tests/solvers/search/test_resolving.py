import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.formulations.models import choices
from p2mp.network import InputError, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify


@pytest.mark.slow
@pytest.mark.parametrize("number", [34, 48])
def test_a_resolve_reuses_the_table_only_where_it_fits(monkeypatch, number):
    scenario, tabulated = load_scenario("fttb-12"), []
    result = solve(f.make_problem(scenario, number))
    name = "bit_table" if number == 34 else "gain_table"
    tabulate = getattr(choices, name)

    def watched(link, patterns):
        tabulated.append(patterns.shape[1] > 1)
        return tabulate(link, patterns)

    monkeypatch.setattr(choices, name, watched)
    for variants, reused in [
        ([f.LinesOff(["4"])], True),
        ([f.Tiers({"2": 1.5})], True),
        ([f.BitCap(12)], False),
    ]:
        tabulated.clear()
        problem = f.make_problem(scenario, number, variants=variants)
        result = solve(problem, start=result)
        assert any(tabulated) != reused
        assert certify(problem, result).passed and result.gap < 2e-3
    with pytest.raises(InputError, match="another problem"):
        solve(f.UpstreamDirect(scenario), start=result)


@pytest.mark.parametrize("number", [34, 48])
def test_the_patterns_stay_unless_the_level_can_rise(number):
    """Line 1 is in a group that has rate to spare, and line 10 in the one that has none."""
    scenario = load_scenario("fttb-12")
    before = solve(f.make_problem(scenario, number))
    for line, stays in [(0, True), (9, False)]:
        problem = f.make_problem(scenario, number, variants=[f.LinesOff([str(line + 1)])])
        after = solve(problem, start=before)
        kept = np.where(before.active == line, -1, before.active)
        assert np.array_equal(after.active, kept) == stays
        assert certify(problem, after).gap <= 1e-3
        assert after.sustained_mbps == pytest.approx(solve(problem).sustained_mbps, rel=1e-3)


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", [(34, "mmse"), (48, "thp"), (48, "zf")])
@pytest.mark.parametrize("crosstalk_db", [-14.5, 10])
def test_a_series_of_resolves_agrees_with_cold_solves(number, vectoring, crosstalk_db):
    scenario = truth.small_binder(16, **{"binder.crosstalk_mean_db": crosstalk_db})
    random, result, variants = np.random.default_rng(number), None, {}
    for line in random.choice(scenario.lines, 10).tolist():
        events = [f.LinesOff([line]), f.Tiers({line: 0.7}), f.Guarantees({line: 380})]
        variants[line] = events[random.integers(3)]
        stated = [*variants.values(), *[f.Bands(60)] * (random.random() < 0.2)]
        problem = f.make_problem(scenario, number, vectoring, variants=stated)
        result, cold = solve(problem, start=result, gap=0.02), solve(problem, gap=0.02)
        assert certify(problem, result).passed
        assert result.objective_value <= cold.objective_bound * (1 + 1e-9)
        assert cold.objective_value <= result.objective_bound * (1 + 1e-9)
        assert result.gap <= max(0.02, 2 * cold.gap)
