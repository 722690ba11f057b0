import numpy as np
import pytest
import truth

import p2mp.formulations as f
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
