import pickle
import shutil
import subprocess
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from samples import F_HZ, H, assert_is_the_sample, load, write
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


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_each_format_of_octave_itself():
    savemat("in.mat", {"H": H.transpose(1, 2, 0)})
    script = (
        f"load in.mat; f = {F_HZ[0]}:51750:{F_HZ[-1]}; text = 'abcdefg'; none = []; c = {{1, 'a'}};"
        "s.inner.chan = H; s.inner.freq = f' + 0; s.label = 'x'; s.list = struct('a', {1, 2});"
    )
    forms = ["hdf5", "text", "v6", "v7"]
    for form in forms:
        script += f"save -{form} {form}.mat text c none H f; save -{form} s{form}.mat c s;"
    script += "save -binary b.mat H f; save -zip z.mat H f; save -ascii a.mat f;"
    script += "H = squeeze(H(1, 1, :)) * 1i; save -v4 v4.mat H f;"
    subprocess.run(["octave-cli", "--norc", "--eval", script], capture_output=True, check=True)
    for form in forms:
        assert_is_the_sample(load(upstream=f"{form}.mat"))
        assert_is_the_sample(load(upstream=f"s{form}.mat"))
    one_line = load(1, upstream="v4.mat", upstream_variable="H")
    np.testing.assert_array_equal(one_line.upstream, 1j * H[:, :1, :1])
    for name, words in (("b", "binary format"), ("z", "gzip"), ("a", "save -ascii")):
        with pytest.raises(InputError, match=words):
            load(upstream=f"{name}.mat")


def test_a_file_that_cannot_be_opened_is_not_called_damaged(monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Permission denied")

    np.savez("c.npz", H=H, f=F_HZ)
    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(InputError, match="locked, or you may not read it"):
        load(upstream="c.npz")


def test_a_cell_in_octave_text_keeps_its_members():
    member = "# name: <cell-element>\n# type: scalar\n0.1\n\n"
    cell = "# name: H\n# type: cell\n# rows: 1\n# columns: 3\n" + 3 * member
    with pytest.raises(InputError, match=r"holds: H \(1×3, cell array\)\.$"):
        load(upstream=write("c.mat", cell))
