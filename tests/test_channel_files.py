import json
import pickle
import zipfile

import h5py
import numpy as np
import pytest
import truth
from samples import F_HZ, TONES, H, save_v73, scattering, touchstone_text
from scipy.io import loadmat, savemat

from p2mp.formulations import UpstreamFdma
from p2mp.network import ChannelWarning, InputError, load_scenario
from p2mp.solvers import solve

LAST = H.transpose(1, 2, 0)
PORTS = {"transceiver_ports": [1, 2, 3], "customer_ports": [4, 5, 6]}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(groups=2, **channel):
    return load_scenario({"groups": groups, "channel": channel})


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def nested(arrays):
    struct = {name[2:]: array for name, array in arrays.items() if name.startswith("s/")}
    return {"s": struct} if struct else arrays


WRITERS = {
    "npz": ("c.npz", lambda path, arrays: np.savez(path, **arrays)),
    "v5": ("c.mat", lambda path, arrays: savemat(path, nested(arrays))),
    "v7": ("c.MAT", lambda path, arrays: savemat(path, nested(arrays), False, do_compression=True)),
    "v7.3": ("c.mat", save_v73),
    "hdf5": ("c.h5", save_hdf5),
}
CONTENTS = {
    "plain": {"H": H, "f": F_HZ},
    "tone last, kHz, column": {"H": LAST, "f": F_HZ[:, None] / 1e3},
    "other names, single, MHz": {"Hus": H.astype("c8"), "freq": F_HZ.astype("f4") / 1e6, "N": 3},
    "struct, tone indices": {"s/chan": LAST, "s/tones": TONES[None]},
    "falling frequencies": {"H": H[::-1], "f": F_HZ[::-1]},
}


def assert_is_the_sample(scenario):
    np.testing.assert_allclose(scenario.upstream, H, rtol=1e-9)
    np.testing.assert_array_equal(scenario.frequencies_hz, F_HZ)
    expected = solve(UpstreamFdma(truth.from_channel(H, 2, 1200))).sustained_mbps
    assert solve(UpstreamFdma(scenario)).sustained_mbps == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("contents", CONTENTS)
@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_and_layout_gives_one_channel(writer, contents):
    name, write = WRITERS[writer]
    write(name, CONTENTS[contents])
    scenario = load(upstream=name)
    assert_is_the_sample(scenario)
    assert bool(scenario.notes) == (contents not in ("plain", "falling frequencies"))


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


@pytest.mark.parametrize("name, version", [("c.s6p", 1), ("c.ts", 2)])
def test_touchstone(tmp_path, name, version):
    (tmp_path / name).write_text(touchstone_text(scattering(), version))
    scenario = load(touchstone=name, **PORTS)
    assert_is_the_sample(scenario)
    np.testing.assert_allclose(scenario.downstream, H.transpose(0, 2, 1) / 2)


def test_touchstone_is_renormalised_to_100_ohm(tmp_path):
    impedance = 100 * np.linalg.solve(np.eye(6) - scattering(), np.eye(6) + scattering())
    at_50 = np.linalg.solve(impedance + 50 * np.eye(6), impedance - 50 * np.eye(6))
    (tmp_path / "c.s6p").write_text(touchstone_text(at_50, ohm=50))
    assert_is_the_sample(load(touchstone="c.s6p", **PORTS))


def test_touchstone_with_differential_pairs(tmp_path):
    modes = np.kron(scattering(), [[0.5, -0.5], [-0.5, 0.5]]) + np.kron(
        0.01 * np.ones((6, 6)), np.ones((2, 2))
    )
    (tmp_path / "c.s12p").write_text(touchstone_text(modes, ohm=50))
    pairs = np.arange(1, 13).reshape(2, 3, 2).tolist()
    assert_is_the_sample(
        load(touchstone="c.s12p", transceiver_ports=pairs[0], customer_ports=pairs[1])
    )
    with pytest.raises(InputError, match="at most once"):
        load(touchstone="c.s12p", transceiver_ports=[1], customer_ports=[1])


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


@pytest.mark.parametrize(
    "channel, words",
    [
        (20 * np.log10(np.abs(H)), "look like dB"),
        (200 * H, "which no cable can"),
        (np.roll(H, 1, axis=2), "crosstalk is stronger"),
    ],
)
def test_the_implausible_gets_a_warning(p2mp, channel, words):
    np.savez("c.npz", H=channel, f=F_HZ)
    assert words in json.loads(p2mp("inspect", "c.npz", "--json").stdout)["warnings"][0]
    with pytest.warns(ChannelWarning, match=words):
        load(upstream="c.npz")


def test_init_inspect_and_saving(p2mp, tmp_path):
    assert p2mp("init").returncode == 0 and p2mp("init").returncode == 2
    start = load_scenario("scenario.toml")
    np.testing.assert_array_equal(start.upstream, load_scenario("fttb-12").upstream)
    done = p2mp("inspect", "scenario.toml", "--save", "c.mat", "--plot", "c.png", "--json")
    line = json.loads(done.stdout)["lines"][11]["downstream"]
    assert line["attenuation_db"] == pytest.approx(
        -20 * np.log10(abs(start.downstream[1002, 11, 11]))
    )
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    assert p2mp("init", "mine.toml", "--channel", "c.mat").returncode == 0
    np.testing.assert_array_equal(load_scenario("mine.toml").upstream, start.upstream)
    with pytest.raises(InputError, match="saved as upstream"):
        load(downstream="c.mat")


def test_a_lines_name_stays_text(p2mp, tmp_path):
    names = ["=1+1", "[bold]$x_{$", "_\x1b[2J<b>"]
    (tmp_path / "s.toml").write_text(
        f"groups = 1\nlines = {json.dumps(names)}\n[binder]\nlengths_m = [20, 50, 90]"
    )
    done = p2mp("solve", "s.toml", "-p", "61", "--allocation", "a.csv")
    assert "[bold]$x_{$" in done.stdout and "\x1b" not in done.stdout
    text = (tmp_path / "a.csv").read_text()
    assert ",'=1+1," in text and ",=1+1" not in text
    assert p2mp("inspect", "s.toml", "--plot", "p.pdf").returncode == 0
    result = json.loads(p2mp("solve", "s.toml", "--allocation", "a.mat", "--json").stdout)
    saved = loadmat("a.mat")
    assert (saved["active"] - 1).tolist() == result["active"] and saved["lines"][
        0, 0
    ].item() == "=1+1"


def test_every_outside_file_loads_or_says_what_it_holds(p2mp, outside_data):
    for path in [
        *outside_data.glob("*.csv"),
        *outside_data.glob("mat/*"),
        *outside_data.glob("touchstone/*"),
    ]:
        done = p2mp("inspect", path)
        if path.name.startswith(("octave", "vdsl2")):
            assert done.returncode == 0
        else:
            assert done.returncode == 2 and ("holds" in done.stderr or "It has" in done.stderr)


def test_outside_touchstone_files(outside_data):
    folder = outside_data / "touchstone"
    pair = load(
        1,
        touchstone=folder / "example2_THRU.s4p",
        transceiver_ports=[[1, 3]],
        customer_ports=[[2, 4]],
    )
    # At 10 MHz the file has S21, S43 = 0.9082, 0.9096, opposed by S23, S41 = 0.0269, 0.0256.
    assert abs(pair.upstream[193 - 43, 0, 0]) == pytest.approx(0.935, abs=1e-3)
    two = load(
        1, touchstone=folder / "Sparq_demo_16.s4p", transceiver_ports=[1, 2], customer_ports=[3, 4]
    )
    assert two.shape == (2005, 2, 1) and solve(UpstreamFdma(two)).status == "optimal"
    with pytest.raises(InputError, match="cover none of the tones"):
        load(1, touchstone=folder / "spec_ex_6.ts", transceiver_ports=[1], customer_ports=[4])
