import html
import json
from dataclasses import replace

import numpy as np
import pytest
import truth
from matplotlib.figure import Figure

from p2mp.formulations import Guarantees, Tiers, load_result, make_problem
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import certify

KINDS = ["tones", "rates", "psd", "convergence"]


def solved(number, method="fast", variants=(), **options):
    scenario = truth.random_scenario(1, tones=6, lines=4).with_groups([[0, 3], [1, 2]])
    return solve(make_problem(scenario, number, variants=variants), method, **options)


def drawn(result, kind):
    ax = Figure().subplots()
    assert result.plot(kind, ax=ax) is ax
    ax.figure.draw_without_rendering()
    return ax


def test_every_key_of_the_file_is_an_attribute(tmp_path):
    result = solved(48)
    result.save(tmp_path / "r.json")
    keys = json.loads((tmp_path / "r.json").read_text())
    loaded = load_result(tmp_path / "r.json")
    assert [key for key in keys if not (hasattr(result, key) and hasattr(loaded, key))] == []
    assert loaded.trace == result.trace != ()


@pytest.mark.parametrize("number", [18, 34, 40, 48, 61])
def test_the_two_frames_agree_with_the_arrays_and_with_each_other(number):
    result = solved(number)
    lines, tones = result.to_frame(), result.to_frame("tones")
    assert list(lines.index) == ["1", "2", "3", "4"] and list(lines["group"]) == [0, 1, 1, 0]
    assert np.array_equal(lines["rate_mbps"], result.rates_mbps)
    assert np.array_equal(tones.pivot(index="tone", columns="line")["power_mw"], result.power_mw)
    totals = tones.groupby("line", observed=False)[["holds", "power_mw"]].sum()
    assert list(totals["holds"]) == list(lines["tones"])
    assert list(totals["power_mw"]) == pytest.approx(list(lines["power_mw"]))
    sending = tones[tones["power_mw"] > 0]
    per_hz = 10 ** (sending["psd_dbm_hz"] / 10)
    assert list(per_hz * truth.SPACING_HZ) == pytest.approx(list(sending["power_mw"]))


def test_a_group_on_thinned_tones_still_sends_the_aggregate_power():
    frame = solve(make_problem(truth.small_binder(), 61)).to_frame()
    assert list(frame.groupby("group")["power_mw"].sum()) == pytest.approx([10**0.4] * 3)
    assert set(frame["tone_step"]) == {64}


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("number", "method"), [(18, "fast"), (34, "model"), (40, "paper"), (48, "heuristic")]
)
def test_each_kind_draws_on_the_given_axes(number, method, kind):
    ax = drawn(solved(number, method), kind)
    assert all(panel.lines or panel.collections for panel in ax.child_axes or [ax])
    assert ax.get_xlabel() and ax.get_ylabel()


def test_each_group_has_a_panel_with_its_own_spectra_and_the_same_limits():
    result = solved(48)
    ax = drawn(result, "psd")
    ax.set_ylim(-90, -60)
    for panel, group in zip(ax.child_axes, [[0, 3], [1, 2]], strict=True):
        drawn_mw = [10 ** (line.get_ydata() / 10) * truth.SPACING_HZ for line in panel.lines[:-1]]
        np.testing.assert_allclose(np.nan_to_num(drawn_mw).T, result.power_mw[:, group])
        assert panel.get_ylim() == (-90, -60)


@pytest.mark.parametrize("method", ["fast", "model", "paper"])
def test_convergence_ends_at_the_gap_on_a_logarithmic_axis(method):
    result = solved(34, method)
    ax = drawn(result, "convergence")
    assert ax.get_yscale() == "log"
    assert ax.lines[-1].get_ydata().ravel()[-1] == pytest.approx(max(100 * result.gap, 1e-4))


def test_convergence_shows_what_sharing_the_time_adds_to_the_iterates():
    scenario = truth.random_scenario(1, tones=6, profile={"gap_db": 0})
    result = solve(make_problem(scenario, 18), "paper", iterations=10, time_sharing=True)
    *_, best, last = drawn(result, "convergence").lines
    assert last.get_ydata() == pytest.approx(100 * result.gap)
    assert last.get_ydata() < best.get_ydata()[-1]


def test_a_summary_has_the_same_facts_as_a_frame_and_in_a_notebook():
    result = solved(48)
    report = certify(result.problem, result)
    for own, frame in ((result, result.to_frame("summary")), (report, report.to_frame())):
        assert frame.value["Sustained rate"] == own.sustained_mbps
        assert all(
            html.escape(text) in own._repr_html_()
            for text in frame.text.drop("Notes", errors="ignore")
        )
    assert report.to_frame().value["Certified bound"] == report.bound_mbps
    assert report.to_frame().text["Wire power"].count(".") <= 2
    assert solved(40, variants=[Guarantees(1e6)]).to_frame("summary").text["Status"] == "infeasible"


def test_a_bound_that_is_only_the_solvers_is_marked_in_its_own_row():
    result = solved(34)
    claimed = replace(result, bound_source="solver")
    marks = ["claim" in own.to_frame("summary").text["Bound"] for own in (result, claimed)]
    assert marks == [False, True]


def test_the_map_has_a_bar_over_each_held_tone_and_no_other():
    result = solved(34)
    ax, mhz = drawn(result, "tones"), result.frequencies_hz / 1e6
    for place, (line, bars) in enumerate(zip([0, 3, 1, 2], ax.collections, strict=True)):
        covered = [any(bar.contains_point((f, place)) for bar in bars.get_paths()) for f in mhz]
        assert covered == list((result.active == line).any(axis=1))


def test_the_bound_is_drawn_only_where_it_bounds_the_lowest_rate():
    plain = solved(34)
    rates, bound = drawn(plain, "rates").lines
    assert np.array_equal(rates.get_ydata(), plain.rates_mbps)
    assert bound.get_ydata()[0] == plain.bound_mbps
    assert len(drawn(solved(34, variants=[Tiers({"1": 2})]), "rates").lines) == 1


def test_a_dual_from_a_sample_of_the_tones_is_traced_as_if_on_all():
    result = solve(make_problem(truth.small_binder(2), 34))
    duals_mbps = [entry["dual_mbps"] for entry in result.trace if "dual_mbps" in entry]
    assert len(duals_mbps) > 2 and duals_mbps == pytest.approx(
        [result.bound_mbps] * len(duals_mbps), rel=0.1
    )
    assert result.history == ()


def test_what_cannot_be_shown_says_why():
    with pytest.raises(InputError, match="convergence"):
        solved(40).plot("convergance")
    with pytest.raises(InputError, match="no multipliers"):
        solved(40, "heuristic").explain()
    with pytest.raises(InputError, match="infeasible"):
        solved(40, variants=[Guarantees(1e6)]).to_frame()
