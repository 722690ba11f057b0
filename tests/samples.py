"""Sample files of each format. The channel's values encode their own indices."""

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from truth import SPACING_HZ, from_channel

from p2mp.formulations import UpstreamFdma
from p2mp.network import load_scenario
from p2mp.solvers import solve

TONES = np.arange(1200, 1207)
F_HZ = TONES * SPACING_HZ
_k, _rx, _tx = np.indices((7, 3, 3))
# Exact in single precision: the real part is 1000·tone + 100·receiver + 10·transmitter + 1.
H = (1000 * _k + 100 * _rx + 10 * _tx + 1 + 2**14 * (_rx == _tx) - 8j * _rx) / 2**20


def save_v73(path, arrays):
    """As MATLAB does: reversed axes, a compound complex type, and a text header."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            array = np.atleast_2d(array).T
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file[name] = array
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def touchstone_text(waves, version=1, ohm=100):
    ports = waves.shape[1]
    head = f"# RI S MHz R {ohm}\n"
    if version == 2:
        head = f"[Version] 2.0\n{head}[Number of Ports] {ports}\n"
        head += f"[Number of Frequencies] {len(waves)}\n[Network Data]\n"
    rows = (
        f"{f / 1e6:.9f} "
        + "\n".join(" ".join(f"{z.real:.17g} {z.imag:.17g}" for z in row) for row in matrix)
        for f, matrix in zip(F_HZ, waves, strict=True)
    )
    return head + "\n".join(rows) + "\n" + "[End]\n" * (version == 2)


def scattering():
    """Ports 1 to 3 are at the transceivers. Downstream is not the transpose, to tell them apart."""
    waves = np.zeros((7, 6, 6), dtype=complex)
    waves[:, :3, 3:], waves[:, 3:, :3] = H, H.transpose(0, 2, 1) / 2
    return waves


PORTS = {"transceiver_ports": [1, 2, 3], "customer_ports": [4, 5, 6]}


def save_hdf5(path, arrays, labelled=True):
    with h5py.File(path, "w") as file:
        file.update(arrays)
        for name in arrays:
            if labelled and file[name].ndim == 3:
                labels = ["tone", "rx", "tx"] if len(file[name]) != 3 else ["rx", "tx", "tone"]
                for axis, label in zip(file[name].dims, labels, strict=True):
                    axis.label = label


def save_octave_hdf5(path, arrays):
    """As `save -hdf5` does: a group for each variable and struct, and reversed axes."""

    def variable(parent, name, word):
        group = parent.require_group(name)
        if "type" not in group:
            group.attrs["OCTAVE_NEW_FORMAT"], group["type"] = np.uint8(1), np.bytes_(word)
        return group

    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            struct, _, name = name.rpartition("/")
            parent = file
            if struct:
                parent = variable(file, struct, "scalar struct").require_group("value")
            array, word = np.atleast_2d(array).T, "matrix"
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
                word = "complex matrix"
            variable(parent, name, word)["value"] = array


def save_octave_text(path, arrays):
    def record(name, array):
        if isinstance(array, dict):
            head = f"# name: {name}\n# type: scalar struct\n# ndims: 2\n 1 1\n"
            return f"{head}# length: {len(array)}\n" + "".join(map(record, array, array.values()))
        array = np.atleast_2d(array)
        word, form = "matrix", " {0.real:.17g}\n"
        if np.iscomplexobj(array):
            word, form = "complex matrix", " ({0.real:.17g},{0.imag:.17g})\n"
        sizes = f"# ndims: {array.ndim}\n {' '.join(map(str, array.shape))}\n"
        values = "".join(map(form.format, array.ravel("F").tolist()))
        return f"# name: {name}\n# type: {word}\n{sizes}{values}\n\n"

    arrays = nested(arrays)
    write(path, "# Created by Octave 7.3.0\n" + "".join(map(record, arrays, arrays.values())))


def nested(arrays):
    struct = {name[2:]: array for name, array in arrays.items() if name.startswith("s/")}
    return {"s": struct} if struct else arrays


WRITERS = {
    "npz": ("c.npz", lambda path, arrays: np.savez(path, **arrays)),
    "v5": ("c.mat", lambda path, arrays: savemat(path, nested(arrays))),
    "v7": ("c.MAT", lambda path, arrays: savemat(path, nested(arrays), False, do_compression=True)),
    "v7.3": ("c.mat", save_v73),
    "hdf5": ("c.h5", save_hdf5),
    "octave hdf5": ("c.h5", save_octave_hdf5),
    "octave text": ("c.mat", save_octave_text),
}


def load(groups=2, **channel):
    return load_scenario({"groups": groups, "channel": channel})


LINES = "name,length_m,cable,group,tier\nMüller,20.5,B05a,2,1\nFlat 2,1050,CAT5,1,2.5\n3,70,,2,\n"
SCENARIO = (
    "# Büro\ngroups = 2\n[profile]\ngap_db = 9.75\n[binder]\nlengths_m = [20.5, 30, "
    '40]\ncable = "CAT5"\ncrosstalk = false\n'
)
GAIN_DB = 20 * np.log10(np.abs(np.einsum("knn->kn", H)))
HLOG = "freq_hz,line,hlog_db,qln_dbm_hz\n" + "".join(
    f"{f},{n + 1},{GAIN_DB[k, n]:.12f},{-140.5 + k + 10 * n}\n"
    for n in range(3)
    for k, f in enumerate(F_HZ)
)
ENCODINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "title": lambda text: ("Survey of line length, block C\n\n" + text).encode(),
}


def write(name, content):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def line_list(content, name="l.csv", **keys):
    return load_scenario({"binder": {"file": write(name, content) if content else name}, **keys})


def table(key, content, groups=1, **keys):
    return load_scenario({"groups": groups, "channel": {key: write("t.csv", content), **keys}})


def broadcom(title, tones, values):
    rows = "".join(f"   {tone}\t\t{value:.4f}\n" for tone, value in zip(tones, values, strict=True))
    status = "> xdslctl info\nStatus: Showtime\nBearer:\t0, rate = 9\n"
    return f"{status}\nTone number      {title}\n{rows}"


def lantiq(name, codes):
    pairs = "".join("\n" * (i % 10 == 0) + f"({i:04},{code:04}) " for i, code in enumerate(codes))
    return (
        f"nReturn=0 nDirection=1 nDeltDataType=1 nGroupSize=8 nNumData={len(codes)}\n"
        f'nFormat=(nToneIndex(dec),n{name}(dec)) nData="{pairs}"\n'
    )


def notes(scenario):
    return " ".join(scenario.notes)


def save_workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Lines")
    rows = [
        ["Block C"],
        [],
        ["Name", "Length (m)", "Cable", "Group", "Tier"],
        ["Müller", 20.5, "b05a", 2, 1],
    ]
    for row in [*rows, ["Flat 2", "1 050", "CAT5", 1.0, "2,5"], [3, 70, None, 2]]:
        sheet.append([None, *row])
    book.save(path)


def assert_is_the_sample(scenario):
    np.testing.assert_allclose(scenario.upstream, H, rtol=1e-9)
    np.testing.assert_array_equal(scenario.frequencies_hz, F_HZ)
    expected = solve(UpstreamFdma(from_channel(H, 2, 1200))).sustained_mbps
    assert solve(UpstreamFdma(scenario)).sustained_mbps == pytest.approx(expected, rel=1e-9)


def assert_is_the_list(scenario):
    assert (scenario.lines, scenario.groups) == (("Müller", "Flat 2", "3"), ((1,), (0, 2)))
    assert scenario.lengths_m.tolist() == [20.5, 1050, 70]
    assert UpstreamFdma(scenario).rules.tiers.tolist() == [1, 2.5, 1]
    alone = load_scenario({"groups": 1, "binder": {"cable": "CAT5", "lengths_m": [1050]}})
    np.testing.assert_array_equal(scenario.upstream[:, 1, 1], alone.upstream[:, 0, 0])
