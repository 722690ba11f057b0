import itertools
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.formulations.models.choices import Choices
from p2mp.formulations.problems.stated import StatedProblem
from p2mp.formulations.robust import channels_of
from p2mp.network import load_scenario, save_channel
from p2mp.solvers import solve
from p2mp.solvers.pricing.pricer import Pricer
from p2mp.validation import certify
from p2mp.validation.referee.__main__ import main

pytestmark = pytest.mark.filterwarnings("ignore:channel")
# A count of groups would group each channel in its own way.
GROUPS = [["1", "4"], ["2", "3"]]


def tiny(seed, tones=4):
    return [truth.random_scenario(seed + c, 4, GROUPS, tones, crosstalk=1.0) for c in range(3)]


def binders(tone_step=7):
    keys = [{"binder.seed": seed, "profile.tone_step": tone_step} for seed in (1, 2, 3)]
    return [load_scenario("fttb-12-strong", own) for own in keys]


def robust(scenarios, number, *variants):
    return f.make_problem(scenarios[0], number, None, [f.Robust(scenarios[1:]), *variants])


def least_rates(scenarios, number, load=lambda bits: bits):
    """[allocation, line], by brute force."""
    tables = [truth.rate_table(f.make_problem(own, number), load) for own in scenarios]
    return np.min([truth.all_totals(table) for table in tables], axis=0)


def certified(problem, **options):
    result = solve(problem, **options)
    assert certify(problem, result).passed
    return result


def assert_brackets(result, optimum, share=0.98):
    assert share * optimum <= result.objective_value <= optimum * (1 + 1e-9)
    assert result.objective_bound >= optimum * (1 - 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("number", [34, 40, 61])
def test_each_objective_agrees_with_brute_force(number):
    scenarios = tiny(number)
    rates = least_rates(scenarios, number)
    floor = 1.1 * rates.min(axis=1).max()
    kept, tiers = rates[rates[:, 0] >= floor], np.array([1, 2, 1, 1])
    loaded = least_rates(scenarios, number, lambda bits: np.floor(np.minimum(bits, 5)))
    for variants, values in [
        ([], rates.min(axis=1)),
        ([f.Tiers({"2": 2}), f.LinesOff(["4"])], (rates / tiers)[:, :3].min(axis=1)),
        ([f.Guarantees({"1": floor})], kept.min(axis=1)),
        ([f.WeightedSum()], rates.sum(axis=1)),
        ([f.WeightedSum(), f.Guarantees({"1": floor})], kept.sum(axis=1)),
        ([f.ProportionalFair()], rates.prod(axis=1) ** 0.25),
        ([f.BitCap(5), f.WholeBits()], loaded.min(axis=1)),
    ]:
        assert_brackets(certified(robust(scenarios, number, *variants)), values.max())


@pytest.mark.parametrize("number", [34, 61])
def test_the_bound_is_that_of_the_lp(number):
    scenarios = tiny(5, tones=12)
    tables = [truth.rate_table(f.make_problem(own, number)) for own in scenarios]
    relaxed = truth.lp_relaxation(np.concatenate(tables, axis=2))
    result = certified(robust(scenarios, number), gap=1e-5)
    assert result.objective_bound == pytest.approx(relaxed, rel=1e-5)


def test_48_agrees_with_a_grid_of_powers():
    """Two lines in one group, on two tones: the budget is split in one way or another."""
    scenarios = [truth.random_scenario(c, lines=2, groups=1, tones=2) for c in range(3)]
    own, best = scenarios[0], 0.0
    split_mw = np.linspace([0, 1], [1, 0], 200_001) * own.budget_mw
    for lines in itertools.permutations(range(2)):
        gains = [
            [truth.downstream_gains(s, "thp", k, [n])[0][0] for k, n in enumerate(lines)]
            for s in scenarios
        ]
        bits = np.log2(1 + np.min(gains, axis=0) * split_mw / own.snr_gap)
        best = max(best, bits.min(axis=1).max() * own.mbps_per_bit)
    result = certified(robust(scenarios, 48))
    assert result.objective_value == pytest.approx(best, rel=1e-4)
    assert result.objective_bound >= best


@pytest.mark.parametrize("variants", [[], [f.BitCap(6)], [f.Bands(2)]])
@pytest.mark.parametrize("number, channels", [(48, 3), (48, 1), (34, 3), (40, 1)])
def test_the_derivatives_agree_with_differences_and_with_the_models_coefficients(
    number, channels, variants
):
    """The added rows speak of every kind of quantity that the problem has."""
    scenarios = tiny(2)
    problem = f.make_problem(scenarios[0], number, None, variants)
    problem = robust(scenarios, number, *variants) if channels > 1 else problem
    model, random = problem.model(), np.random.default_rng(0)
    names = ["holds", "pattern_used", "power_mw"] + ["wire_power_mw", "bits"] * (channels == 1)
    for name in filter(model.component, names):
        terms = (random.uniform(0.1, 1) * own for own in model.component(name).values())
        model.add_component(f"on_{name}", pyo.Constraint(expr=sum(terms) <= 0.5))
    program = StatedProblem.of(problem, model).relaxed
    pricer = Pricer(program, Choices(problem), keeps_limits=False)
    table, at = pricer.table, random.uniform(1, 2, len(program.rows)) * program.scales.row
    at *= np.where(np.diff(program.on_z.indptr) > 0, 1e-4, 1e-7)  # holding a tone must pay
    priced = table.smoothed(at, 1e-3)
    for place, step in enumerate(1e-6 * np.diag(at)):
        above, below = table.smoothed(at + step, 1e-3), table.smoothed(at - step, 1e-3)
        slope, bend = below.smoothed - above.smoothed, below.activities - above.activities
        assert slope / 2e-6 == pytest.approx(at[place] * priced.activities[place], 1e-4, 1e-9)
        assert at * bend[:-1] / 2e-6 == pytest.approx(
            at * at[place] * priced.hessian[place], 1e-3, 1e-7
        )
    best = pricer.price(at.copy(), 1.0)[0]
    totals = pricer.totals(best, np.zeros(pricer.block_count, dtype=int), 1).toarray()[:, 0]
    assert program.on_q @ totals == pytest.approx(table.smoothed(at, 0.0).activities[:-1])


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("number", "variants"),
    [(34, []), (48, []), (48, [f.Guarantees(150), f.LeastPower()])],
)
def test_a_strong_binder_is_solved(number, variants):
    assert certified(robust(binders(), number, *variants), gap=0.02).status == "optimal"


@pytest.mark.parametrize("number", [34, 40, 48])
def test_a_line_that_is_dead_on_one_channel(number):
    scenarios = tiny(7, tones=3)
    channel = scenarios[2].upstream.copy()
    channel[:, 2] = channel[:, :, 2] = 0
    scenarios[2] = truth.from_channel(channel, GROUPS)
    result = certified(robust(scenarios, number))
    assert (result.status, result.objective_bound) == ("optimal", 0)
    summed = certified(robust(scenarios, number, f.WeightedSum()))
    assert summed.rates_mbps[2] == 0
    if number != 48:
        assert_brackets(summed, least_rates(scenarios, number).sum(axis=1).max())
    result = certified(robust(scenarios, number, f.Guarantees(1e-3)))
    assert (result.status, result.conflicting_lines) == ("infeasible", ("3",))


@pytest.mark.parametrize("number", [34, 48, 61])
def test_a_guarantee_that_only_another_channel_rules_out(number):
    own = truth.random_scenario(3)
    guarantee = f.Guarantees({"1": solve(f.make_problem(own, number)).rates_mbps[0]})
    weak = truth.from_channel(own.upstream * 1e-3, 2)
    result = certified(robust([own, weak], number, guarantee))
    assert (result.status, result.conflicting_lines) == ("infeasible", ("1",))


def test_a_start_may_come_from_one_channel_or_from_several():
    scenarios = binders()
    plain = f.make_problem(scenarios[0], 34)
    result = certified(robust(scenarios, 34), gap=0.02, start=solve(plain, gap=0.02))
    for problem in (robust(scenarios, 34, f.Tiers({"2": 1.5})), plain):
        assert solve(problem, gap=0.02, start=result).status == "optimal"


@pytest.mark.parametrize("number", [34, 48])
def test_a_stopped_run_has_a_true_bound(number):
    problem = robust(binders(), number)
    assert certified(problem, time_limit_s=0).status == "time-limit"
    signals = [signal.SIGINT]

    def interrupt(stage, _):
        if stage == "minimising the dual" and signals:
            signal.raise_signal(signals.pop())

    assert solve(problem, progress=interrupt).status == "interrupted"


def test_it_is_tightened_to_the_optimum():
    scenarios = tiny(0, tones=3)
    result = certified(robust(scenarios, 34), gap=1e-5, tighten_steps=300)
    assert result.status == "optimal"
    assert_brackets(result, least_rates(scenarios, 34).min(axis=1).max(), share=1 - 1e-5)


def test_model_starts_from_it_group_by_group():
    scenarios = tiny(1, tones=3)
    result = certified(robust(scenarios, 40), method="model")
    assert result.found_by == "fast"
    assert_brackets(result, least_rates(scenarios, 40).min(axis=1).max())


def refereed(problem, result, folder):
    """The exit status of the checker that stands alone."""
    result.save(folder / "result.json")
    paths = [folder / f"{index}.npz" for index in range(len(channels_of(problem)))]
    for channel, path in zip(channels_of(problem), paths, strict=True):
        save_channel(channel.scenario, path, problem.direction)
    return main([str(folder / "result.json"), *map(str, paths)])


@pytest.mark.many_cases
@pytest.mark.parametrize("limit_s", [None, 0])
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("number", [34, 40, 48])
@pytest.mark.parametrize("weights", [[1, 2, 0, 0], [1e6, 1e6, 1e-6, 1e-5], [1, 2, 3, 1]])
def test_a_sum_proves_its_bound_with_any_weights(weights, number, channels, limit_s, tmp_path):
    """The multipliers of the guarantees lift some lines above their weights, and not others."""
    scenarios = tiny(3, tones=6)[:channels]
    variants = [f.Robust(scenarios[1:])] if channels > 1 else []
    floor = solve(f.make_problem(scenarios[0], number, None, variants)).sustained_mbps / 4
    variants += [f.WeightedSum(weights), f.Guarantees({"1": floor, "2": floor, "4": floor})]
    problem = f.make_problem(scenarios[0], number, None, variants)
    result = solve(problem, time_limit_s=limit_s)
    assert not certify(problem, result).failures and result.objective_bound > 0
    assert refereed(problem, result, tmp_path) == (result.active is None)  # 1 without an answer
