import time

import nbformat
import pytest
from nbclient import NotebookClient

from p2mp.network import InputError
from p2mp.network.display import progress

CELL = """
import time
from p2mp.formulations import UpstreamDirect
from p2mp.network import load_scenario
from p2mp.network.display import progress
from p2mp.solvers import solve

progress.NOTEBOOK_SECONDS = (0, 0.01)
with progress.shown(None) as report:
    report("<b>stage</b>", 0.25)
    time.sleep(0.5)
"""
LOGGED = """
keys = {"groups": 1, "binder": {"lengths_m": [30, 70, 110]}, "profile": {"tone_step": 200}}
problem = UpstreamDirect(load_scenario(keys))
result = solve(problem, "model", whole=True, warm_start=False, log=True)
"""


def test_a_pipe_gets_lines_while_the_work_says_nothing(monkeypatch, capfd):
    monkeypatch.setattr(progress, "PIPE_SECONDS", (0, 0.01))
    said = ""
    with progress.shown(True) as report:
        report("stage\x1b", 0.25)
        while said.count("25%: stage\\x1b\n") < 2:
            time.sleep(0.01)
            out, err = capfd.readouterr()
            said += err
            assert not out


def test_a_script_shows_nothing_unless_it_asks():
    with progress.shown(None) as report:
        assert report is None
    with pytest.raises(InputError, match="progress"), progress.shown("yes"):
        pass


@pytest.mark.slow
def test_a_notebook_gets_a_bar_that_is_cleared_and_the_solvers_log():
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, (CELL, LOGGED))])
    client, drawn = NotebookClient(notebook), []
    process = client.process_message

    def watch(message, *others):
        drawn.append(message["content"].get("data", {}).get("text/html", ""))
        return process(message, *others)

    client.process_message = watch
    waiting, logging = client.execute().cells
    assert any('value="0.250"' in html and "&lt;b&gt;stage" in html for html in drawn)
    assert [output.data for output in waiting.outputs] == [{"text/plain": ""}]
    assert {output.name for output in logging.outputs} == {"stderr"}
    assert "Solving report" in "".join(output.text for output in logging.outputs)
