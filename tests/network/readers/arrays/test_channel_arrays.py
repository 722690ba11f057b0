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
    assert bool(scenario.notes) == (inferred or writer == "hdf5")


def test_plain_hdf5_says_which_two_orders_its_axes_can_have():
    save_hdf5("c.h5", {"H": LAST.T, "f": F_HZ})  # as MATLAB's h5write stores H(rx, tx, tone)
    assert 'set channel.axes = "tone,tx,rx"' in notes(load(upstream="c.h5"))
    assert_is_the_sample(load(upstream="c.h5", axes="tone,tx,rx"))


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
    with pytest.warns(ChannelWarning, match="H_mag is real, and H_phase beside it is unused"):
        load(upstream="c.npz", upstream_variable="H_mag")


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
        ({"Hus": H, "Hds": 2 * H, "f": F_HZ}, "Hus or Hds", {"upstream_variable": "Hus"}),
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
    "channel, words",
    [
        (20 * np.log10(np.abs(H)), "look like dB"),
        (200 * H, "which no cable can"),
        (np.roll(H, 1, axis=2), "crosstalk is stronger"),
        (H * [1, 0, 1], "path of line 2 is empty"),
    ],
)
def test_the_implausible_gets_a_warning(p2mp, channel, words):
    np.savez("c.npz", H=channel, f=F_HZ)
    assert words in json.loads(p2mp("inspect", "c.npz", "--json").stdout)["warnings"][0]
    with pytest.warns(ChannelWarning, match=words):
        load(upstream="c.npz")


@pytest.mark.parametrize(
    "arrays, words, key",
    [
        ({"Hds": H, "f": F_HZ}, "name says otherwise", {"upstream_variable": "Hds"}),
        ({"H": H, "omega": F_HZ}, "only for its length", {"frequency_variable": "omega"}),
    ],
)
def test_a_name_that_speaks_against_the_reading_gets_a_warning(recwarn, arrays, words, key):
    np.savez("c.npz", **arrays)
    assert_is_the_sample(load(upstream="c.npz", **key))
    assert not recwarn
    with pytest.warns(ChannelWarning, match=words):
        load(upstream="c.npz")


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
