import json

import numpy as np
import pytest


@pytest.mark.parametrize(
    "edit, reason",
    [
        (lambda d: d["time_shares"].__setitem__(0, d["time_shares"][0] + 0.01), "not 1"),
        (lambda d: d["decoding_orders"][0].__setitem__(0, d["decoding_orders"][0][1]), "once"),
        (lambda d: d["power_mw"].__setitem__(0, [2 * s for s in d["power_mw"][0]]), "the mask"),
        (lambda d: d["certificate"].update(point_mw=np.zeros((8, 12)).tolist()), "prove only"),
    ],
)
def test_verify_rejects_a_tampered_result(p2mp, tmp_path, edit, reason):
    small = ["--set", "profile.tone_step=256", "--set", "profile.gap_db=0"]
    assert "Not FDMA" in p2mp("solve", *small, "-p", "18", "--out", "r.json").stdout
    assert p2mp("verify", "r.json").returncode == 0
    document = json.loads((tmp_path / "r.json").read_text())
    edit(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    done = p2mp("verify", "r.json")
    assert done.returncode == 1 and reason in " ".join(done.stdout.split())
