import numpy as np
import pytest

from p2mp.network import load_scenario
from p2mp.network.physics.cables import Segment, transfer_function

# 100 m at 10, 106 and 424 MHz, computed with igorauad/gfast-channel.
CABLE_VALUES = {
    "B05a": [
        0.2811624084977 + 0.3921019006146j,
        -3.553902304416e-2 - 2.182065952841e-2j,
        -5.826663887709e-5 - 8.273067914749e-5j,
    ],
    "CAT5": [
        0.4184964612542 + 0.3035696458703j,
        4.008673021824e-2 - 1.077553037638e-1j,
        9.407945119040e-3 - 3.771451519655e-3j,
    ],
    "T05u": [
        -0.4036038427725 + 0.368724328248j,
        2.222535012942e-2 - 1.180768697188e-1j,
        5.210230549344e-3 - 6.851691260124e-3j,
    ],
    "T05b": [
        0.569498290536 - 0.07405310542225j,
        -1.439350477078e-1 + 8.931695421366e-2j,
        8.138425197986e-3 + 2.809189614438e-2j,
    ],
    "T05h": [
        0.4147270827291 + 0.1505789098554j,
        -3.188269212209e-2 - 3.492384890916e-2j,
        -5.89825010378e-4 - 5.901236811949e-4j,
    ],
}


@pytest.mark.parametrize("cable", CABLE_VALUES)
def test_cable_check_values(cable):
    gain = transfer_function([Segment(cable, 100)], np.array([10e6, 106e6, 424e6]))
    np.testing.assert_allclose(gain, CABLE_VALUES[cable], rtol=1e-9)


def test_segments_and_bridged_tap():
    segments = [Segment("T05u", 50), Segment("T05h", 5, tap=True), Segment("T05h", 10)]
    gain = transfer_function(segments, np.array([10e6, 30e6, 106e6, 212e6]))
    loss_db = -20 * np.log10(np.abs(gain))
    np.testing.assert_allclose(loss_db, [26.2986, 19.8265, 12.9393, 20.1460], atol=5e-5)

    line = {"segments": [segment._asdict() for segment in segments]}
    scenario = load_scenario({"groups": 1, "binder": {"line": [line]}})
    assert scenario.lengths_m.tolist() == [60]
    np.testing.assert_allclose(
        scenario.upstream[:, 0, 0], transfer_function(segments, scenario.frequencies_hz)
    )


def test_a_very_long_line_does_not_overflow():
    assert np.abs(transfer_function([Segment("B05a", 20_000)], np.array([424e6]))) < 1e-300
