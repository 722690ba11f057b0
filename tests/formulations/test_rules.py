"""Solvers and validation share the rules, so here each variant meets a value worked out by hand.

Two lines share a transceiver, with no crosstalk. A bit is 1 Mbit/s. At the mask they carry:

    tone   0  1  2  3
    a      8  6  4  2.5
    b      3  5  2  1.5
"""

import math
from dataclasses import replace

import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import certify

BITS = np.array([[8, 6, 4, 2.5], [3, 5, 2, 1.5], [1, 1, 1, 1]])
PROFILE = {"mask": -60, "noise_dbm_hz": -140, "gap_db": 10, "symbol_rate_hz": 1e6}
MASK_MW = 0.05175  # −60 dBm/Hz over 51.75 kHz
# The mask is 80 dB above the noise and Γ is 10 dB, so this power gain gives SNR/Γ = 1.
UNIT_GAIN = 1e-7
ONLY_A = f.LinesOff(["b"])


def binder(groups=(("a", "b"),), sharing=1):
    """Upstream the noises of the `sharing` lines add up, and the gain makes up for that."""
    names = sum(groups, ())
    gains = np.sqrt((2 ** BITS[: len(names)].T - 1) * UNIT_GAIN * sharing)
    channel = gains[:, None] * np.eye(len(names))
    return truth.from_channel(channel, groups, lines=names, profile=PROFILE)


def assert_optimum(problem, method, value, **options):
    result = solve(problem, method, gap=1e-7, **options)
    report = certify(problem, result)
    assert report.passed and report.objective_value == pytest.approx(value, rel=1e-5)
    assert result.objective_bound == pytest.approx(value, rel=1e-4)
    return result


# The variants, the tones that a then holds, and the objective.
AT_THE_MASK = [
    ([], [0], 8),
    ([f.Tiers({"a": 2})], [0, 2], (8 + 4) / 2),
    ([f.Guarantees({"a": 10})], [0, 3], 5 + 2),
    ([f.Guarantees({"b": 9})], [2], 4),
    ([f.WeightedSum()], [0, 1, 2, 3], 8 + 6 + 4 + 2.5),
    ([f.WeightedSum({"b": 1.5})], [0, 2, 3], 8 + 4 + 2.5 + 1.5 * 5),
    ([f.WeightedSum({"b": 1.5}), f.Tiers({"b": 2})], [], 3 * (3 + 5 + 2 + 1.5)),
    ([f.ProportionalFair()], [0, 2], math.sqrt(12 * 6.5)),
    ([f.ProportionalFair(), f.Tiers({"a": 3})], [0, 2, 3], (14.5**3 * 5) ** (1 / 4)),
    ([f.LinesOff(["a"])], [], 3 + 5 + 2 + 1.5),
    ([f.BitCap(4)], [2, 3], 4 + 2.5),
    ([f.WholeBits(), ONLY_A], [0, 1, 2, 3], 8 + 6 + 4 + 2),
    ([f.Bands(2)], [2, 3], 4 + 2.5),
    ([f.Bands(edges_hz=[102.5 * truth.SPACING_HZ])], [3], 2.5),
]


@pytest.mark.many_cases
@pytest.mark.parametrize("variants, tones, value", AT_THE_MASK)
@pytest.mark.parametrize("number, sharing", [(34, 2), (40, 2), (61, 1)])
def test_at_the_mask(number, sharing, variants, tones, value):
    problem = f.make_problem(binder(sharing=sharing), number, variants=variants)
    result = assert_optimum(problem, "fast", value, tighten_steps=50)
    assert np.flatnonzero(result.active[:, 0] == 0).tolist() == tones


@pytest.mark.parametrize(
    "variants, value",
    [
        ([f.MaxRuns(1), f.Tiers({"a": 2})], 8 / 2),  # tones 0 and 2 would be two runs
        ([f.CpePowerLimit(10 * math.log10(2.5 * MASK_MW)), ONLY_A], 8 + 6),
    ],
)
def test_added_rows(variants, value):
    assert_optimum(f.UpstreamDirect(binder(sharing=2), variants=variants), "model", value)


def test_the_next_worst_lines_get_their_best():
    scenario = binder((("a", "b"), ("c",)))
    result = solve(f.DownstreamDirect(scenario, variants=[f.Lexicographic()]), "model", gap=0)
    assert result.rates_mbps == pytest.approx([8, 8.5, 4])


def test_a_budget_of_four_masks_is_water_filled():
    gains = 2 ** BITS[0] - 1
    level = (4 + (1 / gains).sum()) / 4
    problem = f.DownstreamPower(binder(), variants=[ONLY_A])
    assert_optimum(problem, "fast", np.log2(level * gains).sum())


def test_the_least_power_for_one_bit_goes_to_the_best_tone():
    problem = f.DownstreamPower(binder(), variants=[ONLY_A, f.Guarantees({"a": 1}), f.LeastPower()])
    assert_optimum(problem, "fast", MASK_MW / 255)


def test_the_wire_mask_holds_each_tone_at_the_mask():
    problem = f.DownstreamPower(binder(), variants=[ONLY_A, f.WireMask()])
    assert_optimum(problem, "model", 8 + 6 + 4 + 2.5)


@pytest.mark.parametrize("variants, snr", [([], 25), ([f.WireBudgets()], 25 / 0.64)])
def test_budgets_on_the_wire(variants, snr):
    """Line a hears the transceivers with gains of 3 and 4, which send 36% and 64% of its symbol."""
    channel = np.array([[[3, 4], [4, 3]]]) * math.sqrt(UNIT_GAIN)
    scenario = truth.from_channel(channel, [["a"], ["b"]], lines=["a", "b"], profile=PROFILE)
    problem = f.DownstreamPower(scenario, variants=[ONLY_A, *variants])
    assert_optimum(problem, "fast", math.log2(1 + snr))


@pytest.mark.parametrize(
    "change", [{"band_edges": np.array([0, 1])}, {"tiers": -np.ones(4)}, {"on": np.ones(3, bool)}]
)
def test_rules_that_do_not_fit_are_refused(change):
    class Odd(f.Variant):
        def adjust(self, rules, problem):
            return replace(rules, **change)

    with pytest.raises(InputError, match="rules: "):
        f.UpstreamDirect(truth.random_scenario(0), variants=[Odd()])
