"""Totals by name. A variant that is given twice is in force twice, or is refused by name."""

import itertools
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import certify, verify

GROUPS = [["1", "2"], ["3", "4"]]
SCENARIO, SECOND, THIRD = (truth.random_scenario(seed, groups=GROUPS) for seed in (3, 4, 5))
PLAIN = f.UpstreamDirect(SCENARIO)
TOTALS = truth.all_totals(truth.rate_table(PLAIN))
ACTIVE = np.array([np.isin(range(4), pattern) for pattern in truth.patterns(SCENARIO)])
HOLDS = ACTIVE[np.array(list(itertools.product(range(len(ACTIVE)), repeat=4)))]
LEAST, HELD = TOTALS.min(axis=1), HOLDS.sum(axis=1)
ONE_TONE_DBM = 10 * np.log10(1.5 * SCENARIO.mask_mw[0])


@dataclass(frozen=True)
class OneTone(f.Variant):
    line: str

    def constrain(self, model, problem):
        model.count = pyo.Var(bounds=(0, 1))
        model.add_component(
            "cap", pyo.Constraint(expr=sum(model.holds[:, self.line]) <= model.count)
        )


def least_with(scenario=SCENARIO, cap=np.inf):
    table = truth.rate_table(f.UpstreamDirect(scenario), lambda bits: np.minimum(bits, cap))
    return truth.all_totals(table).min(axis=1)


FLOORS = 0.6 * TOTALS.max(axis=0)
CASES = {
    "runs": (
        [f.MaxRuns(1), f.MaxRuns(3)],
        LEAST[((np.diff(HOLDS * 1, axis=1, prepend=0) > 0).sum(axis=1) <= 1).all(axis=1)],
    ),
    "power": (
        [f.CpePowerLimit({line: ONE_TONE_DBM}) for line in "13"],
        LEAST[(HELD[:, [0, 2]] <= 1).all(axis=1)],
    ),
    "own": ([OneTone(line) for line in "134"], LEAST[(HELD[:, [0, 2, 3]] <= 1).all(axis=1)]),
    "tiers": ([f.Tiers({"1": 2}), f.Tiers({"1": 2, "3": 3})], (TOTALS / [4, 1, 3, 1]).min(axis=1)),
    "guarantees": (
        [f.Guarantees({"1": FLOORS[0]}), f.Guarantees({"1": 0, "4": FLOORS[3]})],
        LEAST[(TOTALS >= FLOORS)[:, [0, 3]].all(axis=1)],
    ),
    "off": ([f.LinesOff(["1"]), f.LinesOff(["3"])], TOTALS[:, [1, 3]].min(axis=1)),
    "cap": ([f.BitCap(2), f.BitCap(9)], least_with(cap=2)),
    "robust": (
        [f.Robust([SECOND]), f.Robust([THIRD])],
        np.min([LEAST, least_with(SECOND), least_with(THIRD)], axis=0),
    ),
}


@pytest.mark.many_cases
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("name", CASES)
def test_both_are_in_force(name, order, tmp_path):
    variants, values = CASES[name]
    result = solve(f.UpstreamDirect(SCENARIO, variants=variants[::order]), "model", gap=0)
    assert result.status == "optimal" and result.objective_value == pytest.approx(values.max())
    result.save(path := tmp_path / "result.json")
    assert len(f.load_result(path).problem.variants) == len(variants)
    report = verify(path)
    assert report.passed and not report.not_checked and report.bound_mbps >= values.max() - 1e-9


@pytest.mark.many_cases
@pytest.mark.parametrize("variant", [f.WireMask(), f.WireBudgets(), f.WholeBits()])
def test_a_switch_is_the_same_twice(variant):
    scenario = truth.at_snr(0, 30, 3, 2, 2)
    once, twice = (
        solve(f.DownstreamPower(scenario, variants=[variant] * count), "model", gap=1e-4)
        for count in (1, 2)
    )
    assert twice.sustained_mbps == pytest.approx(once.sustained_mbps, rel=2e-4)


@pytest.mark.parametrize(
    "variant",
    [
        f.WeightedSum(),
        f.Lexicographic(),
        f.ProportionalFair(),
        f.Bands(2),
        f.DecodingOrder([*"1234"]),
    ],
)
def test_one_that_cannot_hold_twice_is_refused_by_name(variant):
    with pytest.raises(InputError, match=f"two of them set the .*: {variant.name}"):
        f.UpstreamFdma(SCENARIO, "gdfe", [variant, variant])


def test_an_edit_does_not_replace_a_variants_row_but_does_replace_an_edit():
    problem = f.UpstreamDirect(SCENARIO, variants=[OneTone("1")])
    model = problem.model()
    for line in "43":
        model.cap = pyo.Constraint(expr=sum(model.holds[:, line]) <= 1)
    result = solve(problem, "model", model=model, gap=0)
    assert result.objective_value == pytest.approx(LEAST[(HELD[:, [0, 2]] <= 1).all(axis=1)].max())
    assert [row.name for row in result.formulation.rows] == ["cap_1", "cap"]


@pytest.mark.many_cases
@pytest.mark.parametrize("number", [34, 40, 48, 61])
def test_the_totals_count_the_tone_step_as_the_table_does(number):
    problem = f.make_problem(truth.small_binder(32), number)
    model = problem.model()
    model.few = pyo.Constraint(expr=model.tones_held["12"] <= 300)
    model.quiet = pyo.Constraint(expr=model.total_power_mw["11"] <= 0.3)
    table = solve(problem, model=model, gap=0.05).to_frame()
    assert table.tones["12"] == 288 and 0.1 < table.power_mw["11"] <= 0.3 * (1 + 1e-9)
    for line in model.lines:
        assert pyo.value(model.tones_held[line]) == table.tones[line]
        assert pyo.value(model.total_power_mw[line]) == pytest.approx(table.power_mw[line])


def test_a_users_component_may_have_the_name_of_a_total():
    problem = f.UpstreamDirect(truth.small_binder())
    model = problem.model()
    model.tones_held = pyo.Var(bounds=(0, 2))
    model.few = pyo.Constraint(expr=sum(model.holds[:, "12"]) <= model.tones_held)
    assert solve(problem, model=model).to_frame().tones["12"] == 2 * 64


@pytest.mark.parametrize("number, vectoring", [(48, "thp"), (48, "zf"), (61, None)])
def test_a_downstream_power_limit_holds_and_is_checked(number, vectoring, tmp_path):
    scenario = truth.small_binder(32, variants={"line_power_dbm": {"12": -12}})
    problem = f.make_problem(scenario, number, vectoring)
    result = solve(problem, gap=0.02)
    assert 0.5 * 10**-1.2 < result.to_frame().power_mw["12"] <= 10**-1.2 * (1 + 1e-9)
    result.save(tmp_path / "result.json")
    assert verify(tmp_path / "result.json").confirmed
    unlimited = solve(f.make_problem(truth.small_binder(32), number, vectoring))
    assert "LinePowerLimit" in {check.name for check in certify(problem, unlimited).failures}
    assert not f.UpstreamFdma(scenario).all_variants
