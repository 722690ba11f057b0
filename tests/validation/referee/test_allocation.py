import json

import numpy as np
import pytest
import truth
from cases import precoders

import p2mp.formulations as f
from p2mp.formulations import DownstreamPower
from p2mp.solvers import solve
from p2mp.validation import certify


@pytest.mark.parametrize(
    "number, variant, check",
    [
        (34, f.LinesOff(["2"]), "lines_off"),
        (34, f.Guarantees({"2": 900}), "guaranteed_rates"),
        (34, f.Bands(3), "whole_bands"),
        (40, f.CpePowerLimit(-9), "CpePowerLimit"),
        (48, f.MaxRuns(1), "MaxRuns"),
    ],
)
def test_validation_catches_a_broken_variant(number, variant, check):
    scenario = truth.small_binder()
    round_robin = np.array([[group[k % 4] for group in scenario.groups] for k in range(32)])
    report = certify(f.make_problem(scenario, number, variants=[variant]), round_robin)
    assert [failure.name for failure in report.failures] == [check]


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
