import json

import numpy as np
import truth
from cases import precoders

from p2mp.formulations import DownstreamPower
from p2mp.solvers import solve
from p2mp.validation import certify


def test_the_audit_finds_true_wire_power_and_psd_above_the_mask():
    scenario = truth.random_scenario(
        0, 2, [[1], [2]], 4, crosstalk=1, profile={"aggregate_power_dbm": np.inf}
    )
    problem = DownstreamPower(scenario)
    result = solve(problem)
    wires_mw = np.zeros((4, 2))
    for tone, pattern in enumerate(result.active):
        lines = pattern[pattern >= 0]
        q = np.linalg.qr(scenario.downstream[tone][lines].conj().T)[0]
        wires_mw[tone] = np.abs(q) ** 2 @ result.power_mw[tone, lines]
    report = certify(problem, result)
    np.testing.assert_allclose(report.wire_power_mw, wires_mw.sum(axis=0))
    above = (wires_mw > scenario.limit_mask_mw[:, None]).sum(axis=0)
    assert above.any() and report.tones_above_limit_mask.tolist() == above.tolist()


@precoders
def test_verify_rejects_an_overspent_budget(p2mp, tmp_path, vectoring):
    arguments = ["--set", "profile.tone_step=64", "-p", "48", "--vectoring", vectoring]
    assert "Wire power" in p2mp("solve", *arguments, "--out", "r.json").stdout
    assert p2mp("verify", "r.json").returncode == 0
    document = json.loads((tmp_path / "r.json").read_text())
    document["power_mw"][0] = [1.01 * power for power in document["power_mw"][0]]
    (tmp_path / "r.json").write_text(json.dumps(document))
    done = p2mp("verify", "r.json")
    assert done.returncode == 1 and "of its budget" in done.stdout
