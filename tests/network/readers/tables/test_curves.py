import warnings

import numpy as np
import pytest
from samples import notes, table

from p2mp.network import ChannelWarning


def read(hlog, noise):
    pairs = enumerate(zip(hlog, noise, strict=True))
    rows = "".join(f"{(100 + k) * 51_750},{h},{n}\n" for k, (h, n) in pairs)
    return table("hlog", "freq_hz,hlog,qln\n" + rows)


def noise_dbm_hz(scenario):
    return (10 * np.log10(scenario.upstream_noise_mw[:, 0] / 51_750)).round(6).tolist()


@pytest.mark.parametrize("code", [-96, -96.2, -96.3, -96.3125])
def test_codes_of_hlog_are_holes(code):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scenario = read([-10, code, -12], [-120, -160, -120])
    assert (scenario.frequencies_hz / 51_750).tolist() == [100, 102]
    assert "read as not measured" in notes(scenario)


def test_a_long_line_may_pass_through_96_db():
    assert read([-95, -96, -97], [-120] * 3).shape[0] == 3


@pytest.mark.parametrize("code", [-150.5, 0])
def test_codes_of_noise_are_filled_in(code):
    assert noise_dbm_hz(read([-10] * 3, [-120, code, -122])) == [-120, -121, -122]


@pytest.mark.parametrize(
    "noise, expected, words",
    [
        ([-120, -160, -122], [-120, -121, -122], "filled in"),
        ([-120, -162.5, -122], [-120, -121, -122], "-162.5"),
        ([-158, -160, -159], [-158, -160, -159], "read as measured"),
        ([-160] * 3, [-160] * 3, "read as measured"),
    ],
)
def test_a_noise_that_may_be_true_gets_a_warning(noise, expected, words):
    with pytest.warns(ChannelWarning, match=words):
        assert noise_dbm_hz(read([-10] * 3, noise)) == expected


def test_no_loss_at_all_gets_a_warning():
    with pytest.warns(ChannelWarning, match="exactly 0 dB"):
        read([-10, 0, -12], [-120] * 3)
