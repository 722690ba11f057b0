import json
import shutil
from pathlib import Path

import pytest

from p2mp.formulations import ChangedScenarioError, load_result, make_problem
from p2mp.network import ChannelWarning, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify, verify


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("format-*/*.json")), ids=lambda p: p.name
)
def test_result_files_of_every_format_still_verify(path):
    assert verify(path).passed


@pytest.mark.parametrize("name", ["codes", "columns", "one-path"])
def test_the_result_of_a_misread_channel_opens_whole_and_never_passes(name, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("misread"), tmp_path / "copy")
    path = folder / f"{name}.json"
    stored = json.loads(path.read_text())
    with pytest.warns(ChannelWarning, match="read this result's channel file in another way"):
        result = load_result(path)
    result.save(folder / "again.json")
    again = load_result(folder / "again.json").to_dict()
    for key in ("lines", "frequencies_hz", "active", "rates_mbps", "certificate", "channel_hash"):
        assert again[key] == stored[key]
    assert len(result.to_frame()) == len(stored["lines"]) and not verify(path).passed
    for use in (solve, lambda problem: certify(problem, result)):
        with pytest.raises(ChangedScenarioError, match="Solve the scenario again"):
            use(result.problem)


def test_a_changed_file_is_not_taken_for_a_misreading(tmp_path):
    table = tmp_path / "t.csv"
    table.write_text("freq_hz,hlog\n5175000,-10\n5226750,-96\n")
    solve(make_problem(load_scenario({"groups": 1, "channel": {"hlog": table}}), 61)).save(
        tmp_path / "r.json"
    )
    table.write_text(table.read_text().replace("-10", "-11"))
    with pytest.raises(ChangedScenarioError, match="has changed"):
        load_result(tmp_path / "r.json")
