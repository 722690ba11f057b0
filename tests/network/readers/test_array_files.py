import pickle
import zipfile

import h5py
import numpy as np
import pytest
from samples import (
    F_HZ,
    load,
)
from scipy.io import savemat

from p2mp.network import InputError, load_scenario


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.savez("c.npz", H=np.full((7, 3, 3), Trap()), f=F_HZ)
    np.save("c.npy", np.full((7, 3, 3), Trap()))
    for name in ("c.s6p", "c.mat"):
        (tmp_path / name).write_bytes(pickle.dumps(Trap()))
    for keys in (
        {"upstream": "c.npz"},
        {"upstream": "c.npy"},
        {"upstream": "c.mat"},
        {"touchstone": "c.s6p"},
    ):
        with pytest.raises(InputError):
            load(**keys)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    "shape, words",
    [
        ((9, 257, 257), "limit is 256"),
        ((16_385, 2, 2), "limit is 16,384"),
        ((16_000, 200, 200), "2 GiB"),
    ],
)
def test_limits_are_refused_from_the_header(shape, words):
    with zipfile.ZipFile("c.npz", "w") as archive, archive.open("H.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c16", "fortran_order": False, "shape": shape}
        )
    with h5py.File("c.h5", "w") as file:
        file.create_dataset("H", shape, "c16", chunks=True)
    for name in ("c.npz", "c.h5"):
        with pytest.raises(InputError, match=words):
            load(upstream=name)


def test_other_limits(tmp_path):
    savemat("c.mat", {"H": np.zeros((2, 2, 16_385)), "f": [1]}, do_compression=True)
    (tmp_path / "c.s2000p").write_text("")
    (tmp_path / "s.toml").write_text("#" * (10**6 + 1))
    for source in (
        {"groups": 1, "channel": {"upstream": "c.mat"}},
        {"groups": 1, "channel": {"touchstone": "c.s2000p"}},
        {"groups": 16, "profile": {"name": "424"}, "binder": {"lengths_m": [50] * 256}},
        "s.toml",
    ):
        with pytest.raises(InputError, match="limit is"):
            load_scenario(source)
