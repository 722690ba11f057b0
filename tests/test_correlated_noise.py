"""Noise as data, from a scenario to its proofs, against whitening by hand and brute force."""

import itertools
import json

import numpy as np
import pytest
import truth

from p2mp.formulations import Robust, UpstreamFdma, load_result, make_problem
from p2mp.network import InputError, load_scenario, save_channel
from p2mp.solvers import solve
from p2mp.solvers.core.run import Run
from p2mp.solvers.grouping.groupings import all_groupings, allowed_sizes
from p2mp.solvers.grouping.quick_bounds import LoneGroups, bound_without_interference_mbps
from p2mp.solvers.grouping.ungrouped_bound import ungrouped_bound_mbps
from p2mp.studies import best_grouping, sweep
from p2mp.validation import bundle, certify, rate_on, verify
from p2mp.validation.referee.__main__ import main

FLOOR_MW = 10**-14.5 * truth.SPACING_HZ
POINTS = [[5.2e6, -120], [5.3e6, -140]]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def correlated(seed=0, tones=4, above_db=30, **keys):
    covariance_mw = truth.random_covariance(seed, tones, 4, above_db)
    return truth.with_noise(truth.random_scenario(seed, tones=tones), covariance_mw, **keys)


def uncorrelated(scenario):
    return truth.with_noise(scenario, scenario.upstream_noise_mw)


def whitened_by_hand(scenario, **keys):
    """Each line of a group carries an equal share of its transceiver's row, over the floor."""
    rows = np.array([truth.whitened(scenario, tone) for tone in range(scenario.shape[0])])
    sizes = np.array([len(group) for group in scenario.groups])
    rows *= np.sqrt(FLOOR_MW / sizes[:, None] / scenario.mask_mw[:, None, None])
    return truth.from_channel(rows[:, scenario.group_of_line], scenario.lines_of, **keys)


@pytest.mark.parametrize("method", ["fast", "model"])
@pytest.mark.parametrize("number, vectoring", [(34, "mmse"), (34, "zf"), (34, "gdfe"), (40, None)])
def test_against_brute_force_on_textbook_formulas(number, vectoring, method):
    problem = make_problem(correlated(), number, vectoring)
    result, best_mbps = solve(problem, method, gap=0), truth.brute_force(problem)
    report = certify(problem, result)
    assert report.passed and report.sustained_mbps == pytest.approx(best_mbps, rel=1e-9)
    assert result.bound_mbps >= best_mbps * (1 - 1e-9)
    ignored = make_problem(uncorrelated(problem.scenario), number, vectoring)
    assert truth.brute_force(ignored) != pytest.approx(best_mbps, rel=1e-3)


@pytest.mark.parametrize(
    "number, vectoring, gap_db, method",
    [
        (34, "mmse", 10, "fast"),
        (34, "zf", 10, "paper"),
        (18, "gdfe", 0, "fast"),
        (18, "gdfe", 10, "fast"),
        (18, "mmse", 10, "fast"),
    ],
)
def test_against_whitening_by_hand(number, vectoring, gap_db, method):
    profile = {"gap_db": gap_db}
    scenario = correlated(tones=24, profile=profile)
    problem = make_problem(scenario, number, vectoring)
    white = make_problem(whitened_by_hand(scenario, profile=profile), number, vectoring)
    ours, theirs = (solve(own, method, gap=0.02) for own in (problem, white))
    assert ours.sustained_mbps <= theirs.bound_mbps * (1 + 1e-9)
    assert theirs.sustained_mbps <= ours.bound_mbps * (1 + 1e-9)
    assert certify(problem, ours).passed
    assert rate_on(white, ours, white.scenario).rates_mbps == pytest.approx(ours.rates_mbps)


@pytest.mark.parametrize("number, vectoring", [(48, "thp"), (48, "zf"), (61, None)])
def test_downstream_only_the_diagonal_counts(number, vectoring):
    scenario = correlated()
    problems = [make_problem(own, number, vectoring) for own in (scenario, uncorrelated(scenario))]
    ours, theirs = map(solve, problems)
    assert ours.rates_mbps == pytest.approx(theirs.rates_mbps, rel=1e-6)
    if vectoring:
        assert ours.sustained_mbps == pytest.approx(
            truth.best_for_patterns(problems[0], ours.active), rel=1e-3
        )


@pytest.mark.parametrize("above_db", [60, 80])
@pytest.mark.parametrize("vectoring", ["mmse", "zf"])
def test_a_disturber_far_above_the_floor(vectoring, above_db):
    problem = UpstreamFdma(correlated(tones=12, above_db=above_db), vectoring)
    assert certify(problem, solve(problem)).passed


@pytest.mark.parametrize("number", [34, 40, 18, 48])
@pytest.mark.parametrize("source", ["mapping", "file"])
def test_results_and_bundles_carry_it(number, source):
    own = correlated()
    arrays = {"H": own.upstream, "f": own.frequencies_hz}
    arrays["R"] = own.upstream_covariance_mw / truth.SPACING_HZ
    np.savez("c.npz", **arrays)
    channel = {"upstream": arrays if source == "mapping" else "c.npz"}
    channel |= {"noise_variable": "R", "noise_unit": "mW/Hz"}
    scenario = load_scenario({"groups": 2, "channel": channel, "profile": {"gap_db": 0}})
    result = solve(make_problem(scenario, number))
    result.save("r.json")
    restored = load_result("r.json").scenario
    np.testing.assert_array_equal(restored.upstream_covariance_mw, scenario.upstream_covariance_mw)
    bundle("r.json", "proof.pyz")
    for path in ("r.json", "proof.pyz"):
        report = verify(path)
        assert report.passed and report.rates_mbps == pytest.approx(result.rates_mbps)
    save_channel(scenario, "saved.npz", result.problem.direction)
    assert main(["proof.pyz"]) == main(["r.json", "saved.npz"]) == 0


@pytest.mark.parametrize("change", [np.conj, np.real, lambda own: own * np.eye(4)])
def test_other_correlations_are_another_channel(change, capsys):
    scenario = correlated()
    other = truth.with_noise(scenario, change(scenario.upstream_covariance_mw))
    result = solve(UpstreamFdma(scenario))
    result.save("r.json")
    save_channel(other, "other.npz")
    assert main(["r.json", "other.npz"]) == 1 and "other noise" in capsys.readouterr().out
    assert [own.name for own in verify("r.json", other).claims if not own.passed] == ["channel"]
    assert not certify(UpstreamFdma(other), result).passed


def test_the_checker_refuses_what_is_no_covariance(capsys):
    scenario = correlated()
    solve(UpstreamFdma(scenario)).save("r.json")
    whole_mw = scenario.upstream_covariance_mw
    for noise_mw in (np.tril(whole_mw), whole_mw * (2 - np.eye(4))):
        np.savez("c.npz", H=scenario.upstream, f=scenario.frequencies_hz, noise_mw=noise_mw)
        assert main(["r.json", "c.npz"]) == 2 and "a covariance" in capsys.readouterr().out


def test_a_result_that_ignored_the_array_is_known_as_misread():
    """Up to reading 3, noise_mw in a file was not read."""
    scenario = correlated()
    arrays = {"H": scenario.upstream, "f": scenario.frequencies_hz}
    np.savez("c.npz", **arrays)
    stored = solve(UpstreamFdma(load_scenario({"groups": 2, "channel": {"upstream": "c.npz"}})))
    stored = stored.to_dict()
    stored["channel_hash"]["reading"] = 3
    with open("r.json", "w") as file:
        json.dump(stored, file)
    for noise_mw in (scenario.upstream_covariance_mw, np.ones((4, 4, 4))):
        np.savez("c.npz", **arrays, noise_mw=noise_mw)
        with pytest.warns(UserWarning, match="read this result's channel file in another way"):
            load_result("r.json")


@pytest.mark.parametrize("flipped", [False, True])
def test_each_channel_of_robust_has_its_own_covariance(flipped):
    scenarios = [correlated(tones=3), uncorrelated(correlated(tones=3)), correlated(1, 3)]
    own, *others = scenarios[flipped:] + scenarios[:flipped]
    tables = [truth.rate_table(UpstreamFdma(s.with_groups(own.groups))) for s in scenarios]
    best_mbps = np.min([truth.all_totals(table) for table in tables], axis=(0, 2)).max()
    result = solve(UpstreamFdma(own, variants=[Robust(others)]), gap=0)
    assert result.sustained_mbps == pytest.approx(best_mbps, rel=1e-9)
    result.save("r.json")
    bundle(result, "proof.pyz")
    assert verify("r.json").passed and verify("proof.pyz").passed


def test_an_entry_of_robust_without_noise_gets_a_note():
    scenario = correlated()
    save_channel(scenario, "own.npz")
    np.savez("other.npz", H=scenario.upstream, f=scenario.frequencies_hz)
    keys = {"channel": {"upstream": "own.npz"}, "variants": {"robust": ["other.npz"]}}
    assert "'other.npz', the noise is profile" in load_scenario({"groups": 2, **keys}).notes[-1]


@pytest.mark.slow
def test_a_sweep_tells_covariances_apart():
    scenario = correlated()
    whole_mw, resumed = scenario.upstream_covariance_mw, []
    for noise_mw in (whole_mw, whole_mw.conj(), whole_mw):
        arrays = {"H": scenario.upstream, "f": scenario.frequencies_hz, "noise_mw": noise_mw}
        document = {"groups": 2, "channel": {"upstream": arrays}}
        done = sweep(document, "out", problems=[34], gap=0, jobs=1)
        best_mbps = truth.brute_force(UpstreamFdma(load_scenario(document)))
        assert done.rows[0]["sustained_mbps"] == pytest.approx(best_mbps)
        resumed.append(done.resumed > 0)
    assert resumed == [False, False, True]


def cancelling():
    """Lines 1 and 2 hear the disturber with opposite signs, and so do 3 and 4."""
    signs = np.array([1, -1, 1j, -1j])
    covariance_mw = FLOOR_MW * (np.eye(4) + 1e4 * np.outer(signs, signs.conj()))
    return truth.with_noise(truth.random_scenario(5, crosstalk=0.05), [covariance_mw] * 4)


@pytest.mark.parametrize("number, vectoring", [(34, "mmse"), (34, "zf"), (40, None)])
@pytest.mark.parametrize("make", [correlated, cancelling])
def test_the_bounds_on_groupings_cover_brute_force(make, number, vectoring):
    scenario, sizes = make(), allowed_sizes(4, 2, True)
    problem = make_problem(scenario, number, vectoring)
    values = {
        groups: truth.brute_force(make_problem(scenario.with_groups(groups), number, vectoring))
        for groups in all_groupings(range(4), 2, sizes)
    }
    side, best_mbps = LoneGroups(problem), max(values.values())
    for groups, value in values.items():
        bound_mbps = min(side.value(group).bound_mbps for group in groups)
        assert value <= (bound_without_interference_mbps(side, groups) if vectoring else bound_mbps)
    assert best_mbps <= ungrouped_bound_mbps(problem, sizes, Run())
    found = best_grouping(scenario, [number], vectoring=vectoring, free_sizes=True, gap=0)
    assert found.sustained_mbps <= best_mbps * (1 + 1e-9) <= found.bound_mbps * (1 + 2e-9)


@pytest.mark.parametrize("source", ["binder", "channel"])
def test_the_profiles_noise_takes_points(source):
    profile = {"noise_dbm_hz": POINTS}
    scenario = truth.random_scenario(0, profile=profile)
    if source == "binder":
        scenario = truth.small_binder(256, **{"profile.noise_dbm_hz": [[2e6, -110], [5e7, -140]]})
    (low_hz, low), (high_hz, high) = scenario.settings.profile.noise_dbm_hz
    part = ((scenario.frequencies_hz - low_hz) / (high_hz - low_hz)).clip(0, 1)
    expected_mw = 10 ** ((low + part * (high - low)) / 10) * truth.SPACING_HZ
    for way, line in itertools.product(["upstream", "downstream"], range(4)):
        np.testing.assert_allclose(scenario.noise_mw(way)[:, line], expected_mw)
    solve(UpstreamFdma(scenario)).save("r.json")
    bundle("r.json", "proof.pyz")
    save_channel(scenario, "c.npz")
    assert verify("r.json").passed and verify("proof.pyz").passed and main(["r.json", "c.npz"]) == 0


@pytest.mark.parametrize(
    "points, words",
    [
        (POINTS[::-1], "rising frequency"),
        ([[2, -120], [30, -140]], "in Hz"),
        ([[2e6, 120]], r"noise_dbm_hz\[0\]\[1\]: 120 will not do"),
        ([-140, -141], r"noise_dbm_hz\[0\]"),
        (True, "write a number"),
    ],
)
def test_bad_points(points, words):
    with pytest.raises(InputError, match=words):
        truth.small_binder(**{"profile.noise_dbm_hz": points})
