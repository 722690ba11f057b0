"""A variant that is given twice is in force twice, or is refused by name."""

import itertools
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import verify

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
