"""A saved case is reused only if the same code and libraries would compute it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from p2mp import studies
from p2mp.network import InputError
from p2mp.studies import baseline, sweep
from p2mp.studies.sweeps import runners

THINNED = {"overrides": {"profile.tone_step": 256}, "problems": [61], "methods": ["heuristic"]}
STUDIES = {
    "sweep": lambda out, **more: sweep("fttb-12", out, seeds=[1, 2], **THINNED, **more),
    "baseline": lambda out, **more: baseline(
        out, ["fttb-12"], problems=[40, 61], methods=["fast"], tighten_s=0, **more
    ),
}


def restamp(folder, changes):
    for path in folder.glob("cases/*.json"):
        saved = json.loads(path.read_text()) | {"sustained_mbps": 1.0}
        stamp = saved.pop("provenance")
        path.write_text(json.dumps(saved | ({"provenance": stamp | changes} if changes else {})))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "study, changes, reason",
    [
        ("sweep", None, "an unknown version of p2mp"),
        ("sweep", {"numpy": "1.0"}, "numpy 1.0 in place of 2."),
        ("baseline", {"p2mp's source": "abc"}, "p2mp's source abc in place of"),
    ],
)
def test_rows_of_other_code_run_again(study, changes, reason, tmp_path, caplog):
    first = STUDIES[study](tmp_path, jobs=1)
    restamp(tmp_path, changes)
    again = STUDIES[study](tmp_path, jobs=1)
    assert again.resumed == 0
    assert [r["sustained_mbps"] for r in again.rows] == [r["sustained_mbps"] for r in first.rows]
    assert f"Running 2 of the saved cases again: they were computed with {reason}" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_an_interrupted_run_keeps_what_it_has_not_replaced(study, tmp_path):
    def interrupt(stage, _):
        if stage.startswith("1 of"):
            raise KeyboardInterrupt

    STUDIES[study](tmp_path, jobs=1)
    restamp(tmp_path, None)
    before = contents(tmp_path)
    done = STUDIES[study](tmp_path, jobs=1, progress=interrupt)
    (changed,) = [path for path, data in contents(tmp_path).items() if data != before[path]]
    assert done.interrupted and not done.written and changed.parent.name == "cases"
    done = STUDIES[study](tmp_path, jobs=1)
    assert done.written and (done.resumed, len(done.rows)) == (1, 2)


def test_the_source_itself_counts_wherever_it_lies(tmp_path):
    for name in ("network", "formulations", "solvers", "validation", "studies"):
        source = Path(studies.__file__).parents[1] / name
        shutil.copytree(source, tmp_path / "p2mp" / name, ignore=shutil.ignore_patterns("__pyc*"))
    script = (
        "import json, sys; from p2mp.studies.sweeps.provenance import provenance\n"
        "before = provenance()\n"
        "with open(sys.argv[1], 'a') as file: file.write('# changed')\n"
        "print(json.dumps([before, provenance()]))"
    )

    def around_an_edit(name):
        command = [sys.executable, "-c", script, tmp_path / "p2mp" / name]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return json.loads(subprocess.check_output(command, env=environment, cwd=tmp_path))

    same, mixed = around_an_edit("network/built_in/fttb-12.toml")
    edited, mixed_again = around_an_edit("solvers/engine/newton.py")
    assert same == runners.AT_IMPORT
    assert len({own["p2mp's source"] for own in (same, mixed, edited, mixed_again)}) == 4


@pytest.mark.parametrize("joins_later", [False, True])
def test_a_worker_with_another_p2mp_is_refused_by_name(joins_later, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    STUDIES["sweep"](tmp_path, jobs=1)
    restamp(tmp_path, None)
    before, checks = contents(tmp_path), [lambda _: None] * joins_later
    monkeypatch.setattr(runners, "AT_IMPORT", runners.AT_IMPORT | {"p2mp-dsl": "99"})
    check = runners._check_workers
    monkeypatch.setattr(runners, "_check_workers", lambda c: (checks or [check]).pop()(c))
    local = {"processes": False, "dashboard_address": None, "protocol": "tcp", "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        refusal = f"worker {cluster.workers[0].address} has p2mp-dsl .* in place of 99"
        with pytest.raises(InputError, match=refusal):
            STUDIES["sweep"](tmp_path, scheduler=cluster.scheduler_address)
    assert contents(tmp_path) == before


def test_a_row_that_a_time_limit_stopped_runs_again(tmp_path, caplog):
    STUDIES["sweep"](tmp_path, jobs=1)
    path = next((tmp_path / "cases").glob("*.json"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"status": "time-limit"}))
    assert STUDIES["sweep"](tmp_path, jobs=1).resumed == 1
    assert "Running 1 of the saved cases again: a time limit stopped them" in caplog.text
