import warnings

import numpy as np
import pytest
from samples import notes, table

from p2mp.network import ChannelWarning, InputError


def read(hlog, noise, **keys):
    pairs = enumerate(zip(hlog, noise, strict=True))
    rows = "".join(f"{(100 + k) * 51_750},{h},{n}\n" for k, (h, n) in pairs)
    return table("hlog", "freq_hz,hlog,qln\n" + rows, **keys)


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


@pytest.mark.parametrize("floor", [-160, -162.5])
def test_a_floor_far_below_the_other_noise_is_filled_in(floor):
    noise = [-120, floor, -122]
    with pytest.warns(ChannelWarning, match=f"{floor} dBm/Hz for not measured"):
        assert noise_dbm_hz(read([-10] * 3, noise)) == [-120, -121, -122]
    assert noise_dbm_hz(read([-10] * 3, noise, accept="noise-floor")) == noise


@pytest.mark.parametrize("noise", [[-158, -160, -159], [-160] * 3])
def test_a_floor_that_may_be_true_stops_until_it_is_accepted(noise):
    with pytest.raises(InputError, match="noise-floor"):
        read([-10] * 3, noise)
    assert noise_dbm_hz(read([-10] * 3, noise, accept="noise-floor")) == noise


@pytest.mark.parametrize(
    "hlog, kept",
    [
        ([-10, -11, 0, 0], [0, 1]),
        ([-10, 0, -12], [0, 2]),
        ([0, 0, -25, -25.1, -25.2], [2, 3, 4]),
        ([-1.5, -1.6, -1.7, 0, 0], [0, 1, 2]),
        ([-10, -11, 6, 6], [0, 1]),
        ([0, -10, -20, -30], [0, 1, 2, 3]),
        ([0, 0, -0.1, 0, -0.2], [0, 1, 2, 3, 4]),
    ],
)
def test_fillers_are_holes_and_a_true_0_db_is_not(hlog, kept):
    scenario = read(hlog, [-120] * len(hlog))
    assert (scenario.frequencies_hz / 51_750 - 100).tolist() == kept
    np.testing.assert_allclose(scenario.upstream[:, 0, 0], 10 ** (np.array(hlog)[kept] / 20))


@pytest.mark.parametrize("hlog", [[0, 0], [20, 21], [0.5, 0.01], [0.7, -0.3]])
def test_a_line_without_loss_stops_until_it_is_accepted(hlog):
    with pytest.raises(InputError, match="no loss in dB"):
        read(hlog, [-120] * 2)
    assert read(hlog, [-120] * 2, accept="gain").shape[0] == 2


@pytest.mark.parametrize("cell", ["", "0", "-150.5"])
def test_a_column_without_noise_does_not_flatter_the_line(cell):
    with pytest.raises(InputError, match="gives noise, but none for line '1'"):
        read([-10] * 2, [cell] * 2)
    assert noise_dbm_hz(read([-10] * 2, [cell] * 2, accept="missing-noise")) == [-145] * 2


def test_noise_that_ends_early_takes_no_tones_away_unasked():
    with pytest.raises(InputError, match="4 of a line's values of Hlog lie beyond"):
        read([-10] * 6, [-120, -120, "", "", "", ""])


def test_the_uneven_frequencies_of_a_data_sheet_leave_no_holes():
    rows = "".join(f"{mhz},{-mhz / 5}\n" for mhz in (1, 4, 8, 10, 16, 20, 25, 31.25, 62.5, 106))
    scenario = table("hlog", "FreqMHz,hlog\n" + rows)
    assert scenario.shape[0] == 2005
    np.testing.assert_allclose(scenario.upstream[:, 0, 0], 10 ** (-scenario.frequencies_hz / 1e8))
