import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from samples import (
    F_HZ,
    TONES,
    WRITERS,
    H,
    assert_is_the_sample,
    load,
    notes,
    save_hdf5,
    save_octave_hdf5,
    save_v73,
)

from p2mp.network import ChannelWarning, InputError

LAST = H.transpose(1, 2, 0)
CONTENTS = {
    "plain": {"H": H, "f": F_HZ},
    "tone last, kHz, column": {"H": LAST, "f": F_HZ[:, None] / 1e3},
    "other names, single, MHz": {"Hus": H.astype("c8"), "freq": F_HZ.astype("f4") / 1e6, "N": 3},
    "struct, tone indices": {"s/chan": LAST, "s/tones": TONES[None]},
    "parts apart": {"H_real": LAST.real, "H_imag": LAST.imag, "f": F_HZ},
    "falling frequencies": {"H": H[::-1], "f": F_HZ[::-1]},
}


@pytest.mark.parametrize("contents", CONTENTS)
@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_and_layout_gives_one_channel(writer, contents):
    name, write = WRITERS[writer]
    write(name, CONTENTS[contents])
    scenario = load(upstream=name)
    assert_is_the_sample(scenario)
    inferred = contents not in ("plain", "falling frequencies")
    assert bool(scenario.notes) == inferred


def test_hdf5_without_labels_needs_the_order_of_its_axes():
    save_hdf5("c.h5", {"H": LAST.T, "f": F_HZ}, labelled=False)  # as MATLAB's h5write stores it
    with pytest.raises(InputError, match=r'channel\.axes to "tone,rx,tx" if .* "tone,tx,rx" if'):
        load(upstream="c.h5")
    assert_is_the_sample(load(upstream="c.h5", axes="tone,tx,rx"))
    save_hdf5("c.h5", {"H": H * np.eye(3), "f": F_HZ}, labelled=False)  # either order gives this
    np.testing.assert_array_equal(load(upstream="c.h5").upstream, H * np.eye(3))


def test_keys_that_follow_the_inside_of_an_octave_file_still_hold():
    save_octave_hdf5("c.h5", {"H": LAST, "f": F_HZ})
    keys = {"upstream_variable": "H/value", "frequency_variable": "f.value", "axes": "tone,tx,rx"}
    assert_is_the_sample(load(upstream="c.h5", **keys))


@pytest.mark.parametrize(
    "real, imaginary",
    [("Hr", "Hi"), ("re_H", "im_H"), ("ReH", "ImH"), ("s/real", "s/imag"), ("H_re_us", "H_im_us")],
)
def test_real_and_imaginary_parts_are_joined(real, imaginary):
    save_hdf5("c.h5", {real: H.real, imaginary: H.imag, "f": F_HZ})
    assert_is_the_sample(load(upstream="c.h5"))


def test_a_part_is_not_taken_for_the_whole_in_silence():
    np.savez("c.npz", H_mag=np.abs(H), H_phase=np.angle(H), f=F_HZ)
    with pytest.raises(InputError, match="magnitude and phase, save H as one complex array"):
        load(upstream="c.npz")
    with pytest.raises(InputError, match="H_phase could be part of the channel"):
        load(upstream="c.npz", upstream_variable="H_mag", gain_unit="voltage")


def test_npy_and_keys_that_say_it_outright():
    np.save("H.npy", H.transpose(2, 0, 1))
    np.save("f.npy", F_HZ / 1e9)
    assert_is_the_sample(load(upstream="H.npy", axes="tx, tone, rx", first_tone=1200))
    assert_is_the_sample(load(upstream="H.npy", axes="tx,tone,rx", frequency_file="f.npy"))
    np.savez("d.npz", H=H.conj(), f=F_HZ)
    assert_is_the_sample(load(downstream="d.npz", downstream_conjugate_transposed=True))


@pytest.mark.parametrize(
    "arrays, words, key",
    [
        ({"dry": H, "wet": H / 2, "f": F_HZ}, "dry or wet", {"upstream_variable": "dry"}),
        ({"Hds": H, "f": F_HZ}, "not the upstream channel", {"upstream_variable": "Hds"}),
        ({"H": H, "f": F_HZ, "direction": "us"}, "states a direction", {"upstream_variable": "H"}),
        ({"H": H, "tones": TONES, "spacing": 4312.5}, "spacing of", {"tone_spacing_hz": 51_750}),
        ({"H": H, "omega": F_HZ}, "only its length", {"frequency_variable": "omega"}),
        ({"H": H, "a": F_HZ, "b": TONES}, "a or b", {"frequency_variable": "a"}),
        ({"H": H, "f": 100 + np.arange(7)}, "'MHz' or 'tone'", {"frequency_unit": "tone"}),
        ({"H": LAST[..., :3], "f": F_HZ[:3]}, "alike", {"axes": "rx,tx,tone"}),
        ({"H": H}, "no row or column", {"first_tone": 1200}),
    ],
)
def test_an_ambiguous_file_names_the_candidates_and_the_key(arrays, words, key):
    np.savez("c.npz", **arrays)
    with pytest.raises(InputError, match=words) as refusal:
        load(upstream="c.npz")
    assert f"channel.{next(iter(key))}" in str(refusal.value)
    np.testing.assert_array_equal(load(upstream="c.npz", **key).upstream[:3], H[:3])


def test_one_line_and_one_tone_keep_their_axes():
    save_v73("line.mat", {"H": H[:, 0, 0], "f": F_HZ})
    np.testing.assert_array_equal(load(1, upstream="line.mat").upstream, H[:, :1, :1])
    save_v73("tone.mat", {"H": H[0], "f": F_HZ[0]})
    np.testing.assert_array_equal(load(upstream="tone.mat").upstream, H[:1])


@pytest.mark.parametrize(
    "channel, words, doubt",
    [
        (200 * H, "which no cable can", "gain"),
        (1.2 * H / np.abs(H).max(), "which no cable can", "gain"),
        (np.roll(H, 1, axis=2), "crosstalk is stronger", "crosstalk"),
    ],
)
def test_an_implausible_file_stops_until_it_is_accepted(channel, words, doubt):
    np.savez("c.npz", H=channel, f=F_HZ)
    with pytest.raises(InputError, match=rf'{words}.*add "{doubt}" to channel\.accept'):
        load(upstream="c.npz")
    accepted = load(upstream="c.npz", accept=doubt)
    np.testing.assert_array_equal(accepted.upstream, channel)
    assert words in notes(accepted)
    with pytest.warns(ChannelWarning, match=words):
        load(upstream={"H": channel, "f": F_HZ})


def test_an_empty_path_gets_a_warning(p2mp):
    np.savez("c.npz", H=H * [1, 0, 1], f=F_HZ)
    (warning,) = json.loads(p2mp("inspect", "c.npz", "--json").stdout)["warnings"]
    assert "path of line 2 is empty" in warning


@pytest.mark.parametrize(
    "name, values, unit",
    [
        ("power_gain", np.abs(H) ** 2, "power"),
        ("G", np.abs(H) ** 2, "power"),
        ("Hsq", np.abs(H) ** 2 + 0j, "power"),
        ("H2", np.abs(H) ** 2, "power"),
        ("H_abs", np.abs(H), "voltage"),
        ("HdB", 20 * np.log10(np.abs(H)), "dB"),
        ("H", 20 * np.log10(np.abs(H)), "dB"),
    ],
)
def test_real_values_that_may_be_no_voltage_gains_need_their_unit(name, values, unit):
    scipy.io.savemat("c.mat", {name: values, "f": F_HZ})
    with pytest.raises(InputError, match=r"channel\.gain_unit"):
        load(upstream="c.mat")
    scenario = load(upstream="c.mat", gain_unit=unit)
    np.testing.assert_allclose(scenario.upstream, np.abs(H))
    assert "vectoring sees no phases" in notes(scenario)


def test_0_db_of_crosstalk_is_none():
    np.savez("c.npz", H=20 * np.log10(np.abs(H)) * np.eye(3), f=F_HZ)
    np.testing.assert_allclose(load(upstream="c.npz", gain_unit="dB").upstream, abs(H) * np.eye(3))


def test_a_complex_channel_is_a_voltage_gain_whatever_its_name():
    np.savez("c.npz", G=H, f=F_HZ)
    assert_is_the_sample(load(upstream="c.npz"))
    with pytest.raises(InputError, match="has complex values"):
        load(upstream="c.npz", gain_unit="power")


def test_a_cell_array_is_refused_by_name():
    cells = np.empty((1, len(H)), object)
    cells[0, :] = list(H)
    scipy.io.savemat("c.mat", {"H": cells, "f": F_HZ})
    for keys in ({}, {"upstream_variable": "H"}):
        with pytest.raises(InputError, match=r"H is a cell array.*cat\(3, H\{:\}\)"):
            load(upstream="c.mat", **keys)


def test_the_labels_of_hdf5_give_the_axes():
    save_hdf5("c.h5", {"H": H.transpose(0, 2, 1), "f": F_HZ})
    with h5py.File("c.h5", "a") as file:
        for axis, label in zip(file["H"].dims, ("frequency", "Tx", "Rx"), strict=True):
            axis.label = label
    assert_is_the_sample(load(upstream="c.h5"))
    assert_is_the_sample(load(upstream="c.h5", axes="tone,tx,rx"))


def test_a_name_that_was_saved_twice():
    scipy.io.savemat("c.mat", {"H": H, "f": F_HZ})
    Path("c.mat").write_bytes((saved := Path("c.mat").read_bytes()) + saved[128:])
    with pytest.raises(InputError, match="save -append"):
        load(upstream="c.mat")
