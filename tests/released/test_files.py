import json
import shutil
from pathlib import Path

import pytest

from p2mp.formulations import ChangedScenarioError, load_result, make_problem
from p2mp.network import ChannelWarning, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify, verify

HERE = Path(__file__).parent
# What the release itself recomputed from each file.
REPORTS = json.loads((HERE / "reports.json").read_text())
FILES = sorted(path.relative_to(HERE).as_posix() for path in HERE.glob("format-*/*.json"))


def only_keys_of(stored, again):
    """A later format may add keys, at any depth."""
    if isinstance(stored, dict):
        return {key: only_keys_of(own, again[key]) for key, own in stored.items()}
    if isinstance(stored, list):
        return [only_keys_of(*pair) for pair in zip(stored, again, strict=True)]
    return again


@pytest.mark.parametrize("name", FILES)
def test_result_files_of_every_format_still_verify_with_the_same_figures(name):
    report = verify(HERE / name)
    assert report.passed
    assert {key: getattr(report, key) for key in REPORTS[name]} == pytest.approx(REPORTS[name])


@pytest.mark.parametrize("name", [name for name in FILES if not name.startswith("format-1")])
def test_a_file_opens_whole(name):
    stored = json.loads((HERE / name).read_text())
    again = load_result(HERE / name).to_dict()
    # The hash is of the channel as this machine computes it, and may differ in its last bits.
    del stored["channel_hash"], stored["format"]
    for other in stored.get("other_channels", []) + again["other_channels"]:
        del other["channel_hash"]
    assert only_keys_of(stored, again) == stored


@pytest.mark.parametrize("name", [name for name in FILES if "/proof-" in name])
def test_each_kind_of_proof_is_really_checked(name, tmp_path):
    """With other multipliers, none of these files proves what it claims."""

    def tilted(count):
        return [1.0] + [0.1 / count] * (count - 1)

    def spoilt(node):
        if not isinstance(node, dict):
            return node
        node = {key: spoilt(value) for key, value in node.items()}
        if "weights" in node:
            node["weights"] = tilted(len(node["weights"]))
        if rows := node.get("row_multipliers"):
            node["row_multipliers"] = dict(zip(rows, tilted(len(rows)), strict=True))
        return node

    stored = json.loads((HERE / name).read_text())
    stored["certificate"] = spoilt(stored["certificate"])
    if stored["certificate"]["prices_bits_per_mw"]:
        stored["certificate"]["prices_bits_per_mw"][0] = 1e-9
    (tmp_path / "r.json").write_text(json.dumps(stored))
    report = verify(tmp_path / "r.json")
    if stored["bound_source"] == "solver":  # the file claims no more than the solver said
        assert report.objective_bound > 1.01 * REPORTS[name]["objective_bound"]
    else:
        assert not report.passed


@pytest.mark.parametrize("name", sorted(path.stem for path in HERE.glob("misread/*.json")))
def test_the_result_of_a_misread_channel_opens_whole_and_never_passes(name, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("misread"), tmp_path / "copy")
    path = folder / f"{name}.json"
    stored = json.loads(path.read_text())
    with pytest.warns(ChannelWarning, match="read this result's channel file in another way"):
        result = load_result(path)
    result.save(folder / "again.json")
    again = load_result(folder / "again.json").to_dict()
    for key in ("lines", "frequencies_hz", "active", "rates_mbps", "channel_hash"):
        assert again[key] == stored[key]
    assert stored["certificate"].items() <= again["certificate"].items()
    assert len(result.to_frame()) == len(stored["lines"]) and not verify(path).passed
    for use in (solve, lambda problem: certify(problem, result)):
        with pytest.raises(ChangedScenarioError, match="Solve the scenario again"):
            use(result.problem)


def test_a_result_that_was_read_rightly_passes_once_the_key_says_so(tmp_path):
    path = HERE / "misread" / "axes.json"
    document = json.loads(path.read_text())["scenario"]
    keys = {"channel.upstream": str(path.with_suffix(".h5"))}
    assert verify(path, load_scenario(document, keys | {"channel.axes": "tone,rx,tx"})).passed
    assert not verify(path, load_scenario(document, keys | {"channel.axes": "tone,tx,rx"})).passed


def test_a_changed_file_is_not_taken_for_a_misreading(tmp_path):
    table = tmp_path / "t.csv"
    table.write_text("freq_hz,hlog\n5175000,-10\n5226750,-96\n")
    solve(make_problem(load_scenario({"groups": 1, "channel": {"hlog": table}}), 61)).save(
        tmp_path / "r.json"
    )
    table.write_text(table.read_text().replace("-10", "-11"))
    with pytest.raises(ChangedScenarioError, match="has changed"):
        load_result(tmp_path / "r.json")
