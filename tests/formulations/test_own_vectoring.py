import base64
import json
import pickle
import subprocess
import sys

import numpy as np
import own_functions as own
import pyomo.environ as pyo
import pytest
import truth
from other_solvers import by_highs

from p2mp import formulations as f
from p2mp.network import InputError, UnsupportedError
from p2mp.solvers import export_model, read_solution, solve
from p2mp.validation import as_result, bundle, certify, rate_on, verify

MMSE, NONE = f.Postcoder("my-mmse", own.mmse), f.Postcoder("bare", own.unvectored)
ZF, THP = f.Precoder("my-zf", own.zero_forcing), f.Precoder("my-thp", own.thp)
FIXED = f.Precoder("bare", own.own_wire_only, fixed_powers=True)


def problem_of(scenario, vectoring, variants=()):
    return f.make_problem(
        scenario, 34 if vectoring.direction == "upstream" else 48, vectoring, variants
    )


def checked(problem, *arguments, **options):
    result = solve(problem, *arguments, **options)
    assert certify(problem, result).passed
    return result


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["fast", "model", "paper", "heuristic"])
@pytest.mark.parametrize("mine, name", [(MMSE, "mmse"), (NONE, "none")])
def test_a_copy_of_a_built_in_receiver_gives_its_figures(mine, name, method):
    scenario = truth.random_scenario(3, 6, 3, 6)
    ours, theirs = (checked(f.UpstreamFdma(scenario, v), method, gap=1e-6) for v in (mine, name))
    assert ours.vectoring == str(mine) and ours.sustained_mbps > 0
    assert ours.sustained_mbps == pytest.approx(theirs.sustained_mbps, rel=1e-6)
    assert (ours.bound_mbps or 0) == pytest.approx(theirs.bound_mbps or 0, rel=1e-5)


@pytest.mark.parametrize("method", ["fast", "model", "paper", "heuristic"])
def test_a_copy_of_zero_forcing_gives_its_figures_at_any_scale(method):
    scenario = truth.small_binder(4, groups=2, **{"binder.lengths_m": [30, 60, 90, 120]})
    ours, theirs = (checked(f.DownstreamPower(scenario, v), method) for v in (ZF, "zf"))
    # Algorithm 6 gives each of a user's beams the same power, and (56) gives each the same gain.
    close = 0.05 if method == "heuristic" else 5e-3
    assert ours.sustained_mbps == pytest.approx(theirs.sustained_mbps, rel=close)
    assert (ours.bound_mbps or 0) == pytest.approx(theirs.bound_mbps or 0, rel=2e-3)


def test_a_precoders_budgets_count_the_wires():
    scenario = truth.random_scenario(1, 4, 2, 8)
    theirs = checked(f.DownstreamPower(scenario, "thp", [f.WireBudgets()]), gap=1e-6)
    ours = checked(f.DownstreamPower(scenario, THP), gap=1e-6)
    assert ours.bound_mbps == pytest.approx(theirs.bound_mbps, rel=1e-5)


@pytest.mark.parametrize("method", ["fast", "model", "paper", "heuristic"])
def test_fixed_powers_against_brute_force(method):
    scenario = truth.random_scenario(2, crosstalk=0.05)
    table = np.zeros((4, 9, 4))
    for tone, (index, pattern) in (
        (k, each) for k in range(4) for each in enumerate(truth.patterns(scenario))
    ):
        for n in (n for n in pattern if n >= 0):
            heard = {
                m: abs(scenario.downstream[tone, n, list(group)].sum()) ** 2
                * scenario.mask_mw[tone]
                for m, group in zip(pattern, scenario.groups, strict=True)
                if m >= 0
            }
            sinr = heard.pop(n) / (scenario.downstream_noise_mw[tone, n] + sum(heard.values()))
            table[tone, index, n] = np.log2(1 + sinr / scenario.snr_gap) * scenario.mbps_per_bit
    best = truth.all_totals(table).min(axis=1).max()
    result = checked(f.DownstreamPower(scenario, FIXED), method, gap=1e-6)
    assert result.sustained_mbps <= best * (1 + 1e-9) <= (result.bound_mbps or np.inf) * (1 + 1e-8)
    assert method != "model" or result.sustained_mbps == pytest.approx(best)


@pytest.mark.parametrize("vectoring", [NONE, THP, FIXED])
def test_a_file_and_a_bundle_hold_the_table_and_no_code(vectoring, tmp_path):
    result = solve(problem_of(truth.random_scenario(0), vectoring, [f.LinesOff(["1"])]))
    result.save(path := tmp_path / "result.json")
    assert "own_functions" not in path.read_text()
    report = verify(path)
    assert report.passed and report.sustained_mbps == pytest.approx(result.sustained_mbps)
    assert "rest on a user's table" in str(report)
    loaded = f.load_result(path)
    assert solve(loaded.problem).bound_mbps == pytest.approx(result.bound_mbps)
    assert loaded.to_dict() == result.to_dict()
    bundle(path, proof := tmp_path / "proof.pyz")
    told = subprocess.run([sys.executable, proof], capture_output=True, text=True)
    assert told.returncode == 0 and "rest on a user's table" in told.stdout
    assert f"problem {result.problem.label}" in told.stdout
    with pytest.raises(UnsupportedError, match="only its table"):
        rate_on(loaded.problem, loaded, truth.random_scenario(1))


@pytest.mark.parametrize("vectoring", [NONE, THP, FIXED])
def test_a_changed_table_does_not_verify(vectoring, tmp_path):
    document = solve(problem_of(truth.random_scenario(0), vectoring)).to_dict()
    (stored,), path = document["vectoring_tables"]["channels"], tmp_path / "result.json"
    values = np.frombuffer(base64.b64decode(stored["base64"]))
    for factor in (0.9, 1e3, np.nan):
        stored["base64"] = base64.b64encode(values * factor).decode()
        path.write_text(json.dumps(document))
        try:
            assert not verify(path).passed
        except InputError as error:
            assert "damaged" in str(error)
    path.write_text(json.dumps(document | {"vectoring": "zf"}))
    with pytest.raises(InputError, match="built-in"):
        verify(path)


def on_tone_2(value):
    def sinr(a, groups):
        found = own.mmse(a, groups)
        found[2, -1] = value if len(groups) == 2 else found[2, -1]
        return found

    return sinr


@pytest.mark.parametrize(
    "function, message",
    [
        (
            on_tone_2(np.nan),
            r"on tone 2, in the pattern of line '\d', '\d', the SINR of line '\d' is nan",
        ),
        (on_tone_2(-1.0), "on tone 2, .* is -1"),
        (on_tone_2(1e12), r"on tone 2, .* SINR of 1e\+12, above the .* with no other line"),
        (
            lambda a, groups: own.mmse(a, groups).T,
            r"pattern of line .* shape \(1, 4\), and must have \(4, 1\)",
        ),
        (lambda a, groups: own.mmse(a, groups) + 0j, "must be real"),
        (lambda a, groups: None, "shape"),
    ],
)
def test_a_wrong_sinr_is_refused_with_its_place(function, message):
    with pytest.raises(InputError, match=message):
        solve(f.UpstreamFdma(truth.random_scenario(0), f.Postcoder("mine", function)))


@pytest.mark.parametrize(
    "function, fixed, message",
    [
        (lambda d, groups: own.thp(d, groups)[0], False, "two arrays"),
        (lambda d, groups: (own.thp(d, groups)[0], 0 * d.real), False, "could give it alone"),
        (lambda d, groups: (own.thp(d, groups)[0], 2 + 0 * d.real), True, "2 times the mask"),
    ],
)
def test_a_wrong_precoder_is_refused(function, fixed, message):
    with pytest.raises(InputError, match=message):
        solve(
            f.DownstreamPower(
                truth.random_scenario(0), f.Precoder("p", function, fixed_powers=fixed)
            )
        )


def test_misuse_is_refused():
    scenario = truth.random_scenario(0)
    for number, vectoring in ((18, MMSE), (48, MMSE), (34, ZF), (40, MMSE), (34, own.mmse)):
        with pytest.raises(InputError, match="Postcoder|Precoder"):
            f.make_problem(scenario, number, vectoring)
    with pytest.raises(InputError, match="built-in"):
        f.Postcoder("MMSE", own.mmse)
    many = truth.small_binder(1, groups=6, **{"binder.lengths_m": [*range(20, 140, 5)]})
    with pytest.raises(UnsupportedError, match="every pattern listed.*tone_step"):
        solve(f.UpstreamFdma(many, MMSE))


def test_each_new_problem_runs_the_function_anew():
    scenario, loss = truth.random_scenario(0), [1.0]
    mine = f.Postcoder("mine", lambda a, groups: own.mmse(a, groups) * loss[0])
    earlier = f.UpstreamFdma(scenario, mine)
    loss[0] = 0.5
    later = f.UpstreamFdma(scenario, mine)
    second = checked(later, start=(first := solve(earlier)))
    assert second.bound_mbps < 0.99 * first.bound_mbps
    assert not certify(second.problem, first).passed and certify(first.problem, first).passed


def test_a_receiver_that_drops_a_line_proves_a_rate_of_zero():
    deaf = f.Postcoder("deaf", lambda a, groups: own.mmse(a, groups) * (groups != 0))
    result = checked(f.UpstreamFdma(truth.random_scenario(0), deaf))
    assert result.sustained_mbps == 0 and result.bound_mbps < 1e-6


@pytest.mark.many_cases
@pytest.mark.parametrize("mine, name", [(NONE, "none"), (ZF, "zf")])
@pytest.mark.parametrize(
    "variant", [f.Bands(3), f.MaxRuns(1), f.BitCap(6), f.WholeBits(), f.ProportionalFair()]
)
def test_variants_come_with_it(mine, name, variant):
    scenario = truth.small_binder(128, groups=2, **{"binder.lengths_m": [30, 60, 90, 120]})
    ours = checked(problem := problem_of(scenario, mine, [variant]))
    theirs = solve(f.make_problem(scenario, problem.number, name, [variant]))
    assert ours.bound_mbps == pytest.approx(theirs.bound_mbps, rel=2e-3)
    assert ours.objective_value > 0.97 * theirs.objective_value


def test_several_channels_each_have_a_table(tmp_path):
    first, second = truth.random_scenario(0), truth.random_scenario(1)
    ours, theirs = (checked(f.UpstreamFdma(first, v, [f.Robust([second])])) for v in (NONE, "none"))
    assert ours.bound_mbps == pytest.approx(theirs.bound_mbps, rel=1e-4)
    ours.save(tmp_path / "result.json")
    assert verify(tmp_path / "result.json").passed
    there = rate_on(ours.problem, ours, second).rates_mbps
    assert there == pytest.approx(ours.channel_rates_mbps[1])


@pytest.mark.parametrize("vectoring", [NONE, THP, FIXED])
def test_rows_and_integers_come_with_it(vectoring):
    problem = problem_of(truth.random_scenario(4, crosstalk=0.05), vectoring)
    wanted_mbps = 1.3 * solve(problem).bound_mbps
    model = problem.model()
    model.admit = pyo.Var(model.lines, domain=pyo.Binary)
    model.served = pyo.Constraint(
        model.lines, rule=lambda m, n: m.rate_mbps[n] >= wanted_mbps * m.admit[n]
    )
    model.objective.expr = sum(model.admit.values())
    result = checked(problem, model=model)
    assert result.status == "optimal" and 1 <= result.objective_value <= 3


def test_a_file_for_another_solver_has_its_rates(tmp_path):
    scenario = truth.random_scenario(0)
    problem = f.UpstreamFdma(scenario, NONE)
    export_model(problem, tmp_path / "model.mps")
    by_highs(tmp_path / "model.mps", tmp_path / "answer.sol")
    read = read_solution(problem, tmp_path / "answer.sol")
    assert read.sustained_mbps == pytest.approx(solve(problem, "model", gap=0).sustained_mbps, 1e-3)
    assert as_result(problem, read.active).sustained_mbps == pytest.approx(read.sustained_mbps)
    with pytest.raises(InputError, match="vectoring"):
        read_solution(
            f.UpstreamFdma(scenario, f.Postcoder("bare", own.mmse)), tmp_path / "answer.sol"
        )


def test_it_survives_pickling():
    again = pickle.loads(pickle.dumps(FIXED))
    assert again == "bare" and again.fixed_powers and again.function is own.own_wire_only
