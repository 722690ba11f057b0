import numpy as np
import pytest
from samples import F_HZ, H

from p2mp.network.readers.reading import Reading
from p2mp.studies.algorithms import Method
from p2mp.studies.sweeps import runners
from p2mp.studies.sweeps.cases import Case, bundled
from p2mp.studies.sweeps.tasks import run_task

distributed = pytest.importorskip("distributed")


def test_a_channel_file_goes_to_the_cluster_once(tmp_path, monkeypatch):
    np.savez(tmp_path / "c.npz", H=H, f=F_HZ, ballast=np.zeros(2**17))
    known, labels, tasks = {}, {"problem": 61, "vectoring": None, "method": "heuristic"}, []
    for gap_db in range(8):
        document = {"groups": 2, "profile": {"gap_db": gap_db}, "channel": {"upstream": "c.npz"}}
        tasks.append(
            Case(bundled(document, Reading(tmp_path), known), Method("heuristic"), labels, {}, 1)
        )
    sent, submit = [], distributed.Client.submit

    def counted(client, function, first, *rest, **options):
        sent.append(len(first))
        return submit(client, function, first, *rest, **options)

    monkeypatch.setattr(distributed.Client, "submit", counted)
    options = {
        "processes": False,
        "dashboard_address": None,
        "protocol": "tcp",
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        answers = dict(runners.on_dask(tasks, cluster.scheduler_address))
    assert 1 < sum(sent) / (tmp_path / "c.npz").stat().st_size < 1.1
    for key, values in map(run_task, tasks):
        assert answers[key]["sustained_mbps"] == values["sustained_mbps"] > 0
